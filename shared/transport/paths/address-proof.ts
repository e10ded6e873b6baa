import type { Random } from "../../support/random.ts";
import { TOKEN_BYTES } from "../../wire/packet-frames.ts";
import type { Route } from "../route.ts";

const AMPLIFICATION = 3;
const CHALLENGE_INTERVAL_MS = 20;

/**
 * An address that must show that it receives. It gets one challenge at most for each packet that calls for one, and
 * never more than three times their bytes.
 */
export class AddressProof {
  readonly token: Uint8Array;
  /** A challenge should go out now. */
  due = false;
  private budgetBytes = 0;
  private challengedAt = -Infinity;

  constructor(
    readonly route: Route,
    random: Random,
  ) {
    this.token = Uint8Array.from({ length: TOKEN_BYTES }, () => Math.floor(random() * 256));
  }

  onPacket(packetBytes: number, now: number): void {
    this.budgetBytes += AMPLIFICATION * packetBytes;
    this.due ||= now - this.challengedAt >= CHALLENGE_INTERVAL_MS;
  }

  /** Whether a challenge of this size may go. If so, it is counted as sent. */
  spend(packetBytes: number, now: number): boolean {
    this.due = false;
    if (packetBytes > this.budgetBytes) return false;
    this.budgetBytes -= packetBytes;
    this.challengedAt = now;
    return true;
  }

  isAnsweredBy(token: Uint8Array): boolean {
    return this.token.every((byte, i) => byte === token[i]);
  }
}
