import { constants } from "node:os";
import { afterEach, describe, expect, test, vi } from "vitest";
import { Link } from "../../local-proxy/uplink/links/link.ts";
import { IP_UNICAST_IF, libc, SO_BINDTODEVICE } from "../../shared/net/libc.ts";

afterEach(() => vi.restoreAllMocks());

/** Opens and closes a socket. Nothing is sent. */
async function open(host: string, device: string, refused = []) {
  const { setsockopt } = libc;
  vi.spyOn(libc, "setsockopt").mockImplementation((fd, level, name, ...value) => {
    if (!refused.some((option) => option[0] === level && option[1] === name))
      return setsockopt(fd, level, name, ...value);
    libc.errno(constants.errno.EPERM);
    return -1;
  });
  const link = new Link({ spec: { name: device }, named: true, sources: [] });
  const socket = await link.openUdp({ source: { host, device } }, () => {});
  await socket?.close();
  return { opened: socket !== undefined, refusal: link.pinRefusal, fault: link.fault?.reason };
}

describe.runIf(libc)("pinning", () => {
  const BOTH = [SO_BINDTODEVICE, IP_UNICAST_IF];

  test("falls back to the older option where the usual one needs privileges", async () => {
    expect(await open("127.0.0.1", "lo", [SO_BINDTODEVICE])).toEqual({ opened: true });
  });

  test("that is refused leaves a link its address, and is noted", async () => {
    expect(await open("127.0.0.1", "lo", BOTH)).toEqual({ opened: true, refusal: "operation not permitted" });
  });

  test("that is refused stops a link whose address is unknown", async () => {
    expect(await open("0.0.0.0", "lo", BOTH)).toMatchObject({ opened: false, fault: "cannot-pin" });
  });

  test("to an interface that does not exist shows that it is down", async () => {
    expect(await open("0.0.0.0", "plait-none0")).toEqual({ opened: false, fault: "interface-down" });
  });
});
