/** A name server for tests, and the asker's side of DNS. */

import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";
import dns from "dns-packet";
import { framed, readQuery, Unframer } from "../../shared/net/dns-message.ts";
import { atEnd, freePort } from "../support/processes.ts";

export const queryFor = (name: string, type = "A", more = {}) =>
  dns.encode({ id: 77, flags: dns.RECURSION_DESIRED, questions: [{ name, type }], ...more });
export const parsedQueryFor = (...query: Parameters<typeof queryFor>) => readQuery(queryFor(...query));

export const answerWith = (query: Buffer, answers, flags = 0) =>
  dns.encode({ ...dns.decode(query), type: "response", flags, answers });

export const dataIn = (answer: Buffer) => dns.decode(answer).answers.map(({ data }) => data);

/** `recordsFor` gives a question's records, or an rcode, or nothing to stay mute. Long answers need TCP. */
export async function startNameServer(recordsFor, host = "127.0.0.1") {
  const port = await freePort();
  const asked = [];
  const answer = (query: Buffer, carrier: string, from: string) => {
    const { questions, additionals } = dns.decode(query);
    asked.push({ ...questions[0], carrier, from, additionals });
    const found = recordsFor(questions[0]);
    if (typeof found === "number") return answerWith(query, [], found);
    const whole =
      found &&
      answerWith(
        query,
        found.map((record) => ({ ...questions[0], ...record })),
      );
    return carrier === "udp" && whole?.length > 512 ? answerWith(query, [], dns.TRUNCATED_RESPONSE) : whole;
  };
  const udp = createSocket(host.includes(":") ? "udp6" : "udp4").on("message", (query, from) => {
    const reply = answer(query, "udp", from.address);
    if (reply) udp.send(reply, from.port, from.address);
  });
  const tcp = createServer((socket) => {
    const unframer = new Unframer();
    socket.on("error", () => {});
    socket.on("data", (chunk) => {
      const replies = unframer.push(chunk).flatMap((query) => answer(query, "tcp", socket.remoteAddress) ?? []);
      for (const reply of replies) socket.write(framed(reply));
    });
  });
  await Promise.all([once(udp.bind(port, host), "listening"), once(tcp.listen(port, host), "listening")]);
  atEnd(() => [udp.close(), tcp.close()]);
  return { host, port, asked };
}
