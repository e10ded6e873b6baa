import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { CHECKOUT, cachePath } from "../support/cache.ts";

/** Every release, by the commit that it was made from. */
export const COMMITS = {
  "0.1.0": "4d43be3075b52938259ad47a464ac63c347671f1",
};

function buildAt(name: string, root: string) {
  return {
    name,
    root,
    /** The command that runs its CLI. */
    plait: [process.execPath, join(root, "bin/plait.js")],
    /** One of its compiled modules, by its path in dist/. */
    load: (path: string) => import(pathToFileURL(join(root, "dist", path)).href),
  };
}

export type Build = ReturnType<typeof buildAt>;

export const THIS_CHECKOUT = buildAt("this checkout", CHECKOUT);
export const RELEASES = Object.entries(COMMITS).map(([name, commit]) => buildAt(name, cachePath(commit)));

/** The local proxy's defaults that have changed on purpose, and that docs/install.md names. The old values still work. */
export const NEW_DEFAULTS = { congestion: "forecast" };
