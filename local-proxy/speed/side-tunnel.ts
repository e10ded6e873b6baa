import { now } from "../../shared/net/clock.ts";
import { printable } from "../../shared/support/printable.ts";
import type { StreamHandle, StreamListener } from "../../shared/transport/stream-handle.ts";
import { Feature, hasFeature } from "../../shared/wire/features.ts";
import { serviceTarget } from "../../shared/wire/services.ts";
import { DEFAULT_SETTINGS, type Settings } from "../../shared/wire/settings.ts";
import { encodeOrder, type Order } from "../../shared/wire/speed.ts";
import { Connector } from "../uplink/connect/connector.ts";
import type { Answer } from "../uplink/connect/handshake-attempt.ts";
import { ServerName } from "../uplink/dns/server-name.ts";
import type { Link } from "../uplink/links/link.ts";
import { LiveTunnel } from "../uplink/paths/live-tunnel.ts";
import type { TunnelTerms } from "../uplink/tunnel-keeper.ts";
import type { Uplink } from "../uplink/uplink.ts";
import { BorrowedLink } from "./borrowed-link.ts";

/** How long a link may say nothing before it is taken for dead. */
export const PATIENCE_MS = 6000;
const TICK_MS = 20;
const SHARE_LIMIT_MS = 250;
/** A link that was heard this lately needs no probe to show that it lives. */
const LATELY_MS = 500;

/** Why a run cannot go on. The message follows the name of its links. */
export class Obstacle extends Error {}

export type SpeedUplink = Pick<Uplink, "links" | "terms" | "serverFeatures" | "status" | "onCarried">;

/**
 * A short-lived tunnel over some of the uplink's links, beside the uplink's own. So no app's connection is moved, and
 * nothing is left to undo if a test is cut short. It makes progress only within `until`.
 */
export class SideTunnel {
  private readonly links: BorrowedLink[];
  private readonly connector: Connector;
  private live: LiveTunnel | undefined;
  private obstacle: Obstacle | undefined;
  private reviewAt = 0;
  private shareLimitsAt = now() + SHARE_LIMIT_MS;
  private onPacket: (() => void) | undefined;

  constructor(
    private readonly uplink: SpeedUplink,
    private readonly terms: TunnelTerms,
    links: readonly Link[],
    private readonly signal: AbortSignal,
  ) {
    const known = uplink.status().links;
    this.links = links.map(
      (link) => new BorrowedLink(link, known.find(({ name }) => name === link.name)?.carrier, now()),
    );
    const onWelcome = (answer: Answer) => this.onWelcome(answer);
    this.connector = new Connector(terms.key, [terms.server], { onWelcome, outwardLinks: () => [], wake: this.wake });
  }

  get settings(): Settings {
    return this.terms.tunnel.settings ?? DEFAULT_SETTINGS;
  }

  get linkCount(): number {
    return this.links.length;
  }

  /** IP bytes, in both directions. */
  get usedBytes(): number {
    return this.links.reduce((sum, link) => sum + link.totalBytes, 0);
  }

  /** What apps have moved over the same links meanwhile. */
  get othersBytes(): number {
    return this.links.reduce((sum, link) => sum + link.othersBytes, 0);
  }

  get heardAt(): number {
    return Math.max(...this.links.map(({ heardAt }) => heardAt));
  }

  /** Of the farthest link, when it is empty. */
  get rttMs(): number {
    const paths = this.live?.tunnel.snapshot().paths ?? [];
    return Math.max(0, ...paths.map(({ minRttMs }) => minRttMs).filter(Number.isFinite));
  }

  async connect(): Promise<void> {
    await this.awaitLinks((link) => this.live?.linkPaths.get(link)?.answers === true, "did not answer");
  }

  /** Figures are worth nothing if a link died while they were taken. */
  async checkLinks(): Promise<void> {
    const since = now() - LATELY_MS;
    const lives = (link: BorrowedLink) => link.heardAt >= since;
    if (!this.links.every(lives)) this.live?.tunnel.probe();
    await this.awaitLinks(lives, "stopped answering");
  }

