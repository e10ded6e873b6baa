/**
 * Noise_NNpsk0_25519_ChaChaPoly_BLAKE2b (The Noise Protocol Framework, revision 34):
 *
 *     -> psk, e
 *     <- e, ee
 *
 * A state is a value that no step changes, so a forged message cannot spoil a handshake in progress. Whatever
 * comes of the X25519 secret would give the packet keys away, and is wiped after use.
 */
import { createHash, createPublicKey, diffieHellman, generateKeyPairSync, type KeyObject } from "node:crypto";
import { TAG_BYTES } from "../wire/header.ts";
import { createCipher } from "./cipher.ts";
import { KEY_BYTES, keyedHash, type SessionKeys, wipe } from "./keys.ts";

const PROTOCOL_NAME = "Noise_NNpsk0_25519_ChaChaPoly_BLAKE2b";
const HASH_BYTES = 64;
const EMPTY = new Uint8Array(0);

export const PUBLIC_KEY_BYTES = 32;
/** What a message adds to its payload. */
const NOISE_OVERHEAD_BYTES = PUBLIC_KEY_BYTES + TAG_BYTES;

/** The specification's SymmetricState (section 5.2). Every key here is used once, so its nonce is always zero. */
class SymmetricState {
  private constructor(
    private readonly chainingKey: Uint8Array,
    private readonly hash: Uint8Array,
    private readonly key: Uint8Array,
  ) {}

  /** Up to and including the `psk` token. */
  static start(prologue: Uint8Array, psk: Uint8Array): SymmetricState {
    const name = Buffer.alloc(HASH_BYTES);
    name.write(PROTOCOL_NAME);
    const [chainingKey, toHash, key] = hkdf(name, psk, 3);
    return new SymmetricState(chainingKey, name, key).mixHash(prologue).mixHash(toHash);
  }

  /** The `e` token, which also mixes the key when there is a pre-shared one (section 9.2). */
  mixEphemeral(publicKey: Uint8Array): SymmetricState {
    return this.mixHash(publicKey).mixKey(publicKey);
  }

  mixKey(material: Uint8Array): SymmetricState {
    const [chainingKey, key] = hkdf(this.chainingKey, material, 2);
    return new SymmetricState(chainingKey, this.hash, key);
  }

  mixHash(data: Uint8Array): SymmetricState {
    const hash = createHash("blake2b512").update(this.hash).update(data).digest();
    return new SymmetricState(this.chainingKey, hash, this.key);
  }

  encrypt(payload: Uint8Array): Uint8Array {
    const box = Buffer.concat([this.hash], HASH_BYTES + payload.length + TAG_BYTES);
    createCipher(this.key.subarray(0, KEY_BYTES)).seal(box, HASH_BYTES, payload, 0, 0);
    return box.subarray(HASH_BYTES);
  }

  decrypt(ciphertext: Uint8Array): Uint8Array | undefined {
    const box = Buffer.concat([this.hash, ciphertext]);
    const payload = new Uint8Array(ciphertext.length - TAG_BYTES);
    return createCipher(this.key.subarray(0, KEY_BYTES)).open(box, HASH_BYTES, payload, 0, 0) ? payload : undefined;
  }

  /** The `ee` token. It uses up the secret. */
  mixSecret(secret: Uint8Array): SymmetricState {
    const state = this.mixKey(secret);
    wipe(secret);
    return state;
  }

  wipe(): void {
    wipe(this.chainingKey, this.key);
  }

  /** The initiator's sending key, then the responder's. */
  split(): Uint8Array[] {
    return hkdf(this.chainingKey, EMPTY, 2).map((key) => key.subarray(0, KEY_BYTES));
  }
}

export interface NoiseInitiation {
  message: Uint8Array;
  finish(reply: Uint8Array): { payload: Uint8Array; keys: SessionKeys } | undefined;
}

export function initiate(psk: Uint8Array, prologue: Uint8Array, payload: Uint8Array): NoiseInitiation {
  const own = generateEphemeral();
  const opening = SymmetricState.start(prologue, psk).mixEphemeral(own.publicKey);
  const ciphertext = opening.encrypt(payload);
  const sent = opening.mixHash(ciphertext);
  return {
    message: Buffer.concat([own.publicKey, ciphertext]),
    finish(reply) {
      if (reply.length < NOISE_OVERHEAD_BYTES) return undefined;
      const theirs = reply.subarray(0, PUBLIC_KEY_BYTES);
      const secret = agree(own.privateKey, theirs);
      if (!secret) return undefined;
      const state = sent.mixEphemeral(theirs).mixSecret(secret);
      const answer = state.decrypt(reply.subarray(PUBLIC_KEY_BYTES));
      const keys = answer && state.split();
      state.wipe();
      return keys && { payload: answer, keys: { send: keys[0], receive: keys[1] } };
    },
  };
}

export interface NoiseResponse {
  payload: Uint8Array;
  keys: SessionKeys;
  /** Makes the second message. Call it once: it wipes its key. */
  reply(payload: Uint8Array): Uint8Array;
}

/** Undefined unless the message was made with this key and prologue. */
export function accept(psk: Uint8Array, prologue: Uint8Array, message: Uint8Array): NoiseResponse | undefined {
  if (message.length < NOISE_OVERHEAD_BYTES) return undefined;
  const theirs = message.subarray(0, PUBLIC_KEY_BYTES);
  const ciphertext = message.subarray(PUBLIC_KEY_BYTES);
  const opening = SymmetricState.start(prologue, psk).mixEphemeral(theirs);
  const payload = opening.decrypt(ciphertext);
  if (!payload) return undefined;
  const own = generateEphemeral();
  const secret = agree(own.privateKey, theirs);
  if (!secret) return undefined;
  const state = opening.mixHash(ciphertext).mixEphemeral(own.publicKey).mixSecret(secret);
  const [receive, send] = state.split();
  const reply = (answer: Uint8Array): Uint8Array => {
    const ciphertext = state.encrypt(answer);
    state.wipe();
    return Buffer.concat([own.publicKey, ciphertext]);
  };
  return { payload, keys: { send, receive }, reply };
}

/** Section 4.3. */
function hkdf(chainingKey: Uint8Array, material: Uint8Array, count: number): Uint8Array[] {
  const secret = keyedHash(chainingKey, material);
  const outputs: Uint8Array[] = [];
  // In two parts, since joining them would leave a key in Node's shared pool of small buffers.
  for (let i = 1; i <= count; i++) outputs.push(keyedHash(secret, outputs.at(-1) ?? EMPTY, Uint8Array.of(i)));
  wipe(secret);
  return outputs;
}

function generateEphemeral(): { privateKey: KeyObject; publicKey: Uint8Array } {
  const { privateKey, publicKey } = generateKeyPairSync("x25519");
  // The raw key is the end of its DER form.
  return { privateKey, publicKey: publicKey.export({ type: "spki", format: "der" }).subarray(-PUBLIC_KEY_BYTES) };
}

/** Undefined for a point of low order, which OpenSSL refuses. */
function agree(privateKey: KeyObject, theirs: Uint8Array): Uint8Array | undefined {
  try {
    const key = { kty: "OKP", crv: "X25519", x: Buffer.from(theirs).toString("base64url") };
    return diffieHellman({ privateKey, publicKey: createPublicKey({ key, format: "jwk" }) });
  } catch {
    return undefined;
  }
}
