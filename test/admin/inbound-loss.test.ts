import { createSocket } from "node:dgram";
import { once } from "node:events";
import { expect, test } from "vitest";
import { startLocalProxy } from "../../local-proxy/local-proxy.ts";
import { startRemoteProxy } from "../../remote-proxy/remote-proxy.ts";
import { generateKey } from "../../shared/crypto/keys.ts";
import { createLogger } from "../../shared/support/log.ts";
import { atEnd, until } from "../support/processes.ts";

const host = "127.0.0.1";

async function bound() {
  const socket = createSocket("udp4").bind(0, host);
  atEnd(() => socket.close());
  await once(socket, "listening");
  return socket;
}

test("a link that drops every tenth packet from the server shows 10% inbound, in the status and the history", async () => {
  const [log, key, anyPort] = [createLogger({ level: "silent" }), generateKey(), { host, port: 0 }];
  const remote = await startRemoteProxy({ log, key, listen: anyPort, allowPrivate: true });
  atEnd(() => remote.close());
  const [relay, echo, app] = [await bound(), await bound(), await bound()];
  echo.on("message", (bytes, from) => echo.send(bytes, from.port, host));
  let [localPort, downPackets] = [0, 0];
  relay.on("message", (bytes, { port }) => {
    if (port !== remote.port) {
      localPort = port;
      relay.send(bytes, remote.port, host);
    } else if (++downPackets % 10 !== 0) relay.send(bytes, localPort, host);
  });
  const paths = [{ name: "wifi", remote: { host, port: relay.address().port } }];
  const local = await startLocalProxy({
    log,
    socks: anyPort,
    forwards: [{ protocol: "udp", listen: anyPort, target: { host, port: echo.address().port } }],
    uplink: { key, remotes: [{ host, port: remote.port }], paths },
    admin: { address: anyPort },
  });
  atEnd(local.close);

  const get = async (route) => (await fetch(new URL(route, local.dashboardUrl))).json();
  const isNearTenth = (rate) => downPackets > 300 && Math.abs(rate - 0.1) < 0.015;
  await until(async () => {
    for (let i = 0; i < 3; i++) app.send(Buffer.alloc(700), local.forwards[0].port, host);
    const [status, history] = [await get("/api/status"), await get("/api/history?seconds=1")];
    return isNearTenth(status.paths[0].inboundLossRate) && isNearTenth(history.paths[0]?.inboundLossRate[0]);
  });
  const { missingPackets } = local.uplink.status().links[0].totals;
  expect(missingPackets / downPackets).toBeCloseTo(0.1, 1);
});
