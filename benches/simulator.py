"""The simulator's idle CPU time and reply time with 247 units, beside those with one. Linux only.

cargo build --release --features cli && python3 benches/simulator.py target/release/hygrobus-sim
"""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROUNDS = 5
IDLE_SECONDS = 8
READS = 200
MIXED = ["--unit=2-100", "--unit=101-150:hcrh-hih6131", "--unit=151-200:th", "--unit=201-247:wi-sht10"]
# Unit 1 comes last, so it is found last.
BUSES = {"1 unit": [], "247 units": [*MIXED, "--unit=1"]}
REQUEST = bytes.fromhex("01 03 00 00 00 02 C4 0B")
REPLY_LEN = 9


@contextmanager
def simulator(program: str, flags: list[str]) -> Iterator[tuple[int, int]]:
    """Its process ID, and its port."""
    with subprocess.Popen([program, *flags], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout is not None
            port = os.open(process.stdout.readline().split()[-1], os.O_RDWR | os.O_NOCTTY)
            yield process.pid, port
            os.close(port)
        finally:
            process.terminate()


def cpu_seconds(pid: int) -> float:
    return sum(int(task.read_text().split()[0]) for task in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def idle_percent(pid: int) -> float:
    # The thread that reads stdin ends soon after the start, and its file in /proc goes with it.
    time.sleep(1)
    before, started = cpu_seconds(pid), time.monotonic()
    time.sleep(IDLE_SECONDS)
    return 100 * (cpu_seconds(pid) - before) / (time.monotonic() - started)


def reply_millis(port: int) -> float:
    started, left = time.perf_counter(), REPLY_LEN
    os.write(port, REQUEST)
    while left:
        left -= len(os.read(port, left))
    return 1000 * (time.perf_counter() - started)


def spread(runs: list[float]) -> str:
    return f"{statistics.median(runs):.2f} ({min(runs):.2f} to {max(runs):.2f})"


def main() -> None:
    idle: dict[str, list[float]] = {name: [] for name in BUSES}
    replies: dict[str, list[float]] = {name: [] for name in BUSES}
    for _ in range(ROUNDS):
        for name, flags in BUSES.items():
            with simulator(sys.argv[1], flags) as (pid, port):
                idle[name].append(idle_percent(pid))
                replies[name].append(statistics.median(reply_millis(port) for _ in range(READS)))
    alone = statistics.median(replies["1 unit"])
    for name in BUSES:
        ratio = statistics.median(replies[name]) / alone
        print(f"{name}: idle {spread(idle[name])} % of a core, reply {spread(replies[name])} ms, {ratio:.3f} of one's")


if __name__ == "__main__":
    main()
