// npm run fuzz [DURATION]: rounds of every *.fuzz.test.ts, each from a fresh seed, until the time is up or one fails.
import { spawnSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { formatDuration, parseDuration } from "../../dist/shared/support/units.js";

const SCALE = 10;
const VITEST = [
  "node_modules/vitest/vitest.mjs",
  "run",
  "--project=core",
  "--project=isolated",
  "--maxWorkers=1",
  "--testTimeout=0",
];

function durationMs(text = "5min") {
  try {
    return parseDuration(text);
  } catch (error) {
    console.error(`${error.message}. Usage: npm run fuzz 20min`);
    process.exit(2);
  }
}

const wantedMs = durationMs(process.argv[2]);
let rounds = 0;
do {
  const settings = { FUZZ_SEED: randomInt(2 ** 31), FUZZ_SCALE: SCALE };
  console.log(`Round ${++rounds}, seed ${settings.FUZZ_SEED}`);
  const env = { ...process.env, ...settings };
  const { status } = spawnSync(process.execPath, [...VITEST, ".fuzz.test.ts"], { env, stdio: "inherit" });
  if (status !== 0) {
    console.error(`To replay: FUZZ_SEED=${settings.FUZZ_SEED} FUZZ_SCALE=${SCALE} npx vitest run .fuzz.test.ts`);
    process.exit(1);
  }
} while (performance.now() < wantedMs);
console.log(`${rounds} rounds in ${formatDuration(performance.now())} found nothing.`);
