/**
 * The daemon's offline module: lines 1 to 5 of FALCON's Algorithm 1.
 * It reads each file afresh before it writes, as `plait train` and other daemons share the state folder.
 */

import { type Episode, isWellFormed } from "../scheduling/falcon/episode.ts";
import { type MetaModels, metaLearn } from "../scheduling/falcon/meta-models.ts";
import type { Random } from "../support/random.ts";
import { experienceFile, trimExperience } from "./experience-file.ts";
import { ownModelsFile, withShippedModels } from "./model-file.ts";
import type { Warner } from "./stored.ts";

export class OfflineModule {
  private unsaved: Episode[] = [];

  constructor(
    private readonly stateDir: string,
    private readonly log: Warner,
  ) {}

  collect(episode: Episode): void {
    // A single NaN would spread to a model that every tunnel shares.
    if (!isWellFormed(episode.decisions)) return;
    this.unsaved.push(episode);
    trimExperience(this.unsaved);
  }

  /** Returns all the experience there is, whether or not it could be written. */
  saveExperience(): Episode[] {
    const file = experienceFile(this.stateDir, this.log);
    const episodes = [...(file.load() ?? []), ...this.unsaved];
    trimExperience(episodes);
    if (this.unsaved.length > 0 && file.save(episodes)) this.unsaved = [];
    return episodes;
  }

  /** Runs Reptile over the experience, and returns the whole new set of meta-models. */
  refresh(random: Random): MetaModels {
    const file = ownModelsFile(this.stateDir, this.log);
    const own = file.load() ?? new Map();
    const models = withShippedModels(own, this.log);
    const changed = metaLearn(models, this.saveExperience(), random);
    file.save(new Map([...own, ...changed]));
    return new Map([...models, ...changed]);
  }
}
