"""The boards' firmware on an I2C bus that is stuck, cut off in mid-read, or in use when a save is due."""

import struct
from itertools import pairwise

import pytest
from emulators.cortex_m import CortexM
from harness import rtu
from test_boards import SET_ADDRESS, STATUS, TRANSMITTERS, WITH_STORE, machine, on, read

__all__ = ["machine"]

OK, ERROR = 1, 2


def status_after(machine: CortexM, seconds: float, unit: int = 1) -> int:
    """Each request in that time has to be answered too."""
    end = machine.now + seconds * 1e6
    while machine.now < end:
        machine.run(70_000)
        (status,) = read(machine, STATUS, 1, unit)
    return status


@on(*TRANSMITTERS)
@pytest.mark.parametrize("line", ["SDA", "SCL"])
def test_a_unit_answers_while_a_line_is_stuck_and_then_recovers(machine: CortexM, line: str) -> None:
    machine.i2c.hold_low(line)
    machine.reset()
    assert status_after(machine, 2.3) == ERROR
    machine.i2c.hold_low()
    assert status_after(machine, 1.2) == OK

    # The second time it comes in the middle of a read.
    def stick() -> None:
        machine.i2c.hold_low(line)
        machine.i2c.release(machine.now)

    machine.i2c.in_mid_read = stick
    assert status_after(machine, 3.3) == ERROR
    machine.i2c.hold_low()
    assert status_after(machine, 1.2) == OK
    assert (read(machine, 0, 2), machine.boots) == ([425, 2469], 2)


@on(*TRANSMITTERS)
def test_a_reset_in_mid_read_leaves_sda_low_and_the_unit_frees_it(machine: CortexM) -> None:
    machine.i2c.in_mid_read = machine.request_reset
    while machine.boots == 1:
        machine.run(25)
    assert not machine.i2c.sda
    assert (status_after(machine, 1.3), machine.boots) == (OK, 2)


@on(*TRANSMITTERS)
def test_a_sensor_that_is_slower_than_its_datasheet_is_waited_for(machine: CortexM) -> None:
    machine.i2c.sensor.slowness = 15_000
    # Three samples that fail would show as an error.
    assert status_after(machine, 3.3) == OK


@on(*WITH_STORE)
def test_a_save_at_any_point_of_a_transfer_waits_for_its_end(machine: CortexM) -> None:
    """The machine notes a fault if flash is written during a transfer."""

    def broadcast(address: int) -> float:
        machine.wire.send(machine.now, rtu(struct.pack(">2B2HB3H", 0, 16, 3, 3, 6, 1234, SET_ADDRESS, address)))
        return machine.now

    # A first save shows how long a broadcast takes to reach the flash, and a sample when the next is due.
    machine.run(350_000)
    sent = broadcast(2)
    machine.run(2.1e6 - machine.now)
    lead = machine.stalls[0] - sent

    offsets = range(-300, 700, 150)
    for address, offset in enumerate(offsets, start=3):
        # A sample has several transfers, and begins after a long pause.
        last = max(start for before, start in pairwise(machine.i2c.starts) if start - before > 300_000)
        machine.run((last + offset - lead - machine.now) % 1e6)
        broadcast(address)
        machine.run(100_000)
    transfers = len(machine.i2c.starts)
    assert status_after(machine, 1.1, unit=2 + len(offsets)) == OK
    assert len(machine.i2c.starts) > transfers
