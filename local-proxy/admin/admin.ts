import { rm } from "node:fs/promises";
import { type AdminServer, startAdminServer, urlOf } from "../../shared/metrics/admin-server.ts";
import { registryOf } from "../../shared/metrics/family.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import type { Logger } from "../../shared/support/log.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { dashboardRoutes } from "../dashboard/routes.ts";
import type { Router, RoutingOptions } from "../routing/router.ts";
import { type SpeedControls, speedRoutes } from "../speed/routes.ts";
import { type ApiOptions, apiRoutes, type EmulatedLinks } from "./api.ts";
import { readChange } from "./fields.ts";
import { type Recorded, Recorder } from "./history/recorder.ts";
import { LOCAL_FAMILIES } from "./metrics.ts";
import { pacRoute } from "./pac.ts";
import type { DeviceReport } from "./report.ts";
import { Reporter } from "./reporter.ts";
import { dashboardLink, newToken, tokenFile, tokenPath } from "./token.ts";

export interface LocalAdminOptions {
  /** If it is `optional` and taken, warn and go on. */
  address: Endpoint & { optional?: boolean };
  /** Where `plait set` finds the token. Without it the token is only in `url`. */
  stateDir?: string;
  links?: EmulatedLinks;
  uplink: ApiOptions["uplink"] & Recorded;
  router?: Pick<Router, "status">;
  speed?: SpeedControls;
  routing?: RoutingOptions;
  device?: { status(): DeviceReport };
  /** As bound, for the PAC file and the status. */
  socks: Endpoint;
  log: Logger;
}

export interface LocalAdmin extends AdminServer {
  /** The dashboard. It holds the token, so it is never logged. */
  url: string;
}

export async function startLocalAdmin(options: LocalAdminOptions): Promise<LocalAdmin | undefined> {
  const { address, stateDir, links, uplink, router, speed, routing, device, socks, log } = options;
  const token = newToken();
  const recorder = new Recorder(uplink);
  const proxy = formatHostPort(socks);
  const reporter = new Reporter(recorder, () => ({ proxy, device: device?.status(), routing: router?.status() }));
  const server = await startAdminServer({
    address,
    log,
    metrics: () => registryOf(LOCAL_FAMILIES, uplink.status()),
    problem() {
      const { connected, problem = "not connected" } = uplink.status();
      return connected ? undefined : problem;
    },
    routes: {
      ...dashboardRoutes(),
      ...apiRoutes({ uplink, links, reporter, recorder, token, log }),
      ...(speed && speedRoutes(speed, (request) => readChange(request, token))),
      "GET /proxy.pac": pacRoute(socks, routing),
    },
  });
  if (!server) return undefined;

  recorder.start();
  for (const link of uplink.status().links) reporter.record(link);
  const unsubscribe = uplink.subscribe((event) => reporter.record(event));
  const path = stateDir && tokenPath(stateDir, server.address.port);
  if (path) tokenFile(path, log).save({ token, host: address.host });
  const url = urlOf(server.address);
  log.info(`dashboard at ${url}/`);
  return {
    address: server.address,
    url: dashboardLink(url, token),
    async close() {
      unsubscribe();
      recorder.stop();
      // A token that stays behind opens nothing.
      if (path) await rm(path).catch(() => {});
      await server.close();
    },
  };
}
