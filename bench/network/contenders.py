"""Each contender sets itself up on a network and returns a way to dial the origin."""

from __future__ import annotations

import socket
import struct
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass

from network import HERE, SERVER, Network, run
from origin import ORIGIN_PORT, read_exactly
from workloads import PATIENCE, Dial

PLAIT = ["node", HERE.parent.parent / "bin/plait.js"]
PROXY_PORT, FORWARD_PORT, TUNNEL_PORT = 1080, 1081, 7443
# With no links there is no loss to code for, so kcptun runs in its fastest form.
KCPTUN_ON_LOOPBACK = "--ds 0 --ps 0 --sndwnd 4096 --rcvwnd 4096 --mode fast2".split()


@dataclass
class Contender:
    label: str
    # Takes the network, and the index of the link to use if it can use only one.
    setup: Callable[[Network, int], Dial]
    single_link: bool = False
    mptcp: bool = False
    congestion: str = "bbr"
    carries_udp: bool = False
    # A yardstick for this workload, and of no use for any other.
    only: str = ""
    # Another way into plait: it is run only if named, and is no peer.
    door: bool = False

    def can_run(self, workload: str) -> bool:
        return workload == self.only if self.only else self.carries_udp or not workload.endswith("call")


def connect(address: tuple[str, int], protocol: int = 0, congestion: str = "", device: str = "") -> socket.socket:
    sock = socket.socket(socket.AF_INET, socket.SOCK_STREAM, protocol)
    sock.settimeout(PATIENCE)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if congestion:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, congestion.encode())
    if device:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, device.encode())
    sock.connect(address)
    return sock


def through_socks() -> socket.socket:
    sock = connect(("127.0.0.1", PROXY_PORT))
    sock.sendall(b"\x05\x01\x00")
    read_exactly(sock, 2)
    sock.sendall(b"\x05\x01\x00\x01" + socket.inet_aton(SERVER) + struct.pack(">H", ORIGIN_PORT))
    _, status, _, kind = read_exactly(sock, 4)
    if status:
        raise ConnectionError(f"SOCKS reply {status}")
    read_exactly(sock, 6 if kind == 1 else 18)
    return sock


def start_plait(net: Network, *flags: str, capabilities: str = "") -> None:
    """Default flags but for the door: it has to find and pin the interfaces itself."""
    key = net.scratch / "key"
    key.touch(0o600)
    key.write_bytes(subprocess.run([*PLAIT, "keygen"], check=True, stdout=subprocess.PIPE).stdout)
    net.start_proxy("remote", *PLAIT, "remote", "--key-file", key, "--allow-private")
    net.start_proxy("local", *PLAIT, "local", "--remote", f"{SERVER}:{TUNNEL_PORT}", "--key-file", key, *flags,
                    capabilities=capabilities)


def plait(net: Network, _: int) -> Dial:
    start_plait(net, "--forward-udp", f"{FORWARD_PORT}:{SERVER}:{ORIGIN_PORT}", *([] if net.links else ["--path", SERVER]))
    net.call_routes = [("", ("127.0.0.1", FORWARD_PORT))]
    return through_socks


def whole_device(net: Network, _: int) -> Dial:
    """plait's door for the whole machine: the workloads know of no proxy."""
    start_plait(net, "--device", capabilities=",+net_admin")
    # Until then the origin answers too, but over one link.
    deadline = time.monotonic() + PATIENCE
    while b"bonding all" not in (net.scratch / "log").read_bytes():
        if time.monotonic() > deadline:
            raise TimeoutError("plait did not take the device")
        time.sleep(0.1)
    net.cleanup.callback(net.proxies["local"].wait)
    net.cleanup.callback(net.proxies["local"].terminate)
    net.call_routes = [("", (SERVER, ORIGIN_PORT))]
    return lambda: connect((SERVER, ORIGIN_PORT))


def mptcp(congestion: str) -> Contender:
    """The kernel's, on all links, straight to the origin with no encryption."""
    def setup(net: Network, _: int) -> Dial:
        for namespace in (net.client, net.server):
            run(namespace, "ip mptcp limits set subflow 4")
        for n, device in enumerate(net.devices[1:], 2):
            run(net.client, f"ip mptcp endpoint add 10.77.{n}.2 dev {device} subflow")
        return lambda: connect((SERVER, ORIGIN_PORT), socket.IPPROTO_MPTCP, congestion)
    return Contender(f"MPTCP, {congestion.upper()}", setup, mptcp=True, congestion=congestion)


def copies(net: Network, _: int) -> Dial:
    """No proxy, and a copy of each datagram on each link. No bonding can be quicker, and none uses more data."""
    net.call_routes = [(device, (SERVER, ORIGIN_PORT)) for device in net.devices]
    return lambda: connect((SERVER, ORIGIN_PORT))


def tcp(net: Network, link: int) -> Dial:
    """No proxy. A call is plain UDP on the same link."""
    net.call_routes = [(net.devices[link], (SERVER, ORIGIN_PORT))]
    return lambda: connect((SERVER, ORIGIN_PORT), congestion="bbr", device=net.devices[link])


def kcptun(net: Network, link: int) -> Dial:
    """A UDP tunnel with Reed-Solomon 10+3."""
    if net.links:
        run(net.client, f"ip route add {SERVER} dev {net.devices[link]}")
    flags = ["--nocomp", "--quiet", *([] if net.links else KCPTUN_ON_LOOPBACK)]
    net.start_proxy("remote", "kcptun-server", "-l", f"{SERVER}:{TUNNEL_PORT}", "-t", f"{SERVER}:{ORIGIN_PORT}", *flags)
    net.start_proxy("local", "kcptun-client", "-l", f"127.0.0.1:{PROXY_PORT}", "-r", f"{SERVER}:{TUNNEL_PORT}", *flags)
    return lambda: connect(("127.0.0.1", PROXY_PORT))


CONTENDERS = {
    "plait": Contender("plait", plait, carries_udp=True),
    "device": Contender("plait --device", whole_device, carries_udp=True, door=True),
    "mptcp-bbr": mptcp("bbr"),
    "mptcp-cubic": mptcp("cubic"),
    "tcp": Contender("TCP, best link", tcp, single_link=True, carries_udp=True),
    "kcptun": Contender("kcptun", kcptun, single_link=True),
    "copies": Contender("copies", copies, only="call"),
}
