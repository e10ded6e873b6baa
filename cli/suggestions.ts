import type { Command, CommanderError } from "commander";
import { didYouMean } from "../shared/support/spelling.ts";

/** Makes a command and all below it throw their errors, with our suggestions in place of commander's own. */
export function suggestOnMistakes(command: Command): void {
  command.showSuggestionAfterError(false).exitOverride((error) => {
    error.message = error.message.replace(/\.$/, "") + hintFor(error, command);
    throw error;
  });
  for (const subcommand of command.commands) suggestOnMistakes(subcommand);
}

function hintFor({ code, message }: CommanderError, command: Command): string {
  const written = /'([^'=]*)/.exec(message)?.[1] ?? "";
  const help = command.createHelp();
  if (code === "commander.unknownCommand") {
    const names = help.visibleCommands(command).map((known) => known.name());
    return didYouMean(written, names) || `. The commands are ${names.join(", ")}`;
  }
  if (code === "commander.unknownOption") {
    const names = help.visibleOptions(command).flatMap(({ long }) => long?.slice(2) ?? []);
    return didYouMean(written, names, "--") || ". --help lists the options";
  }
  const choices = command.registeredArguments.flatMap(({ argChoices }) => argChoices ?? []);
  return code === "commander.invalidArgument" && !message.includes("option '") ? didYouMean(written, choices) : "";
}
