import { writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import type { Host } from "../lab.ts";
import { startServer } from "../proxies.ts";
import { Home, output, SITE, serveNames } from "./home.ts";

let home: Home;
const lookUp = (host: Host, name: string, options = "") =>
  output(host, "env", `RES_OPTIONS=${options}`, "getent", "ahostsv4", name);

// The laptop's resolver is a public one, and its best link is not the one with the printer.
beforeAll(async () => {
  home = await Home.build();
  writeFileSync(home.laptop.resolvFile, `nameserver ${SITE}\n`);
  const [, laptop] = await Promise.all([
    startServer(home),
    home.startDevice(["--lan", "lan0", "--kill-switch", "--path", "lte0", "--path", "wifi0,backup"]),
  ]);
  await laptop.reaches("lte0");
});

test("a local name never reaches a public resolver", async () => {
  expect(await lookUp(home.laptop, "printer.lan")).toContain("10.1.0.9");
  for (const name of ["nas.home.arpa", "nas"]) expect(await lookUp(home.laptop, name)).toBe("");
  expect(home.asked.wifi).toEqual(expect.arrayContaining(["nas.home.arpa", "nas"]));
  expect(home.asked.server).toEqual([]);
});

test("one network's resolver does not deny the names of another", async () => {
  await serveNames(home.router, "10.2.0.1", [], {});
  for (const host of [home.laptop, home.guest]) expect(await lookUp(host, "printer.lan")).toContain("10.1.0.9");
});

test("the LAN gets local names over TCP too", async () => {
  expect(await lookUp(home.guest, "printer.lan", "use-vc")).toContain("10.1.0.9");
});

test("a resolver on this machine, such as dnsmasq, goes on answering the LAN", async () => {
  await serveNames(home.laptop, "0.0.0.0", [], { "tv.test": { A: "10.9.0.3" } });
  for (const options of ["", "use-vc"]) expect(await lookUp(home.guest, "tv.test", options)).toContain("10.9.0.3");
});
