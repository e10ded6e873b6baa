/** The set of meta-models, Θ_S, and how Reptile (section IV-A) improves them. */
import type { Random } from "../../support/random.ts";
import { type Conditions, distance } from "./condition-ranges.ts";
import { fineTune } from "./dqn.ts";
import type { Episode } from "./episode.ts";
import { randomWeights, type Weights } from "./network.ts";

export type MetaModels = Map<Conditions, Weights>;

/** λ for a meta-model that is already good, which should move "in an extremely gradual manner" (section III-B). */
const REFINING_RATE = 0.1;

/** Algorithm 1, line 11: the model for these conditions, or the nearest. With no models at all, random weights. */
export function selectMetaModel(models: MetaModels, conditions: Conditions, random: Random): Weights {
  let nearest = models.get(conditions);
  if (nearest) return nearest;
  let shortest = Infinity;
  for (const [covered, weights] of models) {
    const apart = distance(conditions, covered);
    if (apart >= shortest) continue;
    shortest = apart;
    nearest = weights;
  }
  return nearest ?? randomWeights(random);
}

/** Steps 3 and 4 of Reptile: K steps on one task give W, and then Θ + λ(W − Θ) is returned. */
export function reptileStep(meta: Weights, decisions: Float32Array, rate: number, random: Random): Weights {
  return fineTune(meta, decisions, random).map((tuned, i) => meta[i] + rate * (tuned - meta[i]));
}

/**
 * Algorithm 1, line 3: draws as many tasks as there are episodes, and moves the meta-model of each one's conditions.
 * Conditions with no model yet start from the nearest. Returns only the models that changed.
 */
export function metaLearn(models: MetaModels, episodes: readonly Episode[], random: Random): MetaModels {
  const changed: MetaModels = new Map();
  for (let task = 0; task < episodes.length; task++) {
    const { conditions, decisions } = episodes[Math.floor(random() * episodes.length)];
    const meta = changed.get(conditions) ?? selectMetaModel(models, conditions, random);
    changed.set(conditions, reptileStep(meta, decisions, REFINING_RATE, random));
  }
  return changed;
}
