import { isIPv6 } from "node:net";
import { now } from "../../shared/net/clock.ts";
import { framed, isAnswerTo, type Query, readQuery, Unframer, writeQuery } from "../../shared/net/dns-message.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import { type Logger, ThrottledLog } from "../../shared/support/log.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { Feature, type Features, hasFeature } from "../../shared/wire/features.ts";
import { Ability, serviceTarget } from "../../shared/wire/services.ts";
import { ask, type StreamOpener } from "./ask.ts";
import { Echoes, type EchoListener } from "./echoes.ts";

/** What services need of the uplink. */
export interface ServiceUplink extends StreamOpener {
  readonly serverFeatures: Features | undefined;
  readonly tunnelsOpened: number;
  onReview(listener: () => void): () => void;
}

export interface ServicesOptions {
  log: Logger;
  /** Name servers to ask over TCP, through a server that answers no queries itself. */
  fallbackDns: readonly Endpoint[];
}

/** As long as the C library waits, over both of its tries. */
const PATIENCE_MS = 10_000;
const FALLBACK_PATIENCE_MS = 4000;
/** The server's own limit for a user. */
const MAX_QUERIES = 512;
/** A server may gain IPv6, or lose it. It is asked again only beside other traffic. */
const ABILITIES_FRESH_MS = 300_000;
const ABILITIES_RETRY_MS = 10_000;
const REMINDER_MS = 600_000;
/** For the root's name servers, which every resolver knows. */
const ROOT_QUERY = readQuery(Buffer.from("0000010000010000000000000000020001", "hex"));

/** What a whole machine needs of the server beyond TCP and UDP: DNS, ping, and whether it has IPv6. */
export class Services {
  /** False until a server has said otherwise. */
  hasIpv6 = false;
  private readonly ipv6Listeners = new Set<(hasIpv6: boolean) => void>();
  private readonly echoes: Echoes;
  private readonly log: ThrottledLog;
  private readonly stopWatching: () => void;
  private knownTunnel = 0;
  private askAbilitiesAt = 0;
  private queries = 0;

  constructor(
    private readonly uplink: ServiceUplink,
    private readonly options: ServicesOptions,
  ) {
    this.log = new ThrottledLog(options.log, REMINDER_MS);
    const remedy = "On the server, add plait's group to the sysctl net.ipv4.ping_group_range";
    this.echoes = new Echoes(uplink, () => this.log.warn("ping", `the server may not send pings. ${remedy}`));
    this.stopWatching = uplink.onReview(() => this.noticeTunnel());
    this.noticeTunnel();
  }

  /** Gives the answer of the server's resolver, or undefined if there is none. */
  async resolve(query: Query): Promise<Buffer | undefined> {
    if (this.queries >= MAX_QUERIES) return undefined;
    this.queries++;
    if (now() >= this.askAbilitiesAt) void this.askAbilities();
    // With no tunnel yet, the query waits for one. A server that turns out to be old refuses the target.
    let answer = this.isServerOld ? undefined : await this.askDns(query, serviceTarget("dns"), PATIENCE_MS);
    for (const target of this.options.fallbackDns) {
      if (!answer && this.isServerOld) answer = await this.askDns(query, target, FALLBACK_PATIENCE_MS);
    }
    this.queries--;
    return answer;
  }

  /** `data` is what follows the ICMP header. `listener` is called at most once, and not at all if nothing answers. */
  echo(address: string, data: Uint8Array, listener: EchoListener): void {
    if (this.isServerOld) this.log.warn("upgrade", "a ping was dropped: the server needs upgrading to carry it");
    else this.echoes.send(address, data, listener);
  }

  onIpv6Change(listener: (hasIpv6: boolean) => void): void {
    this.ipv6Listeners.add(listener);
  }

  async close(): Promise<void> {
    this.stopWatching();
    this.ipv6Listeners.clear();
    this.echoes.close();
  }

  private get isServerOld(): boolean {
    const { serverFeatures } = this.uplink;
    return serverFeatures !== undefined && !hasFeature(serverFeatures, Feature.services);
  }

  private noticeTunnel(): void {
    const { tunnelsOpened, serverFeatures } = this.uplink;
    if (tunnelsOpened === this.knownTunnel || serverFeatures === undefined) return;
    this.knownTunnel = tunnelsOpened;
    void this.askAbilities();
    if (!this.isServerOld) return;
    const fallback = `DNS goes through it to ${this.options.fallbackDns.map(formatHostPort).join(", ")} (--fallback-dns)`;
    this.log.warn("old", `the server needs upgrading to carry ping and to answer DNS itself. Until then, ${fallback}`);
  }

  private async askDns(query: Query, target: Endpoint, patienceMs: number): Promise<Buffer | undefined> {
    const unframer = new Unframer();
    const answer = await ask<Buffer>(this.uplink, {
      target,
      request: framed(writeQuery(query)),
      endsAtOnce: target.port === 0,
      patienceMs,
      read: (chunk) => unframer.push(chunk)[0],
    });
    return typeof answer !== "string" && isAnswerTo(query, answer) ? answer : undefined;
  }

  private async askAbilities(): Promise<void> {
    const tunnel = this.knownTunnel;
    if (this.uplink.serverFeatures === undefined) return;
    this.askAbilitiesAt = now() + ABILITIES_RETRY_MS;
    const hasIpv6 = await (this.isServerOld ? this.tryIpv6() : this.askIpv6());
    if (hasIpv6 === undefined || tunnel !== this.knownTunnel) return;
    this.askAbilitiesAt = now() + ABILITIES_FRESH_MS;
    if (hasIpv6 === this.hasIpv6) return;
    this.hasIpv6 = hasIpv6;
    for (const listener of this.ipv6Listeners) listener(hasIpv6);
  }

  private async askIpv6(): Promise<boolean | undefined> {
    const question = { target: serviceTarget("abilities"), request: new Uint8Array(), endsAtOnce: true };
    const bits = await ask<number>(this.uplink, { ...question, patienceMs: PATIENCE_MS, read: (chunk) => chunk[0] });
    return typeof bits === "string" ? undefined : (bits & Ability.ipv6) !== 0;
  }

  /** An old server cannot say, but it can be seen to reach a name server over IPv6. */
  private async tryIpv6(): Promise<boolean> {
    const target = this.options.fallbackDns.find(({ host }) => isIPv6(host));
    return Boolean(target && ROOT_QUERY && (await this.askDns(ROOT_QUERY, target, PATIENCE_MS)));
  }
}
