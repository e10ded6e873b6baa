import { describe, expect, onTestFinished, test } from "vitest";
import { SimulatedRoute } from "../../simulator/end.ts";
import { DIRECTIONS, tunnelOver, WIFI } from "../simulator/support.ts";

/** Gives every simulated route these members, for one test. */
function routesWith(members: object) {
  Object.assign(SimulatedRoute.prototype, members);
  onTestFinished(() => {
    for (const name of Object.keys(members)) delete SimulatedRoute.prototype[name];
  });
}

describe.each(DIRECTIONS)("a path that sends %s", (direction) => {
  const sending = direction === "up" ? "local" : "remote";

  function watched(link) {
    const told = [];
    routesWith({
      onTooNarrow(isTooNarrow) {
        if (this.end === tunnel.pair[sending]) told.push(isTooNarrow);
      },
    });
    const tunnel = tunnelOver([{ ...WIFI, ...link }]);
    return { ...tunnel, told };
  }

  test.each([576, 1000, 1200])("finds within a second, with no data, that an MTU of %d is too narrow", (mtuBytes) => {
    const { sim, told } = watched({ mtuBytes });
    expect(sim.runUntil(() => told[0])).toBeLessThan(1000);
  });

  test.each([
    [1500, 1000],
    [1280, 576],
  ])("finds it when an MTU of %d shrinks to %d in mid-transfer, and when it grows again", (before, mtuBytes) => {
    const { sim, transfer, told } = watched({ mtuBytes: before, ipv6: true });
    transfer(Infinity, direction);
    sim.runFor(2000);
    expect(told).toEqual([]);
    sim.apply({ kind: "set", link: 0, set: { mtuBytes } });
    expect(sim.runUntil(() => told[0])).toBeLessThan(2000);
    sim.apply({ kind: "set", link: 0, set: { mtuBytes: before } });
    sim.runFor(1000);
    expect(told).toEqual([true, false]);
  });

  test.each([
    { loss: 0.3 },
    { policerMbps: 1, policerBurstBytes: 3000 },
    { policerMbps: 1, policerBurstBytes: 100_000, rateMbps: 20, delayMs: 0.1 },
  ])("does not take %j for that", (trouble) => {
    const { sim, transfer, told } = watched({ rateMbps: 2, ...trouble });
    transfer(Infinity, direction);
    sim.runFor(20_000);
    expect(told).toEqual([]);
  });

  test("stays at the base size if its packets may be fragmented", () => {
    routesWith({ mayFragment: true });
    const { complete, pathOver } = tunnelOver([WIFI]);
    complete(200_000, direction);
    expect(pathOver(0, sending).mtuBytes).toBe(1260);
  });
});
