/**
 * The lab, with a site on the server's network, DNS at both ends, and a machine behind the laptop:
 *
 *   guest 10.9.0.2 ── lan0 laptop ══ router ── server, and site.test 198.51.100.80
 *
 * The site tells a visitor its address, which is the site's own through the tunnel, and 203.0.113.x around it.
 */
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import dns from "dns-packet";
import { Unframer } from "../../../shared/net/dns-message.ts";
import { atEnd, run, startProcess, until } from "../../support/processes.ts";
import { Host, Lab, SERVER } from "../lab.ts";
import { startLaptop, startServer } from "../proxies.ts";

export const SITE = "198.51.100.80";
export const BANK = "198.51.100.81";
export const SITE_V6 = "2001:db8:ff::80";
export const TUNNELLED = /^seen from (198\.51\.100\.|2001:db8:ff:)/;
export const DIRECT = /^seen from 203\.0\.113\./;
const NXDOMAIN = 3;
const NAMES: Record<string, { A: string; AAAA?: string }> = {
  "site.test": { A: SITE },
  "www.bank.test": { A: BANK },
  "dual.bank.test": { A: BANK, AAAA: SITE_V6 },
  "vps.test": { A: SERVER },
  "printer.lan": { A: "10.1.0.9" },
};

const script = (name: string) => fileURLToPath(new URL(name, import.meta.url));
/** Like `prefix`, but keeping root's capabilities, or only those named. */
export const asRoot = (host: Host) => host.prefix.slice(0, host.prefix.indexOf("setpriv"));
const withNetAdmin = (host: Host) => [...asRoot(host), "setpriv", "--bounding-set=-all,+net_admin", "--inh-caps=-all"];

/** Programs get no proxy settings. */
export function start(host: Host, ...command: string[]) {
  const [program, ...args] = [...asRoot(host), ...command];
  return startProcess(program, args, { env: { PATH: process.env.PATH } });
}

export async function output(host: Host, ...command: string[]): Promise<string> {
  const { stdout, stderr } = await start(host, ...command).exited;
  return stdout + stderr;
}

export const curl = (host: Host, ...args: string[]) => output(host, "curl", "-sS", "--max-time", "30", ...args);
export const udpEcho = (host: Host, target: string, bytes = 100) =>
  output(host, process.execPath, script("udp-client.js"), target, `${bytes}`);

/** A resolver, over UDP and TCP, that notes each name in `asked`. */
export async function serveNames(host: Host, address: string, asked: string[], names = NAMES): Promise<void> {
  const answer = ({ id, questions }) => {
    const [{ name, type }] = questions;
    asked.push(name);
    const answers = names[name]?.[type] ? [{ name, type, data: names[name][type] }] : [];
    return { type: "response", id, flags: dns.RECURSION_AVAILABLE | (names[name] ? 0 : NXDOMAIN), questions, answers };
  };
  const udp = await host.borrow("udp", 53, address);
  udp.on("message", (query, from) => udp.send(dns.encode(answer(dns.decode(query))), from.port, from.address));
  const tcp = await host.borrow("listen", 53, address);
  tcp.on("connection", (socket) => {
    const unframer = new Unframer();
    const reply = (query: Buffer) => socket.write(dns.streamEncode(answer(dns.decode(query))));
    socket.on("error", () => {}).on("data", (chunk) => unframer.push(chunk).forEach(reply));
  });
  atEnd(() => [udp.close(), tcp.close()]);
}

export class Home extends Lab {
  readonly guest = new Host(`${this.laptop.namespace}-guest`);
  /** The names that each resolver was asked for. */
  readonly asked = { wifi: [] as string[], server: [] as string[] };

