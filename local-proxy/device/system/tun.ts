import { closeSync, constants, openSync } from "node:fs";
import { constants as system } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { LITTLE_ENDIAN, type Libc, lastError } from "../../../shared/net/libc.ts";
import { describeError, errorCode, UserError } from "../../../shared/support/errors.ts";
import { TUN } from "./names.ts";

/** POWER numbers its ioctls in a way of its own. */
const TUNSETIFF = process.arch === "ppc64" ? 0x800454ca : 0x400454ca;
const IFF_TUN = 0x1;
const IFF_NO_PI = 0x1000;
const IFREQ_BYTES = 40;
const IFNAMSIZ = 16;
/** Then the tunnel's own sockets get their turn. */
const PACKETS_PER_TURN = 64;
/** For a run that is ending, or for the tidying after it. */
const BUSY_PATIENCE_MS = 2000;
const BUSY_RETRY_MS = 50;

/**
 * The TUN device, which vanishes with its routes when this process does. Only one process can hold it, so it is also
 * the lock on all else that plait changes in the kernel.
 */
export class Tun {
  isClosed = false;
  private poll: { close(): void } | undefined;

  private constructor(
    private readonly calls: Libc,
    private readonly fd: number,
  ) {}

  /** Undefined if another process holds it. */
  static async open(calls: Libc): Promise<Tun | undefined> {
    for (let waitedMs = 0; waitedMs < BUSY_PATIENCE_MS; waitedMs += BUSY_RETRY_MS) {
      try {
        return new Tun(calls, create(calls));
      } catch (error) {
        if (errorCode(error) !== "EBUSY") {
          const remedy =
            errorCode(error) === "EACCES"
              ? 'Run "sudo chmod 666 /dev/net/tun", which is its usual mode'
              : 'Run "sudo modprobe tun", or give the container /dev/net/tun';
          throw new UserError(`cannot make ${TUN}: ${describeError(error)}. ${remedy}`);
        }
      }
      await sleep(BUSY_RETRY_MS);
    }
    return undefined;
  }

  /** A packet is only lent to `onPacket`. `onLost` is called if someone deletes the interface. */
  listen(onPacket: (packet: Buffer) => void, onLost: () => void): void {
    const buffer = Buffer.allocUnsafeSlow(0xffff);
    this.poll = this.calls.onReadable(this.fd, () => {
      for (let count = 0; count < PACKETS_PER_TURN && !this.isClosed; count++) {
        const length = this.calls.read(this.fd, buffer, buffer.length);
        if (length >= 0) onPacket(buffer.subarray(0, length));
        else if (this.calls.errno() === system.errno.EAGAIN) return;
        else {
          this.close();
          onLost();
        }
      }
    });
  }

  /** Drops the packet if the kernel will not have it, as a network would. */
  write(packet: Uint8Array): void {
    if (!this.isClosed) this.calls.write(this.fd, packet, packet.length);
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.poll?.close();
    closeSync(this.fd);
  }
}

function create(calls: Libc): number {
  const fd = openSync("/dev/net/tun", constants.O_RDWR | constants.O_NONBLOCK);
  const request = Buffer.alloc(IFREQ_BYTES);
  request.write(TUN);
  request[LITTLE_ENDIAN ? "writeUInt16LE" : "writeUInt16BE"](IFF_TUN | IFF_NO_PI, IFNAMSIZ);
  if (calls.ioctl(fd, TUNSETIFF, request) === 0) return fd;
  const error = lastError(calls, "ioctl");
  closeSync(fd);
  throw error;
}
