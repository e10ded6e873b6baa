/**
 * The two handshake packets:
 *
 *     init:   prefix | key id | Noise message 1 (a hello) | mac
 *     reply:  prefix | Noise message 2 (a welcome)
 *
 * An init can be replayed, as it holds no clock. That gains nothing: only its maker can derive the keys, and the
 * remote proxy opens the tunnel when a packet under those keys arrives.
 */
import { timingSafeEqual } from "node:crypto";
import { ProtocolError } from "../wire/cursor.ts";
import { OUR_FEATURES } from "../wire/features.ts";
import {
  decodeHello,
  decodeWelcome,
  encodeHello,
  encodeWelcome,
  type Hello,
  KEY_ID_BYTES,
  VERSION_REFUSAL,
  type Welcome,
} from "../wire/handshake.ts";
import { BASE_PACKET_BYTES, PacketType, PREFIX_BYTES, packetLength, writePrefix } from "../wire/header.ts";
import { deriveSecret, keyedHash, keyIdOf, type SessionKeys } from "./keys.ts";
import { accept, initiate, type NoiseInitiation, PUBLIC_KEY_BYTES } from "./noise.ts";

export type { Hello, Welcome };

const PROLOGUE = Buffer.from("plait");
const MESSAGE_AT = PREFIX_BYTES + KEY_ID_BYTES;
const MAC_BYTES = 16;
const MIN_INIT_BYTES = 400;

/** The local proxy's side. */
export class Initiator {
  /** Send these same bytes on every link, as often as needed. */
  readonly packet: Uint8Array;
  private readonly noise: NoiseInitiation;

  constructor(
    key: Uint8Array,
    { previousTunnelId, features = OUR_FEATURES }: Pick<Hello, "previousTunnelId"> & Partial<Hello>,
  ) {
    this.noise = initiate(key, PROLOGUE, encodeHello({ previousTunnelId, features }));
    this.packet = packetOf(
      PacketType.init,
      Buffer.from(keyIdOf(key), "hex"),
      this.noise.message,
      new Uint8Array(MAC_BYTES),
    );
    this.packet.set(macOf(this.packet, key), this.packet.length - MAC_BYTES);
  }

  /** Undefined for anything but a true reply. It changes nothing, so it may be called for every packet that comes. */
  receive(reply: Uint8Array): { welcome: Welcome; keys: SessionKeys } | undefined {
    if (!hasPrefix(reply, PacketType.reply) || reply.length > this.packet.length) return undefined;
    const result = this.noise.finish(reply.subarray(PREFIX_BYTES));
    if (!result) return undefined;
    try {
      return { welcome: decodeWelcome(result.payload), keys: result.keys };
    } catch (error) {
      if (error instanceof ProtocolError) return undefined;
      throw error;
    }
  }
}

/** Looks at the shape only: nothing here is proven until `verifyInit`. Copies of an init share a fingerprint. */
export function inspectInit(packet: Uint8Array): { keyId: string; fingerprint: string } | undefined {
  if (!isInit(packet)) return undefined;
  const bytes = Buffer.from(packet.buffer, packet.byteOffset, packet.length);
  return {
    keyId: bytes.toString("hex", PREFIX_BYTES, MESSAGE_AT),
    fingerprint: bytes.toString("hex", PREFIX_BYTES, MESSAGE_AT + PUBLIC_KEY_BYTES),
  };
}

/** Whether a holder of the key made this init. One keyed hash, so a flood of forgeries costs no X25519. */
export function verifyInit(packet: Uint8Array, key: Uint8Array): boolean {
  return isInit(packet) && timingSafeEqual(macOf(packet, key), packet.subarray(-MAC_BYTES));
}

/**
 * The remote proxy's side. `answer` is called only for an authentic hello in our version; another version is
 * refused without it. The reply is never larger than the init, so it cannot amplify.
 */
export function respond(
  packet: Uint8Array,
  key: Uint8Array,
  answer: (hello: Hello) => Welcome,
): { reply: Uint8Array; keys: SessionKeys } | undefined {
  if (!verifyInit(packet, key)) return undefined;
  const noise = accept(key, PROLOGUE, packet.subarray(MESSAGE_AT, -MAC_BYTES));
  if (!noise) return undefined;
  const hello = decodeHello(noise.payload);
  const reply = packetOf(PacketType.reply, noise.reply(encodeWelcome(hello ? answer(hello) : VERSION_REFUSAL)));
  return reply.length <= packet.length ? { reply, keys: noise.keys } : undefined;
}

function packetOf(type: number, ...parts: Uint8Array[]): Uint8Array {
  // A copy of its own: a slice of Node's shared pool would pin all of it while the packet is kept for resending.
  const packet = new Uint8Array(Buffer.concat([new Uint8Array(PREFIX_BYTES), ...parts]));
  writePrefix(packet, type, packet.length);
  return packet;
}

/** Handshake packets have no flags. */
function hasPrefix(packet: Uint8Array, type: number): boolean {
  return packet.length > PREFIX_BYTES && packet[0] === type << 6 && packetLength(packet) === packet.length;
}

function isInit(packet: Uint8Array): boolean {
  return hasPrefix(packet, PacketType.init) && packet.length >= MIN_INIT_BYTES && packet.length <= BASE_PACKET_BYTES;
}

const macKeys = new WeakMap<Uint8Array, Uint8Array>();

function macOf(init: Uint8Array, key: Uint8Array): Uint8Array {
  let macKey = macKeys.get(key);
  if (!macKey) {
    macKey = deriveSecret(key, "init mac");
    macKeys.set(key, macKey);
  }
  return keyedHash(macKey, init.subarray(0, -MAC_BYTES)).subarray(0, MAC_BYTES);
}
