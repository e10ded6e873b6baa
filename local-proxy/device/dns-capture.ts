import { isIPv6, type Socket } from "node:net";
import { domainToASCII } from "node:url";
import ipaddr from "ipaddr.js";
import { DnsExchange } from "../../shared/net/dns-exchange.ts";
import {
  DNS_PORT,
  emptyAnswer,
  fitUdp,
  framed,
  type Query,
  Rcode,
  readQuery,
  Unframer,
} from "../../shared/net/dns-message.ts";
import type { Guard } from "../doors/guard.ts";
import { TUN_RESOLVER } from "./system/names.ts";

/** Each gives the answer to a message, or undefined if there is none. */
export interface Resolvers {
  /** As the routing has it: at the server, unless the name is bypassed. */
  resolve(message: Uint8Array): Promise<Buffer | undefined>;
  /** At a link's own resolver. */
  resolveDirectly(message: Uint8Array): Promise<Buffer | undefined>;
}

/** Each may hold a socket. More get SERVFAIL. */
const MAX_QUERIES = 512;
/** Of one connection, since each answer is held until the app reads it. */
const MAX_PIPELINED = 8;
const TCP_IDLE_MS = 30_000;
const ADDRESS_TYPES = [1, 28];
const LOCAL_DOMAINS = /(^|\.)(local|lan|home\.arpa)$/;
/** The reverse zones of private and link-local addresses (RFC 6303). */
const LOCAL_REVERSE = /(^|\.)((10|168\.192|254\.169|(1[6-9]|2\d|3[01])\.172)\.in-addr|(d|[89ab]\.e)\.f\.ip6)\.arpa$/;

/** A name with no dot is a host of the local network, unless it is asked about as a zone, as DNSSEC does. */
export function isLocalName({ name, type }: Pick<Query, "name" | "type">): boolean {
  return LOCAL_DOMAINS.test(name) || LOCAL_REVERSE.test(name) || (!name.includes(".") && ADDRESS_TYPES.includes(type));
}

/** Answers what apps send to port 53 of any address. */
export class DnsCapture {
  private readonly serverNames: string[];
  private queries = 0;

  /** `serverHosts` are looked up around the tunnel, which needs them first. */
  constructor(
    private readonly resolvers: Resolvers,
    serverHosts: readonly string[],
  ) {
    this.serverNames = serverHosts.map((host) => domainToASCII(host).replace(/\.$/, ""));
  }

  /** `askedAt` is the address that the app sent it to. `message` is only lent. Undefined if it is no query. */
  async answerUdp(message: Uint8Array, askedAt: string): Promise<Buffer | undefined> {
    const query = readQuery(message);
    return query && fitUdp(query, await this.answer(query, Buffer.from(message), askedAt));
  }

  /** Reads no more while it answers, or while the app does not read. */
  serveTcp(socket: Socket, askedAt: string, guard: Guard): void {
    const unframer = new Unframer();
    const reply = async (message: Buffer) => {
      const query = readQuery(message);
      if (!query) return void socket.destroy();
      const answer = await this.answer(query, message, askedAt);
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

  private async answer(query: Query, message: Buffer, askedAt: string): Promise<Buffer> {
    this.queries++;
    try {
      const answer = this.queries > MAX_QUERIES ? undefined : await this.ask(query, message, askedAt);
      return answer ?? emptyAnswer(query, Rcode.serverFailure);
    } finally {
      this.queries--;
    }
  }

  private ask(query: Query, message: Buffer, askedAt: string): Promise<Buffer | undefined> {
    const isLocal = isLocalName(query);
    if (isLocal && isLocalResolver(askedAt)) {
      const server = {
        source: { host: isIPv6(askedAt) ? "::" : "0.0.0.0" },
        target: { host: askedAt, port: DNS_PORT },
      };
      return new Promise((onDone) => new DnsExchange(query, [server], { onDone }));
    }
    const goesAround = isLocal || this.serverNames.includes(query.name);
    return goesAround ? this.resolvers.resolveDirectly(message) : this.resolvers.resolve(message);
  }
}

function isLocalResolver(host: string): boolean {
  return host !== TUN_RESOLVER[6] && /^(private|uniqueLocal|carrierGradeNat)$/.test(ipaddr.parse(host).range());
}
