/** The OpenSSL that is inside Node, called through koffi. Node exports it for addons. See EVP_EncryptInit(3). */
import { createRequire } from "node:module";
import { TAG_BYTES } from "../../wire/header.ts";
import { type CipherFactory, nonceFor } from "./packet-cipher.ts";

const GET_TAG = 0x10;
const SET_TAG = 0x11;
const DECRYPT = 0;
const ENCRYPT = 1;

type Bytes = Uint8Array | Int32Array;
type Pointer = bigint | null;

function bindCalls() {
  const library: { func<Signature>(prototype: string): Signature } = createRequire(import.meta.url)("koffi").load(null);
  return {
    context: library.func<() => Pointer>("void *EVP_CIPHER_CTX_new()")(),
    algorithm: library.func<() => Pointer>("void *EVP_chacha20_poly1305()")(),
    init: library.func<
      (
        context: Pointer,
        algorithm: Pointer,
        engine: null,
        key: Bytes | null,
        nonce: Bytes | null,
        way: number,
      ) => number
    >("int EVP_CipherInit_ex(void *, void *, void *, void *, void *, int)"),
    update: library.func<
      (context: Pointer, out: Bytes | null, outLength: Bytes, input: Bytes, length: number) => number
    >("int EVP_CipherUpdate(void *, void *, void *, void *, int)"),
    finish: library.func<(context: Pointer, out: Bytes, outLength: Bytes) => number>(
      "int EVP_CipherFinal_ex(void *, void *, void *)",
    ),
    control: library.func<(context: Pointer, command: number, length: number, data: Bytes) => number>(
      "int EVP_CIPHER_CTX_ctrl(void *, int, int, void *)",
    ),
  };
}

/** Only on Linux, where koffi is loaded anyway. */
export function loadOpensslCipher(): CipherFactory | undefined {
  if (process.platform !== "linux" && process.platform !== "android") return undefined;
  try {
    return cipherOver(bindCalls());
  } catch {
    return undefined;
  }
}

/** One context serves every key, and is given the key with each packet. */
function cipherOver({ context, algorithm, init, update, finish, control }: ReturnType<typeof bindCalls>) {
  if (!context || init(context, algorithm, null, null, null, ENCRYPT) !== 1) return undefined;
  const tag = new Uint8Array(new ArrayBuffer(TAG_BYTES));
  const written = new Int32Array(new ArrayBuffer(4));
  const factory: CipherFactory = (key) => ({
    seal(packet, headerBytes, plain, pathId, packetNumber) {
      const isSealed =
        packet.length === headerBytes + plain.length + TAG_BYTES &&
        init(context, null, null, key, nonceFor(pathId, packetNumber), ENCRYPT) === 1 &&
        update(context, null, written, packet, headerBytes) === 1 &&
        update(context, packet.subarray(headerBytes), written, plain, plain.length) === 1 &&
        finish(context, tag, written) === 1 &&
        control(context, GET_TAG, TAG_BYTES, tag) === 1;
      if (!isSealed) throw new Error("OpenSSL could not seal a packet");
      packet.set(tag, packet.length - TAG_BYTES);
    },
    open(packet, headerBytes, plain, pathId, packetNumber) {
      const tagAt = headerBytes + plain.length;
      if (packet.length !== tagAt + TAG_BYTES) return false;
      for (let at = 0; at < TAG_BYTES; at++) tag[at] = packet[tagAt + at];
      return (
        init(context, null, null, key, nonceFor(pathId, packetNumber), DECRYPT) === 1 &&
        control(context, SET_TAG, TAG_BYTES, tag) === 1 &&
        update(context, null, written, packet, headerBytes) === 1 &&
        update(context, plain, written, packet.subarray(headerBytes), plain.length) === 1 &&
        finish(context, tag, written) === 1
      );
    },
    forget() {
      init(context, null, null, key, nonceFor(0, 0), ENCRYPT);
    },
  });
  return factory;
}
