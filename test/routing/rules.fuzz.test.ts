import { runInNewContext } from "node:vm";
import fc from "fast-check";
import ipaddr from "ipaddr.js";
import { afterEach, expect, test, vi } from "vitest";
import { ROUTING_OPTIONS } from "../../cli/options/routing.ts";
import { pacRoute } from "../../local-proxy/admin/pac.ts";
import { Bypass, MAX_LEARNT_ADDRESSES } from "../../local-proxy/routing/bypass.ts";
import { parseBypassRule } from "../../local-proxy/routing/rules.ts";
import { UsageError } from "../../shared/support/errors.ts";
import { formatHostPort } from "../../shared/support/host-port.ts";
import { answerWith, queryFor } from "../services/name-server.ts";
import { fuzz } from "../support/fuzz.ts";

afterEach(() => vi.restoreAllMocks());

const bypassOf = (...rules: string[]) => new Bypass(rules.map(parseBypassRule));

function pacOf(routing) {
  const { body } = pacRoute({ host: "127.0.0.1", port: 1080 }, routing)({});
  return runInNewContext(`${body}; FindProxyForURL`);
}

test.each([
  ["bank.example", "bank.example", 443, true],
  ["*.Bank.example", "WWW.bank.example.", 80, true],
  ["bank.example", "notbank.example", 443, false],
  ["bank.example", "bank.example.org", 443, false],
  ["bücher.example", "www.xn--bcher-kva.example", 443, true],
  ["cafe.de", "cafe.de", 443, true],
  ["203.0.113.0/24", "203.0.113.9", 443, true],
  ["203.0.113.0/24", "203.0.114.9", 443, false],
  ["203.0.113.0/24", "203.0.113.9.example", 443, false],
  ["2001:db8::/32", "2001:db8:0:1::5", 443, true],
  ["2001:db8::1", "2001:db8::2", 443, false],
  ["203.0.113.7:22", "203.0.113.7", 22, true],
  ["203.0.113.7:22", "203.0.113.7", 443, false],
  ["6881-6889", "peer.example", 6885, true],
  ["443", "site.example", 443, true],
  ["443", "site.example", 80, false],
])("the rule %s, for %s port %i, says %s at the doors and in the PAC file", (rule, host, port, isDirect) => {
  expect(bypassOf(rule).covers({ host, port })).toBe(isDirect);
  const url = `${port === 443 ? "https" : "http"}://${formatHostPort({ host, port }).replace(/:(80|443)$/, "")}/a:22/`;
  expect(pacOf({ bypass: [parseBypassRule(rule)] })(url, host) === "DIRECT").toBe(isDirect);
});

test("the PAC file and the doors agree on every network", () => {
  const bytes = fc
    .constantFrom(4, 16)
    .chain((length) => fc.array(fc.constantFrom(0, 0, 1, 32, 200), { minLength: length, maxLength: length }));
  const hosts = bytes.map((each) => ipaddr.fromByteArray(each).toString()).filter((host) => host !== "::1");
  fuzz(
    fc.property(hosts, fc.nat(32), hosts, (base, prefix, host) => {
      const rule = parseBypassRule(`${base}/${base.includes(":") ? prefix * 4 : prefix}`);
      for (const each of [base, host].filter((address) => address !== "::1")) {
        expect(pacOf({ bypass: [rule] })("", each) === "DIRECT").toBe(
          new Bypass([rule]).covers({ host: each, port: 80 }),
        );
      }
    }),
  );
});

test("the PAC file lets a browser do without plait only with --when-down direct", () => {
  expect(pacOf({ whenDown: "direct" })("", "example.org")).toMatch(/^PROXY .*; DIRECT$/);
  expect(pacOf({ whenDown: "block" })("", "example.org")).not.toContain("DIRECT");
});

test.each([
  "https://bank.example",
  "bank.example:443",
  "bank.example/login",
  "a b",
  "*",
  "10.0.0.256",
  "10.0.0.0/33",
  "0",
  "70000",
  "a..b",
])("%s is refused as a rule, by name", (text) => expect(() => parseBypassRule(text)).toThrow(text));

test("any text is a rule that leaves the PAC file working, or a usage error", () => {
  const pieces = fc.constantFrom("a", "é", "1", "255", ".", ":", "/", "*", "-", "[", "]", '"', "\\", "\n", "::", "%");
  fuzz(
    fc.property(
      fc.oneof(
        fc.string(),
        fc.array(pieces).map((each) => each.join("")),
      ),
      fc.string(),
      (text, host) => {
        let rule: ReturnType<typeof parseBypassRule>;
        try {
          rule = parseBypassRule(text);
        } catch (error) {
          expect(error).toBeInstanceOf(UsageError);
          return;
        }
        expect(rule.domain ?? rule.network ?? rule.ports).toBeTruthy();
        expect(new Bypass([rule]).covers({ host, port: 80 })).toBeTypeOf("boolean");
        expect(pacOf({ bypass: [rule] })(host, host)).toMatch(/^(DIRECT|PROXY)/);
      },
    ),
    1000,
  );
});

test("a port rule leaves alone what lies on the server's side", () => {
  const bypass = bypassOf("22");
  for (const host of ["127.0.0.1", "localhost", "10.0.0.5", "::ffff:10.0.0.5"])
    expect(bypass.covers({ host, port: 22 })).toBe(false);
});

const answerOf = (addresses: string[], ttl: number) =>
  answerWith(
    queryFor("bank.example"),
    addresses.map((data) => ({ name: "bank.example", type: "A", data, ttl })),
  );

test("a learnt address is bypassed for its longest TTL and a minute", () => {
  const time = vi.spyOn(performance, "now").mockReturnValue(0);
  const bypass = bypassOf("bank.example");
  bypass.learn(answerOf(["192.0.2.1"], 300));
  bypass.learn(answerOf(["192.0.2.1"], 5));
  time.mockReturnValue(359_000);
  expect(bypass.covers({ host: "192.0.2.1", port: 443 })).toBe(true);
  time.mockReturnValue(361_000);
  expect(bypass.covers({ host: "192.0.2.1", port: 443 })).toBe(false);
});

test("past the limit, the address that was learnt longest ago is forgotten", () => {
  const bypass = bypassOf("bank.example");
  const hosts = Array.from({ length: MAX_LEARNT_ADDRESSES + 1 }, (_, i) => `198.18.${i >> 8}.${i & 255}`);
  for (let at = 0; at < hosts.length; at += 1000) bypass.learn(answerOf(hosts.slice(at, at + 1000), 300));
  expect([0, 1, hosts.length - 1].map((i) => bypass.covers({ host: hosts[i], port: 1 }))).toEqual([false, true, true]);
});

test("a fallback name server is an address", () => {
  const read = (text) => ROUTING_OPTIONS.fallbackDns.read([{ text, where: "--fallback-dns", folder: "." }]);
  expect(read("2001:db8::53")).toEqual([{ host: "2001:db8::53", port: 53 }]);
  expect(() => read("dns.example")).toThrow(/--fallback-dns.*IP address/);
});
