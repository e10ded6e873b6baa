import { formatHostPort } from "../shared/support/host-port.ts";
import { type Logger, ThrottledLog } from "../shared/support/log.ts";
import type { Endpoint } from "../shared/wire/endpoint.ts";
import { type LocalAdminOptions, startLocalAdmin } from "./admin/admin.ts";
import type { DeviceOptions } from "./device/system/takeover.ts";
import { type Credentials, DEFAULT_DOOR_LIMITS, type DoorContext } from "./doors/door.ts";
import { openForward } from "./doors/forward.ts";
import type { Forward } from "./doors/forward-spec.ts";
import { openProxyPort } from "./doors/proxy-port.ts";
import { SocketBudget } from "./doors/socket-budget.ts";
import { Router, type RoutingOptions } from "./routing/router.ts";
import { SpeedTester } from "./speed/tester.ts";
import { isLoopback } from "./uplink/links/addresses.ts";
import type { UplinkOptions } from "./uplink/options.ts";
import { Uplink } from "./uplink/uplink.ts";

export interface LocalProxyOptions {
  log: Logger;
  uplink: Omit<UplinkOptions, "log">;
  /** For SOCKS5, SOCKS4a and HTTP alike. Port 0 picks a free one. */
  socks: Endpoint;
  credentials?: Credentials;
  /** Lets `socks` lie beyond loopback with no credentials. */
  openProxy?: boolean;
  /** Tells apps that they are connected at once, which saves a round trip. A failure then comes as a reset. */
  fastOpen?: boolean;
  forwards?: Forward[];
  routing?: RoutingOptions;
  /** Bonds the whole machine. */
  device?: DeviceOptions & { fallbackDns: readonly Endpoint[] };
  /** The default is no admin port. */
  admin?: Omit<LocalAdminOptions, "uplink" | "router" | "device" | "speed" | "socks" | "log">;
}

export interface LocalProxy {
  /** As bound. */
  readonly socks: Endpoint;
  readonly forwards: Endpoint[];
  /** Holds the admin token, so it must not reach a log. */
  readonly dashboardUrl: string | undefined;
  readonly uplink: Uplink;
  /** Resets every app's connection, tells the remote proxy, and frees all sockets. */
  close(): Promise<void>;
}

/** Resolves once every port listens. It does not wait for the network: the uplink connects when it can. */
export async function startLocalProxy(options: LocalProxyOptions): Promise<LocalProxy> {
  const { log, credentials, fastOpen, forwards = [], routing, device } = options;
  const opened: { close(): Promise<void> }[] = [];
  const keep = <Part extends (typeof opened)[number] | undefined>(part: Part): Part => {
    if (part) opened.push(part);
    return part;
  };
  let speed: SpeedTester | undefined;
  const close = async () => {
    // First, so that the uplink books what a test has used against the quotas.
    await speed?.cancel();
    await Promise.all(opened.splice(0).map((part) => part.close()));
  };

  const throttled = new ThrottledLog(log);
  const budget = new SocketBudget(DEFAULT_DOOR_LIMITS.sockets, throttled);
  const wholeMachine = device && { ...device, ...(await loadDevice()) };
  const listInterfaces = wholeMachine
    ? wholeMachine.interfacesBesides(wholeMachine.lan)
    : options.uplink.listInterfaces;
  let uplink: Uplink | undefined;
  let router: Router | undefined;
  // Made last, so that a port in use is the only thing that the user hears of. An early app brings it forward.
  const getUplink = () => (uplink ??= keep(new Uplink({ ...options.uplink, listInterfaces, log })));
  const getRouter = () => (router ??= keep(new Router(getUplink(), { ...routing, log, budget })));
  const context: DoorContext = {
    openStream: (target, listener, kind) => getRouter().openStream(target, listener, kind),
    credentials,
    fastOpen,
    limits: DEFAULT_DOOR_LIMITS,
    budget,
    log: throttled,
  };

  try {
    // First, since it marks the sockets that the others make.
    const takeover = keep(device && (await wholeMachine?.Takeover.prepare(device, log)));
    const socks = keep(await openProxyPort(options.socks, context, options.openProxy)).address;
    const bound: Endpoint[] = [];
    for (const forward of forwards) bound.push(keep(await openForward(forward, context)).address);
    const parts = { uplink: getUplink(), router: getRouter(), log };
    speed = new SpeedTester(parts.uplink, log);
    const admin = keep(
      options.admin && (await startLocalAdmin({ ...options.admin, ...parts, routing, device: takeover, speed, socks })),
    );
    if (wholeMachine && takeover) {
      const { openDevice, fallbackDns } = wholeMachine;
      keep(await openDevice({ ...parts, fallbackDns, takeover, context, adminPort: admin?.address.port }));
    }

    for (const [index, address] of bound.entries()) logForward(log, address, forwards[index]);
    log.info(`listening for SOCKS5, SOCKS4a and HTTP on ${formatHostPort(socks)}`);
    return { socks, forwards: bound, dashboardUrl: admin?.url, uplink: getUplink(), close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Most users have no need of this code in memory. */
async function loadDevice() {
  return { ...(await import("./device/device.ts")), ...(await import("./device/system/takeover.ts")) };
}

function logForward(log: Logger, address: Endpoint, { protocol }: Forward): void {
  const line = `forwarding ${protocol.toUpperCase()} from ${formatHostPort(address)}`;
  if (isLoopback(address.host)) log.info(line);
  else log.warn(`${line}, for anyone who can reach that port: a forward asks for no password`);
}
