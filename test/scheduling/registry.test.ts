import { expect, test } from "vitest";
import { createCongestion, isCongestion, parseCongestion } from "../../shared/congestion/registry.ts";
import { createScheduler, isScheduler, parseScheduler, SCHEDULER_NAMES } from "../../shared/scheduling/registry.ts";
import { UsageError } from "../../shared/support/errors.ts";

test.each(["fastest", "", "constructor"])("the unknown name %j is refused, with a list of the known ones", (name) => {
  expect([isScheduler(name), isCongestion(name)]).toEqual([false, false]);
  expect(() => parseScheduler(name)).toThrow(SCHEDULER_NAMES.join(", "));
  expect(() => parseCongestion(name)).toThrow("bbr, ctcp, olia");
  expect(() => createScheduler(name, { random: Math.random, resources: {} })).toThrow(UsageError);
  expect(() => createCongestion(name, Math.random)).toThrow(UsageError);
});

test("the released names are all there, and beside them only their papers' forms", () => {
  const names = "blest ecf edpf falcon min-rtt msab olaps olaps-exp3 peekaboo redundant round-robin s-edpf";
  const papers = ["peekaboo-paper", "olaps-paper", "olaps-exp3-paper"];
  expect(SCHEDULER_NAMES.toSorted()).toEqual([...names.split(" "), ...papers].toSorted());
});
