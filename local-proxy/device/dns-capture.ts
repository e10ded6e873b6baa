import type { Socket } from "node:net";
import { domainToASCII } from "node:url";
import { emptyAnswer, fitUdp, framed, type Query, Rcode, readQuery, Unframer } from "../../shared/net/dns-message.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { Guard } from "../doors/guard.ts";
import { isLocalName } from "./local-names.ts";

/** Each gives the answer to a query, or undefined if there is none. */
export interface Resolvers {
  /** As the routing has it: at the server, unless the name is bypassed. */
  resolve(query: Query): Promise<Buffer | undefined>;
  /** At a link's own resolver. */
  resolveDirectly(query: Query): Promise<Buffer | undefined>;
  /** At the resolvers of the local networks alone. */
  resolveLocally(query: Query, askedAt: string): Promise<Buffer | undefined>;
}

/** Each may hold a few sockets. More get SERVFAIL. */
const MAX_QUERIES = 512;
/** Of one connection, since each answer is held until the app reads it. */
const MAX_PIPELINED = 8;
const TCP_IDLE_MS = 30_000;

/** Answers what apps send to port 53 of any address. */
export class DnsCapture {
  private queries = 0;
  private named: { servers?: readonly Endpoint[]; names: string[] } = { names: [] };

  /** `servers` are looked up around the tunnel, which needs them first. It gives the same array until they change. */
  constructor(
    private readonly resolvers: Resolvers,
    private readonly servers: () => readonly Endpoint[],
  ) {}

  private get serverNames(): string[] {
    const servers = this.servers();
    if (servers !== this.named.servers) {
      this.named = { servers, names: servers.map(({ host }) => domainToASCII(host).replace(/\.$/, "")) };
    }
    return this.named.names;
  }

  /** `askedAt` is the address that the app sent it to. `message` is only lent. Undefined if it is no query. */
  async answerUdp(message: Uint8Array, askedAt: string): Promise<Buffer | undefined> {
    const query = readQuery(message);
    return query && fitUdp(query, await this.answer(query, askedAt));
  }

  /** Reads no more while it answers, or while the app does not read. */
  serveTcp(socket: Socket, askedAt: string, guard: Guard): void {
    const unframer = new Unframer();
    const reply = async (message: Buffer) => {
      const query = readQuery(message);
      if (!query) return void socket.destroy();
      const answer = await this.answer(query, askedAt);
      await new Promise((resolve) => socket.write(framed(answer), resolve));
    };
    const replyToAll = async (messages: Buffer[]) => {
      while (messages.length > 0 && !socket.destroyed) await Promise.all(messages.splice(0, MAX_PIPELINED).map(reply));
      socket.resume();
    };
    let replied = Promise.resolve();
    socket.setTimeout(TCP_IDLE_MS, () => socket.destroy());
    socket.on("data", (chunk) => {
      socket.pause();
      replied = replyToAll(unframer.push(chunk)).catch(guard.fail);
    });
    socket.on("end", () => replied.then(() => socket.end()));
  }

  private async answer(query: Query, askedAt: string): Promise<Buffer> {
    this.queries++;
    try {
      const answer = this.queries > MAX_QUERIES ? undefined : await this.ask(query, askedAt);
      return answer ?? emptyAnswer(query, Rcode.serverFailure);
    } finally {
      this.queries--;
    }
  }

  private ask(query: Query, askedAt: string): Promise<Buffer | undefined> {
    if (isLocalName(query)) return this.resolvers.resolveLocally(query, askedAt);
    const goesAround = this.serverNames.includes(query.name);
    return goesAround ? this.resolvers.resolveDirectly(query) : this.resolvers.resolve(query);
  }
}
