/** What bonding gave: the outages that it rode through, and the data on each link. */

import { count } from "../../../shared/support/words.ts";
import type { PathReport, Report } from "../../admin/report.ts";
import { colourOf, duration, size, swatch } from "./appearance.ts";
import { find, make, setChildren, setText, showText } from "./dom.ts";

const bytesOf = ({ sentBytes, receivedBytes }: PathReport) => sentBytes + receivedBytes;

export function showGain({ paths, disconnections = 0 }: Report): void {
  const outages = paths.reduce((sum, { outagesRidden = 0 }) => sum + outagesRidden, 0);
  const totalBytes = paths.reduce((sum, path) => sum + bytesOf(path), 0);
  setText(
    find("#outages"),
    outages > 0 ? `${count(outages, "outage")} ridden through` : "No outage ridden through yet",
  );
  showText(find("#disconnections"), disconnections > 0 ? `Lost every link ${count(disconnections, "time")}.` : "");

  const rows = paths.map((path) => {
    const { name, outagesRidden, outageMs = 0 } = path;
    const share = `${Math.round((100 * bytesOf(path)) / (totalBytes || 1))}%`;
    const covered = outagesRidden ? `${outagesRidden} (${duration(outageMs)})` : "–";
    return { name, share, cells: [size(bytesOf(path)), share, covered] };
  });
  setChildren(find("#gain .split"), rows, () =>
    rows.map(({ name, share }) => {
      const part = make("div");
      Object.assign(part.style, { width: share, background: colourOf(name) });
      return part;
    }),
  );
  setChildren(find("#gain tbody"), rows, () =>
    rows.map(({ name, cells }) => make("tr", swatch("th", name), ...cells.map((text) => make("td", text)))),
  );
}