  static async build(): Promise<Home> {
    const home = new Home();
    const { laptop, guest, router, server } = home;
    laptop.sh(`ip link add name lan0 type veth peer name eth0 netns ${guest.namespace}
      ip address add 10.9.0.1/24 dev lan0; ip address add fd00:9::1/64 dev lan0; ip link set lan0 up
      ip address add 2001:db8:1::2/64 dev wifi0; ip route add default via 2001:db8:1::1`);
    guest.sh(`ip address add 10.9.0.2/24 dev eth0; ip address add fd00:9::2/64 dev eth0; ip link set eth0 up
      ip route add default via 10.9.0.1; ip route add default via fd00:9::1`);
    server.sh(`for address in ${SITE} ${BANK} ${SITE_V6}; do ip address add $address dev eth0; done
      echo 0 2147483647 >/proc/sys/net/ipv4/ping_group_range`);
    router.sh(`nft 'add chain inet lab leaks { type filter hook prerouting priority -310; }
      add rule inet lab leaks iifname != { wifi0, lte0, usb0 } accept
      add rule inet lab leaks ip daddr ${SERVER} th dport 7443 accept
      add rule inet lab leaks ip daddr ${SERVER} icmp type 3 icmp code port-unreachable @th,224,16 7443 accept
      add rule inet lab leaks icmpv6 type { 130-136, 143 } accept
      add set inet lab leaks4 { type ipv4_addr . inet_proto . inet_service; flags dynamic; }
      add set inet lab leaks6 { type ipv6_addr . inet_proto . inet_service; flags dynamic; }
      add rule inet lab leaks add @leaks4 { ip daddr . meta l4proto . th sport }
      add rule inet lab leaks add @leaks6 { ip6 daddr . meta l4proto . th sport }'`);
    home.resolveBy("wifi0");
    writeFileSync(guest.nsswitchFile, "hosts: files dns\n");
    writeFileSync(guest.resolvFile, "nameserver 10.9.0.1\n");
    writeFileSync(server.resolvFile, `nameserver ${SITE}\n`);
    await Promise.all([
      serveNames(router, "10.1.0.1", home.asked.wifi),
      serveNames(server, SITE, home.asked.server),
      start(server, process.execPath, script("origin.js"), SITE, BANK, SITE_V6).waitFor(/ready/),
    ]);
    return home;
  }

  /** `plait local --device`, with CAP_NET_ADMIN alone. */
  async startDevice(args: string[] = [], options = {}) {
    const flags = ["--device", "--fallback-dns", SITE, ...args];
    const laptop = await startLaptop(this, flags, { under: withNetAdmin(this.laptop), ...options });
    atEnd(() => laptop.stop());
    return laptop;
  }

  /** Both proxies, with both links in use. */
  async bond(args: string[] = [], serverArgs: string[] = []) {
    const [server, laptop] = await Promise.all([startServer(this, serverArgs), this.startDevice(args)]);
    await laptop.reaches("wifi0");
    await laptop.reaches("lte0");
    return { server, laptop };
  }

  /** Packets on the links that are neither the tunnel's, the kernel's answers for its closed sockets, nor neighbour discovery, by address, protocol and source port. */
  get leaks(): string[] {
    const listing = this.router.sh("nft list set inet lab leaks4; nft list set inet lab leaks6");
    return [...listing.matchAll(/elements = \{([^}]*)/g)].flatMap(([, list]) => list.trim().split(/,\s*/));
  }

  /** The laptop's interfaces, routes, rules, firewall and forwarding. */
  get network(): string {
    return this.laptop.sh(`ip -brief address; ip route show table all | sort; ip rule; ip -6 rule; nft list ruleset
      grep . /proc/sys/net/ipv[46]/conf/*/forwarding`);
  }

  /** The same, once the links have their link-local addresses. */
  settledNetwork(): Promise<string> {
    return until(() => this.network.match(/^local fe80/gm)?.length === 3 && this.network);
  }
}

/** An sshd that lets in one throwaway key, to print who logged in and then echo. Gives the command that logs in. */
export async function startSshd(host: Host, address: string, dir: string): Promise<string[]> {
  for (const key of ["host", "user"]) await run("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", `${dir}/${key}`]);
  const settings = [`ListenAddress ${address}`, `HostKey ${dir}/host`, `AuthorizedKeysFile ${dir}/user.pub`];
  settings.push("AuthenticationMethods publickey", "DisableForwarding yes", "PermitUserRC no", "StrictModes no");
  settings.push("PidFile none", `SetEnv HOME=${dir}`, "ForceCommand echo seen from $SSH_CLIENT; cat");
  writeFileSync(`${dir}/config`, settings.join("\n"));
  await start(host, "sh", "-c", `mkdir -p /run/sshd; exec /usr/sbin/sshd -D -e -f ${dir}/config`).waitFor(
    /Server listening/,
  );
  const options = [
    "BatchMode=yes",
    "IdentityAgent=none",
    "StrictHostKeyChecking=no",
    "LogLevel=error",
    `UserKnownHostsFile=${dir}/known`,
  ];
  return ["ssh", "-T", "-F", "none", "-i", `${dir}/user`, ...options.flatMap((option) => ["-o", option])];
}
