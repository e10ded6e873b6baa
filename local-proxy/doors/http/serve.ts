/**
 * The HTTP door. It finds where each message starts and ends (RFC 9112), and relays the bytes that came, less the
 * hop-by-hop headers. Nothing is decoded and written out again.
 */
import { endedByReset, resetOnClose, resetSocket } from "../../../shared/net/tcp-socket.ts";
import { admits } from "../door.ts";
import type { Replies, Visitor } from "../visitor.ts";
import { Exchange } from "./exchange.ts";
import { readHead } from "./head.ts";
import { Inflow } from "./inflow.ts";
import { OUTCOMES, type Refusal, Refused, refusalFor, refusalMessage } from "./refusals.ts";
import { type ConnectRequest, type PlainRequest, parseRequest } from "./request.ts";

const NEEDS_PASSWORD: Refusal = [407, "This proxy needs a user and password."];
/** An app may send requests ahead of their answers, and each that is under way takes a stream. */
const MAX_PIPELINED = 32;

const CONNECT_REPLIES: Replies = {
  success: () => "HTTP/1.1 200 Connection established\r\n\r\n",
  failure: (reason) => refusalMessage(OUTCOMES[reason]),
};

export function serveHttp(visitor: Visitor): void {
  new Session(visitor).serveRequests().catch(visitor.guard.fail);
}

/** One app's connection. Requests are read in one loop, and their answers follow each other in the same order. */
class Session {
  private readonly app = new Inflow(() => this.visitor.socket.resume());
  /** Oldest first, each with the promise of its end. */
  private readonly underWay = new Map<Exchange, Promise<void>>();
  /** The newest exchange, while the app is still sending it. */
  private sending: Exchange | undefined;
  /** Of the request that was read last. */
  private method: string | undefined;
  /** The connection has closed, or carries something other than HTTP. */
  private isOver = false;

  constructor(private readonly visitor: Visitor) {
    visitor.allowHalfClose();
    visitor.socket.on("data", this.onData).on("end", this.onEnd).once("close", this.stop);
  }

  async serveRequests(): Promise<void> {
    let farewell = "";
    try {
      for (let request = await this.readRequest(); request; request = await this.readRequest()) {
        await this.turnOf(request);
        if (this.isOver) return;
        if (request.kind === "connect") return this.visitor.connect(request.target, CONNECT_REPLIES, this.handOver());
        await this.relay(request);
      }
    } catch (error) {
      farewell = refusalMessage(refusalFor(error, "app"), this.method);
    }
    this.passOnEnd();
    await this.allAnswered();
    this.close(farewell);
  }

  private async readRequest(): Promise<ConnectRequest | PlainRequest | undefined> {
    const { context } = this.visitor;
    this.method = undefined;
    const head = this.isOver ? undefined : await readHead(this.app, "request", context.limits.httpHeaderBytes);
    if (!head) return undefined;
    this.method = head.parts[0];
    const request = parseRequest(head);
    if (request.credentials ? admits(context, request.credentials) : !context.credentials) return request;
    throw new Refused(NEEDS_PASSWORD);
  }

  private async turnOf(request: ConnectRequest | PlainRequest): Promise<void> {
    const isSafe = request.kind === "plain" && request.isSafe;
    if (!isSafe || [...this.underWay.keys()].some((other) => !other.request.isSafe)) await this.allAnswered();
    else if (this.underWay.size === MAX_PIPELINED) await this.underWay.values().next().value;
  }

  private async allAnswered(): Promise<void> {
    await [...this.underWay.values()].at(-1);
  }

  /** Resolves when the bytes that come next are a request, or the session is over. */
  private async relay(request: PlainRequest): Promise<void> {
    const { visitor } = this;
    visitor.stopClock();
    resetOnClose(visitor.socket, true);
    const exchange = new Exchange(request, this.app, visitor);
    const answered = this.allAnswered().then(() => this.answer(exchange));
    this.underWay.set(exchange, answered.catch(visitor.guard.fail));
    this.sending = exchange;
    const isWhole = await exchange.sent;
    this.sending = undefined;
    this.passOnEnd();
    if (!isWhole || !request.persists || request.asksUpgrade) await this.allAnswered();
  }

  private async answer(exchange: Exchange): Promise<void> {
    if (this.isOver) return;
    const { socket, context } = this.visitor;
    const sequel = await exchange.relayAnswer().catch((error) => this.fail(exchange, refusalFor(error, "target")));
    if (this.isOver) return;
    if (sequel === "nothing" || this.underWay.size === 1) {
      resetOnClose(socket, false);
      this.visitor.startClock();
    }
    if (sequel === "nothing") socket.end();
    const isWhole = await exchange.sent;
    if (this.isOver) return;
    this.underWay.delete(exchange);
    if (isWhole && sequel === "other-protocol") return exchange.target.join(socket, this.handOver());
    exchange.target.close(context.limits.negotiationMs);
    if (!isWhole || sequel === "nothing") this.close();
  }

  private fail({ answer, request }: Exchange, refusal: Refusal): void {
    if (answer === "awaited") this.close(refusalMessage(refusal, request.method));
    else resetSocket(this.visitor.socket);
    this.stop();
  }

  /** A half-close reaches the targets as it would over SOCKS. It is also all that shows of most apps' hanging up. */
  private passOnEnd(): void {
    if (this.app.isSpent && !this.sending) for (const { target } of this.underWay.keys()) target.end();
  }

  private close(farewell?: string): void {
    if (this.isOver) return;
    this.stop();
    resetOnClose(this.visitor.socket, false);
    this.visitor.refuse(farewell);
  }

  /** Lets go of the socket, and returns the bytes that were read from it ahead. */
  private handOver(): Buffer {
    const early = this.app.takeAll();
    this.stop();
    this.visitor.stopClock();
    this.visitor.socket.pause();
    return early;
  }

  private readonly stop = (): void => {
    this.isOver = true;
    this.visitor.socket.off("data", this.onData).off("end", this.onEnd).off("close", this.stop);
    this.app.fail(new Refused(OUTCOMES.aborted));
    for (const { target } of this.underWay.keys()) target.abort();
    this.underWay.clear();
  };

  private readonly onData = (chunk: Buffer): void => {
    this.visitor.socket.pause();
    this.app.push([chunk]);
  };

  private readonly onEnd = (): void => {
    if (endedByReset(this.visitor.socket)) {
      resetSocket(this.visitor.socket);
      return;
    }
    this.app.end();
    this.passOnEnd();
  };
}
