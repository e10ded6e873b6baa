"""Prints the results of "npm run bench" as Markdown tables, and draws them as an SVG chart."""

from __future__ import annotations

import argparse
import statistics
import sys
from pathlib import Path

import results
from chart import draw
from contenders import CONTENDERS
from results import Record, outcomes
from rows import HIGHER_IS_BETTER, LOST_MS, MEMORY_TARGET_MB, ROWS, Figures, Row, Target, best, meets

Outcomes = dict[str, Figures | str]

# In the order of the report.
HEADINGS = {
    "call": "Call: percent lost or over 300 ms there and back (p99 in ms) (IP bytes for each byte of payload)",
    "busy-call": "Call during a download: percent late (and the download's share)",
    "upload-call": "Call during an upload: percent late (and the upload's share)",
    "bulk": "Download: goodput as a share of the links' summed capacity after loss",
    "loaded": "Under load: round trip of a second connection, p95 in ms (and the download's share)",
    "upload": "Upload: goodput as a share of the links' summed capacity after loss",
    "fetch": "Fetch: median time for 2 MB on a new connection, in ms",
    "stream": "Live stream: one-way delay, p99 in ms (and IP bytes for each byte of payload); walk-away's longest",
    "loopback": "Loopback: Mbit/s when only the processor limits",
}
FIGURE_NAMES = {"median_ms": "median", "p99_ms": "p99", "max_ms": "max", "rtt_p95_ms": "p95", "mbps": "rate",
                "late_percent": "late", "rtt_p99_ms": "p99"}
DECIMALS = {"share": 3, "wire": 2, "late_percent": 1}
# Within this fraction of the best, a contender is level with it.
LEVEL = 0.02
# The same in points, for the percent late, which is often 0.
LEVEL_POINTS = 0.2


def number(figure: str, value: float) -> str:
    return "lost" if figure == "rtt_p99_ms" and value >= LOST_MS else f"{value:,.{DECIMALS.get(figure, 0)}f}"


def cell(row: Row, outcome: Figures | str | None) -> str:
    if outcome is None:
        return "not run"
    if isinstance(outcome, str):
        return outcome if outcome.startswith("over ") else "failed"
    first, *rest = (number(target.figure, outcome[target.figure]) for target in row.targets)
    return first + "".join(f" ({text})" for text in rest)


def name_of(target: Target) -> str:
    return FIGURE_NAMES.get(target.figure, target.figure)


def describe(target: Target) -> str:
    sign = "≥" if target.figure in HIGHER_IS_BETTER else "≤"
    bound = f"{target.bound:g}"
    if target.relative:
        peer = CONTENDERS[target.peer].label if target.peer else "best peer"
        bounds = [f"{bound} × {peer}"] * (target.bound != 1) + [f"{peer} + {target.margin:g}"] * (target.margin > 0)
        bound = " or ".join(bounds) or peer
    return f"{'mean ' * target.mean}{name_of(target)} {sign} {bound}"


def best_peer(row: Row, found: Outcomes, only: str = "") -> Figures | None:
    peers = [outcome for name, outcome in found.items()
             if name != "plait" and not CONTENDERS[name].door and only in ("", name) and not isinstance(outcome, str)]
    return best(row.figure, peers) if peers else None


def verdict(row: Row, found: Outcomes, measured: list[tuple[Row, Outcomes]]) -> str:
    ours = found.get("plait")
    if isinstance(ours, str):
        return "**no**"
    missed = []
    for target in row.targets:
        peer = best_peer(row, found, target.peer)
        if ours is None or (peer is None and target.relative):
            return "not run"
        judged = [each.get("plait") for other, each in measured if target in other.targets] if target.mean else [ours]
        value = statistics.mean(figures[target.figure] for figures in judged if isinstance(figures, dict))
        if not meets(target.figure, value, target.bound_from(peer[target.figure]) if target.relative else target.bound):
            missed.append(name_of(target))
    if not missed:
        return "yes"
    return f"**no** ({', '.join(missed)})" if len(row.targets) > 1 else "**no**"


def table(heading: str, header: list[str], lines: list[list[str]]) -> str:
    rule = ["---"] * len(header)
    return f"### {heading}\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in [header, rule, *lines])


def cells(row: Row, found: Outcomes, names: list[str]) -> list[str]:
    """Bold marks the best by the row's first figure, and any that are level with it."""
    sound = [outcome for outcome in found.values() if isinstance(outcome, dict)]
    top = best(row.figure, sound)[row.figure] if sound else 0
    level = LEVEL_POINTS if row.figure == "late_percent" else LEVEL * top

    def marked(outcome: Figures | str | None) -> str:
        is_best = isinstance(outcome, dict) and abs(outcome[row.figure] - top) <= level
        return f"**{cell(row, outcome)}**" if is_best else cell(row, outcome)

    return [marked(found.get(name)) for name in names]


def comparison(heading: str, measured: list[tuple[Row, Outcomes]]) -> str:
    names = [name for name in CONTENDERS if any(name in found for _, found in measured)]
    radio_first = sorted(measured, key=lambda pair: -pair[0].seconds)
    return table(heading, ["scenario", *(CONTENDERS[name].label for name in names)],
                 [[row.scenario, *cells(row, found, names)] for row, found in radio_first])


def targets(measured: list[tuple[Row, Outcomes]]) -> str:
    """For those who work on plait. It says nothing of the peers, so it is no part of the comparison."""
    def memory(ours: Figures | str | None) -> str:
        if not isinstance(ours, dict):
            return ""
        return "yes" if max(ours["local_peak_mb"], ours["remote_peak_mb"]) < MEMORY_TARGET_MB else "**no**"

    return table("plait's targets", ["row", "target", "met", f"under {MEMORY_TARGET_MB} MB"], [
        [row.name, ", ".join(map(describe, row.targets)), verdict(row, found, measured), memory(found.get("plait"))]
        for row, found in measured])


def conditions(records: list[Record]) -> str:
    def each(field: str, form: str = "{}") -> str:
        return " or ".join(sorted({form.format(record[field]) for record in records if field in record}))

    repeats = 1 + max(record["repeat"] for record in records)
    runs = "one run" if repeats == 1 else f"the median of up to {repeats} runs"
    traces = f" Traces in two-carriers: {each('traces')}." if each("traces") else ""
    return f"Each figure is {runs} of {each('seconds', '{:g}')} s, on {each('machine')}.{traces}"


def markdown(records: list[Record], with_targets: bool = False) -> str:
    measured = [(row, found) for row in ROWS if (found := outcomes(records, row))]
    if not measured:
        return "Nothing has been measured."
    groups: dict[str, list[tuple[Row, Outcomes]]] = {heading: [] for heading in HEADINGS.values()}
    for row, found in measured:
        groups[HEADINGS.get(row.scenario) or HEADINGS[row.workload]].append((row, found))
    tables = [comparison(heading, rows) for heading, rows in groups.items() if rows]
    return "\n\n".join([conditions(records), *tables, *[targets(measured)] * with_targets])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="npm run bench:report --", description=__doc__)
    parser.add_argument("--results", type=Path, default=results.DEFAULT_PATH, metavar="FILE")
    parser.add_argument("--svg", type=Path, metavar="FILE", help="where to write the chart")
    parser.add_argument("--targets", action="store_true", help="add plait's own targets, and whether it meets them")
    args = parser.parse_args()
    if not (held := results.read(args.results)):
        sys.exit(f'{args.results} holds no results. Run "npm run bench" first')
    print(markdown(held, args.targets))
    if args.svg:
        args.svg.write_text(draw(held), "utf-8")
