import type { Refusal } from "../../../shared/wire/handshake.ts";
import type { ServerName } from "../dns/server-name.ts";
import type { Link } from "../links/link.ts";
import { type Answer, HandshakeAttempt, type Way } from "./handshake-attempt.ts";
import { HandshakeSchedule } from "./handshake-schedule.ts";

/** Each server in the list gets this head start on the next. */
const HEAD_START_MS = 500;
/** The server that has our streams gets this long before another is asked, since a change resets them. */
const LOYALTY_MS = 2000;
/** However long the list, the last server is asked while there is time for its answer. */
const MAX_WAIT_MS = 2500;
const TCP_AFTER_MS = 750;
const RELOOKUP_MS = 1000;
/** The system's resolver and its addresses get this long before each link's DNS is asked, and other addresses dialled. */
const SECOND_OPINION_MS = 500;
/** Once in each attempt. */
const ASK_LINKS_GAP_MS = 3500;

/** The tunnel that has stopped answering. */
interface Previous {
  tunnelId: number;
  server: ServerName;
}

interface ConnectorEvents {
  onWelcome(answer: Answer): void;
  /** The links over which to ask DNS. */
  outwardLinks(): readonly Link[];
  /** Asks for a `review`. */
  wake(): void;
}

/** Shakes hands with the servers, over every link, for as long as it is reviewed. */
export class Connector {
  /** The servers' refusals since the last tunnel. */
  readonly refusals = new Map<ServerName, Refusal>();
  /** The last tunnel needed TCP, so an attempt does not wait for UDP to fail first. */
  expectsTcp = false;
  private readonly schedule = new HandshakeSchedule();
  private attempt: HandshakeAttempt | undefined;

  constructor(
    private readonly key: Uint8Array,
    readonly servers: readonly ServerName[],
    private readonly events: ConnectorEvents,
  ) {}

  /** Does what is due, and returns when the next thing is. */
  review(links: readonly Link[], now: number, urgent: boolean, previous?: Previous): number {
    let next = this.schedule.next(urgent);
    for (; next.at <= now; next = this.schedule.next(urgent)) {
      this.schedule.took(next.step, now);
      if (next.step === "begin") this.begin(now, previous?.tunnelId ?? 0);
      else if (next.step === "end") this.hangUp();
      else this.repeat(now);
    }
    if (!this.attempt) return next.at;
    const turns = this.turns(links, previous);
    this.attempt.use(turns.filter(({ at }) => at <= now).map(({ way }) => way));
    const askAt = this.schedule.beganAt + SECOND_OPINION_MS;
    for (const server of now >= askAt ? this.servers : []) {
      server.askLinks(this.events.outwardLinks, now, ASK_LINKS_GAP_MS, this.events.wake);
    }
    return Math.min(next.at, ...[askAt, ...turns.map(({ at }) => at)].filter((at) => at > now));
  }

  /** There is a working tunnel, or no more need for one. */
  settle(now: number): Promise<void> | undefined {
    this.refusals.clear();
    this.schedule.settle(now);
    return this.hangUp();
  }

  hurry(): void {
    this.schedule.hurry();
  }

  private begin(now: number, previousTunnelId: number): void {
    for (const server of this.servers) server.refresh(now, RELOOKUP_MS)?.then(this.events.wake);
    this.attempt = new HandshakeAttempt(this.key, previousTunnelId, (answer) => {
      const { refusal } = answer.welcome;
      answer.server.noteReached(answer.leg.target.host);
      if (refusal) this.refusals.set(answer.server, refusal);
      else this.events.onWelcome(answer);
      this.events.wake();
    });
  }

  private repeat(now: number): void {
    for (const server of this.servers) {
      if (server.failure !== undefined) server.refresh(now, RELOOKUP_MS)?.then(this.events.wake);
    }
    this.attempt?.repeat();
  }

  private hangUp(): Promise<void> | undefined {
    const closing = this.attempt?.close();
    this.attempt = undefined;
    return closing;
  }

  /** Every way to ask, and when in this attempt its turn comes. */
  private turns(links: readonly Link[], previous: Previous | undefined): { way: Way; at: number }[] {
    const { beganAt } = this.schedule;
    return this.servers.flatMap((server, place) => {
      const waitMs = server === previous?.server ? 0 : (previous ? LOYALTY_MS : 0) + place * HEAD_START_MS;
      const ways = links.flatMap((link) =>
        link
          .legsTo(server.addresses)
          .flatMap((leg) => link.carriers.map((carrier) => ({ server, link, leg, carrier }))),
      );
      return ways.map((way) => {
        const isSecond = !previous && !server.isCurrent(way.leg.target.host) && !way.link.plan.spec.remote;
        const isFallback = way.carrier === "tcp" && !this.expectsTcp && !way.link.forcedCarrier;
        const firstAt = beganAt + Math.min(waitMs + (isSecond ? SECOND_OPINION_MS : 0), MAX_WAIT_MS);
        return { way, at: firstAt + (isFallback ? TCP_AFTER_MS : 0) };
      });
    });
  }
}
