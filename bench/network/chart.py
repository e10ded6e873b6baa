"""A dot plot of the results: a line for each scenario, and a mark for each contender."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from contenders import CONTENDERS
from results import Record, outcomes
from rows import ROWS

WIDTH, LEFT, RIGHT, LINE = 760, 140, 720, 24
# Okabe and Ito's colours, with a shape each, so that the marks can be told apart without colour.
MARKS = {
    "plait": '<circle r="6.5" fill="#0072b2"/>',
    "mptcp-bbr": '<path d="M-4.5-4.5h9v9h-9z" fill="none" stroke="#d55e00" stroke-width="2"/>',
    "mptcp-cubic": '<path d="M0-6l6 6-6 6-6-6z" fill="none" stroke="#e69f00" stroke-width="2"/>',
    "tcp": '<path d="M0-6l6 11h-12z" fill="none" stroke="#555" stroke-width="2"/>',
    "kcptun": '<path d="M-5-5l10 10m0-10l-10 10" stroke="#009e73" stroke-width="2"/>',
    "copies": '<path d="M-7 0h14M0-7v14" stroke="#cc79a7" stroke-width="2"/>',
}


@dataclass
class Panel:
    workload: str
    title: str
    ticks: list[float]
    scale: Callable[[float], float] = math.log

    def x(self, value: float) -> float:
        low, high = self.ticks[0], self.ticks[-1]
        along = (self.scale(min(max(value, low), high)) - self.scale(low)) / (self.scale(high) - self.scale(low))
        return round(LEFT + along * (RIGHT - LEFT), 1)


LATE_TICKS = [0, 1, 5, 10, 25, 50, 100]
PANELS = [
    Panel("call", "Call: percent late (less is better)", LATE_TICKS, math.sqrt),
    Panel("busy-call", "Call during a download: percent late (less is better)", LATE_TICKS, math.sqrt),
    Panel("bulk", "Download: share of the links' capacity (more is better)", [0, 0.2, 0.4, 0.6, 0.8, 1], float),
    Panel("fetch", "2 MB on a new connection: median ms (less is better)", [100, 300, 1000, 3000, 10000]),
    Panel("stream", "Live stream: 99th percentile of delay, ms (less is better)", [30, 100, 300, 1000, 3000, 10000]),
]


def mark(name: str, x: float, y: float) -> str:
    return f'<g transform="translate({x} {y})">{MARKS[name]}</g>'


def text(content: str, x: float, y: float, attributes: str = "") -> str:
    return f'<text x="{x}" y="{y + 4}" {attributes}>{content}</text>'


def draw(records: list[Record]) -> str:
    parts, y = [], 20
    shown = {record["contender"] for record in records if not record["row"].endswith("/loopback")}
    for index, (name, contender) in enumerate((name, CONTENDERS[name]) for name in MARKS if name in shown):
        parts += [mark(name, 40 + index * 124, y), text(contender.label, 54 + index * 124, y)]
    for panel in PANELS:
        rows = [row for row in ROWS if row.workload == panel.workload and row.scenario != "loopback"]
        measured = [(row, found) for row in rows if (found := outcomes(records, row))]
        measured.sort(key=lambda pair: -pair[0].seconds)
        if not measured:
            continue
        y += 44
        parts.append(text(panel.title, LEFT, y, 'font-weight="bold"'))
        bottom = y + LINE * (len(measured) + 1)
        for tick in panel.ticks:
            parts.append(f'<path d="M{panel.x(tick)} {y + LINE / 2}V{bottom - LINE / 2}" stroke="#ddd"/>')
            parts.append(text(f"{tick:,g}", panel.x(tick), bottom, 'text-anchor="middle" fill="#555"'))
        for row, found in measured:
            y += LINE
            parts.append(f'<path d="M{LEFT} {y}H{RIGHT}" stroke="#eee"/>')
            parts.append(text(row.scenario + " (max)" * (row.figure == "max_ms"), LEFT - 14, y, 'text-anchor="end"'))
            sound = [name for name in MARKS if isinstance(found.get(name), dict)]
            parts += [mark(name, panel.x(found[name][row.figure]), y) for name in sound]
        y = bottom
    parts.append(text("A contender that failed or ran out of time has no mark.", LEFT, y + 28, 'fill="#555"'))
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {y + 48}" width="{WIDTH}" role="img"'
        ' font-family="sans-serif" font-size="13" fill="#111">',
        "<title>plait beside its peers</title>",
        '<rect width="100%" height="100%" fill="#fff"/>', *parts, "</svg>\n"])
