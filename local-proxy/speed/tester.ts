import { describeError } from "../../shared/support/errors.ts";
import type { Logger } from "../../shared/support/log.ts";
import { formatSize } from "../../shared/support/units.ts";
import { planTest } from "./plan.ts";
import type { SpeedPlan, SpeedRequest, SpeedTest } from "./report.ts";
import type { SpeedControls } from "./routes.ts";
import { Series } from "./series.ts";
import type { SpeedUplink } from "./side-tunnel.ts";
import { isWhole, summarise } from "./summary.ts";

type Outcome = Pick<SpeedTest, "state" | "summary">;

/** Runs one speed test at a time, and keeps the last. */
export class SpeedTester implements SpeedControls {
  private latest: { id: number; plan: SpeedPlan; series: Series; outcome?: Outcome } | undefined;
  private running: { stop: AbortController; stopped: Promise<void> } | undefined;

  constructor(
    private readonly uplink: SpeedUplink,
    private readonly log: Logger,
  ) {}

  get test(): SpeedTest | undefined {
    if (!this.latest) return undefined;
    const { id, plan, series, outcome } = this.latest;
    const standing = outcome ?? { state: "running", progress: series.progress };
    return { id, plan, runs: series.runs, usedBytes: series.usedBytes, ...standing };
  }

  plan(request: SpeedRequest): SpeedPlan {
    const plan = planTest(this.uplink.status(), this.uplink.serverFeatures, request);
    return this.running ? { ...plan, problem: "a speed test is already running" } : plan;
  }

  start(plan: SpeedPlan): void {
    const stop = new AbortController();
    const series = new Series(this.uplink, plan, stop.signal);
    const test: typeof this.latest = { id: (this.latest?.id ?? 0) + 1, plan, series };
    this.latest = test;
    this.log.info(`speed test of ${plan.links.join(", ")}, with at most ${formatSize(plan.maxBytes)}`);
    const stopped = conclude(series, plan, stop.signal).then((outcome) => {
      test.outcome = outcome;
      this.running = undefined;
      this.log.info(`speed test used ${formatSize(series.usedBytes)}. ${outcome.summary}`);
    });
    this.running = { stop, stopped };
  }

  async cancel(): Promise<void> {
    this.running?.stop.abort();
    await this.running?.stopped;
  }
}

async function conclude(series: Series, { leftOut }: SpeedPlan, signal: AbortSignal): Promise<Outcome> {
  try {
    await series.measure();
    return { state: series.runs.some(isWhole) ? "done" : "failed", summary: summarise(series.runs, leftOut) };
  } catch (error) {
    if (signal.aborted) return { state: "cancelled", summary: "The test was cancelled." };
    return { state: "failed", summary: `The test failed: ${describeError(error)}.` };
  }
}
