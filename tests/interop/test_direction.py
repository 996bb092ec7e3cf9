"""The `rs485` example and the simulator on a pseudo-terminal, bare and with a stand-in for a UART's driver."""

import os
import select
import subprocess
import tty
from collections.abc import Iterator
from pathlib import Path

import pytest
from harness import DEBUG, PATIENCE, SIMULATOR, Program, read_line, rtu, running

EXAMPLE = DEBUG / "examples/rs485"
# From linux/serial.h.
ENABLED, RTS_ON_SEND, RTS_AFTER_SEND = 1, 2, 4


@pytest.fixture(scope="module")
def preload(tmp_path_factory: pytest.TempPathFactory) -> str:
    library = tmp_path_factory.mktemp("driver") / "uart_driver.so"
    source = Path(__file__).with_name("uart_driver.c")
    subprocess.run(["gcc", "-Wall", "-Werror", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    return f"LD_PRELOAD={library}"


@pytest.fixture
def terminal() -> Iterator[tuple[int, str]]:
    near, far = os.openpty()
    tty.setraw(far)
    yield near, os.ttyname(far)
    os.close(near)
    os.close(far)


@pytest.mark.parametrize(
    ("direction", "calls"),
    [
        ("rts", ["rts 0", "rts 1", "write 7", "rts 0"]),
        ("rts-inverted", ["rts 1", "rts 0", "write 7", "rts 1"]),
        ("kernel", [f"rs485 {ENABLED | RTS_ON_SEND}", "write 7"]),
        ("kernel-inverted", [f"rs485 {ENABLED | RTS_AFTER_SEND}", "write 7"]),
    ],
)
@pytest.mark.parametrize("program", [[EXAMPLE, "{}", "{}"], [SIMULATOR, "--port={}", "--direction={}"]])
def test_the_transceiver_sends_only_for_a_reply(
    preload: str, terminal: tuple[int, str], program: list[str], direction: str, calls: list[str]
) -> None:
    near, path = terminal
    command = [program[0], program[1].format(path), program[2].format(direction)]
    with running("env", preload, f"UART_POLARITIES={RTS_ON_SEND | RTS_AFTER_SEND}", *command) as process:
        Program(process)
        os.write(near, rtu(bytes([1, 3, 0, 5, 0, 1])))
        assert select.select([near], [], [], PATIENCE)[0]
        assert os.read(near, 256) == rtu(bytes([1, 3, 2, 0, 0]))
        seen: list[str] = []
        while len(seen) < len(calls):
            # To set a level again changes nothing.
            if [line := read_line(process.stderr)] != seen[-1:]:
                seen.append(line)
        assert seen == calls


def complaint(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert (done.returncode, done.stdout) == (1, "")
    return done.stderr


@pytest.mark.parametrize(("direction", "words"), [("rts", "has no RTS line"), ("kernel", "has no RS-485 mode")])
def test_a_port_that_cannot_switch_says_so(terminal: tuple[int, str], direction: str, words: str) -> None:
    assert f"this port {words}" in complaint(EXAMPLE, terminal[1], direction)


def test_so_does_a_driver_that_drops_the_polarity_in_silence(preload: str, terminal: tuple[int, str]) -> None:
    text = complaint("env", preload, f"UART_POLARITIES={RTS_ON_SEND}", EXAMPLE, terminal[1], "kernel-inverted")
    assert text.splitlines()[:2] == [f"rs485 {ENABLED | RTS_ON_SEND}", "rs485 0"]
    assert "no RS-485 mode with that polarity" in text
