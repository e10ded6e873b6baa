import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Command } from "commander";
import { expect, test } from "vitest";
import { editConfig } from "../../cli/options/config-file.ts";
import { credentialsOf, LOCAL_OPTIONS } from "../../cli/options/local.ts";
import { keyOf, variableOf } from "../../cli/options/option.ts";
import { REMOTE_OPTIONS } from "../../cli/options/remote.ts";
import { addFlags, resolveOptions } from "../../cli/options/sources.ts";
import { UsageError } from "../../shared/support/errors.ts";
import { newKeyFile, tempDir } from "../support/processes.ts";

const path = join(tempDir(), "local.toml");

function load(file: string | Buffer, args: string[] = [], env = {}, table = LOCAL_OPTIONS) {
  writeFileSync(path, file);
  const command = addFlags(new Command(), table).exitOverride().parse(args, { from: "user" });
  return resolveOptions(table, command.opts(), path, env);
}

/** A value other than the default, for every option of both proxies. */
const SAMPLES = {
  remote: "example.com:1",
  keyFile: "/key",
  socks: "127.0.0.1:1",
  path: "lte0,backup",
  excludePath: "vpn*",
  scheduler: "min-rtt",
  fec: "8",
  congestion: "olia",
  protect: "always",
  receiveWindow: "256KiB",
  forward: "1:example.com:2",
  forwardUdp: "1:example.com:2",
  lan: "eth0",
  bypass: "example.com",
  whenDown: "direct",
  fallbackDns: "192.0.2.53",
  socksUser: "me",
  socksPasswordFile: "/password",
  admin: "off",
  stateDir: "/state",
  logLevel: "debug",
  logFormat: "json",
  listen: "[::1]:1",
  users: "/users",
  allow: "10.0.0.0/8",
  deny: "22",
  userLimit: "5mbit",
  userTunnels: "3",
  workers: "2",
  advertise: "example.com",
};
const EVERY_OPTION = [LOCAL_OPTIONS, REMOTE_OPTIONS].flatMap((table) =>
  Object.keys(table).map((name) => [name, table]),
);

test.each(EVERY_OPTION)("%s means the same as a flag, a variable and a key", (name, table) => {
  const value = table[name].placeholder ? [SAMPLES[name]] : [];
  const read = (file, args, env) => JSON.stringify(load(file, args, env, table)[name]);
  const flagged = read("", [`--${keyOf(name)}`, ...value], {});
  expect(flagged).not.toBe(read("", [], {}));
  expect(read("", [], { [variableOf(name)]: value[0] ?? "1" })).toBe(flagged);
  expect(read(`${keyOf(name)} = ${JSON.stringify(value[0] ?? true)}`, [], {})).toBe(flagged);
});

test("the manual lists every option", () => {
  const manual = readFileSync(new URL("../../docs/configuration.md", import.meta.url), "utf8");
  const missing = EVERY_OPTION.filter(([name]) => !new RegExp(`^\\| \`--${keyOf(name)}[ \`]`, "m").test(manual));
  expect(missing.map(([name]) => name)).toEqual([]);
});

test("flags beat the environment, which beats the file, and a list comes whole from one of them", () => {
  const file = 'fec = 4\nscheduler = "ecf"\nlog-level = "warn"\nfast-open = true\npath = ["a", "b"]';
  const env = { PLAIT_FEC: "5", PLAIT_SCHEDULER: "blest", PLAIT_LOG_LEVEL: "", PLAIT_PATH: "Wi-Fi 2; lte0,backup" };
  expect(load(file, ["--fec", "6", "--no-fast-open"], env)).toMatchObject({
    fec: 6,
    scheduler: "blest",
    logLevel: "warn",
    fastOpen: false,
    path: [{ name: "Wi-Fi 2" }, { name: "lte0", backup: true }],
  });
});

