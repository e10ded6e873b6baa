import { formatHostPort } from "../../shared/support/host-port.ts";
import { printable } from "../../shared/support/printable.ts";
import { alignRows } from "../../shared/support/table.ts";
import { formatDuration } from "../../shared/support/units.ts";
import { type Examination, type LinkReport, publicAddressOf, type ServerReport, works } from "./examine.ts";
import { findingsOf } from "./findings.ts";
import type { Trial } from "./trial.ts";

const HEADINGS = ["path", "pinned", "UDP", "TCP", "public address", "RTT", "MTU"];
const PINNINGS = { interface: "yes", address: "by address", needless: "loopback" };
const OUTCOMES: Record<Trial["outcome"], string> = {
  works: "yes",
  "no-reply": "no",
  refused: "refused",
  "too-narrow": "small packets only",
  "no-data": "handshake only",
};

export function renderExamination(examination: Examination): string {
  return examination.servers.map((server) => renderServer(server, examination)).join("\n");
}

function renderServer(server: ServerReport, { platform, unlisted }: Examination): string {
  const { endpoint, links } = server;
  const findings = findingsOf(server, platform, unlisted).map((finding) => `! ${printable(finding, 1000)}`);
  const count = links.filter(works).length;
  const verdict =
    count === 0 ? "No path works." : `${count} of ${links.length} ${count === 1 ? "paths works" : "paths work"}.`;
  const parts = [
    [`Server ${printable(formatHostPort(endpoint))}`],
    alignRows([HEADINGS, ...links.map(rowOf)]),
    findings,
    [verdict],
  ];
  return `${parts
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join("\n"))
    .join("\n\n")}\n`;
}

function rowOf(link: LinkReport): string[] {
  const { name, pinning, pinRefusal, obstacle, udp, tcp } = link;
  const best = [udp, tcp].find((trial) => trial?.outcome === "works");
  const isRefused = pinRefusal !== undefined || obstacle?.reason === "cannot-pin";
  return [
    name,
    isRefused ? "no" : pinning && PINNINGS[pinning],
    udp && OUTCOMES[udp.outcome],
    tcp && OUTCOMES[tcp.outcome],
    publicAddressOf(link),
    best && formatDuration(best.rttMs),
    udp?.outcome === "works" ? String(udp.mtuBytes) : undefined,
  ].map((cell) => printable(cell ?? "-"));
}
