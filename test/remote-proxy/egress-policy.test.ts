import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Destinations } from "../../remote-proxy/egress/destinations.ts";
import { EgressPolicy } from "../../remote-proxy/egress/policy.ts";
import { parseAddressRule } from "../../shared/net/address-rules.ts";
import { UsageError } from "../../shared/support/errors.ts";

// Nothing in this file opens a socket: addresses are only judged.
const PUBLIC = "93.184.215.14";
const PUBLIC6 = "2606:2800:21f::1";
const OWN = "93.184.215.99";

function policy({ allowPrivate = false, allow = [], deny = [], adminPort = undefined } = {}) {
  const rules = { allow: allow.map(parseAddressRule), deny: deny.map(parseAddressRule) };
  return new EgressPolicy({ allowPrivate, adminPort, ...rules }, () => [OWN]);
}

describe("the egress policy", () => {
  test.each(
    `0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 100.127.255.255 127.0.0.1 127.255.0.9 169.254.169.254 168.63.129.16 172.16.0.1
     172.31.255.255 192.0.0.8 192.0.2.1 192.168.1.1 198.18.0.1 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1
     255.255.255.255 :: ::1 fe80::1 fc00::1 fd12::1 fec0::1 ff02::1 100::1 2001:db8::1 4000::1 ::ffff:127.0.0.1
     ::ffff:a00:1 ::127.0.0.1 ::7f00:1 ::ffff:0:a00:1 64:ff9b::10.0.0.1 64:ff9b::7f00:1 64:ff9b:: 64:ff9b:1::1
     2002:7f00:1:: 2001:0:1::1`.split(/\s+/),
  )("refuses %s unless private addresses are allowed", (address) => {
    expect(policy().permit(address, 443)).toBeUndefined();
    expect(policy({ allowPrivate: true }).permit(address, 443)).toBeDefined();
  });

  test.each([PUBLIC, PUBLIC6, "9.255.255.255", "11.0.0.0", "100.128.0.0", "172.32.0.0", "64:ff9b::5db8:d70e"])(
    "allows %s",
    (address) => expect(policy().permit(address, 443)).toBe(address),
  );

  test("gives every spelling of an IPv4 address the same verdict", () => {
    const strict = policy({ deny: ["64.0.0.0/3"], allow: ["10.0.0.0/9"] });
    fc.assert(
      fc.property(fc.ipV4(), (address) => {
        const verdict = strict.permit(address, 80);
        expect(strict.permit(`::ffff:${address}`, 80)).toBe(verdict);
        expect(strict.permit(`64:ff9b::${address}`, 80) !== undefined).toBe(verdict !== undefined);
      }),
      { seed: 1, numRuns: 2000 },
    );
  });

  test("treats the unspecified address as the loopback that it reaches", () => {
    const noLoopback = policy({ allowPrivate: true, deny: ["127.0.0.0/8", "::1"] });
    for (const address of ["0.0.0.0", "::", "::ffff:0.0.0.0"]) expect(noLoopback.permit(address, 80)).toBeUndefined();
  });

  test("never allows port 0 or an address with a zone", () => {
    expect(policy({ allowPrivate: true }).permit(PUBLIC, 0)).toBeUndefined();
    expect(policy({ allowPrivate: true }).permit("fe80::1%eth0", 80)).toBeUndefined();
  });

  test("opens port 25 only for a rule that names it", () => {
    expect(policy({ allowPrivate: true, allow: ["0.0.0.0/0"] }).permit(PUBLIC, 25)).toBeUndefined();
    expect(policy({ allow: ["25"] }).permit(PUBLIC, 25)).toBe(PUBLIC);
    expect(policy({ allow: ["25"] }).permit("10.0.0.1", 25)).toBeUndefined();
    expect(policy({ allow: [`${OWN}:25`] }).permit(PUBLIC, 25)).toBeUndefined();
  });

  test("opens just the private network and ports that a rule names", () => {
    const office = policy({ allow: ["10.1.0.0/16:80-90", "[fd00::/8]:443"] });
    expect(office.permit("10.1.2.3", 90)).toBeDefined();
    expect(office.permit("10.1.2.3", 91)).toBeUndefined();
    expect(office.permit("10.2.0.1", 80)).toBeUndefined();
    expect(office.permit("fd00::5", 443)).toBeDefined();
  });

  test("lets a deny beat any allow", () => {
    const mixed = policy({ allowPrivate: true, allow: ["10.0.0.5:22"], deny: ["22", "::ffff:93.184.215.0/120"] });
    expect(mixed.permit("10.0.0.5", 22)).toBeUndefined();
    expect(mixed.permit(PUBLIC, 443)).toBeUndefined();
    expect(mixed.permit("10.0.0.5", 23)).toBeDefined();
  });

  test("keeps the server's own admin port closed until a rule names both its address and its port", () => {
    const open = policy({ allowPrivate: true, adminPort: 9478, allow: ["0.0.0.0/0", "1-65535"] });
    for (const address of ["127.0.0.1", "127.3.2.1", "0.0.0.0", "::", "::1", "::ffff:7f00:1", OWN, `64:ff9b::${OWN}`]) {
      expect(open.permit(address, 9478), address).toBeUndefined();
    }
    expect(open.permit(PUBLIC, 9478)).toBe(PUBLIC);
    expect(policy({ adminPort: 9478, allow: ["127.0.0.1:9478"] }).permit("127.0.0.1", 9478)).toBeDefined();
  });
});

