"""Measures plait and its peers, one after another, on emulated links inside two private network namespaces.

Needs Linux with MPTCP and BBR, root, Python 3.10, a C compiler, iproute2 and kcptun.
What the results file already holds is skipped, so an interrupted run resumes.
"""

from __future__ import annotations

import argparse
import fnmatch
import multiprocessing
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import results
from contenders import CONTENDERS, Contender
from links import Scenario, load_scenario, read_trace
from network import Network, build_emulator, inside
from origin import serve
from report import markdown
from rows import RADIO_SECONDS, ROWS, SECONDS, Figures, Row
from workloads import WARM_UP, WORKLOADS, Dial, download

READY_SECONDS = 60


def wait_until_ready(dial: Dial) -> None:
    deadline = time.monotonic() + READY_SECONDS
    while True:
        try:
            download(dial, 1, READY_SECONDS)
            return time.sleep(0.5)
        except OSError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(pid: int) -> float:
    if match := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()):
        return int(match[1]) * 1024 / 1e6
    raise ProcessLookupError("a proxy exited")


def measure(net: Network, workload: str, contender: Contender, link: int, seconds: float) -> Figures:
    origin = multiprocessing.get_context("spawn").Process(
        target=serve, args=(net.server, contender.mptcp, contender.congestion))
    origin.start()
    net.cleanup.callback(origin.kill)
    dial = contender.setup(net, link)
    with inside(net.client):
        wait_until_ready(dial)
        before = {role: cpu_seconds(proxy.pid) for role, proxy in net.proxies.items()}
        net.start()
        figures = WORKLOADS[workload](net, dial, seconds)
    for role, proxy in net.proxies.items():
        figures[f"{role}_cpu_s"] = cpu_seconds(proxy.pid) - before[role]
        figures[f"{role}_peak_mb"] = peak_megabytes(proxy.pid)
    return {name: round(value, 4) for name, value in figures.items()}


def links_to_try(row: Row, scenario: Scenario, contender: Contender, seconds: float) -> list[int]:
    """For goodput the best link is the widest, then the steadiest. For delay, any that it does not beat outright."""
    links = [link.down for link in scenario.links]
    if not contender.single_link or not links:
        return [0]
    widest = max(range(len(links)),
                 key=lambda index: (links[index].capacity(WARM_UP, seconds), -links[index].settings["jitter"]))
    if row.figure == "share":
        return [widest]
    return [index for index, link in enumerate(links) if index == widest or not links[widest].is_no_worse_than(link)]


def plan(args: argparse.Namespace, traces: list[list[int]]) -> Iterator[tuple[Row, Scenario, results.Record]]:
    for repeat in range(args.repeats):
        for row in args.rows:
            scenario, seconds = load_scenario(row.scenario, traces, seed=repeat + 1), args.seconds or row.seconds
            conditions = {"repeat": repeat, "seconds": seconds}
            if scenario.traced:
                conditions["traces"] = " and ".join(Path(path).name for path in args.traces) or "synthetic"
            for name in args.contenders:
                if CONTENDERS[name].can_run(row.workload) and (scenario.links or name in ("plait", "kcptun")):
                    for link in links_to_try(row, scenario, CONTENDERS[name], seconds):
                        yield row, scenario, {"row": row.name, "contender": name, "link": link, **conditions}


def describe_machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    node = subprocess.run(["node", "--version"], check=True, capture_output=True, text=True).stdout.strip()
    kernel = platform.release().partition("-")[0]
    return f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, Linux {kernel}, Node {node[1:]}"