test("PLAIT_KEY beats the config's key file, and loses to the flag", () => {
  const key = (args) => Buffer.from(load('key-file = "missing"', args, { PLAIT_KEY: "ab".repeat(32) }).keyFile.read());
  const keyFile = newKeyFile();
  expect(key([]).toString("hex")).toBe("ab".repeat(32));
  expect(key(["--key-file", keyFile]).toString("hex")).toBe(readFileSync(keyFile, "utf8").trim());
  expect(() => load("", [], { PLAIT_KEY: "a", PLAIT_KEY_FILE: "b" })).toThrow("both set");
});

test("a relative path in the config starts at the config", () => {
  expect(load('key-file = "local.key"').keyFile.file).toBe(join(dirname(path), "local.key"));
});

test("a SOCKS user and password come together or not at all", () => {
  const credentials = (args, env) => credentialsOf(load("", args, env));
  expect(credentials(["--socks-user", "me"], { PLAIT_SOCKS_PASSWORD: "p w" })).toEqual({ user: "me", password: "p w" });
  expect(() => credentials(["--socks-user", "me"], {})).toThrow("needs a password");
  expect(() => credentials([], { PLAIT_SOCKS_PASSWORD: "p" })).toThrow("--socks-user");
});

const CLEAN = 'version = 1\nremote = "example.com"\nfast-open = true\nscheduler = "min-rtt"\npath = [\n"a",\n"b",\n]\n';
test.each([
  ["PowerShell's UTF-16 and CRLF", Buffer.from(`\ufeff${CLEAN.replaceAll("\n", "\r\n")}`, "utf16le")],
  ["stray spaces", CLEAN.replaceAll("\n", " \t\n  ").replace("example.com", " example.com ")],
  ["no-break spaces", CLEAN.replaceAll(" ", "\u00a0")],
  ["other letter cases", CLEAN.replace("fast-open", "Fast_Open").replace("version", "VERSION").replace("rtt", "RTT")],
  ["no version", CLEAN.replace("version = 1", "# café")],
])("a config with %s reads as the clean one", (_, file) => expect(load(file)).toEqual(load(CLEAN)));

test.each([
  ['path = [\n"a",\n]\nsheduler = "ecf"', 'line 4: unknown key "sheduler". Did you mean scheduler?'],
  ['\nscheduler = "minrt"', /line 2: scheduler: .*Did you mean min-rtt\?/],
  ['# fec = 2\nfec = "of"', /line 2: fec: "of" is not auto, off or a number/],
  ['log-level = "warning"', /line 1: log-level: .*Did you mean warn\?/],
  ["fec = 2\nFEC = 3", "line 2: fec is set twice"],
  ['path = "a"\npath = "b"', /line 2 is not valid TOML.*takes a list/],
  ['path = ["a", "a"]', "line 1: path: the path a is named twice"],
  ["fec = [2]", "line 1: fec takes a single value"],
  ['socks = ""', "line 1: socks: the value is empty"],
  ["\nscheduler = ecf", /line 2 is not valid TOML.*Put text in quotes/],
  ["scheduler = “ecf”", /line 1 .*straight quotes/],
  ['key-file = "C:\\Users\\me\\key"', /line 1 .*single quotes/],
  ["[local]\nfec = 2", "line 1: this file has no [sections]"],
  ['key = "secret"', /line 1: secrets are not kept in the config.*key-file/],
  ["new-key = 1\nversion = 2", /is for a newer plait \(version 2/],
])("the config %j is refused with its line and cause", (file, message) => {
  expect(() => load(file)).toThrow(UsageError);
  expect(() => load(file)).toThrow(message);
});

test("an edit replaces its keys and leaves every other line alone", () => {
  const before = '# mine\nRemote = [\n  "a",\n  "b",\n]\nfec   = 4 # lossy\n';
  expect(editConfig(before, path, { remote: "c:1", "key-file": "k" })).toBe(
    '# mine\nremote = "c:1"\nfec   = 4 # lossy\nkey-file = "k"\n',
  );
});
