import type { Random } from "../../support/random.ts";
import type { Route } from "../route.ts";
import { AddressProof } from "./address-proof.ts";
import type { Path } from "./path.ts";

/** How long a claimant that has lost is ignored, and a former address that still sends keeps its place. */
const SETTLED_MS = 1000;

/** A new address against the one that the path has. */
interface Contest {
  readonly claimant: AddressProof;
  readonly holder: AddressProof;
  /** When the holder's answer is overdue. */
  readonly endsAt: number;
  claimantAnswered: boolean;
  holderAnsweredAt: number | undefined;
}

/**
 * Decides when a proven path moves to another address.
 *
 * Someone who races copies of the peer's packets looks like a new address, and can relay a challenge as well
 * (RFC 9000, section 9.3.3). They cannot stop the peer from answering at its true address. So both are challenged,
 * and the path moves only if the old one stays silent. In case that was mere loss, the former address is challenged
 * whenever a packet comes from it, and its answer takes the path back.
 */
export class Migration {
  private contest: Contest | undefined;
  private former: AddressProof | undefined;
  private formerHeardAt = -Infinity;
  private formerAnswered = false;

  constructor(private readonly random: Random) {}

  /** The addresses that may be due a challenge. The holder is last: of two that come together, a peer echoes that one. */
  get proofs(): AddressProof[] {
    return [this.contest?.claimant, this.former, this.contest?.holder].filter((proof) => proof !== undefined);
  }

  /** When `takeWinner` will have one, unless the holder answers first. */
  get deadline(): number {
    if (this.formerAnswered) return -Infinity;
    const { contest } = this;
    return contest?.claimantAnswered && contest.holderAnsweredAt === undefined ? contest.endsAt : Infinity;
  }

  /** For any packet, since one whose copy won the race is rejected. True if it came from the former address. */
  onAnyPacket(route: Route, packetBytes: number, now: number): boolean {
    if (this.former?.route.key !== route.key) return false;
    this.former.onPacket(packetBytes, now);
    this.formerHeardAt = now;
    return true;
  }

  /** For an authentic packet from an address that is not the path's. */
  onClaim(path: Path, route: Route, isNewest: boolean, packetBytes: number, now: number): void {
    if (this.onAnyPacket(route, packetBytes, now)) return;
    if (now - (this.contest?.holderAnsweredAt ?? now) >= SETTLED_MS) this.contest = undefined;
    // A late packet from an old address must not draw the path back.
    if (isNewest && this.contest?.claimant.route.key !== route.key) this.contest = this.open(path, route, now);
    const { contest } = this;
    if (contest?.claimant.route.key !== route.key || contest.holderAnsweredAt !== undefined) return;
    if (!contest.claimantAnswered) contest.claimant.onPacket(packetBytes, now);
    contest.holder.onPacket(packetBytes, now);
  }

  /** A token shows where its challenge arrived, whichever address brings it back. */
  onResponse(token: Uint8Array, now: number): void {
    const { contest } = this;
    if (this.former?.isAnsweredBy(token)) this.formerAnswered = true;
    else if (contest?.claimant.isAnsweredBy(token)) contest.claimantAnswered = true;
    else if (contest?.holder.isAnsweredBy(token)) contest.holderAnsweredAt ??= now;
  }

  /** The address to which the path must move now, if any. */
  takeWinner(now: number): Route | undefined {
    if (now < this.deadline) return undefined;
    const { contest, former, formerAnswered } = this;
    this.contest = undefined;
    this.formerAnswered = false;
    if (formerAnswered) {
      this.former = undefined;
      return former?.route;
    }
    // A relay must not wipe out the true address by moving on to a second one of its own.
    if (contest && now - this.formerHeardAt >= SETTLED_MS) {
      this.former = new AddressProof(contest.holder.route, this.random);
    }
    return contest?.claimant.route;
  }

  private open(path: Path, route: Route, now: number): Contest {
    const { health, timeoutMs } = path.liveness;
    return {
      claimant: new AddressProof(route, this.random),
      holder: new AddressProof(path.route, this.random),
      endsAt: health === "silent" ? now : now + timeoutMs,
      claimantAnswered: false,
      holderAnsweredAt: undefined,
    };
  }
}
