/** Asks DNS over one link. The system's resolver takes the default route, and believes the first answer. */
import { randomInt } from "node:crypto";
import { getServers } from "node:dns";
import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { domainToASCII } from "node:url";
import dns from "dns-packet";
import { openDatagramSocket } from "../../../shared/net/datagram-socket.ts";
import { TUN_RESOLVER } from "../../device/system/names.ts";
import { isLoopback } from "../links/addresses.ts";
import type { Leg } from "../links/legs.ts";
import type { Link } from "../links/link.ts";
import { gatewaysOf } from "../links/routing.ts";
import type { LinkLookup } from "./server-name.ts";

const DNS_PORT = 53;
const MAX_RESOLVERS = 8;
const TRIES = 2;
const TRY_MS = 1000;
/** Where `/etc/resolv.conf` names only a stub on loopback, the others name the resolvers behind it. */
const RESOLVER_FILES = [
  "/etc/resolv.conf",
  "/run/systemd/resolve/resolv.conf",
  "/run/NetworkManager/no-stub-resolv.conf",
];

/** Asks the link's gateways and the system's resolvers. No public one is asked: it would learn the server's name. */
export const linkLookup: LinkLookup = async (link, host, onAnswer) => {
  const legs = resolversOf(link).flatMap((resolver) => link.legsTo([{ host: resolver, port: DNS_PORT }]).slice(0, 1));
  const asked = legs.filter(({ target }) => target.port === DNS_PORT).slice(0, MAX_RESOLVERS);
  await Promise.all(asked.map((leg) => askResolver(link, leg, host, (hosts) => onAnswer(leg.target.host, hosts))));
};

export function resolversOf(link: Link): string[] {
  const devices = new Set(link.plan.sources.flatMap(({ device }) => device ?? []));
  return [...new Set([...[...devices].flatMap(gatewaysOf), ...configuredResolvers()])];
}

function configuredResolvers(): string[] {
  const listed = RESOLVER_FILES.flatMap((path) => {
    try {
      return [...readFileSync(path, "utf8").matchAll(/^nameserver\s+(\S+)/gm)].map(([, host]) => host);
    } catch {
      return [];
    }
  });
  return [...listed, ...getServers()].filter((host) => isIP(host) && !isLoopback(host) && host !== TUN_RESOLVER[4]);
}

/** Calls `onHosts` with all that the resolver has said so far. Never rejects, and keeps no process alive. */
export async function askResolver(
  link: Link,
  { source, target }: Leg,
  host: string,
  onHosts: (hosts: string[]) => void,
): Promise<void> {
  const name = domainToASCII(host).replace(/\.$/, "");
  const id = randomInt(0x10000);
  const open = new Set(["A", "AAAA"] as const);
  const hosts: string[] = [];
  const answered = new AbortController();
  const overheadBytes = isIP(target.host) === 6 ? 48 : 28;
  try {
    const socket = openDatagramSocket(link.bindingOf(source));
    socket.socket.unref().on("message", (message, from) => {
      link.settled.receivedBytes += message.length + overheadBytes;
      const reply = from.port === target.port ? readReply(message, id, name) : undefined;
      if (!reply || !open.delete(reply.type)) return;
      hosts.push(...reply.hosts);
      if (reply.hosts.length > 0) onHosts([...hosts]);
      if (open.size === 0) answered.abort();
    });
    try {
      for (let tries = 0; tries < TRIES; tries++) {
        for (const type of open) {
          const query = dns.encode({ type: "query", id, flags: dns.RECURSION_DESIRED, questions: [{ type, name }] });
          socket.socket.send(query, target.port, target.host);
          link.settled.sentBytes += query.length + overheadBytes;
        }
        await sleep(TRY_MS, undefined, { signal: answered.signal, ref: false });
      }
    } finally {
      await socket.close();
    }
  } catch {
    // Either all is answered, or the link cannot send, which its handshakes will report.
  }
}

function readReply(message: Buffer, id: number, name: string): { type: "A" | "AAAA"; hosts: string[] } | undefined {
  try {
    const { type: kind, id: replyId, questions = [], answers = [] } = dns.decode(message);
    const [{ type, name: asked }] = questions;
    if (kind !== "response" || replyId !== id || asked.toLowerCase() !== name) return undefined;
    if (type !== "A" && type !== "AAAA") return undefined;
    const hosts = answers.flatMap((answer) => (answer.type === type && isIP(answer.data) ? [answer.data] : []));
    return { type, hosts };
  } catch {
    return undefined;
  }
}
