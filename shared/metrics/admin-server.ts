/** The admin port of either proxy: a few routes, closed to other web pages. */
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { type AddressInfo, isIP, type Socket } from "node:net";
import { hostname } from "node:os";
import type { Registry } from "prom-client";
import { describeError, UsageError, UserError } from "../support/errors.ts";
import { formatHostPort } from "../support/host-port.ts";
import { type Logger, ThrottledLog } from "../support/log.ts";
import type { Endpoint } from "../wire/endpoint.ts";

export interface Reply {
  status?: number;
  type: string;
  body: string | Uint8Array;
}

/** May throw an HttpError, or a UsageError for status 400. */
export type Handler = (request: IncomingMessage) => Reply | Promise<Reply>;

export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export interface AdminServerOptions {
  /** If it is `optional`, failing to listen is only a warning. */
  address: Endpoint & { optional?: boolean };
  log: Logger;
  metrics(): Registry | Promise<Registry>;
  /** Why the proxy cannot carry traffic, if it cannot. */
  problem(): string | undefined | Promise<string | undefined>;
  /** Further routes, by method and path: `GET /api/status`. */
  routes?: Record<string, Handler>;
}

export interface AdminServer {
  /** As bound. */
  address: Endpoint;
  close(): Promise<void>;
}

const MAX_CONNECTIONS = 64;
/** Node starts on every request that is sent ahead, and each may hold a file open and a reply in memory. */
const MAX_PIPELINED = 4;
const MAX_WORKING = 64;
const SILENCE_MS = 10_000;

/** Other sites may not frame, embed or sniff a reply, and the dashboard may load nothing from elsewhere. */
const HEADERS = {
  "cache-control": "no-store",
  "content-security-policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "same-origin",
  "x-content-type-options": "nosniff",
};

export async function startAdminServer(options: AdminServerOptions): Promise<AdminServer | undefined> {
  const { address, log } = options;
  const routes = new Map(Object.entries({ ...standardRoutes(options), ...options.routes }));
  const ownNames = ["localhost", address.host, hostname()].map((name) => name.toLowerCase());
  const failures = new ThrottledLog(log);

  /** Requests whose answers have not all left, on each connection. */
  const unanswered = new WeakMap<Socket, number>();
  /** Handlers at work. One outlives its connection if the app hangs up. */
  let working = 0;

  async function answer(request: IncomingMessage): Promise<Reply> {
    refuseOtherSites(request, ownNames);
    if (working >= MAX_WORKING) throw new HttpError(503, `${MAX_WORKING} requests are under way. Try again later`);
    working++;
    try {
      return await handlerFor(request, routes)(request);
    } finally {
      working--;
    }
  }

  function failureReply(error: unknown): Reply {
    const status = error instanceof HttpError ? error.status : error instanceof UsageError ? 400 : 500;
    if (status === 500) failures.warn("request", `admin port: a request failed: ${describeError(error)}`);
    return textReply(describeError(error), status);
  }

  function serve(request: IncomingMessage, response: ServerResponse): void {
    const { socket } = request;
    const count = (change: number) => unanswered.set(socket, (unanswered.get(socket) ?? 0) + change);
    if (unanswered.get(socket) === MAX_PIPELINED) {
      socket.destroy();
      return;
    }
    count(1);
    response.once("finish", () => count(-1));
    answer(request)
      .then((reply) => send(response, reply))
      .catch((error) => send(response, failureReply(error)))
      .catch(() => socket.destroy());
  }

  const server = createServer(serve).setTimeout(SILENCE_MS);
  server.maxConnections = MAX_CONNECTIONS;
  try {
    await once(server.listen(address.port, address.host), "listening");
  } catch (error) {
    const problem = `cannot open the admin port ${formatHostPort(address)}: ${describeError(error)}`;
    if (!address.optional) throw new UserError(`${problem}. Choose another with --admin, or "--admin off"`);
    log.warn(`${problem}. Going on without it; choose another with --admin`);
    return undefined;
  }
  server.on("error", (error) => failures.warn("accept", `admin port: ${describeError(error)}`));
  const bound = server.address() as AddressInfo;
  return {
    address: { host: bound.address, port: bound.port },
    async close() {
      // Before Node 20.12, `close` does not return the server.
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };
}

/** Where a client on this machine finds a server that is bound to `address`. */
export function urlOf({ host, port }: Endpoint): string {
  return `http://${formatHostPort({ host: host === "0.0.0.0" ? "127.0.0.1" : host === "::" ? "::1" : host, port })}`;
}

/** Unlike `writeHead`, this commits to nothing until the whole reply has proved fit to send. */
function send(response: ServerResponse, { status = 200, type, body }: Reply): void {
  for (const [name, value] of Object.entries({ ...HEADERS, "content-type": type })) response.setHeader(name, value);
  response.statusCode = status;
  response.end(body);
}

export function jsonReply(value: object): Reply {
  return { type: "application/json", body: JSON.stringify(value) };
}

function textReply(text: string, status = 200): Reply {
  return { status, type: "text/plain; charset=utf-8", body: `${text}\n` };
}

function standardRoutes({ metrics, problem }: AdminServerOptions): Record<string, Handler> {
  return {
    async "GET /metrics"() {
      const registry = await metrics();
      return { type: registry.contentType, body: await registry.metrics() };
    },
    async "GET /healthz"() {
      const text = await problem();
      return text === undefined ? textReply("ok") : textReply(text, 503);
    },
  };
}

/** The name or address in the Host header, in lower case, and with no port or brackets. */
export function requestedHost({ headers }: IncomingMessage): string | undefined {
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(headers.host?.toLowerCase() ?? "");
  return match?.[1] ?? match?.[2];
}

/**
 * A page on another site gives itself away by its Origin. One that has pointed its own name at this machine (DNS
 * rebinding) is the same origin to the browser, and gives itself away by its Host.
 */
function refuseOtherSites(request: IncomingMessage, ownNames: string[]): void {
  const { host, origin } = request.headers;
  const name = requestedHost(request) ?? "";
  if (host !== undefined && !isIP(name) && !ownNames.includes(name)) {
    throw new HttpError(403, "unknown Host. Use an IP address, localhost, or the name that was given to --admin");
  }
  if (origin !== undefined && origin !== `http://${host}`)
    throw new HttpError(403, "other sites may not use this port");
}

function handlerFor({ method, url = "" }: IncomingMessage, routes: Map<string, Handler>): Handler {
  const [path] = url.split("?");
  const handler = routes.get(`${method === "HEAD" ? "GET" : method} ${path}`);
  if (handler) return handler;
  const known = [...routes.keys()].find((route) => route.endsWith(` ${path}`));
  throw known ? new HttpError(405, `use ${known}`) : new HttpError(404, "no such page. Try /metrics or /healthz");
}
