/** The episodes that a daemon has recorded, for its own refresh and for `plait train`. */
import { join } from "node:path";
import { type Conditions, isConditions } from "../scheduling/falcon/condition-ranges.ts";
import { type Episode, isWellFormed } from "../scheduling/falcon/episode.ts";
import { isRecord } from "../support/state-file.ts";
import { decodeFloats, encodeFloats } from "./floats.ts";
import { type Format, Stored, type Warner } from "./stored.ts";

/** About a hundred episodes of two paths. Base64 makes the file a third larger. */
export const MAX_EXPERIENCE_BYTES = 6_000_000;

const EXPERIENCE_FORMAT: Format<Episode[]> = {
  encode: (episodes) => ({
    episodes: episodes.map(({ conditions, decisions }) => ({ conditions, decisions: encodeFloats(decisions) })),
  }),
  decode({ episodes }) {
    if (!Array.isArray(episodes)) throw new Error("it has no episodes");
    return episodes.map((episode: unknown) => {
      if (!isRecord(episode) || !isConditions(episode.conditions)) throw new Error("an episode has no conditions");
      const decisions = decodeFloats(episode.decisions);
      if (!isWellFormed(decisions)) throw new Error("an episode is malformed");
      return { conditions: episode.conditions, decisions };
    });
  },
};

export function experienceFile(stateDir: string, log: Warner): Stored<Episode[]> {
  return new Stored(join(stateDir, "falcon-experience.json"), EXPERIENCE_FORMAT, log);
}

/** Drops the oldest episodes of the commonest conditions, so that a week at home does not erase the train ride. */
export function trimExperience(episodes: Episode[]): void {
  let bytes = episodes.reduce((sum, episode) => sum + episode.decisions.byteLength, 0);
  while (bytes > MAX_EXPERIENCE_BYTES) {
    const counts = new Map<Conditions, number>();
    for (const { conditions } of episodes) counts.set(conditions, (counts.get(conditions) ?? 0) + 1);
    const most = Math.max(...counts.values());
    const [dropped] = episodes.splice(
      episodes.findIndex(({ conditions }) => counts.get(conditions) === most),
      1,
    );
    bytes -= dropped.decisions.byteLength;
  }
}
