import { existsSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import type { Command } from "commander";
import { inContext, UserError } from "../../shared/support/errors.ts";
import { printable } from "../../shared/support/printable.ts";
import { formatDuration, parseInteger } from "../../shared/support/units.ts";
import { usualConfigPath } from "../options/common.ts";
import { warnOfFaults } from "../options/lenient.ts";
import { LOCAL_OPTIONS } from "../options/local.ts";
import { REMOTE_OPTIONS } from "../options/remote.ts";
import { addFlags, resolveOptions } from "../options/sources.ts";

interface Flags {
  stateDir?: string;
  config?: string;
  seed: string;
  rounds: string;
  fresh?: boolean;
}

const BAR_CHARS = 30;
/** Where the bar cannot be redrawn, as in a log, it is printed this many times. */
const PLAIN_BARS = 10;

export function register(program: Command): void {
  const command = program
    .command("train")
    .description("train the falcon scheduler's models on simulated links and on what the proxy has recorded")
    .option("--rounds <N>", "how long to train; a round takes up to a second", "200")
    .option("--seed <N>", "the same seed gives the same models", "1")
    .option("--fresh", "start from random weights, not from the present models");
  addFlags(command, LOCAL_OPTIONS, ["stateDir"]).action(run);
}

/** The models go where the proxy looks for them. Either end may be trained; on a machine with both, the local one is. */
function stateDirOf(flags: Flags): string {
  const local = usualConfigPath("local");
  const usual = existsSync(local) ? local : usualConfigPath("remote");
  const either = { ...REMOTE_OPTIONS, ...LOCAL_OPTIONS };
  return resolveOptions(either, flags, usual, process.env, warnOfFaults(["stateDir"])).stateDir;
}

async function run(flags: Flags): Promise<void> {
  const plan = {
    seed: inContext("--seed", () => parseInteger(flags.seed, 0, 2 ** 32 - 1)),
    rounds: inContext("--rounds", () => parseInteger(flags.rounds, 1, 1_000_000)),
    fresh: flags.fresh ?? false,
  };
  const stateDir = stateDirOf(flags);
  const { trainRound } = await import("../../simulator/falcon/training.ts");
  const { TrainingFiles } = await import("../../simulator/falcon/training-files.ts");

  let interrupted = false;
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => (interrupted = true));
  const files = new TrainingFiles(plan, stateDir, { warn: (message) => console.error(`plait: ${printable(message)}`) });
  let progress = files.start;
  const verb = progress.round > 0 ? `Resuming after round ${progress.round}` : "Training";
  console.error(`${verb}, with ${files.recorded.length} recorded episodes. Ctrl-C keeps the progress.`);

  const startedAt = performance.now();
  while (progress.round < plan.rounds && !interrupted) {
    progress = trainRound(plan, progress, files.recorded);
    files.save(progress);
    const roundMs = (performance.now() - startedAt) / (progress.round - files.start.round);
    drawBar(progress.round, plan.rounds, roundMs);
    // Lets a signal be heard.
    await setImmediate();
  }
  if (process.stderr.isTTY) process.stderr.write("\n");
  if (progress.round < plan.rounds) {
    throw new UserError(`interrupted after round ${progress.round} of ${plan.rounds}. The same command resumes`);
  }
  const path = files.finish(progress.models);
  console.log(`Wrote ${progress.models.size} meta-models to ${path}. Restart the proxy to use them at once.`);
}

function drawBar(round: number, rounds: number, roundMs: number): void {
  const bar = "#".repeat(Math.round((BAR_CHARS * round) / rounds)).padEnd(BAR_CHARS, "-");
  const line = `[${bar}] ${round}/${rounds}, ${formatDuration((rounds - round) * roundMs)} left`;
  if (process.stderr.isTTY) process.stderr.write(`\r${line}\x1b[K`);
  else if (round % Math.ceil(rounds / PLAIN_BARS) === 0) console.error(line);
}
