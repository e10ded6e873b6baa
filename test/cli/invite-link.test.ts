import { expect, test } from "vitest";
import { faultOfPublicHost } from "../../cli/options/public-host.ts";
import { formatInvite, parseInvite } from "../../cli/pairing/invite-link.ts";

const KEY = "0123456789abcdef".repeat(4);
const INVITE = { server: { host: "vpn.example.com", port: 7443 }, key: Buffer.from(KEY, "hex") };
const LINK = formatInvite(INVITE);
const OLD_LINK = `plait://vpn.example.com:7443/v1/${KEY}`;

test.each(["\n", "\r\n", "\n> ", "\n> > ", "\n>>", " > ", "\n    ", "=\r\n", "\\\n", "\n| ", "\u00ad\n"])(
  "a link that is broken by %j at any place is read whole",
  (gap) => {
    for (const [link, intact] of [
      [LINK, true],
      [OLD_LINK, undefined],
    ]) {
      for (let at = 1; at < link.length; at++) {
        const message = `> Your plait:// link:\n> ${link.slice(0, at)}${gap}${link.slice(at)}\n> A bad and/or decade\n`;
        expect(parseInvite(message)).toEqual({ ...INVITE, intact });
      }
    }
  },
);

test("every wrong digit of the address, key or check shows", () => {
  const places = [...LINK.matchAll(/(?<!\/v)[0-9a-f]/g)].map(({ index }) => index).filter((at) => at > 8);
  expect(places.length).toBeGreaterThan(74);
  for (const at of places) {
    const damaged = LINK.slice(0, at) + (LINK[at] === "1" ? "2" : "1") + LINK.slice(at + 1);
    expect(parseInvite(damaged).intact).toBe(false);
  }
});

test.each([
  [`${OLD_LINK.slice(0, -1)}\nBest wishes`, "63 digits"],
  [`${OLD_LINK}0`, "65 digits"],
  [`${OLD_LINK.slice(0, -9)}\n> ${OLD_LINK.slice(-9)}0`, "65 digits"],
])("a key that has lost or gained a digit is not made up from what follows it", (text, message) =>
  expect(() => parseInvite(text)).toThrow(message),
);

test("a whole link is taken from below a quoted one that was cut short", () =>
  expect(parseInvite(`> ${LINK.slice(0, 60)}\nSorry, here:\n${LINK}`).intact).toBe(true));

test.each([
  "0.0.0.0",
  "::",
  "198.51.100",
  "198.51.100.256",
  "198.51.100.07",
  "1.2.3.4.5",
  "0x7f.1",
  "224.0.0.1",
  "ff02::1",
  "255.255.255.255",
  "vpn..example.com",
  "vpn-.example.com",
])("%s is no address for clients", (host) => expect(faultOfPublicHost(host)).toContain("at which clients reach"));

test.each([
  "198.51.100.7",
  "2001:db8::1",
  "vpn.example.com.",
  "1and1.example",
  "4.example.com",
  "nas",
  "bücher.example",
])("%s is one", (host) => expect(faultOfPublicHost(host)).toBeUndefined());
