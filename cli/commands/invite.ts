import type { Command, OptionValues } from "commander";
import { addUsersFlags } from "../pairing/server-config.ts";

export function register(program: Command): void {
  const command = program
    .command("invite")
    .description("add a user on the server, and print their link")
    .argument("<NAME>", "the user, as named in logs and metrics")
    .option("--host <HOST[:PORT]>", "this server's public name or address; needed for a new user")
    .option("--show", "print an existing user's link again, and change nothing");
  addUsersFlags(command).action(async (name: string, flags: OptionValues) => {
    const { invite, showInvite } = await import("../pairing/invite.ts");
    await (flags.show ? showInvite : invite)(name, flags);
  });
}
