import { withShippedModels } from "../../shared/falcon-host/model-file.ts";
import type { MetaModels } from "../../shared/scheduling/falcon/meta-models.ts";
import { virtualTrainer } from "../../shared/scheduling/falcon/trainer.ts";
import type { SchedulerResources } from "../../shared/scheduling/scheduler.ts";
import { UserError } from "../../shared/support/errors.ts";

let shipped: MetaModels | undefined;

/** A simulation that went on without the models would report figures for some other scheduler. */
export function shippedModels(): MetaModels {
  shipped ??= withShippedModels(undefined, {
    warn(message) {
      throw new UserError(message);
    },
  });
  return shipped;
}

/** FALCON with the shipped meta-models, read at first use, and a trainer in virtual time. Runs share no state. */
export function simulatedResources(): SchedulerResources {
  return { falcon: virtualTrainer(shippedModels) };
}
