import {
  counter,
  type Family,
  forEachPart,
  gauge,
  PROCESS_FAMILIES,
  type Sample,
} from "../../shared/metrics/family.ts";
import { TRAFFIC_FAMILIES } from "../../shared/metrics/traffic.ts";
import { residentBytes } from "../../shared/net/heap.ts";
import { printable } from "../../shared/support/printable.ts";
import { LINK_REASONS, type LinkStatus, type UplinkStatus } from "../uplink/status.ts";

function sampleIfSet(value: number | undefined): Sample[] {
  return value === undefined ? [] : [{ labels: {}, value }];
}

const LINK_FAMILIES: Family<LinkStatus>[] = [
  gauge("plait_path_unused", "1 for the reason why the path carries no data.", (link) =>
    LINK_REASONS.map((reason) => ({ labels: { reason }, value: Number(link.reason === reason) })),
  ),
  gauge("plait_path_quota_bytes", "The allowance for each period.", (link) => sampleIfSet(link.quota?.bytes)),
  gauge("plait_path_quota_used_bytes", "What this period has used of it.", (link) =>
    sampleIfSet(link.quota?.usedBytes),
  ),
];

export const LOCAL_FAMILIES: Family<UplinkStatus>[] = [
  gauge("plait_connected", "1 while there is a tunnel, and a path answers.", (status) => Number(status.connected)),
  counter("plait_tunnels_opened_total", "Tunnels opened.", (status) => status.tunnelsOpened),
  gauge("plait_settings_info", "The settings in use.", ({ settings: { scheduler, congestion, fec } }) => [
    { labels: { scheduler, congestion, fec: String(fec) }, value: 1 },
  ]),
  ...forEachPart(LINK_FAMILIES, ({ links }: UplinkStatus) =>
    links.map((link) => [link, { path: printable(link.name) }]),
  ),
  ...forEachPart(TRAFFIC_FAMILIES, ({ counters, tunnel, links }: UplinkStatus) => {
    const paths = links.map(({ name, totals }) => ({ name, counters: totals }));
    return [[{ counters, tunnels: tunnel ? [tunnel] : [], paths }, {}]];
  }),
  ...forEachPart(PROCESS_FAMILIES, () => {
    const { user, system } = process.cpuUsage();
    return [[{ residentBytes: residentBytes(), cpuSeconds: (user + system) / 1e6 }, {}]];
  }),
];
