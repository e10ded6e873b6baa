import { BaseSequencer, type TestSpecification } from "vitest/node";

/** The slowest files. vitest would go by size in a fresh clone, and leave one of them to run alone at the end. */
const LONGEST = [
  "simulator/calls",
  "cli/server",
  "speed/links",
  "simulator/performance",
  "e2e/demo",
  "remote-proxy/workers",
  "admin/commands",
  "falcon/simulated",
  "cli/join",
  "cli/commands",
  "e2e/no-tunnel",
  "falcon/train",
  "simulator/compare",
  "routing/router",
  "uplink/uplink",
  "net/exit-resets",
  "remote-proxy/crowding",
  "services/dns",
  "e2e/load",
  "cli/rejoining",
  "simulator/bulk-datagrams",
  "remote-proxy/strangers",
  "remote-proxy/replays",
  "speed/service",
];

export class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const placeOf = ({ moduleId }: TestSpecification) => {
      const place = LONGEST.findIndex((name) => moduleId.endsWith(`/test/${name}.test.ts`));
      return place < 0 ? LONGEST.length : place;
    };
    return (await super.sort(files)).sort((a, b) => placeOf(a) - placeOf(b));
  }
}
