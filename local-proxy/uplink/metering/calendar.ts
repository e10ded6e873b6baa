import type { Quota } from "../links/path-spec.ts";

export type Cycle = Pick<Quota, "period" | "billingDay">;

/** The local date, such as 2025-03-09. */
export function dayOf(date: Date): string {
  return new Date(Date.UTC(date.getFullYear(), date.getMonth(), date.getDate())).toISOString().slice(0, 10);
}

/** Local midnight on the first day of the period that holds `date`, or of a later one. Weeks begin on Monday. */
export function periodStart({ period, billingDay = 1 }: Cycle, date: Date, periodsAhead = 0): Date {
  const [year, month, day] = [date.getFullYear(), date.getMonth(), date.getDate()];
  if (period === "day") return new Date(year, month, day + periodsAhead);
  if (period === "week") return new Date(year, month, day - ((date.getDay() + 6) % 7) + 7 * periodsAhead);
  const renewalDayIn = (index: number) => Math.min(billingDay, new Date(year, index + 1, 0).getDate());
  const startMonth = (day < renewalDayIn(month) ? month - 1 : month) + periodsAhead;
  return new Date(year, startMonth, renewalDayIn(startMonth));
}

/** The local date on which the allowance next renews. */
export function renewalDay(cycle: Cycle, date = new Date()): string {
  return dayOf(periodStart(cycle, date, 1));
}
