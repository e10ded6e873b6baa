/** Puts one query to name servers, as a stub resolver does: over UDP, and over TCP if the answer is long. */
import { randomInt } from "node:crypto";
import type { Endpoint } from "../wire/endpoint.ts";
import type { Binding } from "./binding.ts";
import { openDatagramSocket } from "./datagram-socket.ts";
import { framed, isAnswerTo, isConclusive, isTruncated, type Query, Unframer, writeQuery } from "./dns-message.ts";
import { dialTcp } from "./tcp-socket.ts";

/** How long a name server has to itself, before the next is asked too. */
const HEAD_START_MS = 400;
const RESEND_MS = 1000;
/** Under the 5 s after which the C library asks again. */
const PATIENCE_MS = 4000;

export interface NameServer {
  source: Binding;
  target: Endpoint;
}

export interface ExchangeEvents {
  /** Once, and never at once. The answer has the query's own id. */
  onDone(answer: Buffer | undefined): void;
  onBytes?(sentBytes: number, receivedBytes: number): void;
}

/** Holds at most one socket for each name server. */
export class DnsExchange {
  /** With an id that the asker did not choose, so that it cannot forge the answer. */
  private readonly sent: Query;
  private readonly unasked: NameServer[];
  /** The way to close the socket of each that has yet to answer. */
  private readonly asking = new Map<NameServer, () => void>();
  private readonly deadline = setTimeout(() => this.finish(), PATIENCE_MS);
  private next = setTimeout(() => this.askNext());
  private answer: Buffer | undefined;

  constructor(
    private readonly query: Query,
    servers: readonly NameServer[],
    private readonly events: ExchangeEvents,
  ) {
    this.sent = { ...query, id: randomInt(0x10000) };
    this.unasked = [...servers];
  }

  /** After this, `onDone` is not called. */
  cancel(): void {
    clearTimeout(this.deadline);
    clearTimeout(this.next);
    for (const server of this.asking.keys()) this.hangUp(server);
  }

  private askNext(): void {
    clearTimeout(this.next);
    const server = this.unasked.shift();
    if (server) {
      this.next = setTimeout(() => this.askNext(), HEAD_START_MS);
      this.attempt(() => this.overUdp(server));
    } else if (this.asking.size === 0) this.finish();
  }

  private attempt(ask: () => void): void {
    try {
      ask();
    } catch {
      this.askNext();
    }
  }

  private overUdp(server: NameServer): void {
    const { socket } = openDatagramSocket(server.source);
    const message = writeQuery(this.sent);
    let resender: NodeJS.Timeout | undefined;
    const send = (): void => {
      resender = setTimeout(send, RESEND_MS);
      this.events.onBytes?.(message.length, 0);
      socket.send(message, (error) => error && this.onOutcome(server));
    };
    this.asking.set(server, () => {
      clearTimeout(resender);
      socket.removeAllListeners("connect").close();
    });
    socket.on("error", () => this.onOutcome(server)).once("connect", send);
    socket.on("message", (answer) => {
      this.events.onBytes?.(0, answer.length);
      if (!isAnswerTo(this.sent, answer)) return;
      if (!isTruncated(answer)) this.onOutcome(server, answer);
      else if (this.hangUp(server)) this.attempt(() => this.overTcp(server));
    });
    socket.connect(server.target.port, server.target.host);
  }

  private overTcp(server: NameServer): void {
    const socket = dialTcp(server.source, server.target);
    const message = framed(writeQuery(this.sent));
    const unframer = new Unframer();
    this.asking.set(server, () => socket.destroy());
    socket.on("error", () => {}).on("close", () => this.onOutcome(server));
    socket.on("data", (chunk) => {
      this.events.onBytes?.(0, chunk.length);
      const [answer] = unframer.push(chunk);
      if (answer) this.onOutcome(server, isAnswerTo(this.sent, answer) ? answer : undefined);
    });
    this.events.onBytes?.(message.length, 0);
    socket.write(message);
  }

  private onOutcome(server: NameServer, answer?: Buffer): void {
    if (!this.hangUp(server)) return;
    this.answer = answer ?? this.answer;
    if (answer && isConclusive(answer)) this.finish();
    else this.askNext();
  }

  /** False if it was not being asked. */
  private hangUp(server: NameServer): boolean {
    this.asking.get(server)?.();
    return this.asking.delete(server);
  }

  private finish(): void {
    this.cancel();
    this.answer?.writeUInt16BE(this.query.id);
    this.events.onDone(this.answer);
  }
}
