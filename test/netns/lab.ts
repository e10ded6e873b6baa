/**
 * A small internet in three network namespaces, with no way out:
 *
 *   laptop  wifi0 10.1.0.2 ─┐
 *                           ├─ router (NAT to 203.0.113.1 and .2) ── server 198.51.100.7
 *           lte0  10.2.0.2 ─┘
 *
 * As on a real laptop, each link has a default route and there are no routing rules. The router drops packets that
 * arrive by the wrong link, so a path works only if it is truly pinned.
 */
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import dns from "dns-packet";
import { atEnd, tempDir } from "../support/processes.ts";

export const SERVER = "198.51.100.7";
export const SERVER_V6 = "2001:db8:ff::7";
const LINKS = { wifi0: 1, lte0: 2, usb0: 3 };
type LinkName = keyof typeof LINKS;

let labCount = 0;

/** One machine. */
export class Host {
  readonly hostsFile: string;
  readonly nsswitchFile: string;
  readonly resolvFile: string;
  private agent: ReturnType<typeof spawn> | undefined;
  private requests = Promise.resolve();

  constructor(readonly namespace: string) {
    execFileSync("ip", ["netns", "add", namespace]);
    atEnd(() => execFileSync("ip", ["netns", "delete", namespace]));
    const dir = tempDir();
    this.hostsFile = join(dir, "hosts");
    this.nsswitchFile = join(dir, "nsswitch.conf");
    this.resolvFile = join(dir, "resolv.conf");
    writeFileSync(this.resolvFile, "");
    writeFileSync(this.hostsFile, "");
    writeFileSync(this.nsswitchFile, "hosts: files\n");
    this.sh("ip link set lo up; echo 0 > /proc/sys/net/ipv6/conf/default/accept_dad");
    this.sh("echo 0 | tee /proc/sys/net/ipv4/conf/*/rp_filter");
  }

  /** Runs shell commands as root. */
  sh(script: string): string {
    return execFileSync("ip", ["netns", "exec", this.namespace, "sh", "-ec", script], { encoding: "utf8" });
  }

  /**
   * Put before a command, this runs it here with no capabilities, and with none of this machine's name service.
   * It waits for new links first: Linux may take a second to call one running, and until then Node does not list it.
   */
  get prefix(): string[] {
    const script = `mount --bind "$0" /etc/hosts; mount --bind "$1" /etc/nsswitch.conf; mount --bind "$2" /etc/resolv.conf
      for dir in /run/systemd/resolve /run/NetworkManager; do [ ! -d $dir ] || mount -t tmpfs none $dir; done
      [ -e /etc/resolv.conf ] || cp "$2" "$(readlink -m /etc/resolv.conf)"
      for try in $(seq 40); do ip link show | grep -q 'NO-CARRIER.*LOWER_UP' || break; sleep 0.05; done
      shift 2; exec "$@"`;
    return [
      ...["ip", "netns", "exec", this.namespace, "unshare", "--mount"],
      ...["sh", "-ec", script, this.hostsFile, this.nsswitchFile, this.resolvFile],
      ...["setpriv", "--bounding-set=-all", "--inh-caps=-all", "--no-new-privs"],
    ];
  }

  /** A socket or a server on this machine, handed to the test by a process inside the namespace. */
  borrow(what: "connect" | "listen" | "udp", port: number, host = "127.0.0.1") {
    const result = this.requests.then(async () => {
      if (!this.agent) {
        const script = fileURLToPath(new URL("./agent.js", import.meta.url));
        const agent = spawn("ip", ["netns", "exec", this.namespace, process.execPath, script], {
          stdio: ["ignore", "inherit", "inherit", "ipc"],
        });
        atEnd(() => agent.kill());
        this.agent = agent;
      }
      this.agent.send({ what, port, host });
      const [{ error }, handle] = await once(this.agent, "message");
      if (error) throw new Error(error);
      return handle;
    });
    this.requests = result.catch(() => {});
    return result;
  }
}

export class Lab {
  private readonly name = `plait-${process.pid}-${labCount++}`;
  readonly laptop = new Host(`${this.name}-laptop`);
  readonly router = new Host(`${this.name}-router`);
  readonly server = new Host(`${this.name}-server`);

  constructor(links: LinkName[] = ["wifi0", "lte0"]) {
    this.router.sh(`
      echo 1 | tee /proc/sys/net/ipv4/ip_forward /proc/sys/net/ipv6/conf/all/forwarding
      ip link add name wan type veth peer name eth0 netns ${this.server.namespace}
      ip address add 198.51.100.1/24 dev wan; ip address add 2001:db8:ff::1/64 dev wan; ip link set wan up
      nft 'add table inet lab
        add chain inet lab faults { type filter hook forward priority 0; }
        add chain inet lab sources { type filter hook prerouting priority -300; }
        add chain inet lab strays
        add rule inet lab strays meta l4proto icmp drop
        add rule inet lab strays tcp flags rst drop
        add rule inet lab strays counter drop
        add chain inet lab translate { type nat hook postrouting priority 100; }'`);
    for (const [link, n] of Object.entries(LINKS)) {
      this.router.sh(`
        nft add rule inet lab sources iifname ${link} ip saddr != 10.${n}.0.0/24 jump strays
        nft add rule inet lab translate ip saddr 10.${n}.0.0/24 snat ip to 203.0.113.${n}`);
    }
    this.server.sh(`
      ip address add ${SERVER}/24 dev eth0; ip address add ${SERVER_V6}/64 dev eth0; ip link set eth0 up
      ip route add default via 198.51.100.1; ip route add default via 2001:db8:ff::1`);
    for (const link of links) this.plug(link);
  }

