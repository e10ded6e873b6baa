import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { addonAdvice } from "../../../shared/net/addons.ts";
import { type Libc, libc } from "../../../shared/net/libc.ts";
import { errorCode, UserError } from "../../../shared/support/errors.ts";
import { requireLinux } from "./platform.ts";

const PACKAGES = { ip: "iproute2", nft: "nftables", resolvectl: "systemd-resolved" };
const TIMEOUT_MS = 20_000;
const MAX_OUTPUT_BYTES = 64 << 20;
const CAP_NET_ADMIN = 1n << 12n;

/** Runs a tool, with no shell, and gives what it printed. Any failure is a `UserError` of one line. */
export function runTool(tool: keyof typeof PACKAGES, args: string[], input = ""): Promise<string> {
  const env = { PATH: process.env.PATH ?? "/usr/sbin:/usr/bin:/sbin:/bin", LC_ALL: "C" };
  return new Promise((resolve, reject) => {
    const child = execFile(
      tool,
      args,
      { env, timeout: TIMEOUT_MS, maxBuffer: MAX_OUTPUT_BYTES },
      (error, output, complaint) => {
        if (!error) resolve(output);
        else if (errorCode(error) === "ENOENT")
          reject(new UserError(`--device needs the ${tool} command. Install ${PACKAGES[tool]}`));
        else
          reject(
            new UserError(
              `${tool} failed: ${
                complaint
                  .trim()
                  .split(/\s*\n\s*/, 2)
                  .join(": ") || error.message
              }`,
            ),
          );
      },
    );
    child.stdin?.on("error", () => {}).end(input);
  });
}

/** Throws unless this process may change the machine's network. */
export function requireNetAdmin(): Libc {
  requireLinux();
  const capabilities = /^CapEff:\s*(\w+)/m.exec(readFileSync("/proc/self/status", "utf8"))?.[1] ?? "0";
  if ((BigInt(`0x${capabilities}`) & CAP_NET_ADMIN) === 0n) {
    throw new UserError("routes and the firewall can be changed only with CAP_NET_ADMIN. Run this with sudo");
  }
  if (!libc) throw new UserError(`--device needs koffi, which did not load. ${addonAdvice("koffi")}`);
  return libc;
}
