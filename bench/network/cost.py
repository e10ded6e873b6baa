"""Does plait's cost for each byte grow with the number of streams, or with the rate of lossy traffic?"""

from __future__ import annotations

import contextlib
import functools
import resource
import selectors
import tempfile
import time
from pathlib import Path

from contenders import CONTENDERS
from links import load_scenario
from network import Network, build_emulator
from origin import CHUNK
from rows import Figures
from run import check_machine, cpu_seconds, measure
from workloads import ENDLESS, WARM_UP, WORKLOADS, Dial, ask

SECONDS = 8
CASES = [("loopback", 100), ("loopback", 1000), ("lossy-10", 1), ("lossy-100", 1)]


def downloads(streams: int, net: Network, dial: Dial, seconds: float) -> Figures:
    """Endless downloads side by side. Counting starts once all have run for a while."""
    with contextlib.ExitStack() as sockets, selectors.DefaultSelector() as selector:
        waiting = [sockets.enter_context(dial()) for _ in range(streams)]
        for sock in waiting:
            selector.register(ask(lambda sock=sock: sock, b"G", ENDLESS), selectors.EVENT_READ)

        def read_for(duration: float) -> int:
            total, until = 0, time.monotonic() + duration
            while time.monotonic() < until:
                total += sum(len(key.fileobj.recv(CHUNK)) for key, _ in selector.select(0.1))
            return total

        read_for(WARM_UP)
        before = {role: cpu_seconds(proxy.pid) for role, proxy in net.proxies.items()}
        total = read_for(seconds)
        spent = {role: cpu_seconds(proxy.pid) - before[role] for role, proxy in net.proxies.items()}
    return {"mbps": total * 8e-6 / seconds, **{role: cpu * 1e9 / total for role, cpu in spent.items()}}


def main() -> None:
    check_machine(["plait"])
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    print("| links | streams | Mbit/s | local CPU s/GB | remote CPU s/GB | local MB | remote MB |")
    print("| --- " * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        emulator = build_emulator(Path(folder))
        for scenario, streams in CASES:
            WORKLOADS["downloads"] = functools.partial(downloads, streams)
            with Network(load_scenario(scenario, []), emulator) as net:
                got = measure(net, "downloads", CONTENDERS["plait"], 0, SECONDS)
            print(f"| {scenario} | {streams:,} | {got['mbps']:,.0f} | {got['local']:.1f} | {got['remote']:.1f} "
                  f"| {got['local_peak_mb']:.0f} | {got['remote_peak_mb']:.0f} |", flush=True)


if __name__ == "__main__":
    main()
