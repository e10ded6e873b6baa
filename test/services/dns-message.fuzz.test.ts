import dns from "dns-packet";
import fc from "fast-check";
import { expect, test } from "vitest";
import { addressesIn } from "../../local-proxy/routing/addresses.ts";
import {
  emptyAnswer,
  fitUdp,
  framed,
  isAnswerTo,
  readQuery,
  Unframer,
  writeQuery,
} from "../../shared/net/dns-message.ts";
import { fuzz } from "../support/fuzz.ts";
import { answerWith, queryFor } from "./name-server.ts";

const names = fc
  .array(fc.stringMatching(/^[a-zA-Z0-9_-]{1,40}$/), { minLength: 1, maxLength: 5 })
  .map((labels) => labels.join("."));
const options = fc.option(
  fc.record({
    type: fc.constant("OPT"),
    name: fc.constant("."),
    udpPayloadSize: fc.nat(65_535),
    flags: fc.constantFrom(0, dns.DNSSEC_OK),
  }),
);
const queries = fc
  .tuple(names, fc.constantFrom("A", "TXT", "UNKNOWN_65"), options)
  .map(([name, type, opt]) => queryFor(name, type, { additionals: opt ? [opt] : [] }));

const damaged = (messages) =>
  fc
    .tuple(messages, fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 4 }), fc.nat(12))
    .map(([message, changes, cut]) => {
      const bytes = Buffer.from(message);
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
      return bytes.subarray(0, bytes.length - (cut > 6 ? cut : 0));
    });

test("a query is read, passed on and refused as another parser understands it", () => {
  fuzz(
    fc.property(queries, (message) => {
      const { id, questions, additionals } = dns.decode(message);
      const query = readQuery(message);
      expect(query).toMatchObject({
        name: questions[0].name.toLowerCase(),
        udpBytes: Math.max(512, additionals[0]?.udpPayloadSize ?? 0),
      });
      const passed = dns.decode(writeQuery(query));
      expect(passed).toMatchObject({ id, questions, flag_rd: true, type: "query" });
      expect(passed.additionals.map(({ flag_do }) => flag_do)).toEqual(additionals.map(({ flag_do }) => flag_do));
      expect(dns.decode(emptyAnswer(query, 3))).toMatchObject({ id, questions, rcode: "NXDOMAIN", type: "response" });
    }),
  );
});

test("damaged bytes are no query, or one that survives being passed on", () => {
  fuzz(
    fc.property(fc.oneof(damaged(queries), fc.uint8Array({ maxLength: 400, size: "max" })), (bytes) => {
      const query = readQuery(bytes);
      if (!query) return;
      expect(readQuery(writeQuery(query))).toEqual({ ...query, udpBytes: query.edns ? 1232 : 512 });
      expect(isAnswerTo(query, emptyAnswer(query, 2))).toBe(true);
      expect(isAnswerTo(query, writeQuery(query))).toBe(false);
      expect(isAnswerTo(query, emptyAnswer({ ...query, id: query.id ^ 1 }, 2))).toBe(false);
    }),
    2000,
  );
});

test("a damaged answer yields only addresses", () => {
  const records = [
    { name: "a.example", type: "CNAME", data: "b.example" },
    { name: "b.example", type: "A", data: "192.0.2.1" },
    { name: "b.example", type: "AAAA", data: "2001:db8::1" },
  ];
  const answer = answerWith(queryFor("a.example"), records);
  expect(addressesIn(answer).addresses).toEqual(["192.0.2.1", "2001:db8::1"]);
  fuzz(
    fc.property(damaged(fc.constant(answer)), (bytes) =>
      addressesIn(bytes).addresses.every((address) => /^[\da-f.:]+$/.test(address)),
    ),
    2000,
  );
});

test("framed messages come out whole, however they are cut", () => {
  fuzz(
    fc.property(
      fc.array(fc.uint8Array({ maxLength: 600, size: "max" })),
      fc.integer({ min: 1, max: 700 }),
      (messages, step) => {
        const bytes = Buffer.concat(messages.map(framed));
        const unframer = new Unframer();
        const out = [];
        for (let at = 0; at < bytes.length; at += step) out.push(...unframer.push(bytes.subarray(at, at + step)));
        expect(Buffer.concat(out.map(framed)).equals(bytes)).toBe(true);
        expect(out).toHaveLength(messages.length);
      },
    ),
  );
});

test("an answer too long for the asker's UDP sends it to TCP", () => {
  const answer = answerWith(queryFor("a.example", "TXT"), [
    { name: "a.example", type: "TXT", data: Array(3).fill("x".repeat(250)) },
  ]);
  expect(dns.decode(fitUdp(readQuery(queryFor("a.example", "TXT")), answer))).toMatchObject({
    id: 77,
    flag_tc: true,
    answers: [],
  });
  const additionals = [{ type: "OPT", name: ".", udpPayloadSize: 1232 }];
  expect(fitUdp(readQuery(queryFor("a.example", "TXT", { additionals })), answer)).toBe(answer);
});
