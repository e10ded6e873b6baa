import { isSameLeg, type Leg } from "../links/legs.ts";

/** Which of a link's legs to try next. Some may come from a DNS that lies, so one that has worked gets every other turn. */
export class LegRotation {
  private proven: Leg | undefined;
  private last: Leg | undefined;
  private turns = 0;

  /** `legs` is never empty. */
  constructor(public legs: readonly Leg[]) {}

  /** The one that last worked, or else the first. */
  get best(): Leg {
    return this.find(this.proven) ?? this.legs[0];
  }

  find(wanted: Leg | undefined): Leg | undefined {
    return wanted && this.legs.find((leg) => isSameLeg(leg, wanted));
  }

  onWorked(leg: Leg): void {
    this.proven = leg;
    this.last = undefined;
  }

  /** `tried` is the leg that has just failed, if that was not the last that this gave. */
  next(tried = this.last): Leg {
    const { best } = this;
    const others = this.legs.filter((leg) => leg !== best);
    const isBestsTurn = !tried || others.length === 0 || (this.proven !== undefined && !isSameLeg(tried, best));
    const round = this.proven ? others : [...others, best];
    this.last = isBestsTurn ? best : round[this.turns++ % round.length];
    return this.last;
  }
}
