import { expect, test } from "vitest";
import { UsageError } from "../../shared/support/errors.ts";
import { formatHostPort, parseHostPort } from "../../shared/support/host-port.ts";
import {
  formatDuration,
  formatRate,
  formatSize,
  parseDuration,
  parsePercent,
  parseRate,
  parseSize,
} from "../../shared/support/units.ts";
import { parseFec, parseReceiveWindow } from "../../shared/transport/parse-settings.ts";

test.each([
  ["10 gb", 10e9],
  ["10GB", 10e9],
  ["1.5GiB", 1.5 * 2 ** 30],
  [" 1,5 GB ", 1.5e9],
  ["64k", 64_000],
  ["256\u00a0KiB", 262_144],
  ["4096", 4096],
])("the size %j is %d bytes", (text, bytes) => expect(parseSize(text)).toBe(bytes));

test.each(["20mbit", "20Mbps", "20 mbps", "20 Mbit/s", "20Mb/s", "20M", "2.5MB/s", "2.5MBps", "2500 kbytes/s"])(
  "the rate %j is 2.5 million bytes a second",
  (text) => expect(parseRate(text)).toBe(2.5e6),
);

test.each([
  [parseSize, "1,500 MB", /ambiguous. Write 1500 or 1.500/],
  [parseSize, "10 gbit", /not a size/],
  [parseSize, "-1GB", /not a size/],
  [parseSize, "99999999TB", /not a size/],
  [parseRate, "20", /not a rate/],
  [parseRate, "20mb/s", /bits or bytes/],
  [parseRate, "20MBPS", /bits or bytes/],
  [parseDuration, "20", /not a time/],
  [parsePercent, "1", /not a percentage/],
  [parsePercent, "101%", /not a percentage/],
  [parseFec, "1", /from 2 to 256/],
  [parseReceiveWindow, "256", /from 8KiB/],
  [parseHostPort, "example.com", /names no port/],
  [parseHostPort, "example.com:70000", /not a port/],
  [parseHostPort, "a b:1", /not a host name/],
  [parseHostPort, "[example.com]:1", /not a host name/],
  [parseHostPort, "http://example.com:1", /not a URL/],
])("a doubtful value is refused with its cause: %$", (parse, text, message) => {
  expect(() => parse(text)).toThrow(UsageError);
  expect(() => parse(text)).toThrow(message);
});

test("times and percentages are read with their units", () => {
  expect(["20ms", "1.5 s", "5min", "2H", "0"].map((text) => parseDuration(text))).toEqual([20, 1500, 3e5, 72e5, 0]);
  expect(parseDuration("3", "s")).toBe(3000);
  expect(parsePercent("2,5 %")).toBe(0.025);
});

test("figures are shown to three digits, and round up into the next unit", () => {
  expect([0, 999, 1250, 999_999, 12.34e9].map(formatSize)).toEqual(["0 B", "999 B", "1.25 kB", "1.00 MB", "12.3 GB"]);
  expect(formatRate(6.025e6)).toBe("48.2 Mbit/s");
  expect([23.44, 1500, 3e5].map(formatDuration)).toEqual(["23.4 ms", "1.50 s", "5 min"]);
});

test.each([
  ["example.com:1", "example.com:1"],
  ["example.com", "example.com:7443"],
  ["1080", "127.0.0.1:1080"],
  [":1080", "127.0.0.1:1080"],
  ["[2001:db8::1]:1", "[2001:db8::1]:1"],
  ["[::]", "[::]:7443"],
  ["2001:db8::1", "[2001:db8::1]:7443"],
])("the address %s is completed to %s", (text, full) => {
  expect(formatHostPort(parseHostPort(text, { host: "127.0.0.1", port: 7443 }))).toBe(full);
});
