/** Commands, flags, config keys and variables, as each release's own build lists them. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { isDeepStrictEqual } from "node:util";
import { describe, expect, test } from "vitest";
import { newKeyFile, run, tempDir } from "../support/processes.ts";
import { type Build, NEW_DEFAULTS, RELEASES, THIS_CHECKOUT } from "./releases.ts";

const PRINT_COMMANDS = fileURLToPath(new URL("print-commands.js", import.meta.url));
const HOME = tempDir();
const KEY_FILE = newKeyFile();
/** Each option is given those of these, and of the words of its help, that the release takes. None is dialled. */
const SAMPLES = [
  ..."true 7 127.0.0.2:7 [::1]:7 localhost 7:localhost:8 wlan0,backup,limit=20mbit,quota=1GB/week".split(" "),
  KEY_FILE,
];
const ROLES = [
  { role: "local", table: "LOCAL_OPTIONS", loader: "loadLocalConfig" },
  { role: "remote", table: "REMOTE_OPTIONS", loader: "loadRemoteConfig" },
];

async function commandsOf({ root }: Build) {
  const { stdout, stderr } = await run(process.execPath, [PRINT_COMMANDS, root]);
  expect(stderr).toBe("");
  return JSON.parse(stdout);
}

/** What a proxy would run with, or why it would not, and the variables that were looked at. */
function outcome(load, { flags = {}, env = {} }) {
  const [realEnv, variables] = [process.env, new Set()];
  const get = (values, name) => variables.add(name) && values[name];
  process.env = new Proxy({ XDG_CONFIG_HOME: HOME, XDG_STATE_HOME: HOME, ...env }, { get });
  try {
    const values = Object.entries(load(flags)).map(([name, value]) => [name, value?.read?.() ?? value]);
    return { config: Object.fromEntries(values), variables };
  } catch (error) {
    return { config: { refused: error.message }, variables };
  } finally {
    process.env = realEnv;
  }
}

function configFile(text: string): string {
  const path = join(tempDir(), "plait.toml");
  writeFileSync(path, text);
  return path;
}

describe.each(RELEASES)("of $name", async (release) => {
  test("every command, argument and flag is still there, and no command needs more than it did", async () => {
    const [then, now] = await Promise.all([commandsOf(release), commandsOf(THIS_CHECKOUT)]);
    expect(then.offers).toContain("plait local --no-fast-open");
    expect(then.offers.filter((fact) => !now.offers.includes(fact))).toEqual([]);
    for (const [name, needs] of Object.entries(then.demands)) {
      expect(needs, name).toEqual(expect.arrayContaining(now.demands[name]));
    }
  });

  const { keyOf, variableOf } = await release.load("cli/options/option.js");

  describe.each(ROLES)("plait $role", async ({ role, table, loader }) => {
    const released = await release.load(`cli/options/${role}.js`);
    const present = await THIS_CHECKOUT.load(`cli/options/${role}.js`);
    const then = (given) => outcome(released[loader], given);
    const now = (given) => outcome(present[loader], given);

    /** What the release made of the options, but for the new defaults of those that are not `named`. */
    const expected = (given, named?) => {
      const { config } = then(given);
      const changed = Object.entries(NEW_DEFAULTS).filter(([name]) => name !== named && name in config);
      return { ...config, ...Object.fromEntries(changed) };
    };

    test("has the same defaults, and reads every variable that it read", () => {
      expect(then({}).variables).toContain("PLAIT_CONFIG");
      expect(now({}).config).toMatchObject(expected({}));
      expect([...then({}).variables].filter((name) => !now({}).variables.has(name))).toEqual([]);
    });

    test.each(Object.keys(released[table]))("takes %s as it did, by flag, variable and config key", (name) => {
      const { help, repeatable, secretVariable } = released[table][name];
      const flag = (text) => ({ flags: { [name]: text } });
      const texts = [...SAMPLES, ...help.split(/,? /)].filter((text) => !then(flag(text)).config.refused);
      const changesSomething = (text) => !isDeepStrictEqual(then(flag(text)).config, then({}).config);
      expect(texts.some(changesSomething), "SAMPLES needs a value for this option").toBe(true);

      const lists = repeatable ? [texts.slice(0, 2)] : [];
      const ways = [...texts, ...lists].flatMap((value) => [
        flag(value),
        { env: { [variableOf(name)]: [value].flat().join(";") } },
        { flags: { config: configFile(`version = 1\n${keyOf(name)} = ${JSON.stringify(value)}\n`) } },
      ]);
      if (secretVariable) ways.push({ env: { [secretVariable]: readFileSync(KEY_FILE, "utf8") } });
      for (const given of ways.filter((given) => !then(given).config.refused)) {
        expect(now(given).config, JSON.stringify(given)).toMatchObject(expected(given, name));
      }
    });
  });
});
