import { request } from "node:http";
import { text } from "node:stream/consumers";
import { PathCounters, TunnelCounters } from "../../shared/transport/stats.ts";
import { DEFAULT_SETTINGS } from "../../shared/wire/settings.ts";

export function pathSnapshot(name, fields = {}) {
  return {
    ...{ id: 0, name, backup: false, limitBytesPerSecond: 0, carrier: "udp", state: "active" },
    ...{ rttMs: 40, minRttMs: 30, oneWayMs: 20, oneWayDeviationMs: 2, lossRate: 0.01, mtuBytes: 1500 },
    ...{ windowBytes: 50_000, inflightBytes: 1000, rateBytesPerSecond: 1e6, counters: new PathCounters() },
    ...fields,
  };
}

export function tunnelSnapshot(paths, fields = {}) {
  return { settings: DEFAULT_SETTINGS, paths, streams: 2, bufferedBytes: 10, learnt: [], ...fields };
}

export function uplinkStatus(name = "wlan0") {
  const path = pathSnapshot(name);
  const link = { enabled: true, role: "normal", backup: false, limitBytesPerSecond: 0 };
  const quota = { bytes: 1e9, period: "month", usedBytes: 1e9, renewsOn: "2031-03-14" };
  return {
    connected: true,
    remote: { host: "example.org", port: 7443 },
    settings: { ...DEFAULT_SETTINGS },
    counters: new TunnelCounters(),
    tunnelsOpened: 1,
    tunnel: tunnelSnapshot([path], { learnt: [{ name: "probability", pathId: 0, value: 0.75 }] }),
    links: [
      { ...link, name, detail: "in use", carrier: "udp", totals: path.counters, path },
      { ...link, name: "lte0", reason: "quota-spent", detail: "its 1 GB is spent", totals: new PathCounters(), quota },
    ],
  };
}

function channel() {
  const listeners = new Set();
  return {
    listen(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
    tell(event?) {
      for (const listener of listeners) listener(event);
    },
  };
}

/** Stands in for the uplink, so that a test decides what the admin port has to show. */
export function scriptedUplink(status = uplinkStatus()) {
  const [events, reviews, traffic] = [channel(), channel(), channel()];
  const linkNamed = (name) => status.links.find((link) => link.name === name);
  return {
    status: () => status,
    configure: (settings) => Object.assign(status.settings, settings),
    setEnabled: (name, enabled) => Object.assign(linkNamed(name), { enabled }),
    adjustLink: (name, adjustment) => Object.assign(linkNamed(name), adjustment),
    ...{ subscribe: events.listen, emit: events.tell },
    ...{ onReview: reviews.listen, review: reviews.tell },
    ...{ onTraffic: traffic.listen, carry: traffic.tell },
  };
}

/** Unlike `fetch`, this sends whatever Host and Origin it is given. */
export function ask(port, path, { body, ...options } = {}) {
  return new Promise((resolve, reject) => {
    const method = body === undefined ? "GET" : "POST";
    request({ host: "127.0.0.1", port, path, method, agent: false, ...options }, async (response) =>
      resolve({ status: response.statusCode, headers: response.headers, body: await text(response) }),
    )
      .on("error", reject)
      .end(typeof body === "object" ? JSON.stringify(body) : body);
  });
}
