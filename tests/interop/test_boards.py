"""The boards' firmware, with their HALs' own code, on emulated chips. `.ci/boards` builds it."""

import os
import re
import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import pytest
from emulators import elf
from emulators.atmega328p import Atmega328p
from emulators.cortex_m import CortexM
from emulators.machine import Machine
from emulators.pico import Pico
from emulators.stm32 import BlackPill, BluePill
from emulators.stm32g0 import Stm32G0
from harness import ROOT, rtu
from test_check import CHECKS, check

FIRMWARE = ROOT / "examples/firmware"
BUILT = Path(os.environ.get("HYGROBUS_FIRMWARE", FIRMWARE / "target"))
M0, M3, M4 = (BUILT / f"thumbv{core}/release" for core in ("6m-none-eabi", "7m-none-eabi", "7em-none-eabihf"))
MACHINES: dict[str, Callable[[], Machine]] = {
    "blue-pill": lambda: BluePill(M3 / "blue-pill"),
    "stm32f4-rtic": lambda: BlackPill(M4 / "stm32f4-rtic"),
    "stm32": lambda: Stm32G0(M0 / "stm32"),
    "pico": lambda: Pico(M0 / "pico"),
    "pico-polled": lambda: Pico(M0 / "examples/polled"),
    "atmega328p": lambda: Atmega328p(BUILT / "avr-none/release/atmega328p.elf"),
}
WITH_STORE = ["blue-pill", "stm32f4-rtic", "stm32", "pico"]
TRANSMITTERS = [*WITH_STORE, "pico-polled"]
# The HCRH registers and commands that are used here.
ERRONEOUS_BYTES, STATUS = 9, 11
SET_ADDRESS, SET_BAUD, SET_PARITY, SET_STOP_BITS, RESET = range(1, 6)


def on(*names: str) -> pytest.MarkDecorator:
    return pytest.mark.parametrize("machine", names, indirect=True)


@pytest.fixture
def machine(request: pytest.FixtureRequest) -> Iterator[Machine]:
    """A chip that has started. Whatever the test, it has to keep the bus's rules and feed its watchdog."""
    machine = MACHINES[request.param]()
    machine.run(50_000)
    yield machine
    assert machine.wire.faults == []
    assert machine.has_watchdog


def read(machine: Machine, start: int, count: int, unit: int = 1, function: int = 3) -> list[int]:
    reply = machine.exchange(rtu(struct.pack(">2B2H", unit, function, start, count)))
    assert reply == rtu(bytes([unit, function, 2 * count]) + reply[3:-2])
    return list(struct.unpack(f">{count}H", reply[3:-2]))


def write(machine: Machine, start: int, values: list[int], unit: int = 1) -> None:
    head = struct.pack(">2B2H", unit, 16, start, len(values))
    request = rtu(head + struct.pack(f">B{len(values)}H", 2 * len(values), *values))
    assert machine.exchange(request, patience=1e6) == rtu(head)


def command(machine: Machine, code: int, parameter: int, unit: int = 1) -> None:
    write(machine, 3, [1234, code, parameter], unit)


def assert_checker_passes(path: str, *flags: str) -> None:
    """All but the turnaround, of which the host's clock says nothing. `Wire` checks that by the chip's."""
    status, lines = check(
        path, "--timeout=10000", "--retries=4", "--reads=20", "--wait=60", "--skip=turnaround", *flags
    )
    passed = [name for name, line in lines.items() if line.startswith("ok")]
    assert (status, passed) == (0, ["first-reply", *(name for name in CHECKS if name != "turnaround")]), lines


@on(*MACHINES)
def test_the_checker_passes(machine: Machine) -> None:
    count = 125 if isinstance(machine, Atmega328p) else 13
    with machine.terminal() as path:
        assert_checker_passes(path, f"--count={count}", "--gap=60")
    machine.run(max(0, 2.5e6 - machine.now))
    assert machine.boots == 1


@on(*TRANSMITTERS)
def test_the_sensor_is_read_and_its_loss_is_named(machine: CortexM) -> None:
    machine.run(200_000)
    assert read(machine, 0, 2) == [425, 2469]
    assert read(machine, STATUS, 1) == [1]
    machine.i2c.sensor.is_present = False
    machine.run(3.2e6)
    assert read(machine, STATUS, 1) == [0]
    assert machine.boots == 1


