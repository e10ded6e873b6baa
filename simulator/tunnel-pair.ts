import type { CipherFactory } from "../shared/crypto/cipher.ts";
import type { SchedulerResources } from "../shared/scheduling/scheduler.ts";
import { forkRandom, type Random } from "../shared/support/random.ts";
import type { PathState } from "../shared/transport/stats.ts";
import type { StreamHandle, StreamListener } from "../shared/transport/stream-handle.ts";
import type { TunnelOptions } from "../shared/transport/tunnel.ts";
import { OUR_FEATURES } from "../shared/wire/features.ts";
import type { CloseReason } from "../shared/wire/reasons.ts";
import { DEFAULT_SETTINGS, type Settings } from "../shared/wire/settings.ts";
import type { StreamKind } from "../shared/wire/symbol-frames.ts";
import type { VirtualClock } from "./clock.ts";
import { type Addressee, End, SimulatedRoute } from "./end.ts";
import { simulatedResources } from "./falcon/resources.ts";
import type { Link } from "./link/link.ts";
import { BYTES_PER_MS_PER_MBPS } from "./link/spec.ts";
import { nullCipher } from "./null-cipher.ts";
import type { Happening, LinkSpec, Role } from "./scenario.ts";

/** How one tunnel is set up. `limits`, `scheduler` and `congestion` go to both of its ends. */
export interface TunnelSetup extends Pick<TunnelOptions, "limits" | "scheduler" | "congestion"> {
  /** What each end takes the other to have. Default: all of this release's. */
  peerFeatures?: TunnelOptions["peerFeatures"];
  settings?: Partial<Settings>;
  /** Default: `nullCipher`. Links that damage packets need the real `createCipher`. */
  cipher?: CipherFactory;
  /** Called once for each end. Default: FALCON's shipped models. */
  resources?: (clock: VirtualClock, role: Role) => SchedulerResources;
  /** Indexes of the links that it uses. Default: all. */
  links?: readonly number[];
  /** What each end's clock reads at the start. By default they differ by some minutes. */
  originsMs?: Record<Role, number>;
  /** Deadlines are rounded up to a multiple of this. A proxy has 1, and rests; the default, 0, is exact and never does. */
  timerMs?: number;
  /** Gets any stream that `open` did not open, which is otherwise a failure. */
  onStray?(stream: StreamHandle): void;
  onPathState?(role: Role, pathId: number, state: PathState): void;
  onReorder?(role: Role, delayMs: number): void;
}

/** A link of the simulation, with what its scenario said of it. */
export interface NamedLink {
  readonly spec: LinkSpec;
  readonly link: Link<Addressee>;
}

interface Path {
  readonly id: number;
  route: SimulatedRoute;
}

const DEFAULT_ORIGINS_MS = { local: 1000, remote: 654_321.5 };
const KEY_BYTES = 32;

/** Both ends of one tunnel, as they stand after the handshake, and the NATs between them. */
export class TunnelPair {
  readonly local: End;
  readonly remote: End;
  /** Why each end has closed, if it has. */
  readonly closings: { role: Role; reason: CloseReason; detail: string }[] = [];
  /** Indexes of the links that it may use. */
  readonly linkIndexes: readonly number[];
  private settings: Settings;
  private readonly paths = new Map<number, Path>();
  private readonly openings = new Map<string, (stream: StreamHandle) => void>();
  private serial = 0;

  constructor(
    readonly clock: VirtualClock,
    private readonly links: readonly NamedLink[],
    setup: TunnelSetup,
    random: Random,
  ) {
    const [up, down] = [0, 1].map(() => Uint8Array.from({ length: KEY_BYTES }, () => random() * 256));
    const id = 1 + Math.floor(random() * 2 ** 31);
    this.settings = { ...DEFAULT_SETTINGS, ...setup.settings };
    const makeEnd = (role: Role, send: Uint8Array, receive: Uint8Array): End => {
      const { limits, scheduler, congestion, cipher = nullCipher, peerFeatures = OUR_FEATURES, onReorder } = setup;
      const options: TunnelOptions = {
        ...{ role, id, limits, scheduler, congestion, cipher, peerFeatures },
        keys: { send: send.slice(), receive: receive.slice() },
        random: forkRandom(random),
        settings: role === "local" ? this.settings : undefined,
        resources: (setup.resources ?? simulatedResources)(clock, role),
        onReorder: onReorder && ((delayMs) => onReorder(role, delayMs)),
        events: {
          onStream: (stream) => this.onStream(stream, setup),
          onPathState: (pathId, state) => setup.onPathState?.(role, pathId, state),
          onClosed: (reason, detail) => this.closings.push({ role, reason, detail }),
        },
      };
      const { originsMs = DEFAULT_ORIGINS_MS, timerMs = 0 } = setup;
      return new End(options, clock, originsMs[role], timerMs, timerMs > 0 ? Infinity : 0);
    };
    this.local = makeEnd("local", up, down);
    this.remote = makeEnd("remote", down, up);
    this.linkIndexes = setup.links ?? links.map((_, index) => index);
    for (const index of this.linkIndexes) if (!links[index].spec.absent) this.addPath(index);
  }

