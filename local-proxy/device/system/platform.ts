import { UsageError } from "../../../shared/support/errors.ts";

export function requireLinux(platform = process.platform): void {
  if (platform === "linux") return;
  throw new UsageError(
    "--device works only on Linux. Here, set the system's proxy to plait's SOCKS port or PAC file, " +
      "or run WireGuard through --forward-udp (see docs/apps.md)",
  );
}
