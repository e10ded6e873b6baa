// Assembles the GF(256) kernel, and compiles the source into dist/.
// Each file is replaced by a rename, so a running plait, a test or another build never reads half of one.
import { spawnSync } from "node:child_process";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import loadWabt from "wabt";

/** The dashboard runs in a browser, so it is compiled apart, against the DOM's types and not Node's. */
const PAGE = "local-proxy/dashboard/page";

const require = createRequire(import.meta.url);
process.chdir(fileURLToPath(new URL("..", import.meta.url)));

function publish(path, bytes) {
  if (existsSync(path) && readFileSync(path).equals(bytes)) return;
  mkdirSync(dirname(path), { recursive: true });
  const draft = `${path}.${process.pid}.tmp`;
  writeFileSync(draft, bytes);
  renameSync(draft, path);
}

/** Node 20.0 has no `recursive` option for this. */
function filesUnder(folder) {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) =>
    entry.isDirectory() ? filesUnder(join(folder, entry.name)).map((name) => join(entry.name, name)) : entry.name,
  );
}

async function assembleKernel() {
  const module = (await loadWabt()).parseWat("kernel.wat", readFileSync("gf256/kernel.wat", "utf8"));
  module.validate();
  const bytes = module.toBinary({}).buffer.join(", ");
  const source = `// Built from kernel.wat by scripts/build.js.\nexport const KERNEL_WASM = new Uint8Array([${bytes}]);\n`;
  publish("gf256/kernel.generated.ts", Buffer.from(source));
}

/** Emits even when there are type errors, and returns whether there were none. */
function compile(project) {
  // Not bin/tsc, which only imports this: the first releases of Node 20 cannot load a module with no extension.
  const tsc = join(dirname(require.resolve("typescript/package.json")), "lib/tsc.js");
  const staging = mkdtempSync(join(tmpdir(), "plait-build-"));
  try {
    const { status } = spawnSync(process.execPath, [tsc, "-p", project, "--outDir", staging], { stdio: "inherit" });
    for (const name of filesUnder(staging)) publish(join("dist", name), readFileSync(join(staging, name)));
    return status === 0;
  } finally {
    rmSync(staging, { recursive: true });
  }
}

/** Otherwise the output of a deleted source file would be packed and shipped. */
function removeOrphans() {
  for (const name of filesUnder("dist").filter((name) => name.endsWith(".js"))) {
    if (!existsSync(name.replace(/\.js$/, ".ts"))) rmSync(join("dist", name), { force: true });
  }
}

await assembleKernel();
const startedAt = new Date();
const compiled = [compile("tsconfig.json"), compile(`${PAGE}/tsconfig.json`)];
for (const name of filesUnder(PAGE).filter((name) => /\.(html|css|svg)$/.test(name))) {
  publish(join("dist", PAGE, name), readFileSync(join(PAGE, name)));
}
removeOrphans();
const failed = compiled.includes(false);
// The tests build again if any source is newer than this.
utimesSync("dist", startedAt, failed ? 0 : startedAt);
process.exitCode = failed ? 1 : 0;
