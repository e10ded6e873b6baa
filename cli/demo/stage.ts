import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { EmulatedLinks } from "../../local-proxy/admin/api.ts";
import type { LinkCondition } from "../../local-proxy/admin/report.ts";
import { type LocalProxy, startLocalProxy } from "../../local-proxy/local-proxy.ts";
import { createLookup, type Lookup } from "../../remote-proxy/egress/lookup.ts";
import { startRemoteProxy } from "../../remote-proxy/remote-proxy.ts";
import { generateKey } from "../../shared/crypto/keys.ts";
import { createLogger } from "../../shared/support/log.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { LaneSpec } from "../../simulator/link/spec.ts";
import { traceOfRates } from "../../simulator/link/trace.ts";
import { startEcho } from "./call.ts";
import { EmulatedLink } from "./emulated-link.ts";
import { SITE_NAME, type Site, startSite } from "./site.ts";

const LOOPBACK = "127.0.0.1";

type Shape = Pick<LaneSpec, "rateMbps" | "delayMs" | "loss">;

const SHAPES: Record<string, Record<"good" | "degraded", Shape>> = {
  wifi: { good: { rateMbps: 30, delayMs: 10, loss: 0.02 }, degraded: { rateMbps: 6, delayMs: 40, loss: 0.1 } },
  lte: { good: { rateMbps: 20, delayMs: 30, loss: 0.001 }, degraded: { rateMbps: 3, delayMs: 100, loss: 0.03 } },
};

export interface Stage {
  site: Site;
  local: LocalProxy;
  links: EmulatedLinks;
  /** Where commands find the admin token. Only with the dashboard. */
  stateDir: string | undefined;
  /** Datagrams sent here cross the tunnel, and are echoed. */
  callAddress: Endpoint;
  /** Gives a link these shares of its rate, one after another. Returns what makes it steady again. */
  fade(name: string, shares: readonly number[], stepMs: number): () => void;
  close(): Promise<void>;
}

/** A site, an echo and both proxies, with a throwaway key. Every port is a free one, so it runs beside a real plait. */
export async function setStage({ dashboard }: { dashboard: boolean }): Promise<Stage> {
  const log = createLogger({ level: "error" });
  const key = generateKey();
  const anyPort = { host: LOOPBACK, port: 0 };
  const site = await startSite();
  const echo = await startEcho();
  const systemLookup = createLookup();
  const lookup: Lookup = async (name, events) => (name === SITE_NAME ? [LOOPBACK] : systemLookup(name, events));
  const remote = await startRemoteProxy({ log, key, listen: anyPort, allowPrivate: true, lookup });

  const emulated = await Promise.all(
    Object.entries(SHAPES).map(async ([name, shapes]) => {
      return { name, shapes, relay: await EmulatedLink.open(remote.port, shapes.good, Math.random) };
    }),
  );
  const conditions = new Map<string, LinkCondition>();
  const links: EmulatedLinks = {
    list: () =>
      emulated.map(({ name, shapes }) => {
        const condition = conditions.get(name) ?? "good";
        return { name, condition, description: condition === "cut" ? "nothing passes" : describe(shapes[condition]) };
      }),
    set(name, condition) {
      const link = emulated.find((link) => link.name === name);
      if (!link) return;
      conditions.set(name, condition);
      link.relay.set(condition === "cut" ? { loss: 1 } : link.shapes[condition]);
    },
  };

  function fade(name: string, shares: readonly number[], stepMs: number): () => void {
    const ratesMbps = shares.map((share) => share * SHAPES[name].good.rateMbps);
    const relay = emulated.find((link) => link.name === name)?.relay;
    relay?.set({ trace: traceOfRates(ratesMbps, stepMs) });
    return () => relay?.set({ trace: undefined });
  }

  const paths = emulated.map(({ name, relay }) => ({ name, remote: relay.address }));
  const stateDir = dashboard ? mkdtempSync(join(tmpdir(), "plait-demo-")) : undefined;
  const local = await startLocalProxy({
    log,
    socks: anyPort,
    forwards: [{ protocol: "udp", listen: anyPort, target: { host: LOOPBACK, port: echo.address().port } }],
    uplink: { key, remotes: [{ host: LOOPBACK, port: remote.port }], paths },
    admin: dashboard ? { address: anyPort, links, stateDir } : undefined,
  });

  async function close(): Promise<void> {
    await local.close();
    await remote.close();
    for (const { relay } of emulated) relay.close();
    site.close();
    echo.close();
    if (stateDir) rmSync(stateDir, { recursive: true, force: true });
  }
  return { site, local, links, stateDir, callAddress: local.forwards[0], fade, close };
}

function describe({ rateMbps, delayMs, loss }: Shape): string {
  return `${rateMbps} Mbit/s, ${2 * delayMs} ms round trip, ${loss * 100}% loss`;
}
