import { networkInterfaces } from "node:os";
import type { Logger } from "../../shared/support/log.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { Door, DoorContext } from "../doors/door.ts";
import type { Router } from "../routing/router.ts";
import { Services } from "../services/services.ts";
import type { InterfaceList } from "../uplink/links/interfaces.ts";
import type { Uplink } from "../uplink/uplink.ts";
import { DnsCapture } from "./dns-capture.ts";
import { resolveLocally } from "./local-names.ts";
import { PacketDoor } from "./packet-door.ts";
import { openRedirect } from "./redirect.ts";
import { TUN } from "./system/names.ts";
import type { Takeover } from "./system/takeover.ts";

export interface DeviceParts {
  takeover: Takeover;
  context: DoorContext;
  router: Router;
  uplink: Uplink;
  fallbackDns: readonly Endpoint[];
  adminPort?: number;
  log: Logger;
}

/** The door for the whole machine. It is open once this resolves. */
export async function openDevice(parts: DeviceParts): Promise<Pick<Door, "close">> {
  const { takeover, context, router, uplink, fallbackDns, adminPort, log } = parts;
  const services = new Services(uplink, { log, fallbackDns });
  const dns = new DnsCapture(
    {
      resolve: (query) => router.resolve(query, (asked) => services.resolve(asked)),
      resolveDirectly: (query) => router.resolveDirectly(query),
      resolveLocally: (query, askedAt) => resolveLocally(query, askedAt, uplink.links),
    },
    () => uplink.remotes,
  );
  const packets = new PacketDoor(context, dns, services, (packet) => takeover.tun.write(packet));
  const redirects: Door[] = [];
  const close = async () => {
    packets.close();
    await Promise.all([services, ...redirects].map((part) => part.close()));
  };

  try {
    const listeners = [];
    for (const family of takeover.families) {
      const door = await openRedirect(family, context, dns);
      redirects.push(door);
      listeners.push({ family, port: door.address.port });
    }
    takeover.tun.listen(
      (packet) => packets.receive(packet),
      () => log.error(`${TUN} has been deleted, so this machine is not bonded. Restart plait`),
    );
    const carriesIpv6 = () => router.reachesIpv6(services.hasIpv6);
    const updateIpv6 = () => takeover.setCarriesIpv6(carriesIpv6());
    services.onIpv6Change(updateIpv6);
    router.onReview(updateIpv6);
    await takeover.begin({ listeners, adminPort, carriesIpv6: carriesIpv6() });
  } catch (error) {
    await close();
    throw error;
  }
  const { lan, killSwitch } = takeover.status();
  log.info(
    `bonding all traffic of ${["this machine", ...lan].join(" and ")}${killSwitch ? ", with the kill switch on" : ""}`,
  );
  return { close };
}

/** Lists the interfaces that may be links, which those of the LAN never are. */
export function interfacesBesides(lan: readonly string[]): () => InterfaceList {
  return () =>
    Object.fromEntries(Object.entries(networkInterfaces()).filter(([name]) => !lan.includes(name.split(":")[0])));
}