describe("an egress rule", () => {
  test.each(["", "example.com", "10.0.0.0/33", "::/129", "10.0.0/8", "0", "70000", "90-80", "1.2.3.4:", "fe80::1%lo"])(
    "%j is refused with a message",
    (text) => expect(() => parseAddressRule(text)).toThrow(UsageError),
  );

  test("is either read or refused with a message, whatever its text", () => {
    const text = fc.string({ unit: fc.constantFrom(..."0129af:./[]-*% ", "::", "ffff", "10.0.0.1") });
    fc.assert(
      fc.property(text, (rule) => {
        try {
          policy({ deny: [rule] }).permit(PUBLIC, 80);
        } catch (error) {
          expect(error).toBeInstanceOf(UsageError);
        }
      }),
      { seed: 2, numRuns: 5000 },
    );
  });
});

describe("a user's destinations", () => {
  const verdictOf = (destinations, target) => new Promise((settle) => destinations.resolve(target, settle));
  const resolve = (host, lookup) => verdictOf(new Destinations(policy(), lookup, 8), { host, port: 80 });

  test.each([
    "2130706433",
    "0x7f000001",
    "0x7f.1",
    "0177.0.0.1",
    "127.1",
    "127.0.0.1.",
    "１２７。０。０。１",
    "[::1]",
    "0",
  ])("judge the numeric name %s as the address that it is", async (host) =>
    expect(await resolve(host, async () => [PUBLIC])).toBe("not-allowed"),
  );

  test("leave out the addresses of a name that the policy refuses", async () => {
    expect(await resolve("a.test", async () => ["10.0.0.1", "::1"])).toBe("not-allowed");
    expect(await resolve("a.test", async () => [PUBLIC6, "10.0.0.1", PUBLIC])).toEqual([PUBLIC6, PUBLIC]);
  });

  test("call a name unreachable if it is malformed or has no address", async () => {
    for (const host of ["", "a b", "a.test/x", "a.test\0.b", "u@a.test", "%61.test"]) {
      expect(await resolve(host, async () => [PUBLIC]), host).toBe("host-unreachable");
    }
    expect(await resolve("a.test", async () => [])).toBe("host-unreachable");
  });

  test("answer any host without throwing", async () => {
    const hosts = fc.oneof(fc.string({ unit: "binary" }), fc.ipV6(), fc.ipV4Extended(), fc.domain());
    await fc.assert(
      fc.asyncProperty(hosts, async (host) => (await resolve(host, async () => [PUBLIC])).length > 0),
      { seed: 3, numRuns: 2000 },
    );
  });

  test("look a name up once for many streams, in DNS's spelling", async () => {
    const asked = [];
    const lookup = async (name) => asked.push(name) && [PUBLIC];
    const destinations = new Destinations(policy(), lookup, 8);
    await Promise.all(["Bücher.test", "bücher.TEST"].map((host) => verdictOf(destinations, { host, port: 80 })));
    await verdictOf(destinations, { host: "xn--bcher-kva.test", port: 443 });
    expect(asked).toEqual(["xn--bcher-kva.test"]);
  });

  test("hold back an early answer that the policy refuses, and judge a late one too", async () => {
    const verdicts = [];
    const lookup = async (_, { onEarly }) => {
      await Promise.resolve().then(() => onEarly(["10.0.0.1"]));
      return ["10.0.0.1", "::1", PUBLIC6];
    };
    new Destinations(policy(), lookup, 8).resolve({ host: "a.test", port: 80 }, (...told) => verdicts.push(told));
    await expect.poll(() => verdicts).toEqual([[[PUBLIC6], true]]);
  });

  test("do not keep an answer for which one family went unanswered", async () => {
    let asked = 0;
    const lookup = async (_, { onUnanswered }) => {
      if (++asked > 1) return [PUBLIC, PUBLIC6];
      onUnanswered();
      return [PUBLIC6];
    };
    const destinations = new Destinations(policy(), lookup, 8);
    for (const expected of [[PUBLIC6], [PUBLIC, PUBLIC6], [PUBLIC, PUBLIC6]]) {
      expect(await verdictOf(destinations, { host: "a.test", port: 80 })).toEqual(expected);
    }
    expect(asked).toBe(2);
  });

  test("refuse at once past the limit on lookups, but still take addresses", async () => {
    const destinations = new Destinations(policy(), () => new Promise(() => {}), 2);
    for (const host of ["a.test", "b.test"]) void verdictOf(destinations, { host, port: 80 });
    expect(await verdictOf(destinations, { host: "c.test", port: 80 })).toBe("limit");
    expect(await verdictOf(destinations, { host: PUBLIC, port: 80 })).toEqual([PUBLIC]);
  });
});
