import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { addonAdvice, hasBuild } from "../../shared/net/addons.ts";

const PLATFORMS = ["aix", "android", "darwin", "freebsd", "linux", "openbsd", "sunos", "win32"];
const PROCESSORS = ["arm", "arm64", "ia32", "loong64", "mips", "mipsel", "ppc64", "riscv64", "s390x", "x64"];

const { packages } = JSON.parse(readFileSync("package-lock.json", "utf8"));
const SHIPPED = {
  koffi: () => Object.keys(packages["node_modules/koffi"].optionalDependencies).map((name) => name.split("koffi-")[1]),
  "sodium-native": () => readdirSync("node_modules/sodium-native/prebuilds"),
};

test.each(Object.keys(SHIPPED))("plait knows which machines %s has a build for", (addon) => {
  const shipped = SHIPPED[addon]();
  for (const platform of PLATFORMS) {
    for (const arch of PROCESSORS) {
      expect(hasBuild(addon, { platform, arch }), `${platform}-${arch}`).toBe(shipped.includes(`${platform}-${arch}`));
    }
  }
});

test("nobody is told to install what has no build, or is installed already", () => {
  expect(addonAdvice("koffi", { platform: "android", arch: "arm" })).toMatch(/^It has no build for android-arm,/);
  expect(addonAdvice("koffi", { platform: "android", arch: "arm64" })).toMatch(/^It is installed/);
});
