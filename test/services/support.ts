import { onTestFinished } from "vitest";
import { Services } from "../../local-proxy/services/services.ts";
import { Uplink } from "../../local-proxy/uplink/uplink.ts";
import { createLogger } from "../../shared/support/log.ts";

/** An uplink in this process to a server on loopback, with its services. */
export function startClient(port: number, key: Uint8Array, { fallbackDns = [], ...options } = {}) {
  const lines: string[] = [];
  const log = createLogger({ write: (line) => lines.push(line) });
  const uplink = new Uplink({ remotes: [{ host: "127.0.0.1", port }], key, log, ...options });
  const services = new Services(uplink, { log, fallbackDns });
  onTestFinished(() => services.close().then(() => uplink.close()));
  return { uplink, services, log, lines };
}
