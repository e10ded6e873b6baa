import ipaddr from "ipaddr.js";
import { now } from "../../shared/net/clock.ts";
import { DNS_PORT } from "../../shared/net/dns-message.ts";
import { describeError } from "../../shared/support/errors.ts";
import type { DoorContext } from "../doors/door.ts";
import type { Services } from "../services/services.ts";
import type { DnsCapture } from "./dns-capture.ts";
import { ECHO_HEADER_BYTES, echoError, echoReply, parseEchoRequest } from "./packets/echo.ts";
import { encodeIp, hostOf, type IpPacket, isV6, parseIp } from "./packets/ip.ts";
import { Reassembly } from "./packets/reassembly.ts";
import { type Datagram, keepEnds, parseUdp, udpReply } from "./packets/udp.ts";
import { TUN_RESOLVER } from "./system/names.ts";
import { UdpFlows } from "./udp-flows.ts";

/** Serves what comes out of the TUN: UDP, DNS and ping. The kernel takes TCP to the redirect listener instead. */
export class PacketDoor {
  private readonly reassembly = new Reassembly();
  private readonly flows: UdpFlows;
  private packetsSent = 0;

  constructor(
    private readonly context: DoorContext,
    private readonly dns: Pick<DnsCapture, "answerUdp">,
    private readonly services: Pick<Services, "echo">,
    private readonly write: (packet: Buffer) => void,
  ) {
    this.flows = new UdpFlows(context, (ends, payload) => this.send(udpReply(ends, payload)));
  }

  /** The bytes are only lent. What is malformed, or of another protocol, is dropped. */
  receive(bytes: Buffer): void {
    try {
      const piece = parseIp(bytes);
      const packet = piece && this.reassembly.add(piece, now());
      if (!packet || isMulticast(packet)) return;
      const datagram = parseUdp(packet);
      if (!datagram) this.ping(packet);
      else if (datagram.destinationPort === DNS_PORT) this.resolve(datagram);
      else this.flows.send(datagram);
    } catch (error) {
      this.fail(error);
    }
  }

  close(): void {
    this.flows.close();
  }

  private resolve(datagram: Datagram): void {
    const ends = keepEnds(datagram);
    this.dns
      .answerUdp(datagram.payload, hostOf(ends.destination))
      .then((answer) => this.send(answer && udpReply(ends, answer)))
      .catch(this.fail);
  }

  private ping(packet: IpPacket): void {
    const request = parseEchoRequest(packet);
    if (!request) return;
    this.services.echo(hostOf(request.destination), packet.payload.subarray(ECHO_HEADER_BYTES), (outcome) => {
      if (typeof outcome !== "string") return this.send(echoReply(request, outcome));
      const router = Buffer.from(ipaddr.parse(TUN_RESOLVER[isV6(request) ? 6 : 4]).toByteArray());
      this.send(echoError(request, router, outcome));
    });
  }

  private send(packet: IpPacket | undefined): void {
    if (packet) for (const bytes of encodeIp(packet, ++this.packetsSent)) this.write(bytes);
  }

  private readonly fail = (error: unknown): void => {
    this.context.log.warn("internal", `an internal error lost a packet: ${describeError(error)}`);
  };
}

/** The kernel, and programs that announce themselves, send these on every interface. */
function isMulticast(packet: IpPacket): boolean {
  return packet.destination[0] >= (isV6(packet) ? 0xff : 224);
}
