/** The metrics that both proxies have. docs/metrics.md lists them, and their names are frozen. */
import { printable } from "../support/printable.ts";
import {
  type PathCounters,
  type PathSnapshot,
  type PathState,
  REORDER_BOUNDS_MS,
  type TunnelCounters,
  type TunnelSnapshot,
} from "../transport/stats.ts";
import { counter, type Family, forEachPart, gauge, type Sample } from "./family.ts";
import { type NamedCounters, OTHER_PATHS } from "./path-totals.ts";

/** All of a local proxy's traffic, or one user's at a remote proxy. */
export interface Traffic {
  counters: TunnelCounters;
  tunnels: TunnelSnapshot[];
  /** Totals that outlive tunnels. Only these names become labels. */
  paths: NamedCounters[];
}

const TOTALS: Family<TunnelCounters>[] = [
  counter("plait_stream_sent_bytes_total", "Stream payload sent into the tunnel.", (c) => c.streamBytesSent),
  counter("plait_stream_received_bytes_total", "Stream payload received.", (c) => c.streamBytesReceived),
  counter("plait_streams_opened_total", "Streams opened.", (c) => c.streamsOpened),
  counter("plait_streams_reset_total", "Streams that ended in a reset.", (c) => c.streamsReset),
  counter("plait_streams_refused_total", "Streams that were refused.", (c) => c.streamsRefused),
  counter("plait_symbols_sent_total", "Source symbols sent.", (c) => c.symbolsSent),
  counter("plait_symbols_resent_total", "Source symbols sent again.", (c) => c.symbolsResent),
  counter("plait_copy_sent_bytes_total", "IP bytes of thin flows sent more than once.", (c) => c.copyBytesSent),
  counter(
    "plait_duplicate_received_bytes_total",
    "IP bytes of symbols that had already come.",
    (c) => c.duplicateBytesReceived,
  ),
  counter("plait_repairs_sent_total", "Repairs sent.", (c) => c.repairsSent),
  counter("plait_repairs_received_total", "Repairs received.", (c) => c.repairsReceived),
  counter("plait_repairs_useful_total", "Repairs received that rebuilt a symbol.", (c) => c.symbolsRebuilt),
  counter("plait_datagrams_sent_total", "Proxied datagrams sent into the tunnel.", (c) => c.datagramsSent),
  counter("plait_datagrams_received_total", "Proxied datagrams received.", (c) => c.datagramsReceived),
  counter("plait_datagrams_dropped_total", "Proxied datagrams dropped at this end.", (c) => c.datagramsDropped),
  counter("plait_packets_rejected_total", "Forged, damaged or replayed packets.", (c) => c.packetsRejected),
  counter("plait_key_rotations_total", "Changes of a packet key.", (c) => c.keyRotations),
  {
    name: "plait_reorder_delay_seconds",
    type: "histogram",
    help: "How long each piece of a stream waited for those before it.",
    merge: "sum",
    read: reorderSamples,
  },
];

function reorderSamples({ reorderBuckets, reorderSumMs }: TunnelCounters): Sample[] {
  const name = "plait_reorder_delay_seconds";
  let count = 0;
  const buckets = [...REORDER_BOUNDS_MS.map((ms) => String(ms / 1000)), "+Inf"].map((le, i) => {
    count += reorderBuckets[i];
    return { metricName: `${name}_bucket`, labels: { le }, value: count };
  });
  return [
    ...buckets,
    { metricName: `${name}_sum`, labels: {}, value: reorderSumMs / 1000 },
    { metricName: `${name}_count`, labels: {}, value: count },
  ];
}

const PATH_TOTALS: Family<PathCounters>[] = [
  counter("plait_path_sent_bytes_total", "IP bytes sent.", (c) => c.sentBytes),
  counter("plait_path_received_bytes_total", "IP bytes received.", (c) => c.receivedBytes),
  counter("plait_path_sent_packets_total", "Packets sent.", (c) => c.sentPackets),
  counter("plait_path_received_packets_total", "Packets received.", (c) => c.receivedPackets),
  counter("plait_path_lost_packets_total", "Packets sent and lost, rebuilt or not.", (c) => c.lostPackets),
  counter("plait_path_failovers_total", "Times that the path went silent.", (c) => c.failovers),
  counter("plait_path_migrations_total", "Times that the path moved to a new address.", (c) => c.migrations),
];

