import { Socket } from "node:net";
import { totalmem } from "node:os";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { pour } from "../../bench/scale/subject.ts";
import { serverLimits } from "../../remote-proxy/limits.ts";
import { MemoryLimit } from "../../remote-proxy/users/memory-limit.ts";
import { libc } from "../../shared/net/libc.ts";
import { drain, openUdp, startTcpOrigin } from "../support/origins.ts";
import { until } from "../support/processes.ts";
import { openStream, startServer } from "./support.ts";

const UDP = { host: "0.0.0.0", port: 0 };

describe("a user's memory limit", () => {
  function setUp(count) {
    const limit = new MemoryLimit(1600);
    const holders = Array.from({ length: count }, () => {
      const holder = { bytes: 0, heldBytes: vi.fn(() => holder.bytes), evict: vi.fn(() => (holder.bytes = 0)) };
      limit.add(holder);
      return holder;
    });
    return { limit, holders };
  }

  test("is never passed by more than a sixteenth, over however many tunnels the growth is spread", () => {
    const { limit, holders } = setUp(100);
    for (let i = 0; i < 10_000; i++) {
      holders[i % 100].bytes++;
      limit.onGrowth(holders[i % 100], 1);
      const live = holders.filter(({ evict }) => evict.mock.calls.length === 0);
      expect(live.reduce((sum, { bytes }) => sum + bytes, 0)).toBeLessThanOrEqual(1700);
    }
  });

  test("adds up to at most half of the machine's memory over all the workers", () => {
    expect(serverLimits({}, 1024).userBufferedBytes * 1024).toBeLessThanOrEqual(totalmem() / 2);
  });

  test("measures rarely while it is far off, and only the tunnels that may have grown", () => {
    const { limit, holders } = setUp(2);
    for (let i = 0; i < 16_010; i++) limit.onGrowth(holders[0], 1);
    expect(holders.map(({ heldBytes }) => heldBytes.mock.calls.length)).toEqual([10, 0]);
  });

  test("evicts nobody for what has been freed since it was measured", () => {
    const { limit, holders } = setUp(2);
    holders[0].bytes = 1500;
    limit.enforce();
    [holders[0].bytes, holders[1].bytes] = [0, 1500];
    limit.onGrowth(holders[1], 1500);
    for (const { evict } of holders) expect(evict).not.toHaveBeenCalled();
  });
});

describe("with no sweep, a user loses the tunnel that holds too much in", () => {
  async function setUp(limits = {}, lookup = () => new Promise(() => {})) {
    vi.useFakeTimers({ toFake: ["setInterval"] });
    onTestFinished(() => void vi.useRealTimers());
    const server = await startServer({ limits: { userBufferedBytes: 200_000, ...limits }, lookup });
    return { server, client: await server.connect() };
  }

  /** Keeps up `action` until the tunnel is closed. */
  const closedFor = (client, action = () => {}) => until(() => client.closedFor ?? void action());

  test("uploads that wait for a target", async () => {
    const { client } = await setUp();
    for (let i = 0; i < 100; i++)
      client.driver.tunnel.openStream({ host: "slow.test", port: 80 }, {}).write(Buffer.alloc(4000));
    expect(await closedFor(client)).toBe("limit");
  });

  test("downloads that wait for the user's rate", async () => {
    const { client } = await setUp({ userBytesPerSecond: 1 });
    const source = await startTcpOrigin(pour);
    for (let i = 0; i < 20; i++) void client.open(source);
    expect(await closedFor(client)).toBe("limit");
  });

  test("empty datagrams that wait for a name", async () => {
    const { client } = await setUp();
    const { stream } = await openStream(client, UDP, "udp");
    const send = () => {
      for (let i = 0; i < 50; i++) stream.sendDatagram({ host: "slow.test", port: 9 }, Buffer.alloc(0));
    };
    expect(await closedFor(client, send)).toBe("limit");
  });

  test("the peers of its associations", async () => {
    const { client } = await setUp({}, async () => ["127.0.0.1"]);
    const { port } = await openUdp();
    const { stream } = await openStream(client, UDP, "udp");
    let names = 0;
    const send = () => {
      for (let i = 0; i < 10; i++) stream.sendDatagram({ host: `n${names++}.test`, port }, Buffer.alloc(0));
    };
    expect(await closedFor(client, send)).toBe("limit");
  });
});

describe("the last bytes of streams that outlive their tunnels", () => {
  /** Leaves a few bytes, in a slab of the buffer pool, at a socket that seems full, and closes the tunnel. Gives how the target's socket stopped. */
  async function strand(server) {
    const origin = await startTcpOrigin((socket) => socket.end());
    const client = await server.connect();
    const { stream } = await openStream(client, origin);
    const [target] = await until(() => origin.sockets.size > 0 && origin.sockets);
    const stopped = drain(target);
    const write = Socket.prototype._write;
    const full = vi.spyOn(Socket.prototype, "_write").mockImplementation(function (chunk, ...rest) {
      if (this.remotePort !== origin.port) write.call(this, chunk, ...rest);
    });
    const refusing = libc && vi.spyOn(libc, "write").mockReturnValue(-1);
    stream.write(Buffer.from("the rest"));
    stream.end();
    await until(async () => (await server.metric("plait_streams")) === 0);
    full.mockRestore();
    refusing?.mockRestore();
    await client.close();
    await until(async () => (await server.metric("plait_tunnels")) === 0);
    return { stopped };
  }

  test("count towards the user's limit with the slabs that they keep alive, and are reset past it", async () => {
    // Large slabs, beside which a live tunnel's own memory is nothing.
    const { poolSize } = Buffer;
    onTestFinished(() => {
      Buffer.poolSize = poolSize;
    });
    Buffer.poolSize = 1 << 20;
    while (Buffer.allocUnsafe(1000).buffer.byteLength < 1 << 20);
    const server = await startServer({ limits: { userBufferedBytes: 1.5 * (1 << 20), dialMs: 600_000 } });
    const first = await strand(server);
    expect(await Promise.race([first.stopped, "open"])).toBe("open");
    const second = await strand(server);
    expect((await Promise.race([first.stopped, second.stopped])).how).toBe("ECONNRESET");
  });

  test("are reset when the server closes", async () => {
    const server = await startServer({ limits: { dialMs: 600_000 } });
    const { stopped } = await strand(server);
    await server.proxy.close();
    expect((await stopped).how).toBe("ECONNRESET");
  });
});
