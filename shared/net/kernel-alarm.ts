import { now } from "./clock.ts";
import { DescriptorWatch } from "./descriptor-watch.ts";
import { CLOCK_MONOTONIC, type Libc, NONBLOCK_CLOEXEC } from "./libc.ts";
import { NativeWords } from "./native-words.ts";

/** As with Node's timers, so that a fast path is not paced packet by packet. */
const LEAST_WAIT_MS = 1;
const MOST_WAIT_MS = 2 ** 31;
/** The words of a `struct itimerspec`. The first two are an interval, which stays 0. */
const SECONDS = 2;
const NANOSECONDS = 3;

/** An `Alarm` on a timerfd. Node's own timer wakes the process at a deadline that has been put off; this does not. */
export class KernelAlarm {
  private readonly setting: NativeWords;
  private readonly watch: DescriptorWatch;
  private deadline = Number.POSITIVE_INFINITY;

  /** Undefined if there is no descriptor to be had. */
  static open(calls: Libc, onDue: () => void): KernelAlarm | undefined {
    const fd = calls.createTimer(CLOCK_MONOTONIC, NONBLOCK_CLOEXEC);
    return fd < 0 ? undefined : new KernelAlarm(calls, fd, onDue);
  }

  private constructor(
    private readonly calls: Libc,
    private readonly fd: number,
    onDue: () => void,
  ) {
    this.setting = new NativeWords(calls, 4);
    this.watch = new DescriptorWatch(calls, fd, () => {
      // Setting the timer is what makes it unreadable again.
      this.deadline = Number.NaN;
      try {
        onDue();
      } finally {
        if (Number.isNaN(this.deadline)) this.set(Number.POSITIVE_INFINITY);
      }
    });
    this.watch.turn(false);
  }

  /** Replaces the deadline. Infinity cancels it, and lets the process exit. */
  set(deadline: number): void {
    if (deadline === this.deadline) return;
    this.deadline = deadline;
    const isSet = deadline !== Number.POSITIVE_INFINITY;
    const waitMs = isSet ? Math.min(Math.max(deadline - now(), LEAST_WAIT_MS), MOST_WAIT_MS) : 0;
    this.setting.set(SECONDS, Math.floor(waitMs / 1000));
    this.setting.set(NANOSECONDS, Math.floor((waitMs % 1000) * 1e6));
    this.calls.setTimer(this.fd, 0, this.setting.bytes, null);
    this.watch.turn(isSet);
  }
}
