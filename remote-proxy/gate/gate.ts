import { type Hello, inspectInit, respond, verifyInit, type Welcome } from "../../shared/crypto/handshake.ts";
import { keyIdOf } from "../../shared/crypto/keys.ts";
import { now } from "../../shared/net/clock.ts";
import { type Logger, ThrottledLog } from "../../shared/support/log.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { NO_FEATURES, OUR_FEATURES } from "../../shared/wire/features.ts";
import type { ServerLimits } from "../limits.ts";
import { RecentMap } from "../recent-map.ts";
import { TokenBucket } from "../token-bucket.ts";
import type { HostEvents, TunnelHost } from "../tunnels/tunnel-host.ts";
import type { User } from "../users/users-file.ts";
import { Roster } from "./roster.ts";

export type HandshakeOutcome = "accepted" | "refused" | "repeated" | "replayed" | "invalid" | "throttled";

/** Where the gate sends the clients that it admits. */
export interface Placement {
  advertise?: string;
  /** The port that clients dial, for when they are sent to `advertise`. */
  port: number;
  /** One place for each worker, empty while it is being replaced. */
  hosts: readonly (TunnelHost | undefined)[];
}

const BURST_SECONDS = 5;
/** Enough for every link to ask several times, and too few to be worth reflecting at someone. */
const REPEATS = 64;
const SWEEP_MS = 1000;
const NOWHERE: Placement = { port: 0, hosts: [] };

interface Member extends User {
  readonly budget: TokenBucket;
  readonly answered: RecentMap<string, true>;
  /** The worker for all of the user's tunnels, when one place must count their bytes. */
  readonly home: number;
}

/** Answers handshakes, and hands the keys to a host. Each check costs more than the one before it. */
export class Gate implements HostEvents {
  readonly handshakes: Record<HandshakeOutcome, number> = {
    accepted: 0,
    refused: 0,
    repeated: 0,
    replayed: 0,
    invalid: 0,
    throttled: 0,
  };
  private members = new Map<string, Member>();
  /** By fingerprint, oldest first. */
  private readonly replies = new Map<string, { packet: Uint8Array; expiresAt: number; repeatsLeft: number }>();
  private readonly roster: Roster;
  private readonly budget: TokenBucket;
  private readonly log: ThrottledLog;
  private readonly sweeper: NodeJS.Timeout;
  private placement = NOWHERE;
  private nextHome = 0;
  private nextHost = 0;

  constructor(
    private readonly limits: ServerLimits,
    log: Logger,
  ) {
    this.roster = new Roster(limits);
    this.budget = handshakeBudget(limits.handshakesPerSecond);
    this.log = new ThrottledLog(log);
    this.sweeper = setInterval(() => this.expireReplies(), SWEEP_MS);
  }

  get userNames(): string[] {
    return [...this.members.values()].map(({ name }) => name);
  }

  /** The gate is silent before this, and after `close`. */
  open(placement: Placement): void {
    this.placement = placement;
  }

  /** Ends the tunnels of users who have gone, or whose key has changed. */
  setUsers(users: User[]): void {
    const before = this.members;
    this.members = new Map();
    for (const user of users) {
      const keyId = keyIdOf(user.key);
      const known = before.get(keyId);
      this.members.set(keyId, known?.name === user.name ? known : this.enrol(user));
    }
    for (const [keyId, member] of before) {
      if (this.members.get(keyId) === member) continue;
      this.log.info(`revoked ${member.name}`, `${member.name}: the key is no longer valid`);
      this.roster.endUser(member.name, "revoked", "");
    }
  }

