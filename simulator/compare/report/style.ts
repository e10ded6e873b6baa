/** Each step round the colour wheel is the golden angle, so that neighbours in a table never look alike. */
const [FIRST_HUE, HUE_STEP] = [255, 137.5];

const BASE = `
:root { color-scheme: light dark; --page: #f5f6f8; --card: #fff; --ink: #1b2230; --soft: #5d6778; --rule: #e3e6ec;
  --faint: #cfd4dd; --good: #0d7a4b; --bad: #b3261e; --light: 0.6 }
@media (prefers-color-scheme: dark) { :root { --page: #11141a; --card: #1a1f28; --ink: #e7eaf0; --soft: #9aa4b5;
  --rule: #2a313d; --faint: #3b4453; --good: #5fd39c; --bad: #ff8a80; --light: 0.76 } }
* { box-sizing: border-box }
body { margin: 0 auto; padding: 32px 16px; max-width: 1140px; background: var(--page); color: var(--ink);
  font: 15px/1.5 system-ui, sans-serif; overflow-wrap: anywhere }
h1 { margin: 0 0 6px; font-size: 28px; line-height: 1.2; letter-spacing: -0.02em }
h2 { margin: 36px 0 0; font-size: 21px }
h3 { margin: 0; font-size: 17px }
h3 span, p, footer, th, small { color: var(--soft); font-weight: 400 }
h3 span { margin-left: 6px; font-size: 15px }
p { margin: 4px 0 }
ul { display: flex; flex-wrap: wrap; gap: 8px; margin: 10px 0 0; padding: 0; list-style: none; font-size: 14px }
li, section, header { background: var(--card); border: 1px solid var(--rule); border-radius: 10px }
li { padding: 5px 12px }
section { margin-top: 16px; padding: 20px 24px }
header { padding: 20px 24px; border-top: 4px solid var(--good) }
header > p { max-width: 75ch; color: var(--ink) }
header > p.rule { margin-top: 16px; color: var(--soft); font-size: 13px }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 280px), 1fr)); gap: 10px; margin: 14px 0 0 }
dl div { padding: 10px 14px; border-radius: 8px; background: var(--page) }
dt { color: var(--soft); font-size: 13px }
dd { margin: 0 }
dd b { font-size: 20px }
dd.better { color: var(--good) }
dd.worse { color: var(--bad) }
dd code { white-space: pre-wrap; font-size: 14px; user-select: all }
dd span { white-space: nowrap }
.failure { color: var(--bad) }
.scroll { overflow-x: auto }
table { width: 100%; margin-top: 8px; border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: 5px 10px; text-align: right; white-space: nowrap }
th { font-size: 13px; white-space: normal; overflow-wrap: normal; vertical-align: bottom }
td { border-top: 1px solid var(--rule) }
th:first-child, td:first-child { padding-left: 0; text-align: left }
tbody tr:hover { background: var(--page) }
label { cursor: pointer }
input { margin: 0 8px 0 0; vertical-align: -2px; accent-color: var(--colour) }
mark { margin-left: 6px; padding: 0 7px; border: 1px solid; border-radius: 9px; background: none; color: var(--soft);
  font-size: 12px; white-space: nowrap }
mark.default { color: var(--ink) }
mark.pick { border-color: var(--good); background: var(--good); color: var(--card) }
tbody + tbody tr:first-child { border-top: 2px solid var(--faint) }
td.plot { width: 30%; min-width: 140px }
.plot div { position: relative; height: 12px }
.plot i, .plot u { position: absolute }
.plot i { height: 100%; left: 0; border-radius: 0 3px 3px 0; background: var(--faint) }
tr:has(:checked) .plot i { background: var(--colour) }
.plot u { top: 2px; height: 8px; border: solid var(--ink); border-width: 0 1px;
  background: linear-gradient(var(--ink), var(--ink)) center / 100% 1px no-repeat }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 400px), 1fr)); gap: 16px 28px;
  margin-top: 22px }
figure { margin: 0 }
figcaption { margin-bottom: 6px; font-size: 14px; font-weight: 600 }
figcaption small { margin-left: 6px; font-size: 13px }
svg { display: block; width: 100%; max-width: 600px; overflow: visible }
.grid path { stroke: var(--rule) }
.grid text { fill: var(--soft); font-size: 11.5px }
polyline { fill: none; stroke: var(--faint); stroke-width: 1; stroke-linejoin: round }
.dashed { stroke-dasharray: 5 4 }
footer code { display: block; margin-bottom: 8px; color: var(--ink) }
footer { margin-top: 28px; font-size: 13px }
@media (max-width: 1000px) {
  .results, .results tbody { display: block }
  .results thead { display: none }
  .results tr { display: flex; flex-wrap: wrap; gap: 2px 12px; padding: 8px 0; border-top: 1px solid var(--rule) }
  .results td { padding: 0; border: 0; text-align: left }
  .results td:first-child { flex: 1; white-space: normal }
  .results label { display: block }
  .results td.plot { width: 100% }
  .results td[data-title] { display: none; font-size: 13px }
  .results tr:has(:checked) td[data-title]:not(:empty) { display: block }
  td[data-title]::before { content: attr(data-title) " "; color: var(--soft) }
}
@media (max-width: 520px) {
  body { padding: 12px 10px }
  h1 { font-size: 23px }
  h3 span { display: block; margin: 0 }
  section, header { padding: 14px }
  .grid text { font-size: 19px }
  .grid .minor { display: none }
}
`;

/** A row that is ticked or pointed at colours its lines, with no script. */
export function styleSheet(seriesCount: number): string {
  const series = Array.from({ length: seriesCount }, (_, index) => {
    const own = `.s${index}`;
    return `${own} { --colour: oklch(var(--light) 0.17 ${(FIRST_HUE + index * HUE_STEP) % 360}) }
section:has(${own} :checked, ${own}:hover) polyline${own} { stroke: var(--colour); stroke-width: 2 }`;
  });
  return BASE + series.join("\n");
}
