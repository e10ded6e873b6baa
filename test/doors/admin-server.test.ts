import { Server } from "node:http";
import { expect, onTestFinished, test, vi } from "vitest";
import { startAdminServer } from "../../shared/metrics/admin-server.ts";
import { createLogger } from "../../shared/support/log.ts";
import { ask } from "../admin/fixtures.ts";
import { dial } from "../support/origins.ts";
import { atEnd, until } from "../support/processes.ts";

const GET = "GET /route HTTP/1.1\r\nHost: localhost\r\n\r\n";
const fail = () => {
  throw new Error("out of descriptors");
};

async function start(route, options = {}) {
  const lines = [];
  const server = await startAdminServer({
    address: { host: "127.0.0.1", port: 0 },
    log: createLogger({ write: (line) => lines.push(line) }),
    metrics: fail,
    problem: () => undefined,
    routes: { "GET /route": route },
    ...options,
  });
  atEnd(server.close);
  return { server, port: server.address.port, lines };
}

test("the port closes where http.Server.close returns nothing, as on Node 20.0 to 20.11", async () => {
  const { server, port } = await start(fail);
  const { close } = Server.prototype;
  const spy = vi.spyOn(Server.prototype, "close").mockImplementation(function (...args) {
    close.apply(this, args);
  });
  onTestFinished(() => spy.mockRestore());
  await server.close();
  await expect(ask(port, "/healthz")).rejects.toThrow("ECONNREFUSED");
});

test("the port closes though apps are silent, halfway through a request, or waiting for an answer", async () => {
  const route = vi.fn(() => new Promise(() => {}));
  const { server, port } = await start(route);
  const apps = await Promise.all([dial(port), dial(port), dial(port)]);
  apps[1].socket.write("GET /ro");
  apps[2].socket.write(GET);
  await until(() => route.mock.calls.length);
  await server.close();
  for (const { stopped } of apps) expect((await stopped).bytes).toHaveLength(0);
});

test.each([
  ["throws", fail],
  ["rejects", async () => fail()],
  ["gives nothing", () => undefined],
  ["gives a type that is no header", () => ({ type: "text/日本", body: "" })],
  ["gives no bytes for a body", () => ({ type: "text/plain", body: 7 })],
])("a route that %s is a 500 and a line in the log", async (_, route) => {
  const { port, lines } = await start(route);
  expect((await ask(port, "/route")).status).toBe(500);
  expect(lines).toEqual([expect.stringContaining("admin port: a request failed")]);
  expect((await ask(port, "/healthz")).status).toBe(200);
});

test("a health check or a scrape that fails is a 500", async () => {
  const { port } = await start(fail, { problem: async () => fail() });
  for (const path of ["/healthz", "/metrics"]) {
    expect(await ask(port, path)).toMatchObject({ status: 500, body: "out of descriptors\n" });
  }
});

test("one connection cannot start work without bound by sending requests ahead", async () => {
  const route = vi.fn(() => ({ type: "text/plain", body: "hello" }));
  const { socket, stopped, received } = await dial((await start(route)).port);
  socket.write(GET.repeat(4));
  await until(() => `${received()}`.match(/hello/g)?.length === 4);
  socket.write(GET.repeat(500));
  await stopped;
  expect(route).toHaveBeenCalledTimes(8);
});

test("a request counts against the limit until its work is done, though its app has hung up", async () => {
  const waiting = [];
  const { port } = await start(() => new Promise((resolve) => waiting.push(resolve)));
  for (let count = 4; count <= 64; count += 4) {
    const { socket } = await dial(port);
    socket.write(GET.repeat(4));
    await until(() => waiting.length === count);
    socket.destroy();
  }
  expect((await ask(port, "/healthz")).status).toBe(503);
  waiting[0]({ type: "text/plain", body: "" });
  expect((await ask(port, "/healthz")).status).toBe(200);
});
