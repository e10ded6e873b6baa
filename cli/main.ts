import { Command } from "commander";
import { reportFailure } from "./failure.ts";
import { packageVersion } from "./installation.ts";
import { loadLightly } from "./loading.ts";
import { suggestOnMistakes } from "./suggestions.ts";

/** In the order of `plait --help`. Only the one that is named is loaded, so that it starts quickly. */
const COMMANDS: Record<string, () => Promise<{ register(program: Command): void }>> = {
  demo: () => import("./commands/demo.ts"),
  keygen: () => import("./commands/keygen.ts"),
  remote: () => import("./commands/remote.ts"),
  local: () => import("./commands/local.ts"),
  status: () => import("./commands/status.ts"),
  set: () => import("./commands/set.ts"),
  path: () => import("./commands/path.ts"),
  speed: () => import("./commands/speed.ts"),
  doctor: () => import("./commands/doctor.ts"),
  device: () => import("./commands/device.ts"),
  invite: () => import("./commands/invite.ts"),
  join: () => import("./commands/join.ts"),
  revoke: () => import("./commands/revoke.ts"),
  users: () => import("./commands/users.ts"),
  service: () => import("./commands/service.ts"),
  compare: () => import("./commands/compare.ts"),
  train: () => import("./commands/train.ts"),
};

export async function main(argv: string[]): Promise<void> {
  const program = new Command("plait")
    .description("A SOCKS5 proxy that bonds WiFi, LTE and other links into one connection")
    .version(packageVersion())
    .configureOutput({ outputError: () => {} });
  const loaders = Object.hasOwn(COMMANDS, argv[2]) ? [COMMANDS[argv[2]]] : Object.values(COMMANDS);
  for (const { register } of await loadLightly(() => Promise.all(loaders.map((load) => load())))) register(program);
  suggestOnMistakes(program);
  // A reader that has gone, such as `head` or a closed terminal, is no failure of ours.
  process.stdout.on("error", () => process.exit());
  process.stderr.on("error", () => {});
  try {
    await program.parseAsync(argv);
  } catch (error) {
    process.exit(reportFailure(error));
  }
}
