import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const SOURCE_FOLDERS = ["bench", "cli", "deploy", "local-proxy", "remote-proxy", "shared", "simulator", "test"];

const filesIn = (folder: string) =>
  readdirSync(folder, { recursive: true, encoding: "utf8" }).map((name) => join(folder, name));
const pages = ["README.md", ...filesIn("docs").filter((file) => file.endsWith(".md"))];
const proseOf = (page: string) => readFileSync(page, "utf8").replace(/^```[\s\S]*?^```/gm, "");

/** As GitHub makes them from headings. */
function anchorsOf(page: string): string[] {
  const headings = [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) => heading.toLowerCase());
  return headings.map((heading) => heading.replace(/[^\p{L}\p{N} _-]/gu, "").replaceAll(" ", "-"));
}

function linksOf(page: string) {
  return [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    page,
    file: path ? join(dirname(page), path) : page,
    anchor,
  }));
}

test("every link in the manual leads to a file, and to a heading that it has", () => {
  const links = pages.flatMap(linksOf);
  expect(links.length).toBeGreaterThan(pages.length);
  const broken = links.filter(({ file, anchor }) => !existsSync(file) || (anchor && !anchorsOf(file).includes(anchor)));
  expect(broken).toEqual([]);
});

test("every page that the code names exists", () => {
  const sources = SOURCE_FOLDERS.flatMap(filesIn).filter((file) => /\.(ts|js|py|yml|service)$/.test(file));
  const named = sources.flatMap((source) =>
    [...readFileSync(source, "utf8").matchAll(/\bdocs\/[\w/-]+\.md/g)].map(([page]) => ({ source, page })),
  );
  expect(named).not.toEqual([]);
  expect(named.filter(({ page }) => !existsSync(page))).toEqual([]);
});
