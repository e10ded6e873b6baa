"""The server that workloads talk to, and the pattern that both sides send and check."""

from __future__ import annotations

import contextlib
import random
import select
import socket
import struct
import threading
import time

from network import SERVER, enter

ORIGIN_PORT, CHUNK = 8000, 1 << 18
PERIOD = 1_000_003  # prime, so a misplaced packet cannot match by accident
PATTERN = random.Random(1).randbytes(PERIOD) * 2
MESSAGE, SPACING = 8000, 0.033  # a 2 Mbit/s live stream


def read_exactly(sock: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        part = sock.recv(size - len(data))
        if not part:
            raise ConnectionError("closed early")
        data += part
    return data


def receive(sock: socket.socket, size: int, count_from: float, until: float) -> int:
    """Checks the pattern, and returns the bytes that arrived between two clock times."""
    offset = counted = 0
    while offset < size and select.select([sock], [], [], max(0, until - time.monotonic()))[0]:
        data = sock.recv(CHUNK)
        if not data or not PATTERN.startswith(data, offset % PERIOD):
            raise ConnectionError(f"{'wrong' if data else 'no'} bytes at offset {offset}")
        offset += len(data)
        now = time.monotonic()
        if now > until:
            break
        counted += len(data) * (now >= count_from)
    return counted


def send(sock: socket.socket, size: int) -> None:
    for offset in range(0, size, CHUNK):
        at = offset % PERIOD
        sock.sendall(memoryview(PATTERN)[at : at + min(CHUNK, size - offset)])


def answer(sock: socket.socket) -> None:
    with sock, contextlib.suppress(OSError):
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        verb, amount = struct.unpack(">cQ", read_exactly(sock, 9))
        if verb == b"G":
            send(sock, amount)
        elif verb == b"P":
            # Both hosts share one monotonic clock, so the client can name the times.
            sock.sendall(struct.pack(">Q", receive(sock, amount, *struct.unpack(">dd", read_exactly(sock, 16)))))
            while sock.recv(CHUNK):
                pass
        elif verb == b"S":
            start = time.monotonic()
            for n in range(amount):
                due = start + n * SPACING
                time.sleep(max(0, due - time.monotonic()))
                sock.sendall(struct.pack(">d", due) + PATTERN[n : n + MESSAGE - 8])
        elif verb == b"E":
            while data := sock.recv(CHUNK):
                sock.sendall(data)


def echo_call(sock: socket.socket) -> None:
    """A caller may send copies over several links. The first to arrive goes back over all of them."""
    callers: set[tuple[str, int]] = set()
    echoed: set[bytes] = set()
    while True:
        datagram, caller = sock.recvfrom(CHUNK)
        callers.add(caller)
        for address in () if datagram in echoed else callers:
            sock.sendto(datagram, address)
        echoed.add(datagram)


def serve(namespace: str, multipath: bool, congestion: str) -> None:
    enter(namespace)
    datagrams = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    datagrams.bind((SERVER, ORIGIN_PORT))
    threading.Thread(target=echo_call, args=[datagrams], daemon=True).start()
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_MPTCP if multipath else 0)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, congestion.encode())
    listener.bind((SERVER, ORIGIN_PORT))
    listener.listen(1024)
    while True:
        threading.Thread(target=answer, args=[listener.accept()[0]], daemon=True).start()
