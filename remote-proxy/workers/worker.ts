/** The entry point of a worker process: a tunnel table on a port of its own, told of its tunnels by the primary. */
import cluster from "node:cluster";
import { startSchedulerResources } from "../../shared/falcon-host/resources.ts";
import { keepHeapSmall } from "../../shared/net/heap.ts";
import { describeError } from "../../shared/support/errors.ts";
import { createLogger } from "../../shared/support/log.ts";
import { Listener } from "../listen/listener.ts";
import { processStatus } from "../status.ts";
import { TunnelTable } from "../tunnels/tunnel-table.ts";
import { type FromWorker, HEARTBEAT_MS, type ToWorker, type WorkerSettings } from "./messages.ts";

function tell(message: FromWorker, onSent = () => {}): void {
  if (process.connected) process.send?.(message, () => onSent());
  else onSent();
}

/** The primary writes the lines, in its own format. */
function forwardLine(line: string): void {
  const { level, msg } = JSON.parse(line);
  tell({ type: "log", level, message: msg });
}

async function serve({ listen, stateDir, ...settings }: WorkerSettings): Promise<void> {
  keepHeapSmall();
  const log = createLogger({ format: "json", write: forwardLine });
  const resources = stateDir ? startSchedulerResources({ stateDir, log }) : undefined;
  const table = new TunnelTable({
    ...settings,
    log,
    resources,
    events: { onOpened: (id) => tell({ type: "opened", id }), onClosed: (id) => tell({ type: "closed", id }) },
  });
  const listener = await Listener.open({
    listen,
    limits: settings.limits,
    log,
    deliver: (packet, route) => table.receive(packet, route),
  });

  async function stop(): Promise<void> {
    table.close();
    // So that the last bytes count in the server's record.
    await new Promise<void>((sent) => tell({ type: "status", status: processStatus(table.status()) }, sent));
    await listener.close();
    await resources?.close();
    process.exit(0);
  }

  process.on("message", (message: ToWorker) => {
    if (message.type === "expect") table.expect(message.ticket);
    else if (message.type === "end") table.end(message.id, message.reason, message.detail);
    else if (message.type === "roll-call") table.rollCall(message.id);
    else if (message.type === "status") tell({ type: "status", status: processStatus(table.status()) });
    else if (message.type === "stop") void stop();
  });
  // A terminal and systemd signal every process of the group.
  process.on("SIGINT", stop).on("SIGTERM", stop);
  // The primary has died, and node:cluster is about to end this process.
  cluster.worker?.on("disconnect", () => table.close());
  setInterval(() => tell({ type: "alive" }), HEARTBEAT_MS);
  tell({ type: "listening", port: listener.port });
}

process.on("SIGHUP", () => {});
process.once("message", (message: ToWorker) => {
  if (message.type !== "start") process.exit(0);
  serve(message.settings).catch((error) => tell({ type: "failed", message: describeError(error) }));
});
// A message sent before a module has loaded would be lost.
tell({ type: "loaded" });