# The STM32G0's HAL reports no receive errors.
@on(*(name for name in TRANSMITTERS if name != "stm32"))
def test_a_parity_error_costs_its_own_request_and_no_other(machine: Machine) -> None:
    request = rtu(bytes([1, 3, 0, 0, 0, 1]))
    for place in range(len(request)):
        assert machine.exchange(request, patience=20_000, bad_parity_at=place) == b""
        assert read(machine, ERRONEOUS_BYTES, 1) == [place + 1]


@on(*TRANSMITTERS)
def test_a_unit_that_hears_itself_takes_no_notice(machine: Machine) -> None:
    machine.wire.has_echo = True
    for _ in range(3):
        write(machine, 5, [7])
        read(machine, 0, 13)
    assert machine.exchange(b"") == b""
    # Valid frames, exceptions, wrong CRCs and erroneous bytes.
    assert read(machine, 6, 4) == [7, 0, 0, 0]


@on(*WITH_STORE)
def test_new_settings_hold_at_once_and_after_a_reset(machine: Machine) -> None:
    wire = machine.wire
    command(machine, SET_ADDRESS, 17)
    for code, parameter, line in [
        (SET_BAUD, 384, replace(wire.format, baud=38400)),
        (SET_PARITY, 2, replace(wire.format, baud=38400, parity="O")),
        (SET_STOP_BITS, 2, replace(wire.format, baud=38400, parity="O", stop_bits=2)),
    ]:
        command(machine, code, parameter, unit=17)
        wire.format = line
    command(machine, RESET, 1, unit=17)
    machine.run(200_000)
    assert machine.boots == 2
    assert machine.exchange(rtu(bytes([1, 3, 0, 12, 0, 1]))) == b""
    assert read(machine, 12, 1, unit=17) == [1000]


@on("pico-polled")
def test_a_setting_that_the_hal_cannot_change_is_refused(machine: Machine) -> None:
    assert machine.exchange(rtu(struct.pack(">2B2HB3H", 1, 16, 3, 3, 6, 1234, SET_PARITY, 0))) == rtu(b"\x01\x90\x04")
    command(machine, SET_BAUD, 192)
    machine.wire.format = replace(machine.wire.format, baud=19200)
    assert read(machine, 12, 1) == [1000]


def test_a_task_of_another_priority_updates_the_map_that_the_slave_serves_and_stores() -> None:
    machine = Pico(M0 / "examples/shared")
    machine.run(50_000)
    assert read(machine, 0, 2, function=4) == [0, 0]
    write(machine, 0, [100])
    machine.run(500_000)
    _, hundredths = read(machine, 0, 2, function=4)
    assert 50 <= hundredths <= 60
    write(machine, 0, [0])
    before = read(machine, 0, 2, function=4)
    machine.reset()
    machine.run(50_000)
    assert (read(machine, 0, 1), read(machine, 0, 2, function=4)) == ([0], before)
    assert (machine.boots, machine.wire.faults) == (2, [])


@on("atmega328p")
def test_the_longest_frames_pass_with_a_16_bit_usize(machine: Machine) -> None:
    values = [521 * place + 1 for place in range(123)]
    write(machine, 2, values)
    assert read(machine, 0, 125) == [0, 0, *values]
    # 2 V out of 5 V, in ten bits.
    assert read(machine, 0, 1, function=4) == [409]


@pytest.mark.parametrize(
    ("image", "base"),
    [
        (M0 / "stm32", 0x0800_0000),
        (M0 / "pico", 0x1000_0000),
        (M3 / "blue-pill", 0x0800_0000),
        (M4 / "stm32f4-rtic", 0x0800_0000),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_the_linker_keeps_the_program_out_of_the_settings(image: Path, base: int) -> None:
    folder = FIRMWARE / image.name
    found = re.search(r"const SETTINGS.* = (\d+) \* 1024\.\.(\d+) \* 1024;", (folder / "src/main.rs").read_text())
    assert found
    start, end = (int(kibibytes) for kibibytes in found.groups())
    # The program may grow up to the settings, or starts behind them.
    assert re.search(
        rf"FLASH .* LENGTH = {start}K|_stext = ORIGIN\(FLASH\) \+ {end}K", (folder / "memory.x").read_text()
    )
    for address, content in elf.segments(image).items():
        assert address + len(content) <= base + 1024 * start or address >= base + 1024 * end
