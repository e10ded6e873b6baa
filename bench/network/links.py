"""Scenarios: what each link is like, and what it could carry at best.

In scenarios.json, rates are Mbit/s; delay (one way), jitter and queue are ms; and settings apply to both directions.
A "traced" link's downlink follows a Mahimahi trace: each line is the ms of one chance to deliver 1500 bytes.
Any other scenario is the simulator's, which draws its traces from a seed.
"""

from __future__ import annotations

import bisect
import functools
import json
import math
import random
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

DEFAULTS = {"rate": 100, "delay": 0, "jitter": 0, "loss": 0, "burst": 1, "queue": 100, "mtu": 1500}
MBIT_PER_CHANCE = 1500 * 8e-6
DRAW = Path(__file__).resolve().parents[2] / "dist/bench/network/draw.js"


@dataclass
class Lane:
    """One direction of a link. Its series are a "trace", and "delays" with one for each 10 ms."""

    settings: dict[str, float]
    series: dict[str, list[int]]
    events: list[dict[str, Any]]

    def capacity(self, start: float, end: float) -> float:
        """Mbit/s of IP bytes that it can deliver between two times, after loss."""
        now, total, steps = dict(self.settings), 0.0, 200
        if "trace" in self.series:
            now["rate"] = (self.chances_by(end) - self.chances_by(start)) * MBIT_PER_CHANCE / (end - start)
        elif now.get("every"):
            now["rate"] *= 1 - (self.paused_by(end) - self.paused_by(start)) / (end - start)
        changes = sorted(self.events, key=lambda event: event["at"])
        for step in range(steps):
            while changes and changes[0]["at"] <= start + (end - start) * step / steps:
                now.update(changes.pop(0)["set"])
            total += now["rate"] * (1 - now["loss"])
        return total / steps

    def chances_by(self, seconds: float) -> int:
        """A trace repeats."""
        trace = self.series["trace"]
        laps, rest = divmod(seconds * 1e3, trace[-1])
        return int(laps) * len(trace) + bisect.bisect(trace, rest)

    def paused_by(self, seconds: float) -> float:
        """In seconds. Each period ends with its pause."""
        pause, every = self.settings["pause"], self.settings["every"]
        periods, rest = divmod(seconds * 1e3, every)
        return (periods * pause + max(0, rest - (every - pause))) / 1e3

    def is_no_worse_than(self, other: Lane) -> bool:
        steady = not (self.events or self.series or any(map(self.settings.get, ("slot", "pause", "wake", "reorder"))))
        return steady and self.settings["rate"] >= other.settings["rate"] and all(
            self.settings[key] <= other.settings[key] for key in ("delay", "jitter", "loss"))


class Link(NamedTuple):
    up: Lane
    down: Lane


@dataclass
class Scenario:
    links: list[Link]
    events: list[dict[str, Any]]
    # Whether a link takes its trace from --traces.
    traced: bool = False


def load_scenario(name: str, traces: list[list[int]], seed: int = 1) -> Scenario:
    spec = json.loads(Path(__file__).with_name("scenarios.json").read_text()).get(name)
    if spec is None:
        return draw_scenario(name, seed)
    events, links = spec.get("events", []), []
    for index, settings in enumerate(spec["links"]):
        series, own = {}, [event for event in events if event["link"] == index]
        if settings.pop("traced", False):
            series["trace"] = traces[index] if traces else synthetic_trace(settings["rate"], seed=index)
        links.append(Link(Lane(DEFAULTS | settings, {}, own), Lane(DEFAULTS | settings, series, own)))
    return Scenario(links, events, traced=any(link.down.series for link in links))


@functools.cache
def draw_scenario(name: str, seed: int) -> Scenario:
    if not DRAW.exists():
        raise SystemExit(f'{DRAW} is missing. Run "npm run build" first')

    def lane(settings: dict[str, Any]) -> Lane:
        series = {key: settings.pop(key) for key in ("trace", "delays") if key in settings}
        return Lane(settings, series, [])

    drawn = json.loads(subprocess.run(["node", DRAW, name, str(seed)], check=True, stdout=subprocess.PIPE).stdout)
    return Scenario([Link(lane(link["up"]), lane(link["down"])) for link in drawn], [])


def read_trace(path: str) -> list[int]:
    times: list[int] = []
    for number, line in enumerate(Path(path).read_text("utf-8-sig").splitlines(), 1):
        if not line.strip():
            continue
        if not line.strip().isdecimal() or (times and int(line) < times[-1]):
            raise ValueError(f"{path} line {number}: expected a whole number of ms, no less than the one before")
        times.append(int(line))
    if not times or times[-1] == 0:
        raise ValueError(f"{path}: the trace lasts no time")
    return times


def synthetic_trace(mean_mbps: float, seed: int) -> list[int]:
    """A minute of a cellular-like link: a log-normal rate that wanders over about a second, with brief stalls."""
    step_ms, memory, sigma, stall_chance = 50, 0.95, 0.5, 0.01
    rng, level, stalled_steps, credit, times = random.Random(seed), 0.0, 0, 0.0, []
    for start in range(0, 60_000, step_ms):
        level = memory * level + math.sqrt(1 - memory**2) * rng.gauss(0, sigma)
        stalled_steps = rng.randint(2, 6) if rng.random() < stall_chance else max(0, stalled_steps - 1)
        mbps = 0 if stalled_steps else mean_mbps * math.exp(level - sigma**2 / 2)
        count, credit = divmod(credit + mbps * step_ms / 1e3 / MBIT_PER_CHANCE, 1)
        times += sorted(start + rng.randint(1, step_ms) for _ in range(int(count)))
    return times
