/** Prints the links of one of the simulator's scenarios, as drawn from a seed, in the link emulator's terms. */

import { DEFAULT_LANE, type Direction } from "../../simulator/link/spec.ts";
import { traceTimes } from "../../simulator/link/trace.ts";
import { drawScenario, type LinkSpec } from "../../simulator/scenario.ts";
import { scenarioNamed } from "../../simulator/scenarios.ts";

function laneOf(link: LinkSpec, direction: Direction): object {
  const lane = { ...DEFAULT_LANE, ...link, ...link[direction] };
  return {
    rate: lane.rateMbps,
    trace: lane.trace && traceTimes(lane.trace),
    // The series starts with the workload, and the handshake comes before that.
    delay: lane.delaysMs?.[0] ?? lane.delayMs,
    delays: lane.delaysMs,
    jitter: lane.jitterMs,
    queue: lane.queueMs,
    loss: lane.loss,
    burst: lane.burst,
    mtu: lane.mtuBytes,
    slot: lane.slotMs,
    pause: lane.pauseMs,
    every: lane.pauseEveryMs,
    wake: lane.wakeMs,
    doze: lane.dozeMs,
    reorder: lane.reorder,
    lag: lane.lagMs,
  };
}

const [name, seed] = process.argv.slice(2);
const { links } = drawScenario(scenarioNamed(name), Number(seed));
console.log(JSON.stringify(links.map((link) => ({ up: laneOf(link, "up"), down: laneOf(link, "down") }))));
