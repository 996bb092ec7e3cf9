"""A slave on a pseudo-terminal that can have any one of many faults, and the server of pymodbus."""

import os
import select
import struct
import sys
import threading
import time
import tty
from collections.abc import Iterator
from contextlib import contextmanager

from harness import PATIENCE, rtu, running

PYMODBUS_SERVER = """
import sys
from pymodbus.server import StartSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice

device = SimDevice(1, simdata=[SimData(0, count=125, datatype=DataType.REGISTERS)])
StartSerialServer(device, port=sys.argv[1], baudrate=9600)
"""


class Slave:
    """Unit 1 with 125 holding registers, written from the standard, with one fault or none."""

    def __init__(self, fault: str, delay: float) -> None:
        self.fault = fault
        self.delay = delay
        self.writes: list[bytes] = []
        self.replies = 0
        self.replied_at = self.heard_at = 0.0
        self.heard: list[bytes] = []
        self.kept = b""
        self.is_deaf = False
        self.near, self.far = os.openpty()
        tty.setraw(self.far)

    def serve(self, stop: threading.Event) -> None:
        while not stop.is_set():
            if not select.select([self.near], [], [], 0.05)[0]:
                continue
            # The checker writes each frame in one call.
            frame = os.read(self.near, 4096)
            self.heard.append(frame)
            if self.fault == "adapter echoes":
                os.write(self.near, frame)
            reply = self.spoil(self.answer(frame))
            self.heard_at = time.monotonic()
            if reply:
                self.replies += 1
                is_quick = {"hasty": self.replies % 2 == 1, "slows down": self.replies < 3}.get(self.fault, False)
                time.sleep(0 if is_quick else self.delay)
                while self.fault == "deaf while busy" and select.select([self.near], [], [], 0)[0]:
                    os.read(self.near, 4096)
                self.replied_at = time.monotonic()
                os.write(self.near, reply)

    def answer(self, frame: bytes) -> bytes:
        fault = self.fault
        if self.loses(frame):
            return b""
        if fault == "keeps a fragment" and len(frame) < 8 and frame[0] == 1:
            self.kept = frame
            return b""
        if fault == "keeps a fragment":
            frame, self.kept = self.kept + frame, b""
        if fault in ("counts bytes", "counts bytes, and no crc"):
            self.kept += frame
            if len(self.kept) < 8:
                return b""
            frame, self.kept = self.kept[:8], self.kept[8:]
        if fault == "counts bytes, and no crc":
            frame = rtu(frame[:-2])
        if fault == "slides":
            pieces = (frame[at : at + 8] for at in range(len(frame)))
            frame = next((piece for piece in pieces if piece[0] == 1 and rtu(piece[:-2]) == piece), frame)
        if fault == "half a crc":
            frame = frame[:-1] + rtu(frame[:-2])[-1:]
        self.is_deaf |= fault == "latches an overrun" and len(frame) > 256
        self.is_deaf |= fault == "tires" and len(self.heard) > 3
        if fault == "dead" or self.is_deaf or len(frame) < 4 or rtu(frame[:-2]) != frame:
            return b""
        unit, function = frame[:2]
        if function in (5, 6, 15, 16):
            self.writes.append(frame)
        if unit != (6 if "no crc" in fault else 1) and fault != (
            "answers broadcasts" if unit == 0 else "answers anyone"
        ):
            return b""
        if function != 3 or len(frame) != 8:
            is_silent = fault == "no exception 01" or (fault == "frames by function" and len(frame) > 4)
            return b"" if is_silent else rtu(bytes([unit, function | 0x80, 1]))
        start, count = struct.unpack(">HH", frame[2:6])
        is_outside = (start + count) % (0x10000 if fault == "wraps" else 0x20000) > 125
        if not 1 <= count <= 125 and not (fault == "address first" and is_outside):
            return rtu(bytes([unit, 0x83, 3]))
        if is_outside:
            return rtu(bytes([unit, 0x83, 2]))
        return rtu(bytes([unit, 3, 2 * count]) + b"\x12\x34" * count)

    def loses(self, frame: bytes) -> bool:
        before, now = self.heard[-2] if len(self.heard) > 1 else frame, time.monotonic()
        return {
            "deaf after a reply": now - self.replied_at < 0.075,
            "awaits neighbours": before[0] == 247 and now - self.heard_at < 0.25,
            "frames by length": before[0] not in (0, 1, 247),
            "loses one after 01": before[:2] == b"\x01\x3f",
            "loses one after a broadcast": before[0] == 0 and len(before) == 8,
        }.get(self.fault, False)

    def spoil(self, reply: bytes) -> bytes:
        if not reply:
            return reply
        return {
            "drops DE early": reply[:-1],
            "small TX ring": reply[:32],
            "floating bus": reply + b"\x00",
            "wrong baud": bytes(byte ^ 0x5A for byte in reply),
            "wrong unit": rtu(b"\x02" + reply[1:-2]),
            "wrong byte count": rtu(reply[:2] + b"\x07" + reply[3:-2]),
        }.get(self.fault, reply)


@contextmanager
def slave(fault: str = "", delay: float = 0.005) -> Iterator[tuple[str, Slave]]:
    it, stop = Slave(fault, delay), threading.Event()
    thread = threading.Thread(target=it.serve, args=[stop])
    thread.start()
    try:
        yield os.ttyname(it.far), it
    finally:
        stop.set()
        thread.join(PATIENCE)
        os.close(it.near)
        os.close(it.far)


@contextmanager
def pymodbus_slave() -> Iterator[str]:
    """It opens its port by name, as the checker does. So a thread joins two pseudo-terminals."""
    (ours, checkers), (theirs, servers), stop = os.openpty(), os.openpty(), threading.Event()
    tty.setraw(checkers)
    tty.setraw(servers)

    def join() -> None:
        while not stop.is_set():
            for end in select.select([ours, theirs], [], [], 0.05)[0]:
                os.write(theirs if end == ours else ours, os.read(end, 4096))

    thread = threading.Thread(target=join)
    thread.start()
    try:
        with running(sys.executable, "-c", PYMODBUS_SERVER, os.ttyname(servers)):
            yield os.ttyname(checkers)
    finally:
        stop.set()
        thread.join(PATIENCE)
        for end in (ours, checkers, theirs, servers):
            os.close(end)
