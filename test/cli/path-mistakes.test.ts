import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkPathEntry } from "../../cli/options/path-mistakes.ts";
import { startPlait, tempDir } from "../support/processes.ts";

const check = (text: string, interfaces = ["wlan0", "usb0"]) => checkPathEntry(text, "usb0", interfaces);

test.each([
  ["backup", 'Join it to its link: "usb0,backup"'],
  ["Overflow,tcp", '"usb0,Overflow,tcp"'],
  ["quota=5GB", '"usb0,quota=5GB"'],
  ["lte0 backup", 'Write "lte0,backup"'],
  ["lte0;backup", 'Write "lte0,backup"'],
  ["wlan0 usb0", "several links"],
])("the entry %j is refused with what to write", (text, message) => {
  expect(() => check(text)).toThrow(message);
});

test("a link that may yet appear is accepted, and so is one that really has an option's name", () => {
  for (const text of ["wlan1", "Ethernet 2", "lte0, backup", "backup0", "[backup]"])
    expect(() => check(text)).not.toThrow();
  expect(() => check("backup,tcp", ["backup"])).not.toThrow();
});

test("an option listed as a link stops the proxy from starting, and the error has its line", async () => {
  const config = join(tempDir(), "local.toml");
  writeFileSync(config, '\npath = ["wlan0", "usb0", "backup"]');
  const { status, stderr } = await startPlait(["local", "--config", config]).exited;
  expect([status, stderr]).toEqual([2, expect.stringMatching(/line 2: path: "backup" is an option.*"usb0,backup"/)]);
});

test.each([
  ["local --path wlan0 usb0", "Repeat it: --path wlan0 --path usb0\n"],
  ["doctor --path=wlan0, usb0 --fec off", "Repeat it: --path wlan0 --path usb0\n"],
  ["local --path usb0, backup", "Write --path usb0,backup\n"],
  ["local --exclude-path eth0 eth1", "--exclude-path eth0 --exclude-path eth1\n"],
  ["local --socks-user me hunter2", "plait: local takes only flags, and one value after each. --help lists them\n"],
])("plait %s is told what to write", async (line, message) => {
  const { status, stderr } = await startPlait(line.split(" ")).exited;
  expect([status, stderr]).toEqual([2, expect.stringContaining(message)]);
});
