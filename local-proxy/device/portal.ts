import { networkInterfaces } from "node:os";
import { markSockets } from "../../shared/net/libc.ts";
import { UserError } from "../../shared/support/errors.ts";
import { type Logger, ThrottledLog } from "../../shared/support/log.ts";
import { DEFAULT_DOOR_LIMITS, type Door } from "../doors/door.ts";
import { openProxyPort } from "../doors/proxy-port.ts";
import { SocketBudget } from "../doors/socket-budget.ts";
import { type RoutedUplink, Router } from "../routing/router.ts";
import { parseBypassRule } from "../routing/rules.ts";
import { LinkTable } from "../uplink/links/link-table.ts";
import { WaitingStreams } from "../uplink/waiting-stream.ts";
import { OWN_MARK } from "./system/names.ts";
import { requireNetAdmin } from "./system/tools.ts";

/** A rule of ports covers any name, but no private address, which is where most portals are. */
const EVERYTHING = [":1-65535", "0.0.0.0/0", "::/0"];

/**
 * A proxy port on loopback whose connections and lookups all leave by one link, where its captive portal can catch
 * them. Only the browser that is pointed at it goes around the tunnel, so the kill switch can stay on.
 */
export async function openPortalProxy(name: string, log: Logger): Promise<Door> {
  requireNetAdmin();
  markSockets(OWN_MARK);
  const table = new LinkTable([{ name }], networkInterfaces);
  table.refresh([]);
  if (table.links[0].plan.sources.length === 0) throw new UserError(`${name} has no address. Join its network first`);
  const noTunnel: RoutedUplink = {
    links: table.links,
    connected: false,
    openStream: (target, listener, kind = "tcp") => new WaitingStreams().open(target, listener, kind, 0),
    status: () => ({ links: [] }),
    onCarried() {},
    onReview: () => () => {},
  };
  const throttled = new ThrottledLog(log);
  const budget = new SocketBudget(DEFAULT_DOOR_LIMITS.sockets, throttled);
  const router = new Router(noTunnel, { bypass: EVERYTHING.map(parseBypassRule), log, budget });
  const context = { openStream: router.openStream.bind(router), limits: DEFAULT_DOOR_LIMITS, budget, log: throttled };
  const door = await openProxyPort({ host: "127.0.0.1", port: 0 }, context);
  return { address: door.address, close: () => door.close().then(() => router.close()) };
}
