/** The real CLI in a lab, and an application that talks through it to an echo server. */
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { get } from "node:http";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { SocksClient } from "socks";
import { endedByReset } from "../../shared/net/tcp-socket.ts";
import { atEnd, newKeyFile, startPlait, until } from "../support/processes.ts";
import { type Lab, SERVER } from "./lab.ts";

const ECHO_PORT = 7000;
const keyFile = newKeyFile();
const echoing = new WeakSet<Lab>();

async function request(host: Lab["laptop"], port: number, path: string) {
  const socket = await until(() => host.borrow("connect", port).catch(() => false));
  const [response] = await once(get(`http://127.0.0.1:${port}${path}`, { createConnection: () => socket }), "response");
  return response;
}

/** Reads the first sample that starts so, such as `plait_path_mtu_bytes{path="wifi0"`. */
function metricsOf(host: Lab["laptop"], port: number) {
  return async (start: string) => {
    const lines = (await (await request(host, port, "/metrics")).toArray()).join("").split("\n");
    return Number(
      lines
        .find((line) => line.startsWith(start))
        ?.split(" ")
        .at(-1),
    );
  };
}

/** `plait remote`, on its default wildcard unless `args` say otherwise. */
export async function startServer(lab: Lab, args: string[] = [], options = {}) {
  if (!echoing.has(lab)) {
    echoing.add(lab);
    const echo = await lab.server.borrow("listen", ECHO_PORT);
    echo.on("connection", (socket) => socket.on("error", () => {}).pipe(socket));
    atEnd(() => echo.close());
  }
  const command = ["remote", "--key-file", keyFile, "--allow-private", ...args];
  const server = startPlait(command, { under: lab.server.prefix, ...options });
  await server.waitFor(/listening/i);
  return { ...server, metric: metricsOf(lab.server, 9478) };
}

function onLaptop(lab: Lab, command: string, args: string[], options = {}) {
  const remote = args.includes("--remote") ? [] : ["--remote", SERVER];
  return startPlait([command, "--key-file", keyFile, ...remote, ...args], { under: lab.laptop.prefix, ...options });
}

export function runDoctor(lab: Lab, args: string[] = [], options = {}) {
  return onLaptop(lab, "doctor", args, options).exited;
}

/** `plait local`, with its default ports. */
export async function startLaptop(lab: Lab, args: string[] = [], options = {}) {
  const proxy = onLaptop(lab, "local", args, options);
  await proxy.waitFor(/listening/i);
  const path = async (name: string) =>
    (await json(await request(lab.laptop, 9477, "/api/status"))).paths.find((each) => each.name === name);
  /** Waits for a path's state, which is "active" or the reason why it is not in use. */
  const reaches = (name: string, state = "active", carrier?: string) =>
    until(
      async () => {
        const found = await path(name);
        return found?.state === state && (!carrier || found.carrier === carrier) && found;
      },
      () => `${name} to be ${state} ${carrier ?? ""}. The log:\n${proxy.log()}`,
    );
  return { ...proxy, path, reaches, metric: metricsOf(lab.laptop, 9477), open: () => openEcho(lab, proxy.log) };
}

/** Both proxies, and a stream that has carried a little. */
export async function startProxies(lab: Lab, args: string[] = [], options = {}) {
  const server = await startServer(lab);
  const laptop = await startLaptop(lab, args, options);
  const stream = await laptop.open();
  await stream.echo(100);
  return { server, laptop, stream };
}

/** Both proxies, with both links in use and a stream open. */
export async function startBond(lab: Lab, args: string[] = []) {
  const server = await startServer(lab);
  const laptop = await startLaptop(lab, args);
  await laptop.reaches("wifi0");
  await laptop.reaches("lte0");
  return { server, laptop, stream: await laptop.open() };
}

async function connectThrough(lab: Lab, port: number) {
  const { socket } = await SocksClient.createConnection({
    command: "connect",
    proxy: { host: "127.0.0.1", port: 1080, type: 5 },
    existing_socket: await lab.laptop.borrow("connect", 1080),
    destination: { host: "127.0.0.1", port },
  });
  atEnd(() => socket.destroy());
  return socket;
}

let nextTargetPort = ECHO_PORT + 1;

/** Both ends of a connection through the proxies, for a test that decides who speaks when. */
export async function openConversation(lab: Lab) {
  const port = nextTargetPort++;
  const listener = await lab.server.borrow("listen", port);
  atEnd(() => listener.close());
  const [app, [target]] = await Promise.all([connectThrough(lab, port), once(listener, "connection")]);
  atEnd(() => target.destroy());
  return { app: app.on("error", () => {}), target: target.on("error", () => {}) };
}

async function openEcho(lab: Lab, log: () => string) {
  const socket = await connectThrough(lab, ECHO_PORT);
  const awaited: Buffer[] = [];
  let stopped: string | undefined;
  socket.on("error", (error) => (stopped ??= error.code));
  socket.on("end", () => (stopped ??= endedByReset(socket) ? "ECONNRESET" : "end"));
  socket.on("data", (chunk) => {
    for (let rest = chunk; rest.length > 0 && !stopped; ) {
      const expected = awaited.shift() ?? Buffer.alloc(0);
      const length = Math.min(rest.length, expected.length);
      if (length === 0 || expected.compare(rest, 0, length, 0, length) !== 0) stopped = "a wrong byte";
      if (length < expected.length) awaited.unshift(expected.subarray(length));
      rest = rest.subarray(length);
    }
  });

  /** Sends fresh bytes, and waits until all have come back unchanged. */
  async function echo(bytes = 100_000): Promise<void> {
    const data = randomBytes(bytes);
    awaited.push(data);
    socket.write(data);
    await until(
      () => stopped || awaited.length === 0,
      () => `the echo. The log:\n${log()}`,
    );
    if (stopped) throw new Error(`the stream stopped with ${stopped}`);
  }

  /** Keeps data flowing both ways for as long as `action` takes. */
  async function during<T>(action: () => Promise<T>, bytes = 30_000): Promise<T> {
    let done = false;
    const flow = async () => {
      for (; !done; await sleep(20)) await echo(bytes);
    };
    const [result] = await Promise.all([action().finally(() => (done = true)), flow()]);
    return result;
  }

  return { echo, during };
}

/** Options for a proxy that first runs `code`, to stand in for another kind of system. */
export function preloading(code: string) {
  return { env: { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(code)}` } };
}
