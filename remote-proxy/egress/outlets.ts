import { AppPort } from "../../shared/net/udp/app-port.ts";
import { DATAGRAM_OVERHEAD_BYTES } from "../../shared/net/udp/port.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { Release } from "../users/descriptors.ts";
import type { EgressContext } from "./egress-context.ts";

const NO_ROUTE = ["ENETUNREACH", "EHOSTUNREACH", "EADDRNOTAVAIL"];

/** An association's sockets: one for each family, opened when it is first needed. */
export class Outlets {
  private readonly sockets = new Map<4 | 6, AppPort>();
  /** The first socket's descriptor is the association's own, taken when it was accepted. */
  private releaseSecond: Release | undefined;

  /** `onDatagram` only borrows the payload. */
  constructor(
    private readonly context: Pick<EgressContext, "descriptors" | "tally">,
    private readonly onDatagram: (from: Endpoint, payload: Uint8Array) => void,
  ) {}

  /** Calls `onUnreachable`, perhaps at once, if this server has no way to the address. */
  send(payload: Uint8Array, address: string, port: number, onUnreachable: () => void): void {
    const { tally } = this.context;
    const family = address.includes(":") ? 6 : 4;
    const socket = this.sockets.get(family) ?? this.open(family);
    if (!socket) {
      onUnreachable();
      return;
    }
    const bytes = payload.length + DATAGRAM_OVERHEAD_BYTES;
    tally.bufferedBytes += bytes;
    socket.send({ host: address, port }, payload, (failure = "") => {
      tally.bufferedBytes -= bytes;
      if (NO_ROUTE.includes(failure) && this.sockets.get(family) === socket) onUnreachable();
    });
  }

  /** A later `send` opens them again. */
  close(): void {
    for (const family of this.sockets.keys()) this.closeOne(family);
  }

  /** Undefined for want of the family or of a descriptor. The next datagram tries again. */
  private open(family: 4 | 6): AppPort | undefined {
    if (this.sockets.size > 0) {
      this.releaseSecond = this.context.descriptors.take();
      if (!this.releaseSecond) return undefined;
    }
    try {
      this.sockets.set(family, new AppPort({ host: family === 6 ? "::" : "0.0.0.0" }, this.onDatagram));
    } catch {
      this.releaseSecond?.();
    }
    return this.sockets.get(family);
  }

  private closeOne(family: 4 | 6): void {
    this.sockets.get(family)?.close();
    this.sockets.delete(family);
    this.releaseSecond?.();
  }
}
