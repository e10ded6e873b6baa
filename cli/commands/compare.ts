import type { Command } from "commander";
import type { CompareOptions } from "../../simulator/compare/compare.ts";

const LINK_HELP = `
A link is a rate or a Mahimahi trace file, its one-way delay, and then any of
loss=1%  burst=3  jitter=5ms  queue=100ms  reorder=1%  mtu=1400  up=5mbit  limit=20mbit  backup
slot=10ms  pause=120ms,every=5s  wake=400ms,doze=10s  lag=12ms (of what is reordered)
If you know its ping time, write rtt=40ms in place of the delay.

Examples:
  plait compare lopsided
  plait compare train --workload call,busy-call --duration 30s
  plait compare --link 50mbit,20ms,loss=1% --link lte.trace,35ms --html report.html
  plait compare lossy --workload stream --scheduler s-edpf,s-edpf:fec=off,min-rtt`;

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function register(program: Command): void {
  program
    .command("compare")
    .description("pick a scheduler for your links, and see what bonding them gains, in the simulator")
    .argument("[scenario...]", "built-in scenarios")
    .option("--list", "list the built-in scenarios")
    .option("--link <link>", "one of your own links, such as 50mbit,20ms,loss=1% (repeatable)", collect)
    .option(
      "--workload <names>",
      "download, stream, page, bulk, loaded, call, busy-call or rival (default: the first three)",
      collect,
    )
    .option("--scheduler <names>", "schedulers, each with any settings of its own (default: all)", collect)
    .option("--fec <setting>", "auto, off, or N for one repair in every N packets")
    .option("--protect <setting>", "auto, off or always: when to copy a thin flow's packets")
    .option("--congestion <name>", "the congestion controller")
    .option("--receive-window <size>", "a fixed receive window")
    .option("--size <size>", "of each download (default: 2MB)")
    .option("--duration <time>", "of each run, in virtual time (default: 12s, or a few downloads or pages)")
    .option("--deadline <time>", "for a stream's messages (default: 150ms), or a call's round trips (300ms)")
    .option("--upload", "send the payload up, not down")
    .option("--runs <count>", "for each scheduler; it takes 6 to unseat the default", "9")
    .option("--seed <number>", "of the first run", "1")
    .option("--threads <count>", "to run on (default: one a core, up to 8)")
    .option("--json", "print JSON in place of tables")
    .option("--html <file>", "also write a report with charts")
    .addHelpText("after", LINK_HELP)
    .action(async (scenarios: string[], options: CompareOptions) => {
      const { compare } = await import("../../simulator/compare/compare.ts");
      await compare(scenarios, options);
    });
}
