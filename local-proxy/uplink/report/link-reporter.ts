import type { Logger } from "../../../shared/support/log.ts";
import type { CloseReason } from "../../../shared/wire/reasons.ts";
import type { Connector } from "../connect/connector.ts";
import { type Link, NO_KOFFI } from "../links/link.ts";
import type { LiveTunnel } from "../paths/live-tunnel.ts";
import type { LinkCondition, LinkEvent, LinkReason } from "../status.ts";
import { CLOSINGS, lackOf, NO_LINKS, obstacleOf, serviceOf, troubleOf } from "./explanations.ts";

/** A link that has asked for this long is no longer just connecting. */
const OVERDUE_MS = 5000;
/** A lossy link is often silent for a moment. Listeners hear of that, but the log only of what lasts. */
const LOG_AFTER_MS: Partial<Record<LinkReason, number>> = {
  silent: 1000,
  "no-route": 1000,
  "small-mtu": 2000,
  "socket-error": 3000,
};
const EXPECTED: readonly (LinkReason | undefined)[] = [undefined, "standby", "switched-off"];

interface Report {
  condition: LinkCondition;
  since: number;
  askingSince?: number;
  logged?: string;
  warnedOfPin?: boolean;
}

/** Keeps each link's condition, and tells listeners and the log when it changes. */
export class LinkReporter {
  readonly listeners = new Set<(event: LinkEvent) => void>();
  /** Why the server ended the last tunnel, for as long as that explains why there is none. */
  dismissal: CloseReason | undefined;
  private readonly records = new WeakMap<Link, Report>();
  private lackedLinks = false;
  private loggedLack: string | undefined;

  constructor(
    private readonly log: Logger,
    private readonly connector: () => Connector,
  ) {}

  conditionOf(link: Link, live: LiveTunnel | undefined, now: number): LinkCondition {
    const paths = live?.linkPaths.get(link);
    const servers = live ? [live.destination] : this.connector().servers;
    const settled = serviceOf(paths) ?? obstacleOf(link, servers);
    if (settled) return settled;
    const [refuser, refusal] = [...this.connector().refusals][0] ?? [];
    const server = paths ? servers[0] : (refuser ?? servers[0]);
    return troubleOf(link, {
      server,
      targets: paths ? [paths.leg.target] : link.legsTo(server.addresses).map(({ target }) => target),
      proven: paths?.lastCarrier !== undefined,
      keyAccepted: live !== undefined,
      overdue: now >= (this.records.get(link)?.askingSince ?? now) + OVERDUE_MS,
      refusal,
      dismissal: this.dismissal,
    });
  }

  /** Why there is no working tunnel. */
  problemOf(links: readonly LinkEvent[]): string {
    if (this.dismissal) return CLOSINGS[this.dismissal];
    return links.map(({ name, detail }) => `${name}: ${detail}`).join("; ") || NO_LINKS;
  }

  /** Returns when to review again. */
  review(links: readonly Link[], live: LiveTunnel | undefined, now: number): number {
    if (live?.answers) this.dismissal = undefined;
    if (live) this.warnOfLack(lackOf(live.features, links));
    // Until the names are looked up, the server may yet turn out to be on loopback.
    const isLookedUp = this.connector().servers.every(({ addresses, failure }) => addresses.length > 0 || failure);
    const lacksLinks = links.length === 0 && isLookedUp;
    if (lacksLinks && !this.lackedLinks) this.log.warn(NO_LINKS);
    this.lackedLinks = lacksLinks;
    return Math.min(...links.map((link) => this.report(link, this.conditionOf(link, live, now), now)));
  }

  private report(link: Link, condition: LinkCondition, now: number): number {
    const known = this.records.get(link);
    const record = known ?? { condition, since: now };
    const { reason } = condition;
    const isNew = !known || keyOf(condition) !== keyOf(record.condition);
    this.records.set(link, record);
    record.condition = condition;
    record.askingSince = reason === "connecting" || reason === "no-reply" ? (record.askingSince ?? now) : undefined;
    if (isNew) {
      record.since = now;
      for (const listener of this.listeners) listener({ name: link.name, ...condition });
    }
    this.warnOfPin(link, record);
    if (reason !== "connecting") return this.logIfLasting(link, record, now);
    const overdueAt = (record.askingSince ?? now) + OVERDUE_MS;
    return now < overdueAt ? overdueAt : Number.POSITIVE_INFINITY;
  }

  private logIfLasting(link: Link, record: Report, now: number): number {
    const { condition } = record;
    const { reason, carrier, detail } = condition;
    if (record.logged === logKeyOf(condition)) return Number.POSITIVE_INFINITY;
    const logAt = record.since + ((reason && LOG_AFTER_MS[reason]) ?? 0);
    if (now < logAt) return logAt;
    record.logged = logKeyOf(condition);
    const level = EXPECTED.includes(reason) && (carrier !== "tcp" || link.forcedCarrier) ? "info" : "warn";
    this.log[level](reason ? { reason } : {}, `${link.name}: ${detail}`);
    return Number.POSITIVE_INFINITY;
  }

  private warnOfLack(lack: string | undefined): void {
    if (lack && lack !== this.loggedLack) this.log.warn(lack);
    this.loggedLack = lack;
  }

  private warnOfPin({ name, pinRefusal, fault }: Link, record: Report): void {
    if (record.warnedOfPin || fault || pinRefusal === undefined || pinRefusal === NO_KOFFI) return;
    record.warnedOfPin = true;
    const risk = "so its packets may leave by another link. Run plait doctor";
    this.log.warn(`${name}: cannot be pinned to its interface (${pinRefusal}), ${risk}`);
  }
}

function keyOf({ reason, carrier }: LinkCondition): string {
  return `${reason} ${carrier}`;
}

/** The log also tells when the cause of using TCP changes. */
function logKeyOf(condition: LinkCondition): string {
  return condition.carrier ? condition.detail : keyOf(condition);
}
