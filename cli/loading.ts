import { setFlagsFromString } from "node:v8";

/**
 * Runs `load` with V8's optimiser off. It would compile Node's module loader, which never runs again, for a fifth of
 * the start's processor time and 8 MB. Calls must not overlap.
 */
export async function loadLightly<Loaded>(load: () => Promise<Loaded>): Promise<Loaded> {
  setFlagsFromString("--no-opt");
  try {
    return await load();
  } finally {
    setFlagsFromString("--opt");
  }
}
