import fc from "fast-check";
import { expect, test } from "vitest";
import { UsageError } from "../../shared/support/errors.ts";
import { formatHostPort, parseHostPort } from "../../shared/support/host-port.ts";
import { printable } from "../../shared/support/printable.ts";
import { decodeText } from "../../shared/support/text-file.ts";
import * as units from "../../shared/support/units.ts";
import { parseFec, parseReceiveWindow } from "../../shared/transport/parse-settings.ts";
import { parseLink } from "../../simulator/compare/link-option.ts";
import { parseTrace } from "../../simulator/link/trace-file.ts";
import { fuzz } from "../support/fuzz.ts";

const PIECES = [
  ...'0 1 7 50 1280 000 65536 99999999999999999999 . , , : = % - + e [ ] # / ; " ::1 k M Gi B b bit ps /s ms s min'.split(
    " ",
  ),
  ..."auto off backup loss= rtt= burst= mtu= queue= 20mbit, 20ms, Infinity NaN constructor".split(" "),
  ...[" ", "\n", "\t", "\u00a0", "\0", "٣"],
];
/** Made of what the parsers look for, so that much of it is nearly right. */
const nearlyRight = fc.array(fc.constantFrom(...PIECES), { maxLength: 6 }).map((pieces) => pieces.join(""));
const anyText = fc.oneof({ arbitrary: nearlyRight, weight: 5 }, fc.string({ unit: "binary" }));

const isAmount = (value) => Number.isFinite(value) && value >= 0;
const isTrace = (times) =>
  times.at(-1) > 0 && times.every((time, at) => Number.isInteger(time) && time >= (times[at - 1] ?? 0));
const isLink = ({ rateMbps, delayMs, loss = 0 }) =>
  rateMbps > 0 && isAmount(rateMbps) && isAmount(delayMs) && loss <= 1;

function resultOf(parse, input) {
  try {
    return parse(input);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    return undefined;
  }
}

test.each([
  ["a size", units.parseSize, Number.isSafeInteger],
  ["a rate", units.parseRate, isAmount],
  ["a time", units.parseDuration, isAmount],
  ["a percentage", units.parsePercent, (share) => share >= 0 && share <= 1],
  [
    "a count",
    (text) => units.parseInteger(text, 1, 50),
    (count) => Number.isInteger(count) && count >= 1 && count <= 50,
  ],
  ["a code rate", parseFec, (fec) => fec === "auto" || fec === "off" || (fec >= 2 && fec <= 256)],
  ["a receive window", parseReceiveWindow, Number.isSafeInteger],
  ["an address", parseHostPort, ({ host, port }) => host !== "" && Number.isInteger(port) && port <= 65_535],
  ["a trace", parseTrace, isTrace],
  ["a link", (text) => parseLink(`rate=${text}`), isLink],
  ["a link's settings", (text) => parseLink(`5mbit,9ms,${text}`), isLink],
])("any text read as %s gives a sound value, or a usage error", (_, parse, isSound) =>
  fuzz(
    fc.property(anyText, (text) => {
      const value = resultOf(parse, text);
      return value === undefined || isSound(value);
    }),
    1000,
  ),
);

test("sizes, rates and times read back as they are shown, to the digits shown", () =>
  fuzz(
    fc.property(fc.integer({ min: 1000 }), (amount) => {
      expect(units.parseSize(units.formatSize(amount)) / amount).toBeCloseTo(1, 1.9);
      expect(units.parseRate(units.formatRate(amount)) / amount).toBeCloseTo(1, 1.9);
      expect(units.parseDuration(units.formatDuration(amount % 100_000))).toBeCloseTo(amount % 100_000, -2.1);
    }),
  ));

test("an address reads back as it is shown", () => {
  const address = fc.record({
    host: fc.oneof(fc.ipV4(), fc.ipV6(), fc.domain({ size: "small" })),
    port: fc.nat(65_535),
  });
  return fuzz(
    fc.property(address, (endpoint) => void expect(parseHostPort(formatHostPort(endpoint))).toEqual(endpoint)),
  );
});

test("any bytes decode to text with plain line ends, or give a usage error", () =>
  fuzz(fc.property(fc.uint8Array(), (bytes) => !/[\r\0]/.test(resultOf(decodeText, bytes) ?? ""))));

test("printable text stays on its line and holds no escape", () =>
  fuzz(
    fc.property(fc.string({ unit: "binary" }), (text) => !/[\p{Cc}\u2028\u202e]/u.test(printable(`${text}\x1b\n`))),
  ));

test("a trace reads the same however it was saved", () => {
  const times = fc
    .array(fc.integer({ min: 1, max: 200_000 }), { minLength: 1 })
    .map((all) => all.sort((a, b) => a - b));
  const saving = fc.record({
    heading: fc.constantFrom("", "# LTE, on the train\n", "\n\n"),
    cell: fc.constantFrom("$", " $ ", "\t$", '"$"', "$;;", "$,", "$.0", "$.000e+00", "$,00", "$ # note", "$\n"),
    lineEnd: fc.constantFrom("\n", "\r\n", "\r"),
    mark: fc.constantFrom("", "\uFEFF"),
    encode: fc.constantFrom(
      (text) => Buffer.from(text),
      (text) => Buffer.from(text, "utf16le"),
      (text) => Buffer.from(text, "utf16le").swap16(),
    ),
  });
  return fuzz(
    fc.property(times, saving, (times, { heading, cell, lineEnd, mark, encode }) => {
      const text = heading + times.map((time) => cell.replace("$", time)).join("\n");
      expect(parseTrace(decodeText(encode(mark + text.replaceAll("\n", lineEnd))))).toEqual(times);
    }),
  );
});
