// The page exists only in its built form.
import { startLocalAdmin } from "../../dist/local-proxy/admin/admin.js";
import { createLogger } from "../../shared/support/log.ts";
import { scriptedUplink, uplinkStatus } from "../admin/fixtures.ts";
import { launchChromium } from "../support/chromium.ts";
import { atEnd } from "../support/processes.ts";

const browser = await launchChromium();

export async function openDashboard(url, options = {}) {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(90_000);
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  page.on("request", (request) => new URL(request.url()).origin !== new URL(url).origin && faults.push(request.url()));
  await page.goto(url);
  const card = (name) => page.locator(".path", { has: page.getByRole("heading", { name, exact: true }) });
  const shows = (locator, hasText) => locator.filter({ hasText }).first().waitFor();
  return { page, faults, card, shows };
}

/** Leaves lte0 out unless asked, and lets the test play the rest. */
function scriptedSpeed() {
  return {
    test: undefined,
    plan(asked) {
      const links = ["wlan0", ...asked.include];
      const leftOut = links.length > 1 ? [] : [{ name: "lte0", why: "has a quota", optional: true }];
      return { links, leftOut, maxBytes: links.length * 20e6, aboutSeconds: 10, asked };
    },
    start(plan) {
      this.test = { id: 1, state: "running", plan, runs: [], usedBytes: 0 };
    },
    async cancel() {
      Object.assign(this.test, { state: "cancelled", progress: undefined });
    },
  };
}

export async function startScripted({ status = uplinkStatus(), port = 0, ...options } = {}) {
  const [uplink, speed] = [scriptedUplink(status), scriptedSpeed()];
  const address = { host: "127.0.0.1", port };
  const log = createLogger({ level: "silent" });
  const admin = await startLocalAdmin({ address, socks: address, uplink, speed, log, ...options });
  atEnd(admin.close);
  return { admin, uplink, speed };
}

export function hasColour(page, chart, rgb) {
  return page.locator(`${chart} canvas`).evaluate((canvas, wanted) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.some((_, at) => at % 4 === 0 && wanted.every((level, i) => Math.abs(data[at + i] - level) < 4));
  }, rgb);
}
