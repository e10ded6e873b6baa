import { setImmediate as nextTurn } from "node:timers/promises";
import { onTestFinished, vi } from "vitest";
import { EmulatedLink } from "../../cli/demo/emulated-link.ts";
import { SpeedTester } from "../../local-proxy/speed/tester.ts";
import { Uplink } from "../../local-proxy/uplink/uplink.ts";
import { startRemoteProxy } from "../../remote-proxy/remote-proxy.ts";
import { generateKey } from "../../shared/crypto/keys.ts";
import { createLogger } from "../../shared/support/log.ts";
import { seededRandom } from "../../shared/support/random.ts";
import { DEFAULT_SETTINGS } from "../../shared/wire/settings.ts";

/** Enough for a packet to cross loopback and be answered. */
const TURNS_PER_MS = 4;

/** Moves the clock on only when the sockets have had their turn, so no figure depends on the machine's speed. */
export async function passTime(condition: () => unknown, limitMs = 200_000): Promise<void> {
  for (let ms = 0; !condition(); ms++) {
    if (ms > limitMs) throw new Error(`gave up waiting for ${condition}`);
    for (let turn = 0; turn < TURNS_PER_MS; turn++) await nextTurn();
    vi.advanceTimersByTime(1);
  }
}

export function passMs(ms: number): Promise<void> {
  const end = performance.now() + ms;
  return passTime(() => performance.now() >= end);
}

/** Both ends in this process and in virtual time, over emulated links. A link's `spec` holds its `--path` options. */
export async function startBond(links, { settings = {}, limits = {} } = {}) {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "performance"] });
  const log = createLogger({ level: "silent" });
  const key = generateKey();
  const remote = await startRemoteProxy({ log, key, listen: { host: "127.0.0.1", port: 0 }, limits });
  const relays = {};
  const paths = [];
  for (const [name, { spec, ...shape }] of Object.entries(links)) {
    relays[name] = await EmulatedLink.open(remote.port, shape, seededRandom(1));
    paths.push({ name, ...spec, remote: relays[name].address });
  }
  const remotes = [{ host: "127.0.0.1", port: remote.port }];
  const uplink = new Uplink({ log, key, remotes, paths, settings: { ...DEFAULT_SETTINGS, ...settings } });
  const tester = new SpeedTester(uplink, log);
  onTestFinished(async () => {
    let closed = false;
    const closing = (async () => {
      await tester.cancel();
      await uplink.close();
      await remote.close();
    })().finally(() => (closed = true));
    await passTime(() => closed);
    for (const relay of Object.values(relays)) relay.close();
    vi.useRealTimers();
    await closing;
  });
  await passTime(() => uplink.connected);
  await passMs(1000);

  const start = (request = {}) => tester.start(tester.plan(request));
  const finish = () => passTime(() => tester.test.state !== "running").then(() => tester.test);
  function measure(request = {}) {
    start(request);
    return finish();
  }
  return { remote, relays, uplink, tester, start, finish, measure };
}