const PATH_STATES: PathState[] = ["probing", "active", "standby", "silent"];

const PATH_STATE: Family<PathSnapshot> = gauge("plait_path_state", "Paths in each state.", (path) =>
  PATH_STATES.map((state) => ({ labels: { state }, value: Number(path.state === state) })),
);

/** Where several of a user's tunnels have a path of one name, amounts add up and the rest show the highest. */
const PATH_ESTIMATES: Family<PathSnapshot>[] = [
  gauge("plait_path_rtt_seconds", "Smoothed round-trip time.", (p) => p.rttMs / 1000, "max"),
  gauge("plait_path_min_rtt_seconds", "Lowest recent round-trip time.", (p) => p.minRttMs / 1000, "max"),
  gauge("plait_path_one_way_delay_seconds", "Estimated delay to the peer.", (p) => p.oneWayMs / 1000, "max"),
  gauge(
    "plait_path_one_way_deviation_seconds",
    "Standard deviation of that delay.",
    (p) => p.oneWayDeviationMs / 1000,
    "max",
  ),
  gauge("plait_path_loss_ratio", "Recent loss of the packets that this end sent.", (p) => p.lossRate, "max"),
  gauge("plait_path_window_bytes", "Congestion window.", (p) => p.windowBytes),
  gauge("plait_path_inflight_bytes", "Bytes sent and not yet acknowledged.", (p) => p.inflightBytes),
  gauge("plait_path_delivery_bytes_per_second", "Estimated delivery rate.", (p) => p.rateBytesPerSecond),
  gauge("plait_path_mtu_bytes", "Largest IP packet known to pass.", (p) => p.mtuBytes, "max"),
];

function pathLabel({ paths }: Traffic, name: string | undefined): string {
  return paths.some((path) => path.name === name) ? printable(name ?? "") : OTHER_PATHS;
}

function labelledPaths(traffic: Traffic): [PathSnapshot, Record<string, string>][] {
  const paths = traffic.tunnels.flatMap((tunnel) => tunnel.paths);
  return paths.map((path) => [path, { path: pathLabel(traffic, path.name), carrier: path.carrier }]);
}

function learntSamples(traffic: Traffic): Sample[] {
  return traffic.tunnels.flatMap(({ settings, learnt, paths }) =>
    learnt.map(({ name, value, pathId, arm = "" }) => {
      const path = pathId === undefined ? "" : pathLabel(traffic, paths.find(({ id }) => id === pathId)?.name);
      return { labels: { scheduler: settings.scheduler, figure: name, path, arm }, value };
    }),
  );
}

function total({ tunnels }: Traffic, field: "streams" | "bufferedBytes"): number {
  return tunnels.reduce((sum, tunnel) => sum + tunnel[field], 0);
}

export const TRAFFIC_FAMILIES: Family<Traffic>[] = [
  gauge("plait_tunnels", "Open tunnels.", (traffic) => traffic.tunnels.length),
  gauge("plait_streams", "Open streams.", (traffic) => total(traffic, "streams")),
  gauge(
    "plait_buffered_bytes",
    "Memory under streams, and under all that waits to be sent, acknowledged, decoded or read.",
    (t) => total(t, "bufferedBytes"),
  ),
  ...forEachPart(TOTALS, (traffic: Traffic) => [[traffic.counters, {}]]),
  ...forEachPart(PATH_TOTALS, ({ paths }: Traffic) => paths.map((p) => [p.counters, { path: printable(p.name) }])),
  ...forEachPart([PATH_STATE], labelledPaths),
  // A path that has never answered has only the initial guesses.
  ...forEachPart(PATH_ESTIMATES, (t: Traffic) => labelledPaths(t).filter(([path]) => path.state !== "probing")),
  gauge("plait_scheduler_learnt", "What a learning scheduler has learnt.", learntSamples, "average"),
];
