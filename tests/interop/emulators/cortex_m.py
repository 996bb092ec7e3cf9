"""A Cortex-M core on unicorn, with what the boards use of its reset and interrupt controllers."""

import math
from abc import abstractmethod
from collections import defaultdict
from pathlib import Path

from unicorn import UC_ARCH_ARM, UC_MODE_MCLASS, UC_MODE_THUMB, Uc, UcError
from unicorn.arm_const import UC_ARM_REG_BASEPRI, UC_ARM_REG_LR, UC_ARM_REG_PC, UC_ARM_REG_PRIMASK, UC_ARM_REG_SP

from . import elf
from .i2c import I2cBus
from .machine import Machine
from .sensors import Sensor

# Time moves on after each slice. That makes 8 million instructions a second: far fewer than any of the chips'.
SLICE, SLICE_MICROS = 200, 25
RAM = 0x2000_0000
ISER, ICER, ISPR, ICPR, AIRCR = 0xE000_E100, 0xE000_E180, 0xE000_E200, 0xE000_E280, 0xE000_ED0C
# Where an interrupt handler returns to, and waits to be noticed.
LANDING, BRANCH_TO_SELF, WFE = 0x1FFF_0000, b"\xfe\xe7", b"\x20\xbf"


class CortexM(Machine):
    """A subclass models the peripherals. A register that it leaves alone reads what was written."""

    def __init__(self, image: Path, model: int, flash: range, ram_size: int, vectors: int, sensor: Sensor) -> None:
        super().__init__()
        self.i2c = I2cBus(sensor)
        # The times at which a write or an erase of flash has begun.
        self.stalls: list[float] = []
        self.vectors = vectors
        self.cpu = Uc(UC_ARCH_ARM, UC_MODE_THUMB | UC_MODE_MCLASS)
        self.cpu.ctl_set_cpu_model(model)
        self.cpu.mem_map(flash.start, len(flash))
        self.cpu.mem_write(flash.start, b"\xff" * len(flash))
        for address, content in elf.segments(image).items():
            self.cpu.mem_write(address, content)
        self.cpu.mem_map(RAM, ram_size)
        self.cpu.mem_map(LANDING, 0x1000)
        self.cpu.mem_write(LANDING, BRANCH_TO_SELF)
        for base, size in (0x4000_0000, 0x2000_0000), (0xD000_0000, 0x1000), (0xE000_0000, 0x10_0000):
            self.cpu.mmio_map(base, size, self._on_read, base, self._on_write, base)
        self.reset()

    @abstractmethod
    def read(self, address: int) -> int: ...

    @abstractmethod
    def write(self, address: int, value: int) -> None: ...

    def requests(self) -> int:
        """The interrupt lines that are high."""
        return 0

    def reset(self) -> None:
        self.boots += 1
        self.registers: defaultdict[int, int] = defaultdict(int)
        self.watchdog_ends = math.inf
        self._enabled = self._pending = 0
        self._is_reset_due = False
        self.wire.drive(self.now, False)
        self.i2c.release(self.now)
        self.cpu.reg_write(UC_ARM_REG_PRIMASK, 0)
        self.cpu.reg_write(UC_ARM_REG_SP, self._vector(0))
        self._pc = self._vector(1)

    def request_reset(self) -> None:
        """It comes at the end of the present slice."""
        self._is_reset_due = True

    def stall(self, micros: float, is_transferring: bool) -> None:
        """The flash stops the CPU."""
        if is_transferring:
            self.wire.faults.append("flash was written during an I2C transfer")
        self.stalls.append(self.now)
        self.now += micros

    @property
    def has_watchdog(self) -> bool:
        return self.watchdog_ends < math.inf

    def run(self, micros: float) -> None:
        end = self.now + micros
        while self.now < end:
            self._slice()
            if self._is_reset_due or self.now > self.watchdog_ends:
                self.reset()
            due = (self._pending | self.requests()) & self._enabled
            if due and not any(self.cpu.reg_read(mask) for mask in (UC_ARM_REG_PRIMASK, UC_ARM_REG_BASEPRI)):
                self._interrupt((due & -due).bit_length() - 1)

    def _vector(self, number: int) -> int:
        return int.from_bytes(self.cpu.mem_read(self.vectors + 4 * number, 4), "little")

    def _slice(self) -> None:
        try:
            self.cpu.emu_start(self._pc | 1, 0, count=SLICE)
        except UcError:
            # Unicorn stops behind a WFE as if it were invalid. Waking for no reason is allowed.
            if self.cpu.mem_read(self.cpu.reg_read(UC_ARM_REG_PC) - 2, 2) != WFE:
                raise
        self._pc = self.cpu.reg_read(UC_ARM_REG_PC)
        self.now += SLICE_MICROS

    def _interrupt(self, number: int) -> None:
        """Runs a handler to its end. All have the same priority."""
        self._pending &= ~(1 << number)
        context, pc = self.cpu.context_save(), self._pc
        self.cpu.reg_write(UC_ARM_REG_SP, self.cpu.reg_read(UC_ARM_REG_SP) - 32 & ~7)
        self.cpu.reg_write(UC_ARM_REG_LR, LANDING | 1)
        self._pc = self._vector(16 + number)
        while self._pc != LANDING and not self._is_reset_due and self.now <= self.watchdog_ends:
            self._slice()
        self.cpu.context_restore(context)
        self._pc = pc

    def _on_read(self, _cpu: Uc, offset: int, _size: int, base: int) -> int:
        return self.read(base + offset)

    def _on_write(self, _cpu: Uc, offset: int, _size: int, value: int, base: int) -> None:
        address = base + offset
        # The interrupt controller's registers come in runs, each with 32 lines to a word.
        run, lines = address & ~0x7F, value << 8 * (address & 0x7F)
        if run == ISER:
            self._enabled |= lines
        elif run == ICER:
            self._enabled &= ~lines
        elif run == ISPR:
            self._pending |= lines
        elif run == ICPR:
            self._pending &= ~lines
        elif address == AIRCR:
            self._is_reset_due = value & 4 != 0
        else:
            self.write(address, value)
