import { expect, test } from "vitest";
import { formatHtml } from "../../simulator/compare/report/html.ts";
import { comparisonOf } from "../simulator/comparisons.ts";
import { launchChromium } from "../support/chromium.ts";

const PICK = "ecf:fec=off:congestion=olia:receive-window=64kib";

test("on a phone the report opens on the pick, fits the screen, and shows a row's figures once it is ticked", async () => {
  const comparison = comparisonOf({ [PICK]: { fetch: { medianMs: 800 } }, "s-edpf": {}, blest: {} });
  const page = await (await launchChromium()).newPage({ viewport: { width: 360, height: 640 } });
  page.setDefaultTimeout(0);
  await page.setContent(formatHtml(comparison, "plait compare twin"));
  expect(await page.locator("h1").textContent()).toBe("Use ecf with fec=off, congestion=olia and receive-window=64kib");
  const overflowing = await page
    .locator("td, code, svg, h1, li")
    .evaluateAll((all) => all.filter((one) => one.getBoundingClientRect().right > 360).map((one) => one.outerHTML));
  expect(overflowing).toEqual([]);

  const row = (hasText) => page.locator("section").first().locator("tr", { hasText });
  expect(await row(PICK).locator("mark").allTextContents()).toEqual(["pick"]);
  expect(await row("s-edpf").locator("mark").allTextContents()).toEqual(["default"]);
  const dataUsed = (name) => row(name).locator('[data-title="data used"]').isVisible();
  expect([await dataUsed("link 2 alone"), await dataUsed("blest")]).toEqual([true, false]);
  await row("blest").getByRole("checkbox").check();
  expect(await dataUsed("blest")).toBe(true);
});
