import type { Socket } from "node:net";
import { errorCode } from "../support/errors.ts";
import type { ResetReason } from "../wire/reasons.ts";

/** RFC 8305's connection attempt delay. */
const STAGGER_MS = 250;
/** How long a target's refusal waits for the name's other family, whose lookup may take many times as long to fail. */
const REFUSAL_WAIT_MS = 2000;
const KEEPALIVE_MS = 60_000;

const REASONS: Record<string, ResetReason> = {
  ECONNREFUSED: "refused",
  ECONNRESET: "refused",
  ETIMEDOUT: "timed-out",
  EHOSTUNREACH: "host-unreachable",
  EHOSTDOWN: "host-unreachable",
  ENETUNREACH: "network-unreachable",
  ENETDOWN: "network-unreachable",
  EAFNOSUPPORT: "network-unreachable",
  EADDRNOTAVAIL: "network-unreachable",
  EACCES: "not-allowed",
  EPERM: "not-allowed",
  EMFILE: "limit",
  ENFILE: "limit",
  ENOBUFS: "limit",
};

/** Most telling first. That this machine lacks one family says nothing about the target. */
const PRECEDENCE: ResetReason[] = [
  "refused",
  "limit",
  "timed-out",
  "host-unreachable",
  "not-allowed",
  "network-unreachable",
];

/** Where a dial gets its sockets. */
export interface Dialler {
  /** Takes a descriptor, and gives the way to return it. Undefined if there is none. */
  reserve(): (() => void) | undefined;
  /** Starts a connection to an IP address. May throw a system error. */
  connect(host: string, onConnected: () => void): Socket;
}

/**
 * Races addresses in order, and gives the first socket that connects, or the reason that none did.
 * Node's own `autoSelectFamily` abandons an attempt when it starts the next, and so fails on distant hosts.
 */
export class Dial {
  private addresses: string[] = [];
  private isFinal = false;
  private readonly tried = new Set<string>();
  private readonly attempts = new Map<Socket, () => void>();
  private readonly failures = new Set<ResetReason>();
  private stagger: NodeJS.Timeout | undefined;
  private refusalWait: NodeJS.Timeout | undefined;

  constructor(
    private readonly dialler: Dialler,
    private readonly done: (result: Socket | ResetReason) => void,
  ) {}

  /** Takes all the addresses that are known so far. Those that come late join the race (RFC 8305, section 3). */
  offer(addresses: string[], isFinal: boolean): void {
    this.addresses = addresses;
    this.isFinal = isFinal;
    clearTimeout(this.refusalWait);
    if (!this.stagger) this.tryNext();
  }

  /** After this, `done` is not called unless more is offered. */
  cancel(): void {
    clearTimeout(this.stagger);
    clearTimeout(this.refusalWait);
    for (const [socket, release] of this.attempts) {
      socket.destroy();
      release();
    }
    this.attempts.clear();
  }

  private readonly tryNext = (): void => {
    clearTimeout(this.stagger);
    this.stagger = undefined;
    const host = this.addresses.find((address) => !this.tried.has(address));
    if (host === undefined) {
      if (this.attempts.size === 0) this.onAllFailed();
      return;
    }
    const release = this.dialler.reserve();
    try {
      if (release) this.attempt(host, release);
    } catch (error) {
      release?.();
      this.onFailed(error);
      return;
    }
    // With no descriptor to spare, the attempts that are under way go on alone.
    if (this.attempts.size > 0) this.stagger = setTimeout(this.tryNext, STAGGER_MS);
    else this.done("limit");
  };

  private onAllFailed(): void {
    const reason = PRECEDENCE.find((each) => this.failures.has(each)) ?? "failed";
    if (this.isFinal) this.done(reason);
    else if (reason === "refused") this.refusalWait = setTimeout(() => this.done(reason), REFUSAL_WAIT_MS);
  }

  private onFailed(error: unknown): void {
    this.failures.add(REASONS[errorCode(error) ?? ""] ?? "failed");
    this.tryNext();
  }

  private attempt(host: string, release: () => void): void {
    const onError = (error: Error): void => {
      if (!this.attempts.delete(socket)) return;
      release();
      this.onFailed(error);
    };
    this.tried.add(host);
    const socket = this.dialler.connect(host, () => {
      this.attempts.delete(socket);
      this.cancel();
      this.done(socket.off("error", onError).on("close", release).setKeepAlive(true, KEEPALIVE_MS));
    });
    this.attempts.set(socket.on("error", onError), release);
  }
}
