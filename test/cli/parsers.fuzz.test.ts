import fc from "fast-check";
import { parse } from "smol-toml";
import { expect, test } from "vitest";
import { editConfig, parseConfig } from "../../cli/options/config-file.ts";
import { LOCAL_OPTIONS } from "../../cli/options/local.ts";
import { REMOTE_OPTIONS } from "../../cli/options/remote.ts";
import { formatInvite, parseInvite } from "../../cli/pairing/invite-link.ts";
import { UsageError } from "../../shared/support/errors.ts";
import { decodeText } from "../../shared/support/text-file.ts";
import { parseDuration, parsePercent } from "../../shared/support/units.ts";
import { fuzz } from "../support/fuzz.ts";

const OPTIONS = { ...LOCAL_OPTIONS, ...REMOTE_OPTIONS };
const PIECES = [
  ..."=,.:;/[]{}\"'#%\\- \n\t09",
  "1e999",
  "999999999",
  "::1",
  "mbit",
  "GiB",
  "ms",
  "off",
  "__proto__",
  "version",
  "true",
];
const jumble = fc
  .array(
    fc.oneof(
      fc.constantFrom(...PIECES),
      fc.constantFrom(...Object.keys(OPTIONS)),
      fc.string({ unit: "binary", maxLength: 2 }),
    ),
  )
  .map((pieces) => pieces.join(""));

/** The result, or undefined after a clear refusal. Anything else fails the test. */
function attempt(read) {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    return undefined;
  }
}

test("any text given to any option is read as finite values, or is refused clearly", () =>
  fuzz(
    fc.property(jumble, (text) => {
      const values = Object.values(OPTIONS).map((option) =>
        attempt(() => option.read([{ text, where: "x", folder: "/" }])),
      );
      values.push(
        attempt(() => parseDuration(text)),
        attempt(() => parsePercent(text)),
      );
      JSON.stringify(values, (_, value) => {
        if (typeof value === "number") expect(value).toSatisfy((n) => Number.isFinite(n) && n >= 0);
        return value;
      });
    }),
  ));

const line = fc.oneof(
  jumble,
  fc
    .tuple(fc.constantFrom(...Object.keys(OPTIONS)), fc.oneof(fc.string(), fc.array(fc.string())))
    .map(([key, value]) => `${key} = ${JSON.stringify(value, undefined, 1)}`),
);

test("a config that is accepted holds what TOML says, also after an edit", () =>
  fuzz(
    fc.property(fc.array(line, { maxLength: 4 }), (lines) => {
      const text = lines.join("\n");
      const before = attempt(() => parseConfig(text, "x", OPTIONS));
      if (!before) return;
      const after = parseConfig(editConfig(text, "x", { remote: "edited" }), "x", OPTIONS);
      const texts = (config) =>
        Object.fromEntries([...config].map(([name, values]) => [name, values.map((v) => v.text)]));
      expect(texts(after)).toEqual({ ...texts(before), remote: ["edited"] });
      // Only our reader takes blanks other than spaces and tabs.
      if (/[^\S \t\n]/.test(text)) return;
      const { version: _, ...plain } = parse(text);
      expect(Object.values(texts(before))).toEqual(Object.values(plain).map((value) => [value].flat().map(String)));
    }),
  ));

test("any bytes decode to clean text, or are refused clearly", () =>
  fuzz(fc.property(fc.uint8Array(), (bytes) => !/[\r\0]/.test(attempt(() => decodeText(bytes)) ?? ""))));

const server = fc.record({
  host: fc.oneof(fc.domain(), fc.ipV4(), fc.ipV6()),
  port: fc.integer({ min: 1, max: 65_535 }),
});
const key = fc.uint8Array({ minLength: 32, maxLength: 32 }).map((bytes) => Buffer.from(bytes));

test("an invite reads back from any message around it, and never when its key is cut short", () =>
  fuzz(
    fc.property(fc.record({ server, key }), jumble, jumble, fc.nat(), (invite, before, after, cut) => {
      const link = formatInvite(invite);
      expect(parseInvite(`${before} ${link} ${after}`)).toEqual({ ...invite, intact: true });
      expect(() => parseInvite(link.slice(0, cut % link.lastIndexOf("/")))).toThrow(UsageError);
    }),
  ));
