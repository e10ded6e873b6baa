/** Meta-models on disk: those that the package ships, and those that the user's own training lays over them. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isConditions } from "../scheduling/falcon/condition-ranges.ts";
import type { MetaModels } from "../scheduling/falcon/meta-models.ts";
import { WEIGHT_COUNT, type Weights } from "../scheduling/falcon/network.ts";
import { describeError } from "../support/errors.ts";
import { isRecord } from "../support/state-file.ts";
import { decodeFloats, encodeFloats } from "./floats.ts";
import { SHIPPED_MODELS_PATH } from "./package-files.ts";
import { type Format, Stored, type Warner } from "./stored.ts";

export const MODELS_FORMAT: Format<MetaModels> = {
  encode: (models) => ({
    models: Object.fromEntries([...models].map(([conditions, weights]) => [conditions, encodeFloats(weights)])),
  }),
  decode({ models }) {
    if (!isRecord(models)) throw new Error("it has no models");
    if (!Object.keys(models).every(isConditions)) throw new Error("a model's name is not a range of conditions");
    return new Map(Object.entries(models).map(([conditions, text]) => [conditions, decodeWeights(text)]));
  },
};

function decodeWeights(text: unknown): Weights {
  const weights = decodeFloats(text);
  if (weights.length !== WEIGHT_COUNT) throw new Error(`a model has ${weights.length} weights, not ${WEIGHT_COUNT}`);
  if (!weights.every(Number.isFinite)) throw new Error("a weight is not a number");
  return weights;
}

export function ownModelsFile(stateDir: string, log: Warner): Stored<MetaModels> {
  return new Stored(join(stateDir, "falcon-models.json"), MODELS_FORMAT, log);
}

/** The user's own models come first, and the shipped ones cover the other conditions. */
export function withShippedModels(own: MetaModels | undefined, log: Warner): MetaModels {
  return new Map([...readShippedModels(log), ...(own ?? [])]);
}

/** Not through `Stored`, which would move a damaged file of the installation aside. */
function readShippedModels(log: Warner): MetaModels {
  try {
    return MODELS_FORMAT.decode(JSON.parse(readFileSync(SHIPPED_MODELS_PATH, "utf8")));
  } catch (error) {
    log.warn(
      `cannot load ${SHIPPED_MODELS_PATH} (${describeError(error)}), so falcon is untrained. Install plait again`,
    );
    return new Map();
  }
}
