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

HEADINGS = {
    "bulk": "Download: goodput as a share of the links' summed capacity after loss",
    "upload": "Upload: goodput as a share of the links' summed capacity after loss",
    "fetch": "Fetch: median time for 2 MB on a new connection, in ms",
    "stream": "Live stream: one-way delay in ms (and IP bytes for each byte of payload)",
    "loaded": "Under load: round trip of a second connection in ms (and the download's share)",
    "call": "Call: percent lost or over 300 ms there and back (p99 in ms) (IP bytes for each byte of payload)",
    "busy-call": "Call during a download: percent late (and the download's share)",
    "upload-call": "Call during an upload: percent late (and the upload's share)",
    "loopback": "Loopback: Mbit/s when only the processor limits",
}
FIGURE_NAMES = {"median_ms": "median", "p99_ms": "p99", "max_ms": "max", "rtt_p95_ms": "p95", "mbps": "rate",
                "late_percent": "late", "rtt_p99_ms": "p99"}
DECIMALS = {"share": 3, "wire": 2, "late_percent": 1}
# Within this fraction of the best peer, plait is called level with it.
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


def standing(row: Row, found: Outcomes) -> str:
    ours, peer = found.get("plait"), best_peer(row, found)
    if ours is None or peer is None:
        return "not run"
    if isinstance(ours, str):
        return "**behind**"
    level = LEVEL_POINTS if row.figure == "late_percent" else LEVEL * peer[row.figure]
    if abs(ours[row.figure] - peer[row.figure]) <= level:
        return "level"
    return "ahead" if meets(row.figure, ours[row.figure], peer[row.figure]) else "**behind**"


def table(heading: str, header: list[str], lines: list[list[str]]) -> str:
    rule = ["---"] * len(header)
    return f"### {heading}\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in [header, rule, *lines])


def comparison(heading: str, measured: list[tuple[Row, Outcomes]]) -> str:
    names = [name for name in CONTENDERS if any(name in found for _, found in measured)]
    header = ["scenario", *(CONTENDERS[name].label for name in names), "target", "met", "against the best peer"]
    return table(heading, header, [
        [row.scenario, *(cell(row, found.get(name)) for name in names),
         ", ".join(map(describe, row.targets)), verdict(row, found, measured), standing(row, found)]
        for row, found in measured])


def costs(measured: list[tuple[Row, Outcomes]]) -> list[str]:
    """At the highest rate with and without emulated links, and wherever plait's memory peaked."""
    sound = [(row, found) for row, found in measured if isinstance(found.get("plait"), dict)]
    if not sound:
        return []

    def peak(figures: Figures) -> float:
        return max(figures["local_peak_mb"], figures["remote_peak_mb"])

    heaviest = max(sound, key=lambda pair: peak(pair[1]["plait"]))[0]
    lines = []
    for row, found in sound:
        for name, figures in found.items():
            shown = row.name in (heaviest.name, "bulk/wlan-4g", "bulk/loopback")
            if shown and isinstance(figures, dict) and "local_cpu_s" in figures:
                met = "" if name != "plait" else "yes" if peak(figures) < MEMORY_TARGET_MB else "**no**"
                lines.append([row.name, name, f"{figures['local_peak_mb']:.0f}", f"{figures['remote_peak_mb']:.0f}",
                              f"{figures['local_cpu_s']:.1f}", f"{figures['remote_cpu_s']:.1f}", met])
    header = ["row", "proxy", "local MB", "remote MB", "local CPU s", "remote CPU s", f"under {MEMORY_TARGET_MB} MB"]
    return [table("Cost: peak resident memory, and processor time during the run", header, lines)]


def conditions(records: list[Record]) -> str:
    def each(field: str, form: str = "{}") -> str:
        return " or ".join(sorted({form.format(record[field]) for record in records if field in record}))

    repeats = 1 + max(record["repeat"] for record in records)
    runs = "one run" if repeats == 1 else f"the median of up to {repeats} runs"
    traces = f" Traces in two-carriers: {each('traces')}." if each("traces") else ""
    return f"Each figure is {runs} of {each('seconds', '{:g}')} s, on {each('machine')}.{traces}"


def markdown(records: list[Record]) -> str:
    measured = [(row, found) for row in ROWS if (found := outcomes(records, row))]
    if not measured:
        return "Nothing has been measured."
    groups: dict[str, list[tuple[Row, Outcomes]]] = {}
    for row, found in measured:
        groups.setdefault(HEADINGS.get(row.scenario) or HEADINGS[row.workload], []).append((row, found))
    return "\n\n".join([conditions(records), *(comparison(*group) for group in groups.items()), *costs(measured)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="npm run bench:report --", description=__doc__)
    parser.add_argument("--results", type=Path, default=results.DEFAULT_PATH, metavar="FILE")
    parser.add_argument("--svg", type=Path, metavar="FILE", help="where to write the chart")
    args = parser.parse_args()
    if not (held := results.read(args.results)):
        sys.exit(f'{args.results} holds no results. Run "npm run bench" first')
    print(markdown(held))
    if args.svg:
        args.svg.write_text(draw(held), "utf-8")
