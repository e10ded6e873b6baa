import fc from "fast-check";
import { expect, test } from "vitest";
import { parsePathSpec } from "../../local-proxy/uplink/links/path-spec.ts";
import { UsageError } from "../../shared/support/errors.ts";
import { fuzz } from "../support/fuzz.ts";

const word = fc.constantFrom(...",backup|,limit=|,quota=|,|=|/|/month| |1|20|.5|GB|mbit|[|]|::|\n".split("|"));
const text = fc.array(fc.oneof({ arbitrary: word, weight: 9 }, fc.string({ unit: "binary", maxLength: 3 })));

test("any text is either a path with sane numbers, or a usage error", () =>
  fuzz(
    fc.property(fc.constantFrom("", "lte0", "lte0,limit=20", "lte0,quota=20"), text, (start, parts) => {
      try {
        const { name, limitBytesPerSecond = 1, quota = { bytes: 1 } } = parsePathSpec(start + parts.join(""));
        expect(name).toMatch(/^\P{C}+$/u);
        for (const number of [limitBytesPerSecond, quota.bytes]) expect(number > 0 && number < 2 ** 53).toBe(true);
      } catch (error) {
        if (!(error instanceof UsageError)) throw error;
      }
    }),
    2000,
  ));
