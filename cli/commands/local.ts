import type { Command, OptionValues } from "commander";
import { deviceOf } from "../options/device.ts";
import { credentialsOf, LOCAL_OPTIONS, loadLocalConfig, requireServer, settingsOf } from "../options/local.ts";
import { addFlags } from "../options/sources.ts";

export function register(program: Command): void {
  addFlags(program.command("local"), LOCAL_OPTIONS).description("run the proxy on the laptop or phone").action(run);
}

async function run(flags: OptionValues): Promise<void> {
  const config = loadLocalConfig(flags);
  const device = deviceOf(config);
  const server = requireServer(config);
  const credentials = credentialsOf(config);
  const { daemonLogger, runDaemon, warnIfExposed, warnOfRestart } = await import("../daemon.ts");
  const log = daemonLogger(config);
  await runDaemon(log, async () => {
    const { startLocalProxy } = await import("../../local-proxy/local-proxy.ts");
    const { startSchedulerResources } = await import("../../shared/net/falcon/resources.ts");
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
        warnOfRestart(log, config, latest, ["path", "excludePath"]);
      },
      async close() {
        await proxy.close();
        await resources.close();
      },
    };
  });
}
