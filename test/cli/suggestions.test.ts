import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Argument, Command } from "commander";
import { expect, test } from "vitest";
import { warnOfFaults } from "../../cli/options/lenient.ts";
import { LOCAL_OPTIONS } from "../../cli/options/local.ts";
import { keyOf } from "../../cli/options/option.ts";
import { addFlags, resolveOptions } from "../../cli/options/sources.ts";
import { suggestOnMistakes } from "../../cli/suggestions.ts";
import { likelyMeaning } from "../../shared/support/spelling.ts";
import { tempDir } from "../support/processes.ts";

const KEYS = ["version", ...Object.keys(LOCAL_OPTIONS).map(keyOf)];
const LEVELS = ["error", "warn", "info", "debug"];

test.each([
  ["server", "remote", KEYS],
  ["Interface", "path", KEYS],
  ["port", "socks", KEYS],
  ["ptah", "path", KEYS],
  ["sched", "scheduler", KEYS],
  ["colour", undefined, KEYS],
  ["mtu", undefined, KEYS],
  ["timeout", undefined, KEYS],
  ["verbose", "debug", LEVELS],
  ["warning", "warn", LEVELS],
  ["loud", undefined, LEVELS],
  ["", undefined, LEVELS],
  ["server", undefined, LEVELS],
])("%j suggests %s", (written, meant, known) => expect(likelyMeaning(written, known)).toBe(meant));

test.each([
  ["client", /Did you mean local\?$/],
  ["frobnicate", /The commands are local, install, help$/],
  ["local --server=a", /Did you mean --remote\?$/],
  ["local --colour", /--help lists the options$/],
  ["install server", /remote\. Did you mean remote\?$/],
])("the command line %j gets %s", (line, hint) => {
  const program = new Command().configureOutput({ outputError: () => {} });
  addFlags(program.command("local"), LOCAL_OPTIONS);
  program.command("install").addArgument(new Argument("<PROXY>").choices(["local", "remote"]));
  suggestOnMistakes(program);
  expect(() => program.parse(line.split(" "), { from: "user" })).toThrow(hint);
});

const path = join(tempDir(), "local.toml");
function load(text: string, onFault, flags = {}) {
  writeFileSync(path, text);
  return resolveOptions(LOCAL_OPTIONS, flags, path, {}, onFault);
}

test.each([
  'sheduler = "ecf"',
  'scheduler = "fast"',
  "scheduler = ecf",
  'scheduler = "ecf',
  'path = ["a",',
  "fec = [2]",
  "[local]",
  "version = 9",
])("read leniently, a config with %j still gives its other lines", (line) => {
  const faults = [];
  const config = load(`state-dir = "/a"\n${line}\nadmin = 1234\nlan = [\n"b",\n]`, (fault) => faults.push(fault));
  expect(config).toMatchObject({ stateDir: "/a", admin: { port: 1234 }, lan: ["b"], scheduler: "s-edpf" });
  expect(faults[0].message).toContain(path);
});

test.each(['stat-dir = "/a"', "state-dir = /a", 'state-dir = ""'])("%j is refused where that option is vital", (line) =>
  expect(() => load(line, warnOfFaults(["stateDir"]))).toThrow("line 1"),
);

test("leniency does not cover a flag, or a named file that is missing", () => {
  expect(() => load("", () => {}, { admin: "x y" })).toThrow("--admin");
  expect(() => load("", () => {}, { config: `${path}.missing` })).toThrow("cannot read");
});