  /** The reply to an init, if it is to have one. */
  answer(packet: Uint8Array, from: Endpoint): Uint8Array | undefined {
    if (this.placement === NOWHERE) return undefined;
    const init = inspectInit(packet);
    if (!init) return this.ignore("invalid");
    const { keyId, fingerprint } = init;
    const member = this.members.get(keyId);
    if (!member) {
      this.log.warn("key", `ignored a handshake from ${from.host}: its key is not one of this server's`);
      return this.ignore("invalid");
    }
    if (member.answered.has(fingerprint)) return this.repeat(packet, member, fingerprint);
    if (!verifyInit(packet, member.key)) return this.ignore("invalid");
    if (member.budget.balance() < 1 || this.budget.balance() < 1) {
      this.log.warn("rate", `${member.name}: ignored a handshake, as too many are arriving`);
      return this.ignore("throttled");
    }
    member.budget.spend(1);
    this.budget.spend(1);
    member.answered.set(fingerprint, true);

    const reply = this.exchangeKeys(packet, member, fingerprint, from);
    if (!reply) return this.ignore("invalid");
    const expiresAt = now() + this.limits.pendingMs;
    this.replies.set(fingerprint, { packet: reply, expiresAt, repeatsLeft: REPEATS });
    return reply;
  }

  onOpened(id: number): void {
    this.forgetReply(id);
    this.roster.open(id, now());
  }

  onClosed(id: number): void {
    this.forgetReply(id);
    this.roster.remove(id);
  }

  onHostLost(host: TunnelHost): void {
    this.roster.removeHost(host);
  }

  close(): void {
    clearInterval(this.sweeper);
    this.placement = NOWHERE;
  }

  private enrol(user: User): Member {
    const { userHandshakesPerSecond, rememberedInits } = this.limits;
    const budget = handshakeBudget(userHandshakesPerSecond);
    return { ...user, budget, answered: new RecentMap(rememberedInits), home: this.nextHome++ };
  }

  /** A client sends one init on every link, and again if the reply is lost. */
  private repeat(packet: Uint8Array, member: Member, fingerprint: string): Uint8Array | undefined {
    const reply = this.replies.get(fingerprint);
    if (!reply || reply.repeatsLeft === 0) return this.ignore("replayed");
    if (!verifyInit(packet, member.key)) return this.ignore("invalid");
    reply.repeatsLeft--;
    this.handshakes.repeated++;
    return reply.packet;
  }

  private exchangeKeys(
    packet: Uint8Array,
    member: Member,
    fingerprint: string,
    from: Endpoint,
  ): Uint8Array | undefined {
    const { advertise, port } = this.placement;
    const user = member.name;
    const host = this.hostFor(member);
    let id = 0;
    let peerFeatures = NO_FEATURES;
    const response = respond(packet, member.key, ({ previousTunnelId, features }: Hello): Welcome => {
      peerFeatures = features;
      const knowsPrevious = this.roster.get(previousTunnelId)?.user === user;
      const observed = { host: from.host, port: from.port };
      const welcome = { tunnelId: 0, knowsPrevious, observed, features: OUR_FEATURES };
      if (!host) return { ...welcome, refusal: "busy" };
      if (!knowsPrevious && this.roster.refuses(user, now())) {
        this.log.warn(`full ${user}`, `${user}: refused a tunnel, as they have all that --user-tunnels allows`);
        return { ...welcome, refusal: "tunnel-limit" };
      }
      id = this.roster.add({ user, host, fingerprint });
      const redirect = advertise || host.port ? { host: advertise ?? "", port: host.port ?? port } : undefined;
      return { ...welcome, tunnelId: id, redirect };
    });
    if (!response) {
      this.roster.remove(id);
      return undefined;
    }
    this.handshakes[id ? "accepted" : "refused"]++;
    if (id) host?.expect({ id, user, keys: response.keys, peerFeatures });
    return response.reply;
  }

  private hostFor(member: Member): TunnelHost | undefined {
    const { hosts } = this.placement;
    if (this.limits.userBytesPerSecond > 0) return hosts[member.home % hosts.length];
    const live = hosts.filter((host) => host !== undefined);
    return live[this.nextHost++ % live.length];
  }

  private ignore(outcome: HandshakeOutcome): undefined {
    this.handshakes[outcome]++;
  }

  private forgetReply(id: number): void {
    const entry = this.roster.get(id);
    if (entry) this.replies.delete(entry.fingerprint);
  }

  private expireReplies(): void {
    for (const [fingerprint, { expiresAt }] of this.replies) {
      if (expiresAt > now()) break;
      this.replies.delete(fingerprint);
    }
  }
}

function handshakeBudget(perSecond: number): TokenBucket {
  return new TokenBucket(perSecond, perSecond * BURST_SECONDS);
}
