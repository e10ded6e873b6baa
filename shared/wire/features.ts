/**
 * What an end can do beyond the first release. Each end names its features in the handshake, where that release
 * reads nothing and writes nothing. An end sends what a feature adds only to a peer that has named it.
 */

/** A set of features, one bit each. A bit is never given another meaning, and one that is unknown is ignored. */
export type Features = number;

export const Feature = {
  /** Has the `forecast` controller, and heeds `--protect` and the flag of a metered path. */
  calls: 0x1,
  /** Reads `ordered datagram` frames. */
  orderedDatagrams: 0x2,
  /** The remote proxy serves the reserved targets of services.ts. */
  services: 0x4,
  /** Heeds the flag of an overflow path. */
  overflow: 0x8,
  /** The remote proxy serves the speed test. */
  speed: 0x10,
  /** Has the schedulers named `NAME-paper`. */
  paperForms: 0x20,
  /** Allows for the delay that acknowledgements report, so the receiver of bulk data may rest between them. */
  rests: 0x40,
} as const satisfies Record<string, Features>;

export const NO_FEATURES: Features = 0;
export const OUR_FEATURES: Features = Object.values<Features>(Feature).reduce((all, bit) => all | bit, NO_FEATURES);

export function hasFeature(features: Features, feature: Features): boolean {
  return (features & feature) === feature;
}
