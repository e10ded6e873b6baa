"""The comparison's rows, and what plait must reach in each."""

from __future__ import annotations

from dataclasses import dataclass

Figures = dict[str, float]

HIGHER_IS_BETTER = {"share", "mbps"}
MEMORY_TARGET_MB = 150
# What a datagram that never comes back counts as.
LOST_MS = 10_000
# Radio links need longer to show their habits.
SECONDS, RADIO_SECONDS = 12, 30


@dataclass
class Target:
    figure: str
    bound: float
    # The bound is a multiple of the best peer's figure.
    relative: bool = False
    # The one peer to judge by, in place of the best.
    peer: str = ""
    # The peer's figure plus this much is good enough too.
    margin: float = 0
    # It holds for the mean over the rows that have this target.
    mean: bool = False

    def bound_from(self, peers_figure: float) -> float:
        scaled = self.bound * peers_figure
        return max(scaled, peers_figure + self.margin) if self.margin else scaled


@dataclass
class Row:
    workload: str
    scenario: str
    # The first target's figure ranks the contenders.
    targets: list[Target]
    seconds: float

    @property
    def name(self) -> str:
        return f"{self.workload}/{self.scenario}"

    @property
    def figure(self) -> str:
        return self.targets[0].figure


def rows(workload: str, scenarios: str, *targets: Target, seconds: float = SECONDS) -> list[Row]:
    return [Row(workload, scenario, list(targets), seconds) for scenario in scenarios.split()]


def radio_rows(workload: str, scenarios: str, *targets: Target) -> list[Row]:
    return rows(workload, scenarios, *targets, seconds=RADIO_SECONDS)


def best(figure: str, candidates: list[Figures]) -> Figures:
    return (max if figure in HIGHER_IS_BETTER else min)(candidates, key=lambda figures: figures[figure])


def meets(figure: str, value: float, bound: float) -> bool:
    return value >= bound if figure in HIGHER_IS_BETTER else value <= bound


LATE_AS_COPIES = Target("late_percent", 1, relative=True, peer="copies", margin=0.2)
P99_AS_COPIES = Target("rtt_p99_ms", 1.25, relative=True, peer="copies", margin=50)
AS_MPTCP = [Target(figure, 1, relative=True, peer="mptcp-bbr") for figure in ("rtt_p95_ms", "share")]

ROWS = [
    *rows("bulk", "twin four competing", Target("share", 0.93)),
    *rows("bulk", "lossy lossy-both lopsided harsh bloated wlan-4g jittery", Target("share", 0.90)),
    *rows("bulk", "walk-away", Target("share", 0.85)),
    *rows("bulk", "two-carriers", Target("share", 0.88)),
    *radio_rows("bulk", "office starlink walk", Target("share", 0.92)),
    *radio_rows("bulk", "train", Target("share", 0.82)),
    *rows("upload", "twin", Target("share", 0.93)),
    *rows("upload", "lossy-both lopsided", Target("share", 0.90)),
    *rows("fetch", "twin lossy-both lopsided harsh wlan-4g", Target("median_ms", 0.9, relative=True)),
    *rows("stream", "twin", Target("p99_ms", 62), Target("wire", 1.15)),
    *rows("stream", "lossy", Target("p99_ms", 65), Target("wire", 1.35)),
    *rows("stream", "jittery", Target("p99_ms", 75), Target("wire", 1.35)),
    *rows("stream", "lopsided", Target("p99_ms", 45), Target("wire", 1.5)),
    *rows("stream", "lossy-both", Target("p99_ms", 95), Target("wire", 1.6)),
    *rows("stream", "walk-away", Target("max_ms", 150)),
    *rows("loaded", "twin", Target("rtt_p95_ms", 140), Target("share", 0.88)),
    *rows("loaded", "bloated", Target("rtt_p95_ms", 60), Target("share", 0.88)),
    *radio_rows("loaded", "train office drive", *AS_MPTCP),
    *rows("call", "twin", LATE_AS_COPIES, P99_AS_COPIES, Target("wire", 1.15)),
    *radio_rows("call", "weak-wifi wifi-lte office drive starlink",
                LATE_AS_COPIES, P99_AS_COPIES, Target("wire", 1.7, mean=True)),
    *radio_rows("busy-call", "walk", Target("late_percent", 2), Target("share", 0.75)),
    *radio_rows("busy-call", "office", Target("late_percent", 5), Target("share", 0.75)),
    *radio_rows("busy-call", "drive", Target("late_percent", 6), Target("share", 0.75)),
    *radio_rows("busy-call", "train", Target("late_percent", 15), Target("share", 0.55)),
    *radio_rows("busy-call", "starlink weak-wifi", Target("late_percent", 0.5), Target("share", 0.80)),
    *radio_rows("upload-call", "office-up", Target("late_percent", 5), Target("share", 0.75)),
    *rows("bulk", "loopback", Target("mbps", 2.5, relative=True)),
]
