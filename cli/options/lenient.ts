/** For the commands that look at a proxy or mend it: a mistake in the config is when they are needed most. */
import type { OptionValues } from "commander";
import { warn } from "../failure.ts";
import type { OnFault } from "./config-file.ts";
import { LOCAL_OPTIONS, type LocalConfig, localConfigPath } from "./local.ts";
import { resolveOptions } from "./sources.ts";

/** As `loadLocalConfig`, but a bad line of the file gives a warning and is left out. Bad flags are still refused. */
export function loadLocalConfigLeniently(flags: OptionValues, onFault = warnOfFaults()): LocalConfig {
  return resolveOptions(LOCAL_OPTIONS, flags, localConfigPath(flags), process.env, onFault);
}

/** Warns of each mistake once. One in a `vital` option is refused, as the command would act on the wrong thing. */
export function warnOfFaults(vital: readonly string[] = []): OnFault {
  const said = new Set<string>();
  return (fault, option = "") => {
    if (vital.includes(option)) throw fault;
    if (!said.has(fault.message)) warn(`the proxy will not start or reload with this config: ${fault.message}`);
    said.add(fault.message);
  };
}