  /** One poll can send hundreds of packets, so only the tunnel itself can stop in time. */
  stopSendingAt(usedBytes: number): void {
    this.live?.tunnel.ration(usedBytes - this.usedBytes);
  }

  /** Call `connect` first. */
  order(order: Order, listener: StreamListener): StreamHandle {
    if (!this.live) throw this.obstacle;
    const stream = this.live.tunnel.openStream(serviceTarget("speed"), {
      ...listener,
      onReset: (reason) => reason !== "tunnel-lost" && this.fail(`was stopped by the server (${reason})`),
    });
    stream.write(encodeOrder(order));
    return stream;
  }

  /** Looks after each packet, and every few milliseconds. Rejects with an Obstacle, or the signal's reason. */
  async until(condition: () => boolean): Promise<void> {
    for (;;) {
      this.signal.throwIfAborted();
      this.review(now());
      if (this.obstacle) throw this.obstacle;
      if (condition()) return;
      await new Promise<void>((resolve) => {
        const lookAgain = () => {
          clearTimeout(timer);
          this.onPacket = undefined;
          resolve();
        };
        const timer = setTimeout(lookAgain, TICK_MS);
        this.onPacket = () => condition() && lookAgain();
      });
    }
  }

  async close(): Promise<void> {
    this.live?.driver.close("shutdown");
    await Promise.all([this.connector.settle(now()), this.live?.release()]);
    for (const link of this.links) {
      link.giveBack();
      this.uplink.onCarried(link.owner);
    }
  }

  private async awaitLinks(isReady: (link: BorrowedLink) => boolean, complaint: string): Promise<void> {
    const deadline = now() + PATIENCE_MS;
    await this.until(() => this.links.every(isReady) || now() >= deadline);
    const missing = this.links.find((link) => !isReady(link));
    if (missing) throw new Obstacle(this.blame(missing, complaint));
  }

  private blame({ name }: Link, complaint: string): string {
    return this.links.length > 1 ? `lost ${name}, which ${complaint}` : complaint;
  }

  private fail(problem: string): void {
    this.obstacle ??= new Obstacle(problem);
  }

  private readonly wake = (): void => {
    this.reviewAt = 0;
  };

  private review(time: number): void {
    const { links, live, connector } = this;
    for (const link of links) {
      if (link.owner.quotaSpent) this.fail(this.blame(link, "has spent its quota"));
      if (!link.owner.enabled || !this.uplink.links.includes(link.owner))
        this.fail(this.blame(link, "was switched off"));
    }
    for (const refusal of connector.refusals.values()) this.fail(`was refused by the server (${refusal})`);
    if (this.obstacle) return;
    if (time >= this.shareLimitsAt) {
      this.shareLimitsAt = time + SHARE_LIMIT_MS;
      for (const link of links) if (link.shareLimit(time)) live?.linkPaths.get(link)?.reconfigure();
    }
    if (time >= this.reviewAt)
      this.reviewAt = live ? live.review(links, time, true) : connector.review(links, time, true);
  }

  private onWelcome(answer: Answer): void {
    if (this.live) return;
    if (!hasFeature(answer.welcome.features, Feature.speed)) this.fail("reached a server that needs upgrading");
    this.connector.settle(now());
    this.live = new LiveTunnel(answer, {
      tunnel: this.terms.tunnel,
      nameOf: (endpoint) => new ServerName(endpoint, this.terms.names),
      wake: this.wake,
      isOpening: () => false,
      onPacket: (link) => this.onHeard(link),
      onClosed: (reason, detail) => this.fail(`lost its tunnel (${printable(detail) || reason})`),
    });
  }

  private onHeard(link: Link): void {
    if (!(link instanceof BorrowedLink)) return;
    link.heardAt = now();
    this.uplink.onCarried(link.owner);
    this.onPacket?.();
  }
}
