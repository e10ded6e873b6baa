import { fork } from "node:child_process";
import { once } from "node:events";
import type { PathSpec } from "../../local-proxy/uplink/links/path-spec.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";

export type ProxyOrder = { key: Uint8Array } & (
  | { role: "remote" }
  | { role: "local"; remote: Endpoint; paths: PathSpec[]; forwardTo: Endpoint }
);

/** Taken after a garbage collection. */
export type Holdings = Record<"heapMB" | "buffersMB" | "residentMB" | "descriptors" | "timers", number>;

export interface ProxyProcess {
  /** The remote proxy's port, or the local proxy's SOCKS port and forward. */
  ports: number[];
  holdings(): Promise<Holdings>;
}

/** The process ends with this one. If it ends first, that is an uncaught error here. */
export async function forkProxy(order: ProxyOrder): Promise<ProxyProcess> {
  const options = { execArgv: ["--expose-gc"], serialization: "advanced" as const };
  const child = fork(new URL("proxy-process.js", import.meta.url), options);
  child.on("exit", (status, signal) => {
    throw new Error(`the ${order.role} proxy ended with ${signal ?? status}`);
  });
  const ask = async (message: ProxyOrder | "holdings") => {
    child.send(message);
    return (await once(child, "message"))[0];
  };
  return { ports: await ask(order), holdings: () => ask("holdings") };
}
