import { fileURLToPath } from "node:url";

/** The tests run this module from the source tree; everything else runs it from dist/, one folder deeper. */
const PACKAGE_ROOT = new URL(import.meta.url.endsWith(".ts") ? "../../" : "../../../", import.meta.url);

export const SHIPPED_MODELS_PATH = fileURLToPath(new URL("models/falcon-models.json", PACKAGE_ROOT));
/** Always the built file, as a worker thread cannot load TypeScript. */
export const WORKER_URL = new URL("dist/shared/falcon-host/worker.js", PACKAGE_ROOT);
