import { existsSync, statSync } from "node:fs";
import type { Command, OptionValues } from "commander";
import { UsageError } from "../../shared/support/errors.ts";
import type { Logger } from "../../shared/support/log.ts";
import { loadLightly } from "../loading.ts";
import { deviceOf } from "../options/device.ts";
import {
  credentialsOf,
  LOCAL_OPTIONS,
  type LocalConfig,
  loadLocalConfig,
  requireServer,
  settingsOf,
} from "../options/local.ts";
import { refuseStrayWords } from "../options/path-mistakes.ts";
import { addFlags } from "../options/sources.ts";

export function register(program: Command): void {
  addFlags(program.command("local"), LOCAL_OPTIONS)
    .description("run the proxy on the laptop or phone")
    .allowExcessArguments()
    .action(run);
}

async function run(flags: OptionValues, command: Command): Promise<void> {
  refuseStrayWords(command);
  const config = loadLocalConfig(flags);
  const device = deviceOf(config);
  const server = requireServer(config);
  const credentials = credentialsOf(config);
  const { daemonLogger, runDaemon, warnIfExposed, warnOfRestart } = await loadLightly(() => import("../daemon.ts"));
  const log = daemonLogger(config);
  await runDaemon(log, async () => {
    const { startLocalProxy } = await loadLightly(() => import("../../local-proxy/local-proxy.ts"));
    const { startSchedulerResources } = await import("../../shared/falcon-host/resources.ts");
    const { socks, openProxy, fastOpen, admin, stateDir } = config;
    const resources = startSchedulerResources({ stateDir, log });
    const proxy = await startLocalProxy({
      log,
      uplink: {
        ...server,
        paths: config.path,
        excludedPaths: config.excludePath,
        settings: settingsOf(config),
        stateDir,
        resources,
      },
      socks,
      credentials,
      openProxy,
      fastOpen,
      forwards: [...config.forward, ...config.forwardUdp],
      routing: { bypass: config.bypass, whenDown: config.whenDown },
      device: device && { ...device, fallbackDns: config.fallbackDns },
      admin: admin === "off" ? undefined : { address: admin, stateDir },
    });
    warnIfExposed(log, [config.keyFile, config.socksPasswordFile]);
    return {
      reload() {
        const latest = loadLocalConfig(flags);
        proxy.uplink.setPaths(latest.path, latest.excludePath);
        const latestServer = rereadServer(latest, log);
        if (latestServer) proxy.uplink.setServer(latestServer);
        warnOfRestart(log, config, latest, ["path", "excludePath", "remote", "keyFile"]);
      },
      async close() {
        await proxy.close();
        await resources.close();
      },
    };
  });
}

/** A key that came through a pipe, or whose file has gone since, must not stand in the way of the rest of a reload. */
function rereadServer(config: LocalConfig, log: Logger): ReturnType<typeof requireServer> | undefined {
  try {
    const file = config.keyFile?.file;
    if (file && existsSync(file) && !statSync(file).isFile()) throw new UsageError(`${file} can be read only once`);
    return requireServer(config);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    log.warn(`keeping the server and the key as they were: ${error.message}`);
    return undefined;
  }
}
