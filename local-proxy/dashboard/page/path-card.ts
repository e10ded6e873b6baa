import type { EmulatedLink, PathReport, RatedReport } from "../../admin/report.ts";
import { colourOf, milliseconds, percent, rate, size, toneOf } from "./appearance.ts";
import { mayChange } from "./client.ts";
import { find, setText, showChoice, showText } from "./dom.ts";

type Change = (route: string, change: object) => void;

const ROLES: Record<string, string> = { normal: "Normal", overflow: "Overflow", backup: "Backup" };
const LIMITS_MBIT = [0.5, 1, 2, 5, 10, 20, 50, 100];
const QUOTA_WARNING_SHARE = 0.8;

export function makePathCard(name: string, change: Change): HTMLElement {
  const card = find("article", document.importNode(find<HTMLTemplateElement>("#path").content, true));
  card.style.setProperty("--colour", colourOf(name));
  setText(find("h3", card), name);
  const toggle = find<HTMLInputElement>(".switch", card);
  toggle.setAttribute("aria-label", `Use ${name}`);
  toggle.addEventListener("change", () => change("/api/paths", { name, enabled: toggle.checked }));
  for (const select of card.querySelectorAll("select")) {
    select.setAttribute("aria-label", `${select.name === "role" ? "Role" : "Limit"} of ${name}`);
    select.addEventListener("change", () => change("/api/paths", { name, [select.name]: select.value }));
  }
  for (const button of card.querySelectorAll("button")) {
    button.addEventListener("click", () => change("/api/emulated-links", { name, condition: button.value }));
  }
  return card;
}

export function showPath(card: Element, path: RatedReport["paths"][number], emulated?: EmulatedLink): void {
  const badge = find(".badge", card);
  badge.dataset.tone = toneOf(path.state);
  setText(badge, `${path.state.replaceAll("-", " ")}${path.carrier === "tcp" ? ", over TCP" : ""}`);
  Object.assign(find(".switch", card), { checked: path.enabled, disabled: !mayChange() });
  find(".share", card).style.setProperty("--share", percent(path.share));
  showText(find(".detail", card), path.detail);

  const figures = {
    down: rate(path.receiveBytesPerSecond),
    up: rate(path.sendBytesPerSecond),
    share: `${Math.round(path.share * 100)}%`,
    rtt: path.rttMs === undefined ? "–" : milliseconds(path.rttMs),
    inboundLoss: path.inboundLossRate === undefined ? "–" : percent(path.inboundLossRate),
    loss: path.lossRate === undefined ? "–" : percent(path.lossRate),
  };
  for (const [name, text] of Object.entries(figures)) setText(find(`[data-figure=${name}]`, card), text);
  showQuota(find(".quota", card), path);
  showOptions(card, path);

  find(".emulation", card).hidden = !emulated;
  setText(find(".emulation p", card), emulated?.description ?? "");
  for (const button of card.querySelectorAll("button")) {
    button.disabled = !mayChange();
    button.setAttribute("aria-pressed", String(button.value === emulated?.condition));
  }
}

function showQuota(quota: HTMLElement, { usedBytes, quotaBytes, quotaRenewsOn }: PathReport): void {
  quota.hidden = quotaBytes === undefined;
  if (quotaBytes === undefined) return;
  const share = usedBytes / quotaBytes;
  const renewal = new Date(`${quotaRenewsOn}T00:00`).toLocaleDateString("en-GB", { day: "numeric", month: "short" });
  quota.dataset.tone = share >= 1 ? "bad" : share >= QUOTA_WARNING_SHARE ? "warn" : "good";
  quota.style.setProperty("--share", percent(Math.min(share, 1)));
  setText(find("b", quota), `${size(usedBytes)} of ${size(quotaBytes)}`);
  setText(find("span", quota), `${Math.floor(share * 100)}% used, renews ${renewal}`);
}

function showOptions(card: Element, { role = "normal", limitBytesPerSecond }: PathReport): void {
  const [roles, limits] = card.querySelectorAll("select");
  const limitOf = (bytesPerSecond?: number) => (bytesPerSecond ? `${Math.round(bytesPerSecond)}B/s` : "none");
  const offered = [0, ...LIMITS_MBIT].map((mbit) => limitOf((mbit * 1e6) / 8));
  showChoice(roles, Object.keys(ROLES), role, (value) => ROLES[value]);
  showChoice(limits, offered, limitOf(limitBytesPerSecond), (value) =>
    value === "none" ? "None" : rate(Number.parseInt(value, 10)),
  );
  roles.disabled = limits.disabled = !mayChange();
}
