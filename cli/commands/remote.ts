import { statSync } from "node:fs";
import type { Command, OptionValues } from "commander";
import { errorCode } from "../../shared/support/errors.ts";
import { loadLightly } from "../loading.ts";
import { faultOfPublicHost } from "../options/public-host.ts";
import { loadRemoteConfig, REMOTE_OPTIONS } from "../options/remote.ts";
import { addFlags } from "../options/sources.ts";

export function register(program: Command): void {
  addFlags(program.command("remote"), REMOTE_OPTIONS).description("run the proxy on the server").action(run);
}

async function run(flags: OptionValues): Promise<void> {
  const config = loadRemoteConfig(flags);
  const key = config.keyFile?.read();
  const { daemonLogger, runDaemon, warnIfExposed, warnOfRestart } = await loadLightly(() => import("../daemon.ts"));
  const log = daemonLogger(config);
  await runDaemon(log, async () => {
    const { startRemoteProxy } = await loadLightly(() => import("../../remote-proxy/remote-proxy.ts"));
    const { startSchedulerResources } = await import("../../shared/falcon-host/resources.ts");
    const { listen, allowPrivate, allow, deny, workers, advertise, stateDir, logDestinations } = config;
    const resources = workers === 1 ? startSchedulerResources({ stateDir, log }) : undefined;
    // After su or setpriv, HOME can still be another user's, and a key alone is enough to serve.
    const keyOnly = key !== undefined && isOutOfReach(config.users);
    const proxy = await startRemoteProxy({
      log,
      listen,
      key,
      usersFile: keyOnly ? undefined : config.users,
      allowPrivate,
      allow,
      deny,
      limits: { userTunnels: config.userTunnels, userBytesPerSecond: config.userLimit ?? 0 },
      workers,
      advertise,
      admin: config.admin === "off" ? undefined : config.admin,
      logDestinations,
      stateDir,
      resources,
    });
    if (keyOnly) log.warn(`cannot look for invited users in ${config.users}, so only the key is accepted`);
    const fault = advertise && faultOfPublicHost(advertise);
    if (fault) log.warn(`advertise: ${fault}`);
    warnIfExposed(log, [config.keyFile]);
    return {
      reload() {
        const latest = loadRemoteConfig(flags);
        proxy.reload(latest.keyFile?.read());
        warnOfRestart(log, config, latest, latest.keyFile ? ["keyFile"] : []);
      },
      async close() {
        await proxy.close();
        await resources?.close();
      },
    };
  });
}

/** Whether a folder on the way to the file is closed to this user. */
function isOutOfReach(path: string): boolean {
  try {
    statSync(path);
    return false;
  } catch (error) {
    return errorCode(error) === "EACCES";
  }
}
