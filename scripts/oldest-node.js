// Prints the oldest version of Node that package.json allows, in full: 20.0.0 for ">=20".
import { readFileSync } from "node:fs";

const { engines } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));
const bound = /^>=\s*(\d+)(?:\.(\d+))?(?:\.(\d+))?$/.exec(engines.node);
if (!bound) throw new Error(`engines.node is "${engines.node}", and only a lower bound such as ">=20" is understood`);
const [, major, minor = 0, patch = 0] = bound;
console.log(`${major}.${minor}.${patch}`);
