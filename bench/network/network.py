"""Two hosts in private network namespaces, joined by emulated links."""

from __future__ import annotations

import contextlib
import ctypes
import fcntl
import os
import struct
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from links import Scenario

HERE = Path(__file__).resolve().parent
SERVER = "10.77.0.1"
DEVICES = ["wifi0", "lte0", "eth1", "sat0"]
CLONE_NEWNET, TUNSETIFF, IFF_TUN_NO_PI = 0x40000000, 0x400454CA, 0x1001
libc = ctypes.CDLL(None, use_errno=True)


def enter(namespace: str) -> None:
    """Move the calling thread, and the threads it starts, into a namespace."""
    with open(f"/run/netns/{namespace}") as handle:
        if libc.setns(handle.fileno(), CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), "setns")


@contextlib.contextmanager
def inside(namespace: str) -> Iterator[None]:
    with open("/proc/thread-self/ns/net") as home:
        enter(namespace)
        try:
            yield
        finally:
            libc.setns(home.fileno(), CLONE_NEWNET)


def run(namespace: str, *commands: str) -> None:
    for command in commands:
        subprocess.run(["ip", "netns", "exec", namespace, "sh", "-ec", command], check=True)


def open_tun(namespace: str, name: str) -> int:
    with inside(namespace):
        fd = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(fd, TUNSETIFF, struct.pack("16sH", name.encode(), IFF_TUN_NO_PI))
    return fd


def build_emulator(folder: Path) -> Path:
    program = folder / "link-emulator"
    subprocess.run(["cc", "-O2", "-o", program, HERE / "link-emulator.c", "-lm"], check=True)
    return program


class Network:
    """The client has one default route per link and no policy routing, as on a stock laptop.

    The server drops packets that carry another link's source address, as carriers do.
    A scenario with no links is one host, and measures CPU cost over loopback.
    """

    def __init__(self, scenario: Scenario, emulator_program: Path) -> None:
        self.links = scenario.links
        self.events = scenario.events
        self.emulator_program = emulator_program
        self.proxies: dict[str, subprocess.Popen[bytes]] = {}
        self.lanes = [lane for link in self.links for lane in link]
        # Where a call sends each datagram: the device to leave by, or "" for any, and the address.
        self.call_routes: list[tuple[str, tuple[str, int]]] = []
        self.devices = DEVICES[: len(self.links)]
        self.client = f"plait-bench-{os.getpid()}-client"
        self.server = f"plait-bench-{os.getpid()}-server" if self.links else self.client
        self.cleanup = contextlib.ExitStack()
        self.started = time.monotonic()

    def __enter__(self) -> Network:
        with self.cleanup:
            self.build()
            self.cleanup = self.cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self.cleanup.close()

    def build(self) -> None:
        self.scratch = Path(self.cleanup.enter_context(tempfile.TemporaryDirectory()))
        for namespace in {self.client, self.server}:
            subprocess.run(["ip", "netns", "add", namespace], check=True)
            self.cleanup.callback(subprocess.run, ["ip", "netns", "del", namespace])
            run(namespace, "ip link set lo up", "sysctl -qw net.ipv4.tcp_no_metrics_save=1",
                "sysctl -qw net.ipv6.conf.default.router_solicitations=0")
        run(self.server, f"ip addr add {SERVER}/32 dev lo")
        if not self.links:
            return
        run(self.server, "sysctl -qw net.ipv4.conf.all.rp_filter=1")
        run(self.client, "sysctl -qw net.ipv4.conf.all.rp_filter=2")
        fds = []
        for n, device in enumerate(self.devices, 1):
            fds += [open_tun(self.client, device), open_tun(self.server, f"wan{n}")]
            run(self.server, f"ip link set wan{n} txqueuelen 5000 up", f"ip route add 10.77.{n}.0/24 dev wan{n}")
            run(self.client, f"ip link set {device} txqueuelen 5000 up", f"ip addr add 10.77.{n}.2/24 dev {device}",
                f"ip route add default via 10.77.{n}.1 dev {device} metric {n}00")
        self.emulator = subprocess.Popen(["nice", "-n", "-15", self.emulator_program, *map(str, fds)], pass_fds=fds,
                                         stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)
        self.cleanup.callback(self.emulator.communicate)
        for fd in fds:
            os.close(fd)
        for index, lane in enumerate(self.lanes):
            for key, value in lane.settings.items():
                self.tell(f"{index} {key} {value}")
            for key, values in lane.series.items():
                (self.scratch / f"{key}{index}").write_text("\n".join(map(str, values)))

    def set(self, index: int, settings: dict[str, Any]) -> None:
        for lane in (2 * index, 2 * index + 1):
            for key, value in settings.items():
                self.tell(f"{lane} {key} {value}")

    def start(self) -> None:
        """Time zero: traces, delays and pauses begin, and the scenario's events are scheduled."""
        self.started = time.monotonic()
        for index, lane in enumerate(self.lanes):
            self.tell(f"{index} every {lane.settings.get('every', 0)}")
            for key in lane.series:
                self.tell(f"{index} {key} {self.scratch}/{key}{index}")
        for event in self.events:
            timer = threading.Timer(event["at"], self.set, [event["link"], event["set"]])
            timer.start()
            self.cleanup.callback(timer.cancel)

    def tell(self, command: str) -> None:
        """One write a command, since events run on threads of their own."""
        os.write(self.emulator.stdin.fileno(), f"{command}\n".encode())

    def wire_bytes(self) -> int:
        """IP bytes offered to every link so far, both ways: what a data plan would count."""
        if not self.links:
            return 0
        self.tell("stats")
        return sum(map(int, self.emulator.stdout.readline().split()))

    def start_proxy(self, role: str, *command: object, capabilities: str = "") -> None:
        """Start the "local" or "remote" end with no config, and like an ordinary user, no capabilities but those given."""
        log = self.cleanup.enter_context(open(self.scratch / "log", "ab"))
        env = {name: value for name, value in os.environ.items() if not name.startswith(("PLAIT_", "XDG_"))}
        process = self.proxies[role] = subprocess.Popen(
            ["ip", "netns", "exec", self.client if role == "local" else self.server,
             "setpriv", f"--bounding-set=-all{capabilities}", "--inh-caps=-all", *map(str, command)],
            stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=dict(env, HOME=str(self.scratch)))
        self.cleanup.callback(process.wait)
        self.cleanup.callback(process.kill)
