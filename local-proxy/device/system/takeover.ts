import { markSockets } from "../../../shared/net/libc.ts";
import { describeError, UserError } from "../../../shared/support/errors.ts";
import type { Logger } from "../../../shared/support/log.ts";
import type { DeviceReport } from "../../admin/report.ts";
import { watchInterfaces } from "../../uplink/links/interface-watcher.ts";
import { type Capture, firewallScript, isCapturing, loadFirewall, watchFirewall } from "./firewall.ts";
import { type Family, OWN_MARK, TUN } from "./names.ts";
import { resolvedUid, tellResolved } from "./resolved.ts";
import { addRules, raiseTun } from "./routes.ts";
import { readSetting, writeSetting } from "./sysctl.ts";
import { type KillSwitchFate, tidy, tidyAfterExit } from "./tidy.ts";
import { requireNetAdmin } from "./tools.ts";
import { Tun } from "./tun.ts";

export interface DeviceOptions {
  /** Interfaces whose machines are bonded too. */
  lan: readonly string[];
  killSwitch: boolean;
}

const LOOSE_RP_FILTER = 2;

/** All that plait changes in the kernel, from the making of the TUN until everything is as it was found. */
export class Takeover {
  families: Family[] = [4];
  private killSwitch: boolean;
  /** A start that fails takes back its own kill switch, but never that of an earlier run. */
  private fate: KillSwitchFate = "lift";
  private capture: Capture | undefined;
  private readonly forwarded = new Set<string>();
  private loadedScript = "";
  private mayBeEmptied = false;
  private loading = Promise.resolve();
  private readonly watches: (() => void)[] = [];
  private dismissJanitor = () => {};

  private constructor(
    readonly tun: Tun,
    private readonly options: DeviceOptions,
    private readonly log: Logger,
  ) {
    this.killSwitch = options.killSwitch;
  }

  /** Makes the TUN, and leads nothing into it yet. Sockets that are made afterwards go around it. */
  static async prepare(options: DeviceOptions, log: Logger): Promise<Takeover> {
    const calls = requireNetAdmin();
    const missing = options.lan.find((name) => calls.interfaceIndex(name) === 0);
    if (missing) throw new UserError(`--lan ${missing}: there is no such interface. "ip link" lists them`);
    const tun = await Tun.open(calls);
    if (!tun) throw new UserError(`${TUN} is in use. Is plait already running with --device?`);
    const takeover = new Takeover(tun, options, log);
    await takeover.setUpTun().catch((error) => {
      tun.close();
      throw error;
    });
    markSockets(OWN_MARK);
    return takeover;
  }

  private async setUpTun(): Promise<void> {
    const earlier = await tidy("keep");
    if (earlier.killSwitch) this.fate = "keep";
    if (earlier.killSwitch && !this.killSwitch) {
      this.log.warn(
        'the kill switch of an earlier run still holds. To lift it, stop plait and run "sudo plait device off"',
      );
      this.killSwitch = true;
    }
    if (writeSetting([6, TUN, "disable_ipv6"], 0)) this.families.push(6);
    // Answers come out of the TUN from addresses that have other routes, such as that of the WiFi's resolver.
    writeSetting([4, TUN, "rp_filter"], LOOSE_RP_FILTER);
    await raiseTun(this.families);
  }

  /** Leads the machine's traffic in. */
  async begin(capture: Omit<Capture, "lan" | "resolverUid">): Promise<void> {
    this.capture = { ...capture, lan: this.options.lan, resolverUid: resolvedUid() };
    this.dismissJanitor = tidyAfterExit();
    await this.load();
    this.watches.push(watchFirewall(() => this.checkFirewall()));
    await addRules(this.families);
    await this.forward();
    this.watches.push(watchInterfaces(() => this.refresh()));
    this.fate = "keep";
    // As a service, plait is not root, and its unit does the telling.
    const isService = process.getuid?.() !== 0 && process.env.CREDENTIALS_DIRECTORY !== undefined;
    if (this.capture?.resolverUid === undefined || isService) return;
    await tellResolved().catch((error) => {
      this.log.warn(
        `systemd-resolved may send names outside the tunnel, since it could not be told: ${describeError(error)}`,
      );
    });
  }

  status(): DeviceReport {
    const { options, killSwitch, capture, tun } = this;
    return { lan: options.lan, killSwitch, carriesIpv6: capture?.carriesIpv6 ?? false, tunDeleted: tun.isClosed };
  }

  setCarriesIpv6(carriesIpv6: boolean): void {
    if (!this.capture || this.capture.carriesIpv6 === carriesIpv6) return;
    this.capture.carriesIpv6 = carriesIpv6;
    this.refresh();
  }

  async close(): Promise<void> {
    for (const stop of this.watches.splice(0)) stop();
    this.capture = undefined;
    await this.loading;
    try {
      const { killSwitch } = await tidy(this.fate);
      if (killSwitch && this.fate === "keep")
        this.log.warn('the kill switch keeps this machine offline. To lift it, run "sudo plait device off"');
    } catch (error) {
      this.log.error(`could not restore the network (${describeError(error)}). Run: sudo plait device off`);
    }
    this.dismissJanitor();
    this.tun.close();
  }

  /** Many a firewall's reload begins with `nft flush ruleset`, which takes the kill switch and the LAN's capture too. */
  private checkFirewall(): void {
    this.mayBeEmptied = true;
    this.refresh();
  }

  /** The local networks may have changed, and a LAN interface that was plugged in again has forgotten to forward. */
  private refresh(): void {
    this.forward().catch((error) => this.log.warn(`could not update the firewall: ${describeError(error)}`));
  }

  /** Only IPv4, and only these interfaces. IPv6 has one switch for all, which makes the links ignore their routers. */
  private async forward(): Promise<void> {
    const { lan } = this.options;
    const idle = lan.filter((name) => readSetting([4, name, "forwarding"]) === 0);
    // Noted in the table first, so that a crash in between leaves nothing untold.
    for (const name of idle) this.forwarded.add(name);
    await this.load();
    if (!this.capture || lan.length === 0) return;
    const refused = [TUN, ...idle].find((name) => !writeSetting([4, name, "forwarding"], 1));
    if (refused)
      throw new UserError(`cannot turn on forwarding for ${refused}. Set net.ipv4.ip_forward=1 from outside`);
  }

  /** One at a time, each with the latest state. */
  private load(): Promise<void> {
    const loaded = this.loading.then(async () => {
      if (this.mayBeEmptied) {
        this.mayBeEmptied = false;
        if (!(await isCapturing())) {
          this.log.warn("another program has emptied plait's firewall table, so plait puts it back");
          this.loadedScript = "";
        }
      }
      if (!this.capture) return;
      const script = firewallScript({ killSwitch: this.killSwitch, forwarded: [...this.forwarded] }, this.capture);
      if (script !== this.loadedScript) await loadFirewall(script);
      this.loadedScript = script;
    });
    this.loading = loaded.catch(() => {});
    return loaded;
  }
}
