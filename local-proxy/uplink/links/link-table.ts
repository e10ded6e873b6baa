import { sourceTowards } from "../../../shared/net/binding.ts";
import { libc } from "../../../shared/net/libc.ts";
import { describeError } from "../../../shared/support/errors.ts";
import type { Endpoint } from "../../../shared/wire/endpoint.ts";
import { Adjustments } from "./adjustments.ts";
import { alternativesTo, type InterfaceList, isExcluded, type LinkPlan, planLinks } from "./interfaces.ts";
import { Link } from "./link.ts";
import type { PathSpec } from "./path-spec.ts";

/** Links that were found and are gone stay in view, with their totals, up to this many. */
const MAX_DEPARTED = 8;

interface LinkChanges {
  /** Those that are new, or have other addresses or options. */
  changed: Link[];
  /** Of those, the ones whose interface was deleted and made again. */
  remade: Link[];
  removed: Link[];
}

/** The links by name, kept in step with the user's paths and the system's interfaces. */
export class LinkTable {
  links: Link[] = [];
  /** Why the interfaces could not be listed, as on Android 13. */
  listingFailure: string | undefined;
  readonly adjustments = new Adjustments();
  private readonly indexes = new WeakMap<Link, Map<string, number>>();

  constructor(
    public specs: readonly PathSpec[],
    private readonly listInterfaces: () => InterfaceList,
    public excluded: readonly string[] = [],
  ) {}

  refresh(servers: readonly Endpoint[]): LinkChanges {
    const interfaces = this.list();
    const plans = this.plan(servers, interfaces);
    const absent = this.links.filter((link) => !plans.some(({ spec }) => spec.name === link.name));
    const isWorthKeeping = ({ name, plan, totalBytes, enabled }: Link) =>
      !plan.named && name !== "lo" && !isExcluded(name, this.excluded) && (totalBytes > 0 || !enabled);
    const departed = this.specs.length > 0 ? [] : absent.filter(isWorthKeeping).slice(0, MAX_DEPARTED);
    const changes: LinkChanges = {
      changed: [],
      remade: [],
      removed: absent.filter((link) => !departed.includes(link)),
    };
    const departedPlans = departed.map(({ plan }) => ({
      ...plan,
      spec: { name: plan.spec.name },
      sources: [],
      surplus: false,
    }));
    this.links = [...plans, ...departedPlans].map((plan) =>
      this.apply({ ...plan, spec: this.adjustments.applyTo(plan.spec) }, changes),
    );
    for (const link of this.links) {
      const isMissing = link.plan.named && link.plan.sources.length === 0;
      link.alternatives = isMissing && interfaces ? alternativesTo(link.name, interfaces) : [];
    }
    return changes;
  }

  /** The links that lead off this machine, even while the server's name leads to loopback and none is in the table. */
  get outward(): Link[] {
    return this.plan([], this.list()).map(
      (plan) => this.links.find(({ name }) => name === plan.spec.name) ?? new Link(plan),
    );
  }

  private plan(servers: readonly Endpoint[], interfaces: InterfaceList | undefined): LinkPlan[] {
    return planLinks(this.specs, interfaces, servers, { excluded: this.excluded, sourceTowards });
  }

  private apply(plan: LinkPlan, { changed, remade }: LinkChanges): Link {
    const known = this.links.find(({ name }) => name === plan.spec.name);
    const link = known ?? new Link(plan);
    const devices = new Set(plan.sources.flatMap(({ device }) => device ?? []));
    const indexes = new Map([...devices].map((device) => [device, libc?.interfaceIndex(device) ?? 0]));
    const isRemade = [...indexes].some(([device, index]) => index !== (this.indexes.get(link)?.get(device) ?? index));
    if (isRemade) remade.push(link);
    if (!known || isRemade || JSON.stringify(plan) !== JSON.stringify(link.plan)) changed.push(link);
    this.indexes.set(link, indexes);
    link.plan = plan;
    return link;
  }

  private list(): InterfaceList | undefined {
    try {
      this.listingFailure = undefined;
      return this.listInterfaces();
    } catch (error) {
      this.listingFailure = describeError(error);
      return undefined;
    }
  }
}
