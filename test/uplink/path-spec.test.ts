import { expect, test } from "vitest";
import { checkPathSpecs, parsePathSpec } from "../../local-proxy/uplink/links/path-spec.ts";

test.each([
  ["wlan0", { name: "wlan0" }],
  ["Ethernet 2", { name: "Ethernet 2" }],
  ["[2001:db8::2], backup", { name: "2001:db8::2", backup: true }],
  ["192.0.2.2,Backup,", { name: "192.0.2.2", backup: true }],
  ["lte0,limit=20Mbps", { name: "lte0", limitBytesPerSecond: 2_500_000 }],
  ["lte0,quota=10 gb/month", { name: "lte0", quota: { bytes: 1e10, period: "month" } }],
  ["lte0,quota=1.5GiB per Week", { name: "lte0", quota: { bytes: 1.5 * 2 ** 30, period: "week" } }],
  ["lte0,quota=1,5GB/d,backup", { name: "lte0", backup: true, quota: { bytes: 1.5e9, period: "day" } }],
  ["lte0, quota = 500MB", { name: "lte0", quota: { bytes: 5e8, period: "month" } }],
  ["lte0,Overflow", { name: "lte0", overflow: true }],
  ["lte0,quota=10GB/month@14", { name: "lte0", quota: { bytes: 1e10, period: "month", billingDay: 14 } }],
  ["lte0,quota=10GB @ 31st", { name: "lte0", quota: { bytes: 1e10, period: "month", billingDay: 31 } }],
])("%s is read as it is meant", (text, spec) => {
  expect(parsePathSpec(text)).toEqual(spec);
});

test.each([
  ["", /not an interface or an address/],
  ["192.0.2.300", /not an interface or an address/],
  ["limit=20mbit", /not an interface or an address/],
  ["lte0,bakup", /Did you mean backup/],
  ["wlan0,lte0", /a --path of its own/],
  ["lte0,backup=no", /takes no value/],
  ["lte0,limit", /limit: needs a rate/],
  ["lte0,limit=20", /not a rate/],
  ["lte0,limit=0mbit", /below the lowest limit/],
  ["lte0,limit=1mbit,limit=2mbit", /given twice/],
  ["lte0,quota=10/month", /has no unit/],
  ["lte0,quota=10GB/year", /not day, week or month/],
  ["lte0,quota=0GB", /never be used/],
  ["lte0,backup,overflow", /backup or overflow/],
  ["lte0,quota=1GB/month@0", /not a day of the month/],
  ["lte0,quota=1GB/month@32", /not a day of the month/],
  ["lte0,quota=1GB/month@", /not a day of the month/],
  ["lte0,quota=1GB/week@3", /only a month has a billing day/],
])("%j is refused with its cause", (text, message) => {
  expect(() => parsePathSpec(text)).toThrow(message);
});

test("a link cannot be named twice, nor more than eight", () => {
  expect(() => checkPathSpecs([{ name: "lte0" }, { name: "lte0", backup: true }])).toThrow("lte0 is named twice");
  expect(() => checkPathSpecs(Array.from("abcdefghi", (name) => ({ name })))).toThrow("8 is the most");
});

test("a carrier can be forced, but only one", () => {
  expect(parsePathSpec("lte0,TCP,backup")).toEqual({ name: "lte0", carrier: "tcp", backup: true });
  expect(parsePathSpec("lte0,udp")).toEqual({ name: "lte0", carrier: "udp" });
  expect(() => parsePathSpec("lte0,tcp,udp")).toThrow("tcp or udp");
  expect(() => parsePathSpec("lte0,tcp=1")).toThrow("takes no value");
});
