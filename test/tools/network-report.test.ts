import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { run, tempDir } from "../support/processes.ts";

const COST = { local_peak_mb: 80, remote_peak_mb: 90, local_cpu_s: 1, remote_cpu_s: 2 };

function record(row, contender, outcome, more = {}) {
  const result = typeof outcome === "string" ? { error: outcome } : { figures: { ...COST, ...outcome } };
  return JSON.stringify({
    version: 1,
    row,
    contender,
    link: 0,
    repeat: 0,
    seconds: 12,
    machine: "m",
    ...result,
    ...more,
  });
}

async function bench(script: string, records: string[], ...args: string[]) {
  const results = join(tempDir(), "results.jsonl");
  writeFileSync(results, records.join("\n"));
  const path = fileURLToPath(new URL(`../../bench/network/${script}`, import.meta.url));
  const { status, stdout, stderr } = await run("python3", ["-B", path, "--results", results, ...args]);
  expect(status, stderr).toBe(0);
  return stdout;
}

test("the report shows each peer at its best, and says where plait misses a target or loses", async () => {
  const svg = join(tempDir(), "chart.svg");
  const records = [
    record("bulk/twin", "plait", { share: 0.1 }),
    ...[0.94, 0.5, 0.95].map((share, repeat) => record("bulk/twin", "plait", { share }, { repeat })),
    record("bulk/twin", "mptcp-bbr", { share: 0.95 }),
    record("fetch/twin", "plait", { median_ms: 950 }),
    record("fetch/twin", "tcp", { median_ms: 2000 }),
    record("fetch/twin", "tcp", { median_ms: 1000 }, { link: 1 }),
    record("fetch/twin", "mptcp-cubic", "over 15 s"),
    record("stream/twin", "plait", { p99_ms: 60, wire: 1.2, remote_peak_mb: 160 }),
    record("stream/twin", "kcptun", { p99_ms: 55, wire: 1.5 }),
  ];
  expect((await bench("report.py", records, "--svg", svg, "--targets")).split("\n")).toEqual(
    expect.arrayContaining([
      "| twin | **0.940** | **0.950** |",
      "| twin | **950** | over 15 s | 1,000 |",
      "| twin | 60 (1.20) | **55 (1.50)** |",
      "| bulk/twin | share ≥ 0.93 | yes | yes |",
      "| fetch/twin | median ≤ 0.9 × best peer | **no** | yes |",
      "| stream/twin | p99 ≤ 62, wire ≤ 1.15 | **no** (wire) | **no** |",
    ]),
  );
  expect(await bench("report.py", records)).not.toMatch(/target/);
  // One in the legend, and one for each row.
  expect(readFileSync(svg, "utf8").match(/<circle/g)).toHaveLength(4);
});

test("a call is judged against copies, its data by the mean over the radio links, and a load against MPTCP", async () => {
  const call = (late_percent, rtt_p99_ms, wire) => ({ late_percent, rtt_p99_ms, wire });
  const records = [
    record("call/office", "plait", call(0.15, 129, 1.9)),
    record("call/office", "copies", call(0, 80, 2.1)),
    record("call/office", "tcp", call(0, 10, 1)),
    record("call/drive", "plait", call(1.3, 10_000, 1.2)),
    record("call/drive", "copies", call(1, 400, 2.1)),
    record("call/starlink", "plait", call(0, 50, 1.2)),
    record("loaded/train", "plait", { rtt_p95_ms: 300, share: 0.7 }),
    record("loaded/train", "mptcp-bbr", { rtt_p95_ms: 400, share: 0.6 }),
    record("loaded/train", "tcp", { rtt_p95_ms: 200, share: 0.4 }),
    record("busy-call/walk", "plait", { late_percent: 1.5, share: 0.7 }),
  ];
  const target = "late ≤ copies + 0.2, p99 ≤ 1.25 × copies or copies + 50, mean wire ≤ 1.7";
  expect((await bench("report.py", records, "--targets")).split("\n")).toEqual(
    expect.arrayContaining([
      "| office | **0.1 (129) (1.90)** | **0.0 (10) (1.00)** | **0.0 (80) (2.10)** |",
      "| drive | 1.3 (lost) (1.20) | not run | **1.0 (400) (2.10)** |",
      "| train | 300 (0.700) | 400 (0.600) | **200 (0.400)** |",
      `| call/office | ${target} | yes | yes |`,
      `| call/drive | ${target} | **no** (late, p99) | yes |`,
      `| call/starlink | ${target} | not run | yes |`,
      "| loaded/train | p95 ≤ MPTCP, BBR, share ≥ MPTCP, BBR | yes | yes |",
      "| busy-call/walk | late ≤ 2, share ≥ 0.75 | **no** (share) | yes |",
    ]),
  );
});

test("only what carries UDP is given a call, and copies is given nothing else", async () => {
  const jobs = await bench("run.py", [], "call/twin", "loaded/twin", "--contenders", "mptcp-bbr,copies", "--list");
  expect(jobs).toBe("loaded/twin mptcp-bbr\ncall/twin copies\n");
});

test("a run resumes with what the results do not hold at the same length", async () => {
  const held = [record("bulk/twin", "plait", { share: 1 }), record("bulk/twin", "tcp", { share: 1 }, { seconds: 5 })];
  expect(await bench("run.py", held, "bulk/twin", "--contenders", "plait,tcp", "--list")).toBe("bulk/twin tcp\n");
});
