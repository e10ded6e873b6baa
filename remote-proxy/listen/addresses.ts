import { networkInterfaces } from "node:os";

const MAX_PER_FAMILY = 256;

/**
 * The addresses that get a UDP socket of their own. Link-local IPv6 ones are left to the wildcard.
 * Undefined if interfaces cannot be listed, as with no descriptor left, which does not mean that they have gone.
 */
export function localAddresses(families: ("IPv4" | "IPv6")[] = ["IPv4", "IPv6"]): string[] | undefined {
  try {
    const entries = Object.values(networkInterfaces()).flatMap((list) => list ?? []);
    return families
      .flatMap((family) =>
        entries.filter((entry) => entry.family === family && !entry.scopeid).slice(0, MAX_PER_FAMILY),
      )
      .map(({ address }) => address);
  } catch {
    return undefined;
  }
}
