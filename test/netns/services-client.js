// Runs on the lab's laptop: asks the server's services what its argument says, and prints the outcomes as JSON.

import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Services } from "../../dist/local-proxy/services/services.js";
import { Uplink } from "../../dist/local-proxy/uplink/uplink.js";
import { parseKey } from "../../dist/shared/crypto/keys.js";
import { readQuery } from "../../dist/shared/net/dns-message.js";
import { createLogger } from "../../dist/shared/support/log.js";

const NO_REPLY_MS = 2000;
const { host, keyFile, query, pings } = JSON.parse(process.argv[2]);
const log = createLogger();
const uplink = new Uplink({ remotes: [{ host, port: 7443 }], key: parseKey(readFileSync(keyFile, "utf8")), log });
const services = new Services(uplink, { log, fallbackDns: [] });

const answer = await services.resolve(readQuery(Buffer.from(query, "hex")));
const echoes = [];
for (const { address, bytes, isMute } of pings) {
  const data = Buffer.alloc(bytes, address);
  const told = new Promise((resolve) => services.echo(address, data, resolve));
  const outcome = await (isMute ? Promise.race([told, sleep(NO_REPLY_MS, "nothing")]) : told);
  echoes.push(typeof outcome === "string" ? outcome : data.equals(outcome) ? "reply" : "wrong data");
}
console.log(JSON.stringify({ answer: answer?.toString("hex"), echoes, hasIpv6: services.hasIpv6 }));
await services.close();
await uplink.close();
