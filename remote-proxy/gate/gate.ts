import { type Hello, inspectInit, respond, verifyInit, type Welcome } from "../../shared/crypto/handshake.ts";
import { keyIdOf } from "../../shared/crypto/keys.ts";
import { now } from "../../shared/net/clock.ts";
import { type Logger, ThrottledLog } from "../../shared/support/log.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { NO_FEATURES, OUR_FEATURES } from "../../shared/wire/features.ts";
import type { ServerLimits } from "../limits.ts";
import type { HostEvents, TunnelHost } from "../tunnels/tunnel-host.ts";
import type { User } from "../users/users-text.ts";
import { type Allowance, allowanceOf, HandshakeBudget, type Source } from "./budget.ts";
import { Replies } from "./replies.ts";
import { Roster } from "./roster.ts";
import { SeenInits } from "./seen-inits.ts";

export type HandshakeOutcome = "accepted" | "refused" | "repeated" | "replayed" | "invalid" | "throttled";

/** Where the gate sends the clients that it admits. */
export interface Placement {
  advertise?: string;
  /** The port that clients dial, for when they are sent to `advertise`. */
  port: number;
  /** One place for each worker, empty while it is being replaced. */
  hosts: readonly (TunnelHost | undefined)[];
}

const SWEEP_MS = 1000;
const NOWHERE: Placement = { port: 0, hosts: [] };

interface Member extends User {
  readonly allowance: Allowance;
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
  private readonly replies = new Replies();
  private readonly seen = new SeenInits();
  private readonly roster: Roster;
  private readonly budget: HandshakeBudget;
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
    this.budget = new HandshakeBudget(limits.handshakesPerSecond);
    this.log = new ThrottledLog(log);
    this.sweeper = setInterval(() => this.replies.expire(), SWEEP_MS);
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
  answer(packet: Uint8Array, from: Endpoint & Source): Uint8Array | undefined {
    if (this.placement === NOWHERE) return undefined;
    const init = inspectInit(packet);
    if (!init) return this.ignore("invalid");
    const { keyId, fingerprint } = init;
    const member = this.members.get(keyId);
    if (!member) {
      this.log.warn("key", `ignored a handshake from ${from.host}: its key is not one of this server's`);
      return this.ignore("invalid");
    }
    if (!verifyInit(packet, member.key)) return this.ignore("invalid");
    if (this.seen.has(fingerprint)) return this.repeat(fingerprint, from);
    if (!this.budget.spend(member.allowance, from)) {
      this.log.warn("rate", `${member.name}: ignored a handshake, as too many are arriving`);
      return this.ignore("throttled");
    }
    this.seen.add(fingerprint);

    const reply = this.exchangeKeys(packet, member, fingerprint, from);
    if (!reply) return this.ignore("invalid");
    this.replies.add(fingerprint, reply, now() + this.limits.pendingMs);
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
    return { ...user, allowance: allowanceOf(this.limits.userHandshakesPerSecond), home: this.nextHome++ };
  }

  private repeat(fingerprint: string, from: Endpoint): Uint8Array | undefined {
    const reply = this.replies.repeat(fingerprint, from);
    this.handshakes[reply ? "repeated" : "replayed"]++;
    return reply;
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
    this.roster.noteKeys(id, response.keys);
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
}
