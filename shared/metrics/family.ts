/** Metrics are tables of readers over plain data, run at scrape time. Nothing on the packet path knows of them. */
import { createRequire } from "node:module";
import type * as Prometheus from "prom-client";

// The package's index would also load a push gateway, TLS and OpenTelemetry, which stay in memory unused.
const AggregatorRegistry: typeof Prometheus.AggregatorRegistry = createRequire(import.meta.url)(
  "prom-client/lib/cluster.js",
);

export type Labels = Record<string, string>;

export interface Sample {
  labels: Labels;
  value: number;
  /** A histogram's samples have names of their own. */
  metricName?: string;
}

export interface Family<Source> {
  name: string;
  type: "counter" | "gauge" | "histogram";
  help: string;
  /** How samples with the same labels become one. */
  merge: "sum" | "max" | "average";
  read(source: Source): Sample[];
}

/** Gives a bare number where there are no labels. */
type Read<Source> = (source: Source) => number | Sample[];

export function counter<Source>(name: string, help: string, read: Read<Source>): Family<Source> {
  return { ...gauge(name, help, read), type: "counter" };
}

export function gauge<Source>(
  name: string,
  help: string,
  read: Read<Source>,
  merge: Family<Source>["merge"] = "sum",
): Family<Source> {
  const samplesOf = (result: number | Sample[]) =>
    typeof result === "number" ? [{ labels: {}, value: result }] : result;
  return { name, type: "gauge", help, merge, read: (source) => samplesOf(read(source)) };
}

/** Reads families from each part of a larger source, and marks the samples with that part's labels. */
export function forEachPart<Whole, Part>(
  families: readonly Family<Part>[],
  partsOf: (whole: Whole) => [Part, Labels][],
): Family<Whole>[] {
  return families.map((family) => ({
    ...family,
    read: (whole) =>
      partsOf(whole).flatMap(([part, labels]) =>
        family.read(part).map((sample) => ({ ...sample, labels: { ...labels, ...sample.labels } })),
      ),
  }));
}

export const PROCESS_FAMILIES: Family<{ residentBytes: number; cpuSeconds: number }>[] = [
  gauge("process_resident_memory_bytes", "Memory in use, with any workers.", (usage) => usage.residentBytes),
  counter("process_cpu_seconds_total", "Processor time used, with any workers.", (usage) => usage.cpuSeconds),
];

/** `aggregate` is prom-client's one way to make a registry of finished samples, a counted histogram among them. */
export function registryOf<Source>(families: readonly Family<Source>[], source: Source): Prometheus.Registry {
  const metrics = families.map(({ name, type, help, merge, read }) => {
    return { name, type, help, aggregator: merge, values: read(source).filter(({ value }) => Number.isFinite(value)) };
  });
  return AggregatorRegistry.aggregate([metrics]);
}
