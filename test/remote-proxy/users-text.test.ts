import { readFileSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { UsersText } from "../../remote-proxy/users/users-text.ts";
import { formatKey, generateKey } from "../../shared/crypto/keys.ts";
import { fuzz } from "../support/fuzz.ts";
import { until } from "../support/processes.ts";
import { startServer } from "./support.ts";

const [A, B, C] = ["a", "b", "c"].map((digit) => digit.repeat(64));
const EDITED = `// Our users.
{
  "version": 1,
  "users": [
    // Pays yearly.
    { "name": "ann", "key": "${A}", "email": "ann@example.com" }, // the first
    { "name": "bob", "key": "${B}", "disabled": true, },
  ],
}
`;
const cy = { name: "cy", key: Buffer.from(C, "hex") };

test("an edit keeps the operator's comments, fields and layout", () => {
  const file = new UsersText(EDITED);
  expect(file.users).toMatchObject([
    { name: "ann", disabled: false },
    { name: "bob", disabled: true },
  ]);
  expect(file.without(file.users[1])).toBe(EDITED.replace(/ +\{ "name": "bob".*\n/, ""));
  expect(file.without(file.users[0])).toBe(EDITED.replace(/\{ "name": "ann".*\}, /, ""));
  expect(file.with(cy)).toBe(EDITED.replace("  ],", `    {\n      "name": "cy",\n      "key": "${C}"\n    },\n  ],`));
});

const gap = fc.constantFrom("", " ", "\n  ", " // kept, ]\n", "/* kept, } */");

test("in any layout, an edit changes only its user, loses no comment, and leaves plain JSON plain", () =>
  fuzz(
    fc.property(
      fc.array(fc.tuple(gap, gap), { maxLength: 4 }),
      gap,
      fc.boolean(),
      fc.nat(),
      (gaps, end, comma, pick) => {
        const items = gaps.map(
          ([before, after], i) => `${before}{"name":"u${i}","key":"${`${i}`.repeat(64)}"}${after}`,
        );
        const text = `{"version":1,"users":[${items.join(",")}${comma && items.length > 0 ? "," : ""}${end}]}`;
        const file = new UsersText(text);
        const names = file.users.map(({ name }) => name);
        const gone = file.users[pick % names.length];
        const edits = [[file.with(cy), [...names, "cy"]]];
        if (gone) edits.push([file.without(gone), names.filter((name) => name !== gone.name)]);
        for (const [edited, expected] of edits) {
          expect(new UsersText(edited).users.map(({ name }) => name)).toEqual(expected);
          expect(edited.split("kept").length).toBe(text.split("kept").length);
          if (!comma && !text.includes("kept")) JSON.parse(edited);
        }
      },
    ),
  ));

test.each([
  ['"email"', '"email" (line 6)'],
  ['"enabled"', '"enabled" (line 6; did you mean "disabled"?)'],
  ['"disabeld"', 'did you mean "disabled"?'],
  ['"name"', '"name" (line 6; it is set again'],
])("the field %s is warned of", (field, warning) =>
  expect(new UsersText(EDITED.replace('"email"', field)).warning).toContain(warning),
);

test.each([
  ["true", true],
  ['"yes"', true],
  ["1", true],
  ['"until May"', true],
  ["false", false],
  ['"no"', false],
  ["null", false],
])("disabled: %s is %s", (value, disabled) =>
  expect(new UsersText(EDITED.replace("true", value)).users[1].disabled).toBe(disabled),
);

test.each([
  ["}, // the first", "} // the first", "line 7 is not valid JSON: a comma is missing"],
  ["// Pays", "# Pays", "line 5 is not valid JSON: a comment starts with //"],
  ['"bob"', "“bob”", /line 7 is not valid JSON: .*straight/],
  [B, B.slice(1), "line 7, user 2: the key has 63 digits"],
  ['"bob"', '"ann"', "line 7, user 2: the name ann is used twice"],
])("%s miswritten as %s is refused with its line", (right, wrong, message) =>
  expect(() => new UsersText(EDITED.replace(right, wrong))).toThrow(message),
);

test("a disabled user loses their tunnel, though the key file has their key too, and can be let in again", async () => {
  const { proxy, usersFile, ann, connect, metric, lines } = await startServer({ key: generateKey() });
  await connect(ann);
  await until(async () => (await metric("plait_tunnels")) === 1);
  const before = readFileSync(usersFile, "utf8");
  writeFileSync(usersFile, before.replace(`"${formatKey(ann)}"`, '$&, "disabled": true, "until": "May", // unpaid'));
  proxy.reload(ann);
  expect(lines.join()).toMatch(/ignores "until" \(line 6\).*ann: the key is no longer valid/s);
  await expect(metric("plait_tunnels", "default")).rejects.toThrow("no sample");
  expect(await metric("plait_tunnels")).toBe(0);

  writeFileSync(usersFile, before);
  proxy.reload();
  await connect(ann);
  await until(async () => (await metric("plait_tunnels", "ann")) === 1);
});
