import { accessSync, constants, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname } from "node:path";
import { describeError, inContext, UserError } from "../../shared/support/errors.ts";
import { parseInteger } from "../../shared/support/units.ts";
import { CATALOGUE } from "./catalogue.ts";
import { type CompareFlags, makePlan, withReferences } from "./plan.ts";
import { runTrials } from "./pool.ts";
import { showProgress } from "./progress.ts";
import { formatHtml } from "./report/html.ts";
import { formatJson } from "./report/json.ts";
import { formatCatalogue, formatText } from "./report/text.ts";
import { summarise, trialsOf } from "./standings.ts";

export interface CompareOptions extends CompareFlags {
  list?: boolean;
  threads?: string;
  json?: boolean;
  html?: string;
}

/** Each thread has a heap of its own, so a large machine is not given one for every core unasked. */
const MAX_DEFAULT_THREADS = 8;

/** Does `plait compare`. Results go to standard output, and progress to standard error. */
export async function compare(scenarioNames: readonly string[], options: CompareOptions): Promise<void> {
  if (options.list) return console.log(formatCatalogue(CATALOGUE));
  const { html, threads = String(Math.min(availableParallelism(), MAX_DEFAULT_THREADS)) } = options;
  const plan = withReferences(makePlan(scenarioNames, options));
  const threadCount = inContext("--threads", () => parseInteger(threads, 1, 256));
  // Better to hear of a wrong folder now than after the runs.
  if (html !== undefined) writingReport(html, () => accessSync(dirname(html), constants.W_OK));

  const trials = trialsOf(plan);
  const comparison = summarise(plan, await runTrials(trials, threadCount, showProgress(trials.length, process.stderr)));
  console.log(options.json ? formatJson(comparison) : formatText(comparison, process.stdout.columns || Infinity));
  if (html !== undefined) {
    writingReport(html, () =>
      writeFileSync(html, formatHtml(comparison, ["plait", ...process.argv.slice(2)].join(" "))),
    );
    console.error(`The report is in ${html}`);
  }
  if (comparison.tables.some(({ failures }) => failures.length > 0)) process.exitCode = 1;
}

function writingReport(path: string, action: () => void): void {
  try {
    action();
  } catch (error) {
    throw new UserError(`cannot write the report ${path}: ${describeError(error)}`, { cause: error });
  }
}
