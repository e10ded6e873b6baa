import { now } from "../../shared/net/clock.ts";
import { measureIdleDelay, Transfer } from "./measure.ts";
import { LEAST_SHARE_BYTES, runsOf, sharesOf } from "./plan.ts";
import type { SpeedPlan, SpeedProgress, SpeedRun } from "./report.ts";
import { Obstacle, SideTunnel, type SpeedUplink } from "./side-tunnel.ts";
import { isWhole } from "./summary.ts";

/** Where each stage starts within its run, and its length. */
const STAGES = { connecting: [0, 0], idle: [0.02, 0], down: [0.1, 0.45], up: [0.55, 0.45] } as const;
/** Apps that move more than this beside a transfer, and more than a tunnel's own upkeep, have spoilt its figure. */
const CONTENDED_SHARE = 0.1;
const UPKEEP_BYTES = 20_000;

/** The runs of one test: each link alone, and then the bond. */
export class Series {
  readonly runs: SpeedRun[] = [];
  private stage: SpeedProgress["stage"] = "connecting";
  private tunnel: SideTunnel | undefined;
  private transfer: Transfer | undefined;
  private settledBytes = 0;

  constructor(
    private readonly uplink: SpeedUplink,
    private readonly plan: SpeedPlan,
    private readonly signal: AbortSignal,
  ) {}

  get usedBytes(): number {
    return this.settledBytes + (this.tunnel?.usedBytes ?? 0);
  }

  get progress(): SpeedProgress {
    const { stage, runs, plan } = this;
    const meter = this.transfer?.meter;
    const [start, length] = STAGES[stage];
    const fraction = (runs.length - 1 + start + length * (meter?.progress(now()) ?? 0)) / runsOf(plan.links.length);
    return { stage, fraction, bytesPerSecond: meter && Math.round(meter.read(now()).bytesPerSecond) };
  }

  /** Rejects with the signal's reason. */
  async measure(): Promise<void> {
    for (const name of this.plan.links) await this.measureRun([name]);
    const working = this.runs.filter(isWhole).flatMap(({ links }) => links);
    if (working.length > 1) await this.measureRun(working);
  }

  private async measureRun(links: string[]): Promise<void> {
    const run: SpeedRun = { links };
    this.runs.push(run);
    try {
      this.begin("connecting");
      run.idleDelayMs = await this.inTunnel(links, (tunnel) => {
        this.begin("idle");
        return measureIdleDelay(tunnel);
      });
      // The upload goes last. It can be stopped at once, so its share can make up for a download that ran over.
      for (const direction of ["down", "up"] as const) await this.measureTransfer(run, direction);
    } catch (error) {
      if (!(error instanceof Obstacle)) throw error;
      run.problem = error.message;
    }
  }

  private async measureTransfer(run: SpeedRun, direction: "down" | "up"): Promise<void> {
    const { maxBytes, links } = this.plan;
    this.begin(direction);
    const allowanceBytes = Math.min((run.links.length * maxBytes) / sharesOf(links.length), maxBytes - this.usedBytes);
    if (allowanceBytes < LEAST_SHARE_BYTES / 2) throw new Obstacle("ran out of the data allowed");
    await this.inTunnel(run.links, async (tunnel) => {
      this.transfer = new Transfer(tunnel, direction, allowanceBytes);
      run[direction] = await this.transfer.measure();
      if (tunnel.othersBytes > CONTENDED_SHARE * tunnel.usedBytes + UPKEEP_BYTES) run.contended = true;
    });
  }

  private begin(stage: SpeedProgress["stage"]): void {
    this.stage = stage;
    this.transfer = undefined;
  }

  /** Each measurement has a fresh tunnel, so that it inherits no queue, and no estimate, from the last. */
  private async inTunnel<Result>(names: string[], measure: (tunnel: SideTunnel) => Promise<Result>): Promise<Result> {
    const { uplink, signal } = this;
    const { terms } = uplink;
    const links = uplink.links.filter(({ name }) => names.includes(name));
    if (!terms) throw new Obstacle("lost the server");
    if (links.length < names.length) throw new Obstacle("went away");
    const tunnel = new SideTunnel(uplink, terms, links, signal);
    this.tunnel = tunnel;
    try {
      await tunnel.connect();
      return await measure(tunnel);
    } finally {
      await tunnel.close();
      this.settledBytes += tunnel.usedBytes;
      this.tunnel = undefined;
    }
  }
}
