/**
 * The payloads of the two handshake packets. Readers leave alone whatever follows the fields that they know,
 * so a later release can add fields there; in a hello, zero must then mean "absent".
 */
import { Reader, Writer } from "./cursor.ts";
import { type Endpoint, MAX_ENDPOINT_BYTES, readEndpoint, writeEndpoint } from "./endpoint.ts";
import { type Features, NO_FEATURES } from "./features.ts";

export const PROTOCOL_VERSION = 1;
export const KEY_ID_BYTES = 8;
/** A hello is padded to this, so that the longest reply is no larger than the packet that asked for it. */
const HELLO_BYTES = 325;

export interface Hello {
  /** The tunnel that this one would replace; 0 for none. */
  previousTunnelId: number;
  features: Features;
}

/** A refusal's code is its place here, plus one. A code from a later release reads as "busy". */
const REFUSALS = ["version", "tunnel-limit", "busy"] as const;
export type Refusal = (typeof REFUSALS)[number];

export interface Welcome {
  refusal?: Refusal;
  tunnelId: number;
  /** The remote proxy still holds the hello's previous tunnel. */
  knowsPrevious: boolean;
  /** Where the init came from, as the remote proxy saw it. */
  observed: Endpoint;
  /** Where to send the tunnel's packets instead. An empty host means the same host. */
  redirect?: Endpoint;
  features: Features;
}

export const VERSION_REFUSAL: Readonly<Welcome> = {
  refusal: "version",
  tunnelId: 0,
  knowsPrevious: false,
  observed: { host: "", port: 0 },
  features: NO_FEATURES,
};

const KNOWS_PREVIOUS = 1;
const HAS_REDIRECT = 2;

/** Opens with the lowest and the highest version that the sender speaks. */
export function encodeHello({ previousTunnelId, features }: Hello): Uint8Array {
  const payload = new Uint8Array(HELLO_BYTES);
  new Writer(payload).u8(PROTOCOL_VERSION).u8(PROTOCOL_VERSION).u32(previousTunnelId).u32(features);
  return payload;
}

/** Undefined if the sender does not speak our version. */
export function decodeHello(payload: Uint8Array): Hello | undefined {
  const reader = new Reader(payload);
  const lowest = reader.u8();
  const highest = reader.u8();
  if (lowest > PROTOCOL_VERSION || highest < PROTOCOL_VERSION) return undefined;
  return { previousTunnelId: reader.u32(), features: readFeatures(reader) };
}

export function encodeWelcome({ refusal, tunnelId, knowsPrevious, observed, redirect, features }: Welcome): Uint8Array {
  const writer = new Writer(new Uint8Array(11 + 2 * MAX_ENDPOINT_BYTES));
  writer.u8(PROTOCOL_VERSION).u8(refusal ? REFUSALS.indexOf(refusal) + 1 : 0);
  writer.u8((knowsPrevious ? KNOWS_PREVIOUS : 0) | (redirect ? HAS_REDIRECT : 0)).u32(tunnelId);
  writeEndpoint(writer, observed);
  if (redirect) writeEndpoint(writer, redirect);
  return writer.u32(features).written();
}

export function decodeWelcome(payload: Uint8Array): Welcome {
  const reader = new Reader(payload);
  if (reader.u8() !== PROTOCOL_VERSION) return VERSION_REFUSAL;
  const code = reader.u8();
  const flags = reader.u8();
  const tunnelId = reader.u32();
  const knowsPrevious = (flags & KNOWS_PREVIOUS) !== 0;
  const welcome: Welcome = { tunnelId, knowsPrevious, observed: readEndpoint(reader), features: NO_FEATURES };
  if (flags & HAS_REDIRECT) welcome.redirect = readEndpoint(reader);
  welcome.features = readFeatures(reader);
  if (code !== 0) welcome.refusal = REFUSALS[code - 1] ?? "busy";
  return welcome;
}

/** The first release ends its welcome before this field. */
function readFeatures(reader: Reader): Features {
  return reader.remaining >= 4 ? reader.u32() : NO_FEATURES;
}
