/** Direct connections on real interfaces. The router gives each link its own public address, which the site reports. */
import { SocksClient } from "socks";
import { expect, test } from "vitest";
import { drain } from "../support/origins.ts";
import { atEnd, until } from "../support/processes.ts";
import { Lab, SERVER } from "./lab.ts";
import { startLaptop, startServer } from "./proxies.ts";

const SITE_PORT = 8000;
const [WIFI, LTE] = ["203.0.113.1", "203.0.113.2"];

async function start(args: string[]) {
  const lab = new Lab();
  const site = await lab.server.borrow("listen", SITE_PORT, SERVER);
  site.on("connection", (socket) => socket.on("error", () => {}).end(socket.remoteAddress));
  atEnd(() => site.close());
  for (const link of ["wifi0", "lte0"]) await lab.serveDns(link, () => SERVER);
  const server = await startServer(lab);
  const laptop = await startLaptop(lab, args);
  const sourceSeenBy = async (host: string) => {
    const { socket } = await SocksClient.createConnection({
      command: "connect",
      proxy: { host: "127.0.0.1", port: 1080, type: 5 },
      existing_socket: await lab.laptop.borrow("connect", 1080),
      destination: { host, port: SITE_PORT },
    });
    return `${(await drain(socket)).bytes}`;
  };
  return { lab, server, laptop, sourceSeenBy };
}

test("a bypassed domain takes the best link, though the system's routes prefer the backup", async () => {
  const paths = ["--path", "wifi0,backup", "--path", "lte0"];
  const { lab, laptop, sourceSeenBy } = await start([...paths, "--bypass", "bank.example"]);
  await laptop.reaches("lte0");
  await laptop.reaches("wifi0", "standby");
  expect(await sourceSeenBy("www.bank.example")).toBe(LTE);
  expect(await sourceSeenBy(SERVER)).toBe(SERVER);
  expect(lab.strayPackets).toBe(0);
});

test("with no server, --when-down direct finds the link that works, and returns to the tunnel", async () => {
  const paths = ["--path", "wifi0", "--path", "lte0,backup"];
  const { lab, server, laptop, sourceSeenBy } = await start([...paths, "--when-down", "direct"]);
  await laptop.reaches("wifi0");
  await server.stop();
  expect(await sourceSeenBy(SERVER)).toBe(WIFI);
  expect(laptop.log()).toContain("NO TUNNEL");
  lab.drop("wifi0");
  expect(await sourceSeenBy(SERVER)).toBe(LTE);
  await startServer(lab);
  await until(async () => (await sourceSeenBy(SERVER)) === SERVER, laptop.log);
});
