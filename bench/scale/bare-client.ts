/** The least that is a client: one handshake and one UDP path over loopback, with no reconnecting. */
import { Initiator, type Welcome } from "../../shared/crypto/handshake.ts";
import type { SessionKeys } from "../../shared/crypto/keys.ts";
import { now } from "../../shared/net/clock.ts";
import { TunnelDriver } from "../../shared/net/tunnel-driver.ts";
import { UdpSocket } from "../../shared/net/udp-socket.ts";
import type { StreamHandle } from "../../shared/transport/stream-handle.ts";
import type { Endpoint } from "../../shared/wire/endpoint.ts";
import type { CloseReason, ResetReason } from "../../shared/wire/reasons.ts";
import type { StreamKind } from "../../shared/wire/symbol-frames.ts";

export const LOOPBACK = "127.0.0.1";
export const PATH = { name: "lo", backup: false, limitBytesPerSecond: 0 };
const RESEND_MS = 500;
const RESENDS = 120;

export interface Greeting {
  welcome: Welcome;
  keys: SessionKeys;
  init: Uint8Array;
}

export async function shakeHands(port: number, key: Uint8Array, previousTunnelId = 0): Promise<Greeting> {
  const initiator = new Initiator(key, { previousTunnelId });
  let onReply: (reply: Uint8Array) => void = () => {};
  const socket = await UdpSocket.open({ host: LOOPBACK }, (packet) => onReply(packet));
  let resender: NodeJS.Timeout | undefined;
  return new Promise<Greeting>((resolve, reject) => {
    let sent = 0;
    const send = (): void => {
      if (sent++ < RESENDS) socket.routeTo(LOOPBACK, port).send(initiator.packet);
      else reject(new Error(`no reply from port ${port}`));
    };
    onReply = (reply) => {
      const result = initiator.receive(reply);
      if (result) resolve({ ...result, init: initiator.packet });
    };
    resender = setInterval(send, RESEND_MS);
    send();
  }).finally(() => {
    clearInterval(resender);
    return socket.close();
  });
}

export class BareClient {
  readonly driver: TunnelDriver;
  /** Settles when the server has answered on the path, or has closed the tunnel. */
  readonly answered: Promise<void>;
  closedFor: CloseReason | undefined;

  static async connect(port: number, key: Uint8Array): Promise<BareClient> {
    const client = await BareClient.redeem(port, await shakeHands(port, key));
    await client.answered;
    return client;
  }

  static async redeem(port: number, greeting: Greeting): Promise<BareClient> {
    const { refusal, redirect } = greeting.welcome;
    if (refusal) throw new Error(`the handshake was refused: ${refusal}`);
    let client: BareClient | undefined;
    const socket = await UdpSocket.open({ host: LOOPBACK }, (packet, route) => client?.driver.receive(packet, route));
    client = new BareClient(socket, greeting);
    client.driver.tunnel.addPath(socket.routeTo(LOOPBACK, redirect?.port ?? port), PATH, now());
    return client;
  }

  private constructor(
    readonly socket: UdpSocket,
    readonly greeting: Greeting,
  ) {
    let onAnswer = (): void => {};
    this.answered = new Promise((resolve) => {
      onAnswer = resolve;
    });
    this.driver = new TunnelDriver({
      role: "local",
      id: greeting.welcome.tunnelId,
      keys: greeting.keys,
      peerFeatures: greeting.welcome.features,
      random: Math.random,
      events: {
        onPathState: (_, state) => state === "active" && onAnswer(),
        onClosed: (reason) => {
          this.closedFor = reason;
          onAnswer();
        },
      },
    });
  }

  /** Gives the stream once it is accepted, or else the reason that it was not. */
  open(target: Endpoint, kind?: StreamKind): Promise<StreamHandle | ResetReason> {
    return new Promise((resolve) => {
      const listener = { onAccepted: () => resolve(stream), onReset: resolve };
      const stream: StreamHandle = this.driver.tunnel.openStream(
        { host: target.host, port: target.port },
        listener,
        kind,
      );
    });
  }

  close(): Promise<void> {
    this.driver.close("shutdown");
    return this.socket.close();
  }
}
