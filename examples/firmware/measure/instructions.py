"""Counts Cortex-M0 instructions and peak stack, and checks each reply. Needs `unicorn` from PyPI."""

import random
import sys

from emulator import RAM, Mcu
from frames import bursts, crc, frame
from images import Image, build

CHARACTER = 1146
# For all of our images, and for the default server alone.
LIMITS = {"read 13": 3000, "burst": 68_000, "twice": 68_000}
DEFAULT_LIMITS = {"byte": 130, "read 13": 1198, "write 3": 995, "burst": 64_000, "twice": 64_000, "stack": 320}
HEADINGS = ["idle", "byte", "read 13", "write 3", "longest", "burst", "twice", "stack"]


class Bench:
    """Polls an image once a character."""

    def __init__(self, image: Image) -> None:
        self.mcu = Mcu(image)
        self.longest = 0

    def poll(self, byte: int | None = None) -> int:
        self.mcu.clock += CHARACTER
        self.mcu.received.extend([] if byte is None else [byte])
        cost = self.mcu.turn()
        self.longest = max(self.longest, cost)
        return cost

    def idle(self, polls: int) -> list[int]:
        return [self.poll() for _ in range(polls)]

    def ask(self, request: bytes, reply: bytes) -> tuple[int, int]:
        """Gives the usual cost of a poll with a byte, and that of getting from the last byte to the reply."""
        costs = [self.poll(byte) for byte in request]
        ready = costs[-1]
        # The next call that has anything to do is the one after t3.5.
        self.mcu.clock += 3 * CHARACTER
        while not self.mcu.sent:
            cost = self.poll()
            ready += self.mcu.sent_after if self.mcu.sent else cost
            assert ready < 100_000, "no reply"
        self.idle(2 * len(reply) + 10)
        assert self.mcu.sent == reply, self.mcu.sent.hex(" ")
        self.mcu.sent.clear()
        return sorted(costs)[len(costs) // 2], ready

    def burst(self, *finds: bytes) -> int:
        """The dearest poll when each of `finds` is found at once, 50 ms apart, and silence follows."""
        # After the longer silence, one poll finds both t3.5 and the join limit.
        return max(self._burst(finds, silence) for silence in [5_000, 150_000])

    def _burst(self, finds: tuple[bytes, ...], silence: int) -> int:
        # Whether a sample falls into the dearest poll is a matter of luck. If it does, the burst is repeated.
        for _ in range(10):
            polls = []
            for found, pause in [*((data, 50_000) for data in finds), (b"", silence), *[(b"", 50_000)] * 8]:
                self.mcu.clock += pause
                self.mcu.received.extend(found)
                polls.append((self.mcu.turn(), self.mcu.has_read_sensor))
            self.idle(12)
            self.mcu.sent.clear()
            cost, has_sample = max(polls)
            if not has_sample:
                return cost
        raise AssertionError("a sample falls into the dearest poll each time")


def measure_server(name: str) -> dict[str, int]:
    image = Image.load(name)
    bench = Bench(image)
    idle = min(bench.idle(200))
    # The transmitter's dew point at 24.69 °C and 42.49 %RH is 11.09 °C.
    registers = [425, 2469, 1109, 0, 0, 0, 1, 0, 0, 0, 0, 1, 1000] if name == "transmitter" else [0] * 13
    per_byte, read = bench.ask(frame("01 03 0000 000D"), frame("01 03 1A" + "".join(f"{r:04X}" for r in registers)))
    _, write = bench.ask(frame("01 10 0003 0003 06 04D2 0004 0002"), frame("01 10 0003 0003"))
    usual = bench.longest
    bench.ask(frame("01 10 0000 007B F6" + "00" * 246), frame("01 90 02"))
    burst = max(bench.burst(data) for data in bursts())
    twice = max(bench.burst(data, data) for data in bursts())
    assert not bench.mcu.reports
    stack = bench.mcu.peak_stack() - image.state
    figures = [idle, per_byte, read, write, usual, burst, twice, stack]
    print(f"{name:16}", *(f"{figure:8}" for figure in figures))
    return dict(zip(HEADINGS, figures, strict=True))


def measure_crc(name: str) -> None:
    mcu, data, costs = Mcu(Image.load(name)), random.Random(1).randbytes(254), []
    mcu.cpu.mem_write(RAM, data)
    for mcu.clock in (6, 29, 254):
        costs.append(mcu.turn())
        assert mcu.reports[-1] == crc(data[: mcu.clock])
    print(f"{name:16}", *(f"{cost:6}" for cost in costs))


def main() -> None:
    build()
    print(f"{'':16}", *(f"{heading:>8}" for heading in HEADINGS))
    faults = []
    for name in ["server-default", "server", "server-all", "transmitter"]:
        figures = measure_server(name)
        for what, limit in (LIMITS | DEFAULT_LIMITS if name == "server-default" else LIMITS).items():
            if figures[what] > limit:
                faults.append(f"{name}: {what} is {figures[what]}, and the limit is {limit}")
    measure_server("rmodbus")
    print(f"\n{'':16} {'6 B':>6} {'29 B':>6} {'254 B':>6}")
    for name in ["crc-bitwise", "crc-table", "crc-table-free"]:
        measure_crc(name)
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
