import type { Socket } from "node:net";
import type { Binding } from "../../../shared/net/binding.ts";
import { Dial, type Dialler } from "../../../shared/net/dial.ts";
import { dialTcp, whenConnected } from "../../../shared/net/tcp-socket.ts";
import type { Endpoint } from "../../../shared/wire/endpoint.ts";
import type { ResetReason } from "../../../shared/wire/reasons.ts";
import type { Link } from "../../uplink/links/link.ts";
import type { MovableStream } from "../movable-stream.ts";
import type { DirectContext } from "./direct-context.ts";
import { SocketStream } from "./socket-stream.ts";

/** How long a link has before the next is tried: enough for two lost SYNs. */
const LINK_PATIENCE_MS = 4000;
/** For the last link, as long as the remote proxy would wait. */
const LAST_PATIENCE_MS = 30_000;
/** Another link would fare no better. */
const FINAL: readonly ResetReason[] = ["refused", "limit", "aborted"];

/** Connects a stream to its target over the best link that gets there, or fails it. */
export async function connectDirectly(stream: MovableStream, context: DirectContext): Promise<void> {
  const { links, names } = context;
  const { target, settled } = stream;
  const { ranked } = links;
  const failed: Link[] = [];
  let reason: ResetReason = "network-unreachable";
  // Even with no link to try, a failure must not come before the caller has its stream.
  await undefined;
  for (const link of ranked) {
    const addresses = await names.lookUp(link, target.host);
    if (settled.aborted) return;
    const reachable = addresses?.filter((address) => links.sourceFor(link, address)) ?? [];
    // They are all of one family, so one source serves.
    const source = reachable.length > 0 && links.sourceFor(link, reachable[0]);
    if (!source) {
      reason = addresses?.length ? "network-unreachable" : "host-unreachable";
      if (!addresses) failed.push(link);
      continue;
    }
    const patienceMs = link === ranked.at(-1) ? LAST_PATIENCE_MS : LINK_PATIENCE_MS;
    const result = await dialFrom(source, reachable, target, context, { patienceMs, settled });
    if (typeof result !== "string") {
      links.onWorked(link, failed);
      if (settled.aborted) result.destroy();
      else stream.moveTo((listener) => new SocketStream(result, listener, link, source, links));
      return;
    }
    reason = result;
    if (FINAL.includes(reason)) break;
    failed.push(link);
  }
  stream.fail(reason);
}

function dialFrom(
  source: Binding,
  addresses: string[],
  { port }: Endpoint,
  { budget }: DirectContext,
  { patienceMs, settled }: { patienceMs: number; settled: AbortSignal },
): Promise<Socket | ResetReason> {
  const dialler: Dialler = {
    reserve: () => (budget.take() ? () => budget.release() : undefined),
    connect(host, onConnected) {
      const socket = dialTcp(source, { host, port });
      whenConnected(socket, onConnected);
      return socket;
    },
  };
  return new Promise((resolve) => {
    const finish = (result: Socket | ResetReason): void => {
      clearTimeout(deadline);
      settled.removeEventListener("abort", abandon);
      dial.cancel();
      // The socket's next owner takes over only after this tick.
      resolve(typeof result === "string" ? result : result.on("error", () => {}));
    };
    const abandon = (): void => finish("aborted");
    const deadline = setTimeout(() => finish("timed-out"), patienceMs);
    const dial = new Dial(dialler, finish);
    settled.addEventListener("abort", abandon);
    dial.offer(addresses, true);
  });
}
