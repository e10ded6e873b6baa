/** A training's place in the state folder: what it starts from, its checkpoint, and its result. */
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { experienceFile } from "../../shared/falcon-host/experience-file.ts";
import { MODELS_FORMAT, ownModelsFile, withShippedModels } from "../../shared/falcon-host/model-file.ts";
import { type Format, Stored, type Warner } from "../../shared/falcon-host/stored.ts";
import type { Episode } from "../../shared/scheduling/falcon/episode.ts";
import type { MetaModels } from "../../shared/scheduling/falcon/meta-models.ts";
import { UsageError, UserError } from "../../shared/support/errors.ts";
import type { Plan, Progress } from "./training.ts";

interface Checkpoint extends Progress {
  /** The flags that it was begun with. */
  plan: string;
}

const CHECKPOINT_FORMAT: Format<Checkpoint> = {
  encode: ({ plan, round, models }) => ({ plan, round, ...MODELS_FORMAT.encode(models) }),
  decode(fields) {
    const { plan, round } = fields;
    if (typeof plan !== "string") throw new Error("it has no plan");
    if (typeof round !== "number" || !Number.isInteger(round) || round < 0) throw new Error("it has no round");
    return { plan, round, models: MODELS_FORMAT.decode(fields) };
  },
};

export class TrainingFiles {
  readonly start: Progress;
  readonly recorded: Episode[];
  private readonly plan: string;
  private readonly checkpoint: Stored<Checkpoint>;
  private readonly result: Stored<MetaModels>;

  /** Fails now, not minutes later, if the result could not be kept. */
  constructor({ seed, rounds, fresh }: Plan, stateDir: string, log: Warner) {
    this.plan = `--seed ${seed} --rounds ${rounds}${fresh ? " --fresh" : ""}`;
    this.checkpoint = new Stored(join(stateDir, "falcon-training.json"), CHECKPOINT_FORMAT, log);
    this.result = ownModelsFile(stateDir, log);
    const own = this.result.load();
    if (!own && existsSync(this.result.path)) throw cannotWrite(this.result.path);
    const earlier = this.checkpoint.load();
    if (earlier && earlier.plan !== this.plan) {
      throw new UsageError(
        `another training was interrupted. Resume it with "plait train ${earlier.plan}", or delete ${this.checkpoint.path}`,
      );
    }
    this.start = earlier ?? { round: 0, models: fresh ? new Map() : withShippedModels(own, log) };
    this.recorded = experienceFile(stateDir, log).load() ?? [];
    this.save(this.start);
  }

  save(progress: Progress): void {
    if (!this.checkpoint.save({ ...progress, plan: this.plan })) throw cannotWrite(this.checkpoint.path);
  }

  /** Returns where the models are. */
  finish(models: MetaModels): string {
    if (!this.result.save(models)) throw cannotWrite(this.result.path);
    rmSync(this.checkpoint.path, { force: true });
    return this.result.path;
  }
}

/** A warning has just given the cause. */
function cannotWrite(path: string): UserError {
  return new UserError(`training stopped, as ${path} cannot be written. Put that right, or give another --state-dir`);
}
