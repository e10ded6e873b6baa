import { isIPv4 } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { now } from "../../shared/net/clock.ts";
import type { PacketHandler, SocketRoute } from "../../shared/net/socket-route.ts";
import { TunnelDriver } from "../../shared/net/tunnel-driver.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { Refusal } from "../../shared/wire/handshake.ts";
import { type Answer, HandshakeAttempt } from "../uplink/connect/handshake-attempt.ts";
import type { NameSources, ServerName } from "../uplink/dns/server-name.ts";
import type { Leg } from "../uplink/links/legs.ts";
import type { Link } from "../uplink/links/link.ts";
import type { Carrier } from "../uplink/links/path-spec.ts";
import { TunnelPath } from "../uplink/paths/tunnel-path.ts";
import { lookUpEverywhere } from "./name-check.ts";

const PATIENCE_MS = 3000;
const REPEAT_MS = 250;
const LOOK_MS = 20;
/** The search for the MTU is over when the path has sent nothing for this long, beyond a few round trips. */
const QUIET_MS = 300;
const MAX_SEARCH_MS = 10_000;
/** The server gives up on a size after six probes, and the base size is not the first that it tries. */
const NARROW_MISSING_PACKETS = 12;

/** How far one carrier got over one link. `observed` is the address that the server saw. */
export type Trial =
  | { outcome: "no-reply" }
  | { outcome: "refused"; refusal: Refusal; observed: string }
  | { outcome: "no-data"; target: Endpoint; observed: string }
  | { outcome: "too-narrow"; observed: string }
  | { outcome: "works"; rttMs: number; mtuBytes: number; observed: string };

export interface TrialSetting {
  link: Link;
  server: ServerName;
  key: Uint8Array;
  names: NameSources;
}

/** Opens a real tunnel over one link and carrier, measures it, and closes it. */
export async function runTrial(setting: TrialSetting, carrier: Carrier): Promise<Trial> {
  const answer = await shakeHands(setting, carrier);
  if (!answer) return { outcome: "no-reply" };
  const { refusal, redirect } = answer.welcome;
  const observed = answer.welcome.observed.host;
  if (refusal) return { outcome: "refused", refusal, observed };
  const target = { host: redirect?.host || answer.leg.target.host, port: redirect?.port ?? answer.leg.target.port };
  const destination = await lookUpEverywhere(target, setting.names, () => [setting.link]);
  const legs = setting.link.legsTo(destination.addresses);
  const leg = legs.find(({ source }) => source.host === answer.leg.source.host) ?? legs[0];
  const measured = leg && (await measure(answer, leg));
  if (measured === "too-narrow") return { outcome: measured, observed };
  return measured ? { outcome: "works", ...measured, observed } : { outcome: "no-data", target, observed };
}

async function shakeHands({ link, server, key }: TrialSetting, carrier: Carrier): Promise<Answer | undefined> {
  let answer: Answer | undefined;
  const attempt = new HandshakeAttempt(key, 0, (given) => {
    answer ??= given;
  });
  attempt.use(link.legsTo(server.addresses).map((leg) => ({ server, link, leg, carrier })));
  for (let waitedMs = 0; waitedMs < PATIENCE_MS; waitedMs += REPEAT_MS) {
    if (await within(REPEAT_MS, () => answer !== undefined)) break;
    attempt.repeat();
  }
  await attempt.close();
  return answer;
}

async function measure(
  answer: Answer,
  leg: Leg,
): Promise<{ rttMs: number; mtuBytes: number } | "too-narrow" | undefined> {
  const { welcome, keys, link } = answer;
  const driver = new TunnelDriver({
    role: "local",
    id: welcome.tunnelId,
    keys,
    peerFeatures: welcome.features,
    random: Math.random,
    events: {},
  });
  let path: TunnelPath | undefined;
  const line = await connect(answer, leg, (packet, route) => {
    if (driver.receive(packet, route)) path?.onArrived(packet);
  });
  try {
    if (!line) return undefined;
    path = new TunnelPath(driver.tunnel, link, line.route);
    driver.tunnel.updatePath(path.id, { ...link.config, backup: false, overflow: false });
    if (!(await within(PATIENCE_MS, () => path?.snapshot()?.state === "active"))) return undefined;
    // The first round trip has the connection's setting up in it.
    driver.tunnel.probe();
    for (let sent = -1, endAt = now() + MAX_SEARCH_MS; now() < endAt; ) {
      const { counters, rttMs = 0 } = path.snapshot() ?? {};
      if (!counters || counters.sentPackets === sent) break;
      sent = counters.sentPackets;
      await sleep(QUIET_MS + 2 * rttMs);
    }
    const measured = path.snapshot();
    const { arrivals } = path;
    // An IPv6 link of just the base size loses every probe that the first release sends.
    const isNarrowHere =
      isIPv4(leg.target.host) && !arrivals.hasPassedBase && arrivals.missingPackets >= NARROW_MISSING_PACKETS;
    if (path.tooNarrow || isNarrowHere) return "too-narrow";
    return measured && { rttMs: measured.minRttMs, mtuBytes: measured.mtuBytes };
  } finally {
    driver.close("shutdown");
    path?.remove();
    await line?.close();
  }
}

async function connect(
  { link, carrier }: Answer,
  leg: Leg,
  onPacket: PacketHandler,
): Promise<{ route: SocketRoute; close(): unknown } | undefined> {
  if (carrier === "udp") {
    const socket = await link.openUdp(leg, onPacket);
    return socket && { route: socket.routeTo(leg.target.host, leg.target.port), close: () => socket.close() };
  }
  const ignore = () => {};
  const route = link.dialTcp(leg, { onPacket, onConnected: ignore, onUnblocked: ignore, onClose: ignore });
  return route && { route, close: () => route.close() };
}

async function within(ms: number, condition: () => boolean): Promise<boolean> {
  for (const endAt = now() + ms; !condition(); await sleep(LOOK_MS)) {
    if (now() >= endAt) return false;
  }
  return true;
}
