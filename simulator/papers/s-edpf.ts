/** The S-EDPF paper's controlled experiments: two links of 10 Mbit/s and 50 ms, with faults on the data's way only. */
import type { LaneSpec } from "../link/spec.ts";
import type { LinkSpec, Scenario } from "../scenario.ts";

/**
 * The paper takes congestion control out of these runs by fixing each path's rate at the link's. The nearest here is
 * a cap at that rate under BBR, which neither loss nor reordering slows much.
 */
function link(down: Partial<LaneSpec> = {}): LinkSpec {
  return { rateMbps: 10, delayMs: 50, limitMbps: 10, down };
}

const ERRATIC = link({ packetJitterMs: 100 });
const LOSSY = link({ loss: 0.1 });
const CODED = [32, 16, 8, 4].map((interval) => `s-edpf:fec=${interval}`);
const BACKLOGGED = {
  settings: { congestion: "bbr", fec: "off", protect: "off" },
  workload: { kind: "bulk", seconds: 30 },
  schedulers: ["edpf", "s-edpf", "edpf:fec=4", ...CODED],
} satisfies Partial<Scenario>;

export const S_EDPF_SCENARIOS: readonly Scenario[] = [
  {
    ...BACKLOGGED,
    name: "s-edpf-fig3",
    description: "S-EDPF Fig. 3: a live stream, one link's delay varying by 100 ms",
    links: [ERRATIC, link()],
    // The paper replays a video trace that it does not give.
    workload: { kind: "stream", seconds: 30 },
    schedulers: ["edpf", "s-edpf", "s-edpf:fec=4"],
  },
  {
    ...BACKLOGGED,
    name: "s-edpf-fig12",
    description: "S-EDPF Fig. 12: a bulk transfer, one link's delay varying by 100 ms",
    links: [ERRATIC, link()],
    schedulers: ["min-rtt", ...BACKLOGGED.schedulers],
  },
  { ...BACKLOGGED, name: "s-edpf-fig13a", description: "S-EDPF Fig. 13a: one link loses 10%", links: [LOSSY, link()] },
  { ...BACKLOGGED, name: "s-edpf-fig13b", description: "S-EDPF Fig. 13b: both links lose 10%", links: [LOSSY, LOSSY] },
];
