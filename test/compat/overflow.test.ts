import { expect, test } from "vitest";
import { plaitOutput, startLocal, startRemote } from "../support/processes.ts";
import { expectDatagramThrough } from "../support/traffic.ts";
import { RELEASES, THIS_CHECKOUT } from "./releases.ts";

test.each([
  { server: RELEASES[0], lines: 1 },
  { server: THIS_CHECKOUT, lines: 0 },
])(
  "the remote proxy of $server.name accepts an overflow link, and any lack is told once",
  async ({ server, lines }) => {
    const args = ["--path", "127.0.0.1", "--path", "127.0.0.2,overflow"];
    const local = await startLocal(await startRemote({ plait: server.plait }), { args });
    await local.waitFor(/127.0.0.2: used when/);
    await expectDatagramThrough(local.port, 1000);
    const status = await plaitOutput(["status", "--admin", local.admin], { home: local.home });
    const count = (text: string) => text.match(/needs upgrading.*overflow link only as a backup/g)?.length ?? 0;
    expect([local.log(), status].map(count)).toEqual([lines, lines]);
  },
);
