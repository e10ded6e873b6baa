import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import { CALL } from "../../simulator/workloads/workload.ts";

/** The other end of a call, which sends back whatever it hears. */
export async function startEcho(): Promise<Socket> {
  const socket = await openSocket();
  return socket.on("message", (datagram, { port, address }) => socket.send(datagram, port, address));
}

/**
 * Sends a video call's datagrams, and returns whether each was late: lost, or not back by the deadline.
 * `onProgress` hears the same of those whose deadline has passed, and how many there will be.
 */
export async function call(
  to: Endpoint,
  durationMs: number,
  onProgress: (late: readonly boolean[], count: number) => void,
): Promise<boolean[]> {
  const count = Math.floor(durationMs / CALL.frameMs) * CALL.frameDatagrams;
  const dueAt: number[] = [];
  const inTime = new Set<number>();
  const late: boolean[] = [];
  const socket = await openSocket();
  socket.on("message", (echo) => {
    if (echo.length !== CALL.datagramBytes) return;
    const number = echo.readUInt32BE();
    if (performance.now() <= dueAt[number]) inTime.add(number);
  });

  const startedAt = performance.now();
  for (let frame = 1; late.length < count; frame++) {
    while (dueAt.length < Math.min(count, frame * CALL.frameDatagrams)) {
      const datagram = Buffer.alloc(CALL.datagramBytes);
      datagram.writeUInt32BE(dueAt.length);
      dueAt.push(performance.now() + CALL.deadlineMs);
      socket.send(datagram, to.port, to.host);
    }
    await sleep(Math.max(1, startedAt + frame * CALL.frameMs - performance.now()));
    while (dueAt[late.length] < performance.now()) late.push(!inTime.has(late.length));
    onProgress(late, count);
  }
  socket.close();
  return late;
}

async function openSocket(): Promise<Socket> {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  await once(socket, "listening");
  // A datagram that cannot be sent shows as a late one.
  return socket.on("error", () => {});
}
