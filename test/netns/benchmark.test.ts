import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { run, startProcess, tempDir } from "../support/processes.ts";

async function measure(row, contenders, seconds) {
  const results = join(tempDir(), "results.jsonl");
  const script = fileURLToPath(new URL("../../bench/network/run.py", import.meta.url));
  const flags = ["--contenders", contenders, "--seconds", seconds, "--results", results];
  const { child, exited } = startProcess("python3", ["-B", script, row, ...flags]);
  const { status, stderr } = await exited;
  expect(status, stderr).toBe(0);
  expect((await run("ip", ["netns", "list"])).stdout).not.toContain(`plait-bench-${child.pid}-`);
  const lines = readFileSync(results, "utf8").trim().split("\n");
  return lines.map((line) => JSON.parse(line).figures);
}

test("the benchmark measures plait on its emulated links, and removes its namespaces", async () => {
  const [figures] = await measure("loaded/twin", "plait", "3");
  // No busy machine can make a round trip shorter than the links' own delay.
  expect(figures.rtt_p50_ms).toBeGreaterThanOrEqual(100);
  expect(figures.local_peak_mb).toBeGreaterThan(0);
});

test("a call on weak WiFi alone is late in its pauses, and copies use both links", async () => {
  const [wifi, , copies] = await measure("call/weak-wifi", "tcp,copies", "4");
  // A pause of 400 ms falls within the 2 s that count, and makes its first 100 ms late.
  expect(wifi.late_percent - wifi.lost_percent).toBeGreaterThan(3);
  expect(wifi.wire).toBeLessThan(1.03);
  expect(copies.wire).toBeGreaterThan(2);
});

test("plait carries a call and a download on drawn traces", async () => {
  const [figures] = await measure("busy-call/starlink", "plait", "3");
  expect(figures.lost_percent).toBeLessThan(100);
  expect(figures.rtt_p50_ms).toBeGreaterThanOrEqual(30);
  expect(figures.share).toBeGreaterThan(0);
});
