import type { SessionKeys } from "../../shared/crypto/keys.ts";
import type { Features } from "../../shared/wire/features.ts";
import type { CloseReason } from "../../shared/wire/reasons.ts";

/** The outcome of a handshake: all that is needed to carry the tunnel, if its client ever speaks. */
export interface Ticket {
  id: number;
  user: string;
  keys: SessionKeys;
  peerFeatures: Features;
}

/** Where tunnels are carried: a table in this process, or one in a worker. */
export interface TunnelHost {
  /** Where clients must send their data, if not to the port that they dialled. */
  readonly port?: number;
  expect(ticket: Ticket): void;
  /** Closes the tunnel, or withdraws its ticket. */
  end(id: number, reason: CloseReason, detail: string): void;
  /** Pings the tunnel, and closes it unless it answers. */
  rollCall(id: number): void;
}

export interface HostEvents {
  /** A data packet proved that the client holds the ticket's keys. */
  onOpened(id: number): void;
  /** Follows every ticket, opened or not. */
  onClosed(id: number): void;
}
