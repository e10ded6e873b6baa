import type { Random } from "../../shared/support/random.ts";
import { Radio } from "./airtime.ts";
import { Lane } from "./lane.ts";
import type { LinkSettings } from "./spec.ts";

/** A lane each way. `Label` is whatever its user needs to know where a packet goes. */
export class Link<Label> {
  readonly up: Lane<Label>;
  readonly down: Lane<Label>;

  constructor(settings: LinkSettings, random: Random, now: number) {
    const radio = new Radio();
    this.up = new Lane(radio, random, now);
    this.down = new Lane(radio, random, now);
    this.set(settings, now);
  }

  set({ up, down, ...both }: LinkSettings, now: number): void {
    this.up.set({ ...both, ...up }, now);
    this.down.set({ ...both, ...down }, now);
  }

  /** IP bytes offered so far, both ways. */
  get wireBytes(): number {
    return this.up.counters.offeredBytes + this.down.counters.offeredBytes;
  }
}
