// Prints as JSON every command, argument and flag of the build in the folder that is named, hidden flags among them.
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const plait = join(process.argv[2], "bin/plait.js");

/** Each line is a fact that a user's script may rely on. */
function offers(command, parents = "") {
  const name = `${parents}${command.name()}`;
  const choices = (what, { argChoices = [] }) => argChoices.map((choice) => `${name} ${what} may be ${choice}`);
  return [
    name,
    ...command.registeredArguments.flatMap((argument, index) => [
      `${name} takes argument ${index + 1}${argument.variadic ? " and more" : ""}`,
      ...choices(`argument ${index + 1}`, argument),
    ]),
    ...command.options.flatMap((option) => {
      const value = option.required || option.optional ? " VALUE" : "";
      const flags = [option.short, option.long].filter(Boolean).map((flag) => `${name} ${flag}${value}`);
      const repeats = option.variadic || option.description.includes("(repeatable)");
      return [...flags, ...(repeats ? [`${name} ${option.long} repeats`] : []), ...choices(option.long, option)];
    }),
    ...command.commands.flatMap((child) => offers(child, `${name} `)),
  ];
}

/** What each command cannot run without. */
function demands(command, parents = "") {
  const name = `${parents}${command.name()}`;
  const flags = command.options.filter((option) => option.mandatory).map((option) => option.long);
  const args = command.registeredArguments.flatMap(({ required }, index) => (required ? `argument ${index + 1}` : []));
  return Object.assign({ [name]: [...args, ...flags] }, ...command.commands.map((child) => demands(child, `${name} `)));
}

// The program is caught when it is complete, just before it would run.
createRequire(plait)("commander").Command.prototype.parseAsync = async function () {
  console.log(JSON.stringify({ offers: offers(this), demands: demands(this) }));
};
process.argv.length = 2;
await import(pathToFileURL(plait).href);
