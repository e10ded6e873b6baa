// Checks that imports point one way and form no circle, and that the protocol core has no I/O, clock, timer or
// unseeded chance.
// Usage: node scripts/check-imports.js [ROOT]
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { parseAst } from "vitest/node";

/** What each folder may import besides itself. */
const MAY_IMPORT = {
  cli: ["local-proxy", "remote-proxy", "simulator", "shared", "gf256"],
  "local-proxy": ["shared", "gf256"],
  "remote-proxy": ["shared", "gf256"],
  simulator: ["shared", "gf256"],
  shared: ["gf256"],
  gf256: [],
};
/** The folders of shared/. Each may import only those before it. */
const SHARED_ORDER = [
  "wire",
  "support",
  "crypto",
  "coding",
  "congestion",
  "scheduling",
  "transport",
  "falcon-host",
  "net",
  "metrics",
];
/** These may import anything but a circle. */
const OUTSIDERS = ["bench", "bin", "scripts", "test"];
const CORE = /^(shared\/(wire|coding|transport|congestion|scheduling)|gf256)\//;
/** The core may use it although it loads an addon, and draws secrets from the system. */
const CRYPTO = /^shared\/crypto\//;
const PURE_MODULES = ["node:util", "node:buffer"];
const IMPURE_GLOBALS = new Set(
  "Date Temporal performance process setTimeout setInterval setImmediate queueMicrotask fetch WebSocket console crypto require".split(
    " ",
  ),
);
const IMPORTS = [
  "ImportDeclaration",
  "ImportExpression",
  "ExportNamedDeclaration",
  "ExportAllDeclaration",
  "TSImportType",
];

const root = process.argv[2] ?? ".";
const layerOf = (file) => file.split("/")[0];
const folderOf = (file) => file.split("/")[1];

function* walk(node, parent) {
  yield [node, parent];
  for (const child of Object.values(node).flat()) if (child?.type) yield* walk(child, node);
}

/** The name of the clock, timer, I/O or chance that a node reaches for, if any. */
function impurityOf(node, parent) {
  const name = node.type === "Identifier" ? node.name : undefined;
  const owner = parent?.property === node ? parent.object?.name : undefined;
  if (owner === "Math" && (name ?? node.value) === "random") return "Math.random";
  const isMemberName = !parent?.computed && (parent?.property === node || (parent?.key === node && !parent.shorthand));
  return IMPURE_GLOBALS.has(name) && (!isMemberName || owner === "globalThis") ? name : undefined;
}

function scan(file) {
  const source = readFileSync(join(root, file), "utf8");
  const placeOf = (node) => `${file}:${source.slice(0, node.start).split("\n").length}`;
  const imports = [];
  const impurities = [];
  for (const [node, parent] of walk(parseAst(source, { lang: "ts" }, file))) {
    const specifier = IMPORTS.includes(node.type) ? node.source?.value : undefined;
    if (specifier) {
      const target = specifier.startsWith(".") ? posix.join(posix.dirname(file), specifier) : undefined;
      const typeOnly = node.type === "TSImportType" || (node.importKind ?? node.exportKind) === "type";
      imports.push({ place: placeOf(node), specifier, target, typeOnly });
    }
    const impurity = impurityOf(node, parent);
    if (impurity) impurities.push(`${placeOf(node)}: uses ${impurity}`);
  }
  return { imports, impurities };
}

function* wrongDirections(modules) {
  for (const [file, { imports }] of modules) {
    const layer = layerOf(file);
    if (OUTSIDERS.includes(layer)) continue;
    for (const { place, specifier, target } of imports) {
      const allowed = target ? [layer, ...MAY_IMPORT[layer]].includes(layerOf(target)) : layer !== "gf256";
      if (!allowed) yield `${place}: ${layer} may not import ${target ?? specifier}`;
    }
  }
}

function* wrongOrderInShared(modules) {
  const rankOf = (file) => SHARED_ORDER.indexOf(folderOf(file));
  for (const [file, { imports }] of modules) {
    if (layerOf(file) !== "shared") continue;
    if (rankOf(file) < 0) {
      yield `${file}: its folder has no place in SHARED_ORDER, in scripts/check-imports.js`;
      continue;
    }
    for (const { place, target } of imports) {
      if (target && layerOf(target) === "shared" && rankOf(target) > rankOf(file)) {
        yield `${place}: shared/${folderOf(file)} may not import ${target}`;
      }
    }
  }
}

/** Imports of types count: neither file of a circle can be understood, or moved, without the other. */
function* circles(modules) {
  const seen = new Set();
  function* visit(file, trail) {
    if (seen.has(file) || !modules.has(file)) return;
    seen.add(file);
    const path = [...trail, file];
    for (const { place, target } of modules.get(file).imports) {
      const start = path.indexOf(target);
      if (start < 0) yield* visit(target, path);
      else yield `${place}: closes a circle: ${[...path.slice(start), target].join(" → ")}`;
    }
  }
  for (const file of modules.keys()) yield* visit(file, []);
}

/** Follows the core's imports, since a helper that reads the clock would bring it in as surely. */
function* impuritiesOfCore(modules) {
  const reached = new Set([...modules.keys()].filter((file) => CORE.test(file)));
  for (const file of reached) {
    const { imports, impurities } = modules.get(file);
    const why = CORE.test(file) ? "in the protocol core" : "in a file that the protocol core imports";
    for (const impurity of impurities) yield `${impurity} ${why}`;
    for (const { place, specifier, target } of imports.filter(({ typeOnly }) => !typeOnly)) {
      if (!target && !PURE_MODULES.includes(specifier)) yield `${place}: imports ${specifier} ${why}`;
      if (modules.has(target) && !CRYPTO.test(target)) reached.add(target);
    }
  }
}

const files = [...Object.keys(MAY_IMPORT), ...OUTSIDERS]
  .filter((layer) => existsSync(join(root, layer)))
  .flatMap((layer) =>
    readdirSync(join(root, layer), { recursive: true }).map((name) => `${layer}/${name.replaceAll("\\", "/")}`),
  )
  .filter((file) => /\.[jt]s$/.test(file))
  .sort();
const modules = new Map(files.map((file) => [file, scan(file)]));
const checks = [wrongDirections, wrongOrderInShared, circles, impuritiesOfCore];
const problems = files.length > 0 ? checks.flatMap((check) => [...check(modules)]) : [`no source in ${root}`];
for (const problem of problems) console.error(problem);
console.log(`Checked the imports of ${files.length} files: ${problems.length} problems.`);
process.exitCode = problems.length > 0 ? 1 : 0;
