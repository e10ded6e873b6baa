import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { formatInvite } from "../../cli/pairing/invite-link.ts";
import { isAccepted } from "../../cli/pairing/key-check.ts";
import { formatKey, generateKey } from "../../shared/crypto/keys.ts";
import { startServer } from "../remote-proxy/support.ts";
import { freePort, startPlait, tempDir } from "../support/processes.ts";

const linkTo = (port: number, key: Uint8Array) => formatInvite({ server: { host: "127.0.0.1", port }, key });
/** As the first release prints it. */
const unchecked = (link: string) => link.replace(/\/\w+$/, "");
const mistyped = (link: string) => link.replace(/(?<=\/v1\/)./, (digit) => (digit === "0" ? "1" : "0"));

function laptop() {
  const home = tempDir();
  const keyPath = join(home, "config/plait/local.key");
  return {
    join: (input: string, ...args: string[]) => startPlait(["join", ...args], { home, input }).exited,
    key: () => (existsSync(keyPath) ? readFileSync(keyPath, "utf8").trim() : undefined),
  };
}

test("where the server answers, only a key that it knows replaces a working one", async () => {
  const { port, ann, bob, metric } = await startServer();
  const { join, key } = laptop();
  expect(await join(linkTo(port, ann))).toMatchObject({
    status: 0,
    stderr: "",
    stdout: expect.stringContaining("accepts"),
  });
  const refused = await Promise.all(
    [mistyped(linkTo(port, bob)), mistyped(unchecked(linkTo(port, bob))), linkTo(port, generateKey())].map((link) =>
      join(link),
    ),
  );
  expect(refused).toMatchObject([
    { status: 1, stderr: expect.stringContaining("a character of the link is wrong") },
    { status: 1, stderr: expect.stringContaining("your present key works") },
    { status: 1, stderr: expect.stringContaining("your present key works") },
  ]);
  expect(key()).toBe(formatKey(ann));
  await join(unchecked(linkTo(port, bob)));
  expect(key()).toBe(formatKey(bob));
  expect(await metric("plait_tunnels")).toBe(0);
});

test("where it does not, a key is replaced only by a link whose check digits match, or by force", async () => {
  const [port, first, second, third] = [await freePort(), generateKey(), generateKey(), generateKey()];
  const { join, key } = laptop();
  expect([(await join(mistyped(linkTo(port, first)))).status, key()]).toEqual([1, undefined]);
  expect((await join(unchecked(linkTo(port, first)))).stderr).toContain("did not answer");
  expect((await join(unchecked(linkTo(port, second)))).stderr).toContain("no check digits");
  expect(key()).toBe(formatKey(first));
  expect([(await join(linkTo(port, second))).status, key()]).toEqual([0, formatKey(second)]);
  await join(unchecked(linkTo(port, third)), "--force");
  expect(key()).toBe(formatKey(third));
});

test("the key is checked over TCP where UDP does not pass", async () => {
  const server = await startServer();
  const relay = createServer((near) => {
    const far = connect(server.port, "127.0.0.1").on("error", () => {});
    near
      .on("error", () => {})
      .pipe(far)
      .pipe(near);
  });
  const port = await freePort();
  await once(relay.listen(port, "127.0.0.1"), "listening");
  onTestFinished(() => void relay.close());
  expect(await isAccepted({ server: { host: "127.0.0.1", port }, key: server.ann })).toBe(true);
});

test("join reads the link from a file, and says so if there is none", async () => {
  const { port, ann } = await startServer();
  const { join: joinWith, key } = laptop();
  const file = join(tempDir(), "link.txt");
  expect(await joinWith("", file)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("link.txt: no such file"),
  });
  writeFileSync(file, `\ufeff${linkTo(port, ann)}\r\n`, "utf16le");
  await joinWith("", file);
  expect(key()).toBe(formatKey(ann));
});
