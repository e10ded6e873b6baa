import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { describeState } from "../../cli/service/state.ts";
import { remoteUnit, systemdSystem } from "../../cli/service/systemd.ts";
import { tempDir } from "../support/processes.ts";

afterEach(() => vi.unstubAllEnvs());

function stateUnder(script: string) {
  const tools = tempDir();
  writeFileSync(join(tools, "systemctl"), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  vi.stubEnv("PATH", tools);
  return describeState(systemdSystem(remoteUnit(Array), []).state());
}

test.each([
  ["MainPID=42 ExecMainStatus=0 ActiveState=active UnitFileState=enabled", "running (pid 42), and starts by itself"],
  ["MainPID=0 ExecMainStatus=2 ActiveState=failed", "failed (exit status 2: its config is wrong)"],
  ["MainPID=0 ExecMainStatus=1 ActiveState=activating SubState=auto-restart", "restarting (exit status 1)"],
  ["MainPID=0 UnitFileState=disabled", "stopped, and does not start by itself. Its log: journalctl -u plait-remote"],
  ["MainPID=0 LoadState=not-found", "not installed"],
])("systemd's %s reads as: %s", (properties, said) =>
  expect(stateUnder(`printf '%s\\n' ${properties}`)).toContain(said),
);

test("a systemd that cannot be asked is not taken for a stopped service", () =>
  expect(() => stateUnder("echo Failed to connect to bus >&2; exit 1")).toThrow("Failed to connect to bus"));