  /** Opens a stream at the local end. `onRemote` gets its other end, to accept or reset. */
  open(listener: StreamListener, onRemote: (stream: StreamHandle) => void, kind: StreamKind = "tcp"): StreamHandle {
    const host = `site-${this.serial++}.test`;
    this.openings.set(host, onRemote);
    return this.local.tunnel.openStream({ host, port: 443 }, listener, kind);
  }

  /** The identifier of the path over a link, if it has one now. */
  pathIdOf(link: number): number | undefined {
    return this.paths.get(link)?.id;
  }

  /** An event for a path that is not there does nothing, so that any schedule of events is valid. */
  apply(event: Exclude<Happening, { kind: "set" | "outage" }>): void {
    const { tunnel, now } = this.local;
    if (tunnel.closed) return;
    if (event.kind === "configure") {
      this.settings = { ...this.settings, ...event.settings };
      tunnel.configure(this.settings);
    } else if (event.kind === "starve") {
      this[event.role].starve(event.forMs);
    } else if (event.kind === "sleep") {
      // The local proxy notices that it has slept, unless its clock slept too.
      const notices = event.role === "local" && !event.clockStops;
      this[event.role].sleep(event.forMs, event.clockStops ?? false, () => notices && tunnel.probe());
    } else {
      const path = this.paths.get(event.link);
      if (!path) {
        if (event.kind === "add-path" && this.linkIndexes.includes(event.link)) this.addPath(event.link);
      } else if (event.kind === "rebind") {
        this.map(event.link, path.route, event.newAddress ? undefined : path.route.peer?.host);
      } else if (event.kind === "new-socket") {
        const host = path.route.peer?.host;
        unmap(path.route);
        path.route = this.openSocket(event.link, host);
        tunnel.replaceRoute(path.id, path.route);
      } else if (event.kind === "remove-path") {
        unmap(path.route);
        this.paths.delete(event.link);
        tunnel.removePath(path.id, now);
      }
    }
  }

  private onStream(stream: StreamHandle, { onStray }: TunnelSetup): void {
    const onRemote = this.openings.get(stream.target.host) ?? onStray;
    if (!onRemote) throw new Error(`a stream to ${stream.target.host} arrived twice, or was never opened`);
    this.openings.delete(stream.target.host);
    onRemote(stream);
  }

  private addPath(index: number): void {
    const { name = `link${index + 1}`, backup = false, overflow, metered, limitMbps = 0 } = this.links[index].spec;
    const route = this.openSocket(index);
    const config = { name, backup, overflow, metered, limitBytesPerSecond: limitMbps * BYTES_PER_MS_PER_MBPS * 1000 };
    this.paths.set(index, { route, id: this.local.tunnel.addPath(route, config, this.local.now) });
  }

  private openSocket(index: number, host?: string): SimulatedRoute {
    const { link, spec } = this.links[index];
    const route = new SimulatedRoute(this.local, link.up, `socket-${this.serial++}`, "server", spec.ipv6 ? 48 : 28);
    this.map(index, route, host);
    return route;
  }

  /** Gives a socket a new public port. What is sent to its old one is lost. */
  private map(index: number, inside: SimulatedRoute, host = `nat-${this.serial++}`): void {
    const { down } = this.links[index].link;
    const outside = new SimulatedRoute(this.remote, down, `${host}:${this.serial++}`, host, inside.overheadBytes);
    if (inside.peer) inside.peer.peer = undefined;
    inside.peer = outside;
    outside.peer = inside;
  }
}

/** Closes a socket. What it has already sent still arrives. */
function unmap(inside: SimulatedRoute): void {
  if (inside.peer) inside.peer.peer = undefined;
}
