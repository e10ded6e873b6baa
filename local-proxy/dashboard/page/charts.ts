/** The charts, and the choice of their span. The proxy keeps the history, so they are full as soon as the page opens. */
import type { HistoryReport } from "../../admin/report.ts";
import { bitRate, inOrderSeen, milliseconds, percent, rate, swatch } from "./appearance.ts";
import { Chart } from "./chart.ts";
import { poll, read } from "./client.ts";
import { find, setChildren } from "./dom.ts";

const SPAN_KEY = "plait-span";
const MAX_POLL_MS = 4000;

export function startCharts(): void {
  const throughput = { scale: 8, tick: bitRate, format: rate, floor: 100_000, stacked: true };
  const loss = { tick: percent, format: percent, floor: 0.02 };
  const charts = [
    new Chart(find("#download .plot"), { ...throughput, figure: "receiveBytesPerSecond" }),
    new Chart(find("#upload .plot"), { ...throughput, figure: "sendBytesPerSecond" }),
    new Chart(find("#rtt .plot"), { tick: milliseconds, format: milliseconds, floor: 10, figure: "rttMs" }),
    new Chart(find("#inbound-loss .plot"), { ...loss, figure: "inboundLossRate" }),
    new Chart(find("#loss .plot"), { ...loss, figure: "lossRate" }),
  ];
  const buttons = [...find("#span").querySelectorAll("button")];
  let chosen = buttons.find(({ value }) => value === sessionStorage.getItem(SPAN_KEY)) ?? buttons[0];

  const refresh = poll(async () => {
    const spanSeconds = Number(chosen.value);
    for (const button of buttons) button.setAttribute("aria-pressed", String(button === chosen));
    const history = await read<HistoryReport>(`/api/history?seconds=${spanSeconds}`);
    const paths = inOrderSeen(history.paths);
    const names = paths.map(({ name }) => name);
    setChildren(find(".legend"), names, () => names.map((name) => swatch("li", name)));
    for (const chart of charts) chart.show({ ...history, paths, spanSeconds, readAtMs: Date.now() });
    return Math.min(history.stepSeconds * 1000, MAX_POLL_MS);
  });

  for (const button of buttons) {
    button.addEventListener("click", () => {
      chosen = button;
      sessionStorage.setItem(SPAN_KEY, button.value);
      refresh();
    });
  }
}
