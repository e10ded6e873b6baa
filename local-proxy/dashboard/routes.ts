/** Serves the files in page/, and uPlot from its package. The addresses mirror the folders, so that imports resolve. */
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { extname } from "node:path";
import { fileURLToPath } from "node:url";
import type { Handler } from "../../shared/metrics/admin-server.ts";

const PAGE_FILES = [
  "style.css",
  "icon.svg",
  "main.js",
  "appearance.js",
  "chart.js",
  "charts.js",
  "client.js",
  "dom.js",
  "gain.js",
  "path-card.js",
  "proxy-address.js",
  "speed.js",
];
const TYPES: Record<string, string> = {
  ".html": "text/html",
  ".css": "text/css",
  ".js": "text/javascript",
  ".svg": "image/svg+xml",
};

function file(path: string): Handler {
  return async () => ({ type: `${TYPES[extname(path)]}; charset=utf-8`, body: await readFile(path) });
}

export function dashboardRoutes(): Record<string, Handler> {
  const own = (path: string) => file(fileURLToPath(new URL(path, import.meta.url)));
  const uplot = (name: string) => file(createRequire(import.meta.url).resolve(`uplot/dist/${name}`));
  return {
    "GET /": own("page/index.html"),
    "GET /admin/report.js": own("../admin/report.js"),
    "GET /shared/support/words.js": own("../../shared/support/words.js"),
    "GET /dashboard/uplot.js": uplot("uPlot.iife.min.js"),
    "GET /dashboard/uplot.css": uplot("uPlot.min.css"),
    ...Object.fromEntries(PAGE_FILES.map((name) => [`GET /dashboard/page/${name}`, own(`page/${name}`)])),
  };
}
