"""What a byte costs each proxy, at each rate and with many streams. Name other built checkouts to set them beside this one."""

from __future__ import annotations

import argparse
import contextlib
import functools
import itertools
import resource
import selectors
import tempfile
import time
from pathlib import Path

from contenders import CONTENDERS, PLAIT
from links import load_scenario
from network import Network, build_emulator
from origin import CHUNK
from rows import Figures
from run import check_machine, cpu_seconds, measure
from workloads import ENDLESS, WARM_UP, WORKLOADS, Dial, ask

# Scenario, workload and seconds. A number is that many downloads at once.
CASES = [("twin", "call", 30), ("twin", "bulk", 30), ("wifi-lte", "upload", 12), ("wifi-lte", "bulk", 30),
         ("lossy-100", "bulk", 12), ("fast", "bulk", 12), ("loopback", "bulk", 12), ("loopback", 1000, 8)]
# 1 Mbit/s each way.
CALL_MBPS = 2


def downloads(streams: int, net: Network, dial: Dial, seconds: float) -> Figures:
    """Endless downloads side by side. Counting, of the proxies' cores too, starts once all have run for a while."""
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
    return {"mbps": total * 8e-6 / seconds, **{role: cpu / seconds for role, cpu in spent.items()}}


def main() -> None:
    parser = argparse.ArgumentParser(prog="npm run bench:cost --", description=__doc__)
    parser.add_argument("checkouts", nargs="*", type=Path, metavar="CHECKOUT")
    builds = {"this": PLAIT[1], **{path.name: path.resolve() / "bin/plait.js" for path in parser.parse_args().checkouts}}
    if missing := [str(path) for path in builds.values() if not path.exists()]:
        parser.error(f"there is no {missing[0]}")
    check_machine(["plait"])
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    print("| run | build | Mbit/s | local % of a core | local ms/MB | remote ms/MB | local peak MB | remote peak MB |")
    print("| --- " * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        emulator = build_emulator(Path(folder))
        for (scenario, workload, seconds), (name, program) in itertools.product(CASES, builds.items()):
            PLAIT[1] = program
            if isinstance(workload, int):
                WORKLOADS[f"{workload} downloads"] = functools.partial(downloads, workload)
                workload = f"{workload} downloads"
            with Network(load_scenario(scenario, []), emulator) as net:
                got = measure(net, workload, CONTENDERS["plait"], 0, seconds)
            mbps = got.get("mbps", CALL_MBPS)
            local, remote = (got.get(role, got[f"{role}_cpu_s"] / seconds) for role in ("local", "remote"))
            print(f"| {scenario}, {workload} | {name} | {mbps:,.0f} | {100 * local:.1f} | {8000 * local / mbps:.1f} "
                  f"| {8000 * remote / mbps:.1f} | {got['local_peak_mb']:.0f} | {got['remote_peak_mb']:.0f} |", flush=True)


if __name__ == "__main__":
    main()
