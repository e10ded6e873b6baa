/** Each end of each release, with the other end of this checkout. */
import { beforeAll, describe, expect, test } from "vitest";
import { SCHEDULER_NAMES } from "../../shared/scheduling/registry.ts";
import { patternStream, sha256, socksConnect, startTcpOrigin } from "../support/origins.ts";
import { plaitOutput, startLocal, startRemote, until } from "../support/processes.ts";
import { expectDatagramThrough, expectEchoThrough, testTraffic } from "../support/traffic.ts";
import { startMiddlebox } from "./middlebox.ts";
import { RELEASES, THIS_CHECKOUT } from "./releases.ts";

const LINKS = ["127.0.0.1", "127.0.0.2"];
const PATH_FLAGS = LINKS.flatMap((link) => ["--path", link]);
const STREAM_BYTES = 8_000_000;

const PAIRS = RELEASES.flatMap((release) => [
  { release, client: release, server: THIS_CHECKOUT },
  { release, client: THIS_CHECKOUT, server: release },
]);

const statusOf = async (local) => (await fetch(`${local.adminUrl}/api/status`)).json();

/** Waits until each link has the carrier given for it, or is out of use if it is given none. */
function untilCarriers(local, ...carriers: (string | undefined)[]) {
  const isSo = ({ state, carrier }, index) => (state === "active" ? carrier : undefined) === carriers[index];
  return until(
    async () => (await statusOf(local)).paths.filter(isSo).length === LINKS.length,
    () => `the carriers ${carriers}, after:\n${local.log()}`,
  );
}

/** Echoes a stream, and calls `interfere` while some of it is in flight and more is yet to be sent. */
async function expectEchoDespite(local, interfere: () => void) {
  const socket = await socksConnect(local.port, await startTcpOrigin());
  const echoed = sha256(socket);
  for await (const chunk of patternStream(STREAM_BYTES)) {
    socket.write(chunk);
    if (socket.bytesWritten >= STREAM_BYTES / 2 && socket.bytesWritten - chunk.length < STREAM_BYTES / 2) {
      await until(() => socket.bytesRead > STREAM_BYTES / 100);
      interfere();
    }
  }
  socket.end();
  expect(await echoed).toBe(await sha256(patternStream(STREAM_BYTES)));
}

describe.each(PAIRS)("the local proxy of $client.name, with the remote proxy of $server.name", (builds) => {
  const { release, client, server } = builds;

  async function startBehindMiddlebox(drops?) {
    const remote = await startRemote({ plait: server.plait });
    const box = await startMiddlebox(remote.port);
    if (drops) box.drops = drops;
    const local = await startLocal({ ...remote, port: box.port }, { plait: client.plait, args: PATH_FLAGS });
    return { remote, box, local };
  }

  describe.each(["udp", "tcp"])("on links that pass only %s", (passing) => {
    let pair: Awaited<ReturnType<typeof startBehindMiddlebox>>;
    beforeAll(async () => {
      pair = await startBehindMiddlebox((_, carrier) => carrier !== passing);
      await untilCarriers(pair.local, passing, passing);
    });
    testTraffic(() => pair.local.port);
  });

  test("a stream outlives the loss of either link, and a link that comes back is used again", async () => {
    const { box, local } = await startBehindMiddlebox();
    for (const cut of LINKS) {
      box.drops = () => false;
      await untilCarriers(local, "udp", "udp");
      await expectEchoDespite(local, () => (box.drops = (link) => link === cut));
      await expectDatagramThrough(local.port, 1200);
    }
    expect(await local.metric("plait_tunnels_opened_total")).toBe(1);
  });

  test("a stream moves to TCP when UDP is blocked under it", async () => {
    const { box, local } = await startBehindMiddlebox();
    await untilCarriers(local, "udp", "udp");
    await expectEchoDespite(local, () => (box.drops = (_, carrier) => carrier === "udp"));
    await untilCarriers(local, "tcp", "tcp");
  });

  test("each end rebuilds lost packets from the other's repairs", async () => {
    const { box, local, remote } = await startBehindMiddlebox();
    await plaitOutput(["set", "fec", "4", "--admin", local.admin], { plait: client.plait, home: local.home });
    let packets = 0;
    box.drops = (_, carrier) => carrier === "tcp" || ++packets % 23 === 0;
    await until(async () => {
      await expectEchoThrough(local.port, 300_000);
      const rebuilt = await Promise.all([local, remote].map((end) => end.metric("plait_repairs_useful_total")));
      return rebuilt.every((count) => count > 0);
    });
  });

  test("every released scheduler and controller can be chosen while the tunnel is up", async () => {
    const { local } = await startBehindMiddlebox();
    const choices = {
      scheduler: (await release.load("shared/scheduling/registry.js")).SCHEDULER_NAMES,
      congestion: (await release.load("shared/congestion/registry.js")).CONGESTION_NAMES,
    };
    for (const [setting, names] of Object.entries(choices)) {
      for (const name of names) {
        // The other build's command, as when plait is upgraded under a running proxy.
        await plaitOutput(["set", setting, name, "--admin", local.admin], { plait: server.plait, home: local.home });
        await expectEchoThrough(local.port);
      }
    }
    expect(await local.metric("plait_tunnels_opened_total")).toBe(1);
  });

  test("doctor finds that UDP and TCP work", async () => {
    const { port, keyFile } = await startRemote({ plait: server.plait });
    const flags = ["--remote", `127.0.0.1:${port}`, "--key-file", keyFile];
    const said = await plaitOutput(["doctor", ...flags], { plait: client.plait });
    expect(said).not.toMatch(/no answer|no reply/);
  });

  test("the local proxy carries on when its server is replaced by this one", async () => {
    const before = await startRemote({ plait: client.plait });
    const local = await startLocal(before, { plait: client.plait, args: PATH_FLAGS });
    await expectEchoThrough(local.port);
    expect((await before.stop()).status).toBe(0);
    await startRemote({ plait: server.plait, port: before.port, keyFile: before.keyFile });
    await expectEchoThrough(local.port);
  });

  test("a tunnel is handed to a worker", async () => {
    const remote = await startRemote({ plait: server.plait, args: ["--allow-private", "--workers", "2"] });
    await expectEchoThrough((await startLocal(remote, { plait: client.plait, args: PATH_FLAGS })).port);
    await remote.stop();
  });
});

test.each(RELEASES)(
  "the remote proxy of $name keeps the tunnel up under each scheduler that it lacks",
  async (release) => {
    const released = (await release.load("shared/scheduling/registry.js")).SCHEDULER_NAMES;
    const lacking = SCHEDULER_NAMES.filter((name) => !released.includes(name));
    expect(lacking).toContain("peekaboo-paper");
    const local = await startLocal(await startRemote({ plait: release.plait }));
    for (const name of lacking) {
      await plaitOutput(["set", "scheduler", name, "--admin", local.admin], { home: local.home });
      await expectEchoThrough(local.port);
    }
    expect(await local.metric("plait_tunnels_opened_total")).toBe(1);
  },
);
