import type { Episode } from "../../shared/scheduling/falcon/episode.ts";
import { EpisodeRecorder } from "../../shared/scheduling/falcon/episode-recorder.ts";
import { type MetaModels, selectMetaModel } from "../../shared/scheduling/falcon/meta-models.ts";
import { Monitor } from "../../shared/scheduling/falcon/monitor.ts";
import type { Weights } from "../../shared/scheduling/falcon/network.ts";
import { Observation } from "../../shared/scheduling/falcon/observation.ts";
import {
  type Choice,
  type Outcome,
  only,
  type Scheduler,
  type SchedulingState,
} from "../../shared/scheduling/scheduler.ts";
import type { Random } from "../../shared/support/random.ts";

/** FALCON as it gathers experience for training: it explores on any packet, never fine-tunes, and records without a pause. */
export class Explorer implements Scheduler {
  private readonly observation = new Observation(true);
  private readonly monitor = new Monitor();
  /** The last takes new decisions, while those before it await their rewards. */
  private recorders: EpisodeRecorder[] = [];
  private policy: Weights | undefined;

  constructor(
    private readonly models: MetaModels,
    private readonly explorationRate: number,
    private readonly random: Random,
    private readonly onEpisode: (episode: Episode) => void,
  ) {}

  choose(state: SchedulingState): Choice {
    if (state.paths.length === 1) return only(state.paths[0]);
    const { observation, monitor, recorders, random } = this;
    monitor.follow(state.paths);
    if (!this.policy || recorders.every((recorder) => recorder.full)) {
      this.policy = selectMetaModel(this.models, monitor.conditions, random);
      recorders.push(new EpisodeRecorder());
    }
    observation.read(state);
    const chosen = observation.act(this.policy, this.explorationRate, random);
    for (const recorder of recorders) recorder.record(state, observation, chosen);
    return only(observation.candidates[chosen]);
  }

  onAcked(outcome: Outcome): void {
    this.observe(outcome, false);
  }

  onLost(outcome: Outcome): void {
    this.observe(outcome, true);
  }

  private observe(outcome: Outcome, lost: boolean): void {
    this.monitor.observe(outcome, lost);
    for (const recorder of this.recorders) {
      recorder.settle(outcome, lost);
      if (!recorder.complete) continue;
      this.onEpisode({ conditions: this.monitor.conditions, decisions: recorder.decisions() });
      this.recorders = this.recorders.filter((other) => other !== recorder);
    }
  }
}