  /** Makes the interface, and brings it up. */
  plug(link: LinkName, family: 4 | 6 = 4): void {
    const n = LINKS[link];
    this.router.sh(`
      ip link add name ${link} type veth peer name ${link} netns ${this.laptop.namespace}
      ip address add 10.${n}.0.1/24 dev ${link}; ip address add 2001:db8:${n}::1/64 dev ${link}; ip link set ${link} up`);
    if (family === 4) this.join(link);
    else {
      this.laptop.sh(`ip link set ${link} up; ip address add 2001:db8:${n}::2/64 dev ${link}
        ip route add default via 2001:db8:${n}::1 dev ${link} metric ${n}00`);
    }
  }

  /** Does what DHCP would. */
  join(link: LinkName, host = 2): void {
    const n = LINKS[link];
    this.laptop.sh(`ip -4 address flush dev ${link}; ip link set ${link} up; ip address add 10.${n}.0.${host}/24 dev ${link}
      ip route add default via 10.${n}.0.1 dev ${link} metric ${n}00`);
  }

  /** Silently drops what matches on the link, in both directions, until `heal`. */
  drop(link: LinkName, match = ""): void {
    this.router.sh(`nft add rule inet lab faults iifname ${link} ${match} drop
      nft add rule inet lab faults oifname ${link} ${match} drop`);
  }

  heal(): void {
    this.router.sh("nft flush chain inet lab faults");
  }

  /** Gives the link's new flows another public address. */
  translate(link: LinkName, address: string): void {
    this.router.sh(`nft insert rule inet lab translate ip saddr 10.${LINKS[link]}.0.0/24 snat ip to ${address}`);
  }

  /** Replaces every name that the laptop can resolve. */
  publish(name: string, addresses: string[]): void {
    writeFileSync(this.laptop.hostsFile, addresses.map((address) => `${address} ${name}\n`).join(""));
  }

  /** Runs DNS on the link's router. `answer` gives a name's IPv4 address, if it has one. Without it, DNS is mute. */
  async serveDns(link: LinkName, answer?: (name: string) => string | undefined): Promise<void> {
    const socket = await this.router.borrow("udp", 53, `10.${LINKS[link]}.0.1`);
    atEnd(() => socket.close());
    socket.on("message", (query, from) => {
      if (!answer) return;
      const { id, questions } = dns.decode(query);
      const [{ name, type }] = questions;
      const data = type === "A" && answer(name);
      const answers = data ? [{ name, type, data }] : [];
      const reply = dns.encode({ type: "response", id, flags: dns.RECURSION_AVAILABLE, questions, answers });
      socket.send(reply, from.port, from.address);
    });
  }

  /** Makes the link's router the laptop's one resolver. */
  resolveBy(link: LinkName): void {
    writeFileSync(this.laptop.nsswitchFile, "hosts: files dns\n");
    writeFileSync(this.laptop.resolvFile, `nameserver 10.${LINKS[link]}.0.1\n`);
  }

  /** Gives the link a rate in both directions, with a queue of 50 ms. */
  shape(link: LinkName, mbps: number): void {
    for (const host of [this.laptop, this.router]) {
      host.sh(`tc qdisc replace dev ${link} root tbf rate ${mbps}mbit burst 16kb latency 50ms`);
    }
  }

  /** Has the laptop send packets one by one, as on a wire, so that the router's rules see their true sizes. */
  unbatch(link: LinkName): void {
    this.laptop.sh(`ip link set ${link} gso_max_segs 1`);
    this.server.sh("ip link set eth0 gso_max_segs 1");
  }

  /** What the kernel has counted on the link, with its Ethernet headers. */
  bytesOn(link: LinkName): number {
    const [{ stats64 }] = JSON.parse(this.laptop.sh(`ip -json -statistics link show ${link}`));
    return stats64.rx.bytes + stats64.tx.bytes;
  }

  /** Packets that left by one link with another's address, other than the kernel's answers for a closed socket. */
  get strayPackets(): number {
    const counts = this.router.sh("nft list chain inet lab strays").matchAll(/packets (\d+)/g);
    return [...counts].reduce((sum, [, count]) => sum + Number(count), 0);
  }
}

export function capabilitiesOf(pid: number): bigint {
  return BigInt(`0x${/CapEff:\s*(\w+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]}`);
}
