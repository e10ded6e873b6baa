import { Resolver } from "node:dns";
import { now } from "../../shared/net/clock.ts";
import { isOutOfDescriptors } from "../../shared/net/descriptors.ts";
import { DnsExchange } from "../../shared/net/dns-exchange.ts";
import { DNS_PORT, emptyAnswer, framed, type Query, Rcode, readQuery, Unframer } from "../../shared/net/dns-message.ts";
import { wildcardFor } from "../../shared/net/wildcard.ts";
import { parseHostPort } from "../../shared/support/host-port.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { EgressPolicy } from "../egress/policy.ts";
import type { DescriptorShare } from "../users/descriptors.ts";
import { refusalOf } from "./private-names.ts";
import type { Responder } from "./request.ts";

/** As many as the C library uses. */
const MAX_NAME_SERVERS = 3;
const REREAD_MS = 5000;

/** Answers one user's DNS queries through this machine's name servers. The user chooses only the question. */
export class NameService {
  private asking = 0;

  constructor(
    private readonly policy: EgressPolicy,
    private readonly descriptors: DescriptorShare,
    private readonly maxQueries: number,
    private readonly nameServers?: Endpoint[],
  ) {}

  readonly respond: Responder = (request, respond) => {
    const [message] = new Unframer().push(request);
    const query = message && readQuery(message);
    const rcode = query && refusalOf(query, this.policy);
    if (query && rcode === undefined) return this.ask(query, respond);
    respond(query && rcode ? framed(emptyAnswer(query, rcode)) : "failed");
    return undefined;
  };

  private ask(query: Query, respond: Parameters<Responder>[1]): ReturnType<Responder> {
    const targets = this.nameServers ?? systemNameServers();
    const release = this.asking < this.maxQueries ? this.descriptors.take(targets.length) : undefined;
    if (!release) {
      respond("limit");
      return undefined;
    }
    this.asking++;
    const servers = targets.map((target) => ({ source: { host: wildcardFor(target.host) }, target }));
    const exchange = new DnsExchange(query, servers, {
      onDone: (answer) => respond(framed(answer ?? emptyAnswer(query, Rcode.serverFailure))),
    });
    return () => {
      exchange.cancel();
      release();
      this.asking--;
    };
  }
}

let system = { readAt: Number.NEGATIVE_INFINITY, servers: [] as Endpoint[] };

function systemNameServers(): Endpoint[] {
  // With no descriptor to read it, resolv.conf would seem empty.
  if (now() - system.readAt >= REREAD_MS && !isOutOfDescriptors()) {
    const listed = new Resolver().getServers().slice(0, MAX_NAME_SERVERS);
    system = { readAt: now(), servers: listed.map((text) => parseHostPort(text, { port: DNS_PORT })) };
  }
  return system.servers;
}
