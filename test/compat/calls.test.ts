import { expect, test } from "vitest";
import { plaitOutput, startLocal, startRemote } from "../support/processes.ts";
import { expectDatagramThrough } from "../support/traffic.ts";
import { RELEASES, THIS_CHECKOUT } from "./releases.ts";

test.each([
  { server: RELEASES[0], lacks: true },
  { server: THIS_CHECKOUT, lacks: false },
])("with the remote proxy of $server.name, the log and status say if calls lack protection", async (row) => {
  const local = await startLocal(await startRemote({ plait: row.server.plait }));
  await expectDatagramThrough(local.port, 1000);
  const status = await plaitOutput(["status", "--admin", local.admin], { home: local.home });
  expect([local.log(), status].map((text) => /needs upgrading.*calls/.test(text))).toEqual([row.lacks, row.lacks]);
});