def parse_arguments() -> tuple[argparse.Namespace, list[list[int]]]:
    parser = argparse.ArgumentParser(prog="npm run bench --", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW",
                        help="a workload, a scenario, or both as in bulk/twin (default: all)")
    parser.add_argument("--contenders", default=",".join(name for name, each in CONTENDERS.items() if not each.door),
                        help="also device, for plait --device (default: %(default)s)")
    parser.add_argument("--seconds", type=float,
                        help=f"for each measurement (default: {SECONDS}, and {RADIO_SECONDS} on radio links)")
    parser.add_argument("--repeats", type=int, default=1,
                        help="each draws new radio traces, and the report gives medians (default: %(default)s)")
    parser.add_argument("--traces", nargs=2, default=[], metavar="FILE",
                        help="Mahimahi traces for two-carriers (default: synthetic)")
    parser.add_argument("--results", type=Path, default=results.DEFAULT_PATH, metavar="FILE")
    parser.add_argument("--again", action="store_true", help="measure even what the results file already holds")
    parser.add_argument("--list", action="store_true", help="show what would be measured")
    args = parser.parse_args()

    def matches(row: Row, pattern: str) -> bool:
        return any(fnmatch.fnmatch(name, pattern) for name in (row.name, row.workload, row.scenario))

    for pattern in args.rows:
        if not any(matches(row, pattern) for row in ROWS):
            parser.error(f"no row matches {pattern}. The rows are: {', '.join(row.name for row in ROWS)}")
    args.rows = [row for row in ROWS if any(matches(row, pattern) for pattern in args.rows or ["*"])]
    args.contenders = args.contenders.split(",")
    if unknown := [name for name in args.contenders if name not in CONTENDERS]:
        parser.error(f"unknown contender {unknown[0]}. They are: {', '.join(CONTENDERS)}")
    if args.seconds is not None and args.seconds < WARM_UP + 1:
        parser.error(f"--seconds must be at least {WARM_UP + 1}, since the first {WARM_UP} are not counted")
    try:
        return args, [read_trace(path) for path in args.traces]
    except (OSError, ValueError) as error:
        parser.error(str(error))


def check_machine(contenders: list[str]) -> None:
    """So that what this machine lacks is never recorded as a peer's failure."""
    if sys.platform != "linux" or os.geteuid() != 0:
        sys.exit("The benchmark makes network namespaces, so it needs Linux and root")
    programs = ["cc", "ip", "setpriv", "sysctl", *(["kcptun-server"] if "kcptun" in contenders else [])]
    if missing := [program for program in programs if not shutil.which(program)]:
        sys.exit(f"Not found: {', '.join(missing)}. On Debian: apt-get install gcc iproute2 procps kcptun")
    if "bbr" not in Path("/proc/sys/net/ipv4/tcp_available_congestion_control").read_text():
        sys.exit("The kernel has no BBR. Run: modprobe tcp_bbr")
    if any(CONTENDERS[name].mptcp for name in contenders) and not Path("/proc/sys/net/mptcp").exists():
        sys.exit("The kernel has no MPTCP. Leave it out with --contenders plait,tcp,kcptun")


def main() -> int:
    args, traces = parse_arguments()
    held = [] if args.again else results.read(args.results)
    jobs = [job for job in plan(args, traces) if not any(job[2].items() <= record.items() for record in held)]
    if args.list:
        for row, _, record in jobs:
            print(row.name, record["contender"], *([f"link {record['link']}"] if record["link"] else []))
        return 0
    check_machine(args.contenders)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    machine, failed = describe_machine(), False
    minutes = sum(record["seconds"] + 2 for _, _, record in jobs) / 60
    print(f"{len(jobs)} measurements, about {minutes:.0f} min", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        emulator = build_emulator(Path(folder))
        for number, (row, scenario, record) in enumerate(jobs, 1):
            contender = CONTENDERS[record["contender"]]
            with Network(scenario, emulator) as net:
                try:
                    outcome = {"figures": measure(net, row.workload, contender, record["link"], record["seconds"])}
                except OSError as error:
                    outcome = {"error": str(error)}
                    if record["contender"] == "plait" or contender.door:
                        failed = True
                        print((net.scratch / "log").read_text()[-2000:], file=sys.stderr)
            results.append(args.results, {**record, **outcome, "machine": machine})
            print(f"{number}/{len(jobs)}", row.name, record["contender"], *outcome.values(), file=sys.stderr)
    names = {row.name for row in args.rows}
    print(markdown([record for record in results.read(args.results) if record["row"] in names], with_targets=True))
    return int(failed)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run the same command to go on")
