/**
 * OLAPS, the Online-Learning-Assisted Packet Scheduler (Xing et al., 2023), Algorithm 3. It is minRTT that also sends
 * a share of the packets on every other path. A bandit picks that share for each interval, by the throughput it gave.
 *
 * Departures:
 * - A symbol's copies are queued when it is first placed, not fetched later by the other paths. A copy that is
 *   acknowledged while it waits is dropped, so the same packets go out.
 * - Throughputs are counted in symbols, not bytes. The reward is a ratio of them.
 * - An excluded path gets a few copies in each interval. With no packets at all, it would never be seen to recover.
 * - An interval in which the sender fell idle is played again: it says nothing about its arm.
 *
 * Departure, which the `-paper` forms do without: the agent picks only among the arms that could win. See `Headroom`.
 */
import { fastestWithWindow, samePaths } from "../paths.ts";
import {
  type Choice,
  type Form,
  type Learnt,
  type Outcome,
  only,
  type PathView,
  type Scheduler,
  type SchedulingState,
  WAIT,
} from "../scheduler.ts";
import type { Agent } from "./agents.ts";
import { Headroom } from "./headroom.ts";
import { RewardMonitor } from "./reward-monitor.ts";
import { Subflow } from "./subflow.ts";

/** Table I: K = 3 ratios, (i − 1) / (K − 1), and an interval of three times the highest RTT. */
const RATIOS = [0, 0.5, 1];
const INTERVAL_RTTS = 3;
const LEAST_PATHS = 2;
const PROBE_COPIES = 8;

export class Olaps implements Scheduler {
  private agent: Agent;
  private monitor: RewardMonitor;
  private readonly headroom: Headroom | undefined;
  /** The agent picks among this many, from the first. */
  private openArms: number;
  private arm: number;
  private resets = 0;

  private paths: readonly PathView[] = [];
  /** By path identifier. */
  private readonly subflows: Subflow[] = [];
  private readonly included: PathView[] = [];
  private includedChoice: Choice = 0;
  private excludedChoice: Choice = 0;

  private intervalIsOpen = false;
  private startedAt = 0;
  private durationMs = 0;
  private probesLeft = 0;
  private firstSymbol = Infinity;
  private inOrderSymbol = 0;

  constructor(
    private readonly createAgent: (arms: number) => Agent,
    private readonly form: Form,
  ) {
    this.agent = createAgent(RATIOS.length);
    this.monitor = new RewardMonitor(RATIOS.length, form);
    this.headroom = form === "paper" ? undefined : new Headroom();
    this.openArms = this.headroom ? 1 : RATIOS.length;
    this.arm = this.agent.pick(this.openArms);
  }

  /** AtSndingPkt. */
  choose(state: SchedulingState): Choice {
    const pathsChanged = !samePaths(state.paths, this.paths);
    if (pathsChanged) this.adopt(state.paths);
    const wasIdle = state.now - this.startedAt > 2 * this.durationMs;
    if (!this.intervalIsOpen || pathsChanged || wasIdle) this.startInterval(state.now);
    if (!state.isResend) this.firstSymbol = Math.min(this.firstSymbol, state.symbol);
    this.headroom?.onQuestion(state);

    const path = fastestWithWindow(this.included);
    if (!path.hasWindow) return WAIT;
    const choice = this.subflows[path.id].nextIsRedundant(RATIOS[this.arm]) ? this.includedChoice : only(path);
    return this.probesLeft-- > 0 ? choice | this.excludedChoice : choice;
  }

  /** AtRcvingPkt. Only the packets that an interval sent count for it. */
  onAcked({ path, now, sentAt, inOrderSymbol, first, bytes }: Outcome): void {
    if (this.intervalIsOpen && now - this.startedAt >= this.durationMs) this.endInterval(now);
    this.inOrderSymbol = inOrderSymbol;
    if (first) this.headroom?.onDelivered(bytes);
    const subflow = this.subflows[path.id];
    if (sentAt >= this.startedAt && subflow?.path === path) subflow.ackedPackets++;
  }

  learnt(): Learnt[] {
    const chances = this.agent.probabilities().map((chance, arm) => (arm < this.openArms ? chance : 0));
    const total = chances.reduce((sum, chance) => sum + chance, 0);
    return [
      { name: "arm", value: RATIOS[this.arm] },
      { name: "resets", value: this.resets },
      ...chances.flatMap((chance, index) => [
        { name: "probability", arm: String(RATIOS[index]), value: total > 0 ? chance / total : Number(index === 0) },
        { name: "reward", arm: String(RATIOS[index]), value: this.monitor.averageReward(index) },
      ]),
      ...this.paths.map((path) => ({ name: "excluded", pathId: path.id, value: this.included.includes(path) ? 0 : 1 })),
    ];
  }

  private adopt(paths: readonly PathView[]): void {
    this.paths = [...paths];
    for (const path of paths) if (this.subflows[path.id]?.path !== path) this.subflows[path.id] = new Subflow(path);
  }

  private startInterval(now: number): void {
    this.excludeIllPaths();
    this.intervalIsOpen = true;
    this.startedAt = now;
    this.durationMs = 0;
    for (const path of this.included) {
      this.durationMs = Math.max(this.durationMs, INTERVAL_RTTS * path.rttMs);
      this.subflows[path.id].startInterval();
    }
    this.headroom?.startInterval();
    this.probesLeft = PROBE_COPIES;
    this.firstSymbol = Infinity;
  }

  /** Section VI-D: the worst first, until none is ill or only two are left. */
  private excludeIllPaths(): void {
    const { included, subflows } = this;
    included.length = 0;
    for (const path of this.paths) included.push(path);
    this.excludedChoice = 0;
    while (included.length > LEAST_PATHS) {
      let worst = subflows[included[0].id];
      for (const { id } of included) if (subflows[id].illness > worst.illness) worst = subflows[id];
      if (worst.illness <= 1) break;
      included.splice(included.indexOf(worst.path), 1);
      this.excludedChoice |= only(worst.path);
    }
    this.includedChoice = 0;
    for (const path of included) this.includedChoice |= only(path);
  }

  /** GetReward, by eq. 4, and the agent's next pick. */
  private endInterval(now: number): void {
    this.intervalIsOpen = false;
    const elapsedMs = now - this.startedAt;
    let peakPacketsPerMs = 0;
    for (const { id } of this.included) peakPacketsPerMs += this.subflows[id].endInterval(elapsedMs);
    // With one path every arm does the same.
    if (peakPacketsPerMs === 0 || this.included.length < LEAST_PATHS) return;
    const deliveredPackets = Math.max(0, this.inOrderSymbol - this.firstSymbol);
    const reward = Math.min(1, deliveredPackets / elapsedMs / peakPacketsPerMs);

    if (this.monitor.check(this.arm, reward)) {
      this.resets++;
      this.agent = this.createAgent(RATIOS.length);
      this.monitor = new RewardMonitor(RATIOS.length, this.form);
    } else if (this.openArms > 1) {
      this.agent.learn(this.arm, reward);
    }
    // Copies hide the want of them, so only an interval without any is judged.
    if (this.headroom && this.arm === 0) this.openArms = this.headroom.countArms(RATIOS, this.included, elapsedMs);
    this.arm = this.agent.pick(this.openArms);
  }
}
