"""An RP2040, wired as `examples/firmware/pico` says. Its boot ROM is stood in for, and boot2 skipped."""

import math
import struct
from collections import deque
from enum import IntEnum
from pathlib import Path

from unicorn import UC_HOOK_CODE, Uc
from unicorn.arm_const import UC_ARM_REG_R0, UC_ARM_REG_R1, UC_ARM_REG_R2, UC_CPU_ARM_CORTEX_M0

from .cortex_m import CortexM
from .sensors import Sht21
from .wire import Format

FLASH = range(0x1000_0000, 0x1020_0000)
CLOCK = 125e6
DE, SDA, SCL = 1 << 2, 1 << 4, 1 << 5
I2C_RESET, BYTE_MICROS = 1 << 3, 90
TIMER_IRQ, UART_IRQ, I2C_IRQ = 1, 1 << 20, 1 << 23
FIFO = 32
FE, PE, OE = 0x100, 0x200, 0x800
RX_LEVEL, TX_LEVEL, RX_TIMEOUT = 0x10, 0x20, 0x40
RX_FULL, TX_EMPTY, TX_ABORT, STOP_DETECTED = 4, 0x10, 0x40, 0x200
READ, STOP, RESTART = 0x100, 0x200, 0x400
# The ROM's look-up, and the functions that it finds by their two letters. Each is a `bx lr` with a hook.
ROM_ENTRIES = dict(enumerate([b"", b"C4", b"RE", b"RP", b"IF", b"EX", b"FC"], start=0x80))
RETURN = b"\x70\x47"


class Register(IntEnum):
    CLK_REF_CTRL, CLK_REF_SELECTED = 0x4000_8030, 0x4000_8038
    CLK_SYS_CTRL, CLK_SYS_SELECTED = 0x4000_803C, 0x4000_8044
    RESET, GPIO_OUTPUT_ON, GPIO_OUTPUT_OFF = 0x4000_C000, 0xD000_0024, 0xD000_0028
    RESET_DONE, XOSC_STATUS, PLL_SYS_CS, PLL_USB_CS = 0x4000_C008, 0x4002_4004, 0x4002_8000, 0x4002_C000
    UART_DR, UART_FR, UART_IBRD, UART_FBRD = 0x4003_4000, 0x4003_4018, 0x4003_4024, 0x4003_4028
    UART_LCR_H, UART_IFLS, UART_IMSC = 0x4003_402C, 0x4003_4034, 0x4003_4038
    UART_RIS, UART_ICR = 0x4003_403C, 0x4003_4044
    I2C_TAR, I2C_DATA, I2C_MASK, I2C_RAW = 0x4004_4004, 0x4004_4010, 0x4004_4030, 0x4004_4034
    I2C_CLEAR_ABORT, I2C_CLEAR_STOP, I2C_RXFLR, I2C_ABORT = 0x4004_4054, 0x4004_4060, 0x4004_4078, 0x4004_4080
    ALARM, ARMED, TIME_HIGH, TIME_LOW, TIMER_INTR = 0x4005_4010, 0x4005_4020, 0x4005_4024, 0x4005_4028, 0x4005_4034
    WATCHDOG_CTRL, WATCHDOG_LOAD = 0x4005_8000, 0x4005_8004
    GPIO_IN, GPIO_SET, GPIO_CLEAR, SPINLOCK_31 = 0xD000_0004, 0xD000_0014, 0xD000_0018, 0xD000_017C


ALL_ONES = {Register.RESET_DONE, Register.XOSC_STATUS, Register.SPINLOCK_31}


class Pico(CortexM):
    def __init__(self, image: Path) -> None:
        super().__init__(image, UC_CPU_ARM_CORTEX_M0, FLASH, 264 * 1024, FLASH.start + 0x100, Sht21())
        # The HAL copies boot2 and calls it after each write to flash.
        self.cpu.mem_write(FLASH.start, RETURN)
        self.cpu.mem_map(0x1400_0000, 0x1000)
        self.cpu.mem_map(0, 0x1000)
        self.cpu.mem_write(0x18, struct.pack("<H", 0x101))
        self.cpu.mem_write(0x100, RETURN * len(ROM_ENTRIES))
        self.cpu.hook_add(UC_HOOK_CODE, self._rom, begin=0x100, end=0x1FF)

    def reset(self) -> None:
        super().reset()
        self._started = self.now
        self._alarm = math.inf
        self._received: deque[int] = deque()
        self._received_at = 0.0
        self._is_tx_above_level = self._has_overrun = False
        self._reset_i2c()

    def _reset_i2c(self) -> None:
        self._i2c_received: deque[int] = deque()
        self._is_addressed = self._is_hanging = False
        self._i2c_busy_until = 0.0
        for register in Register.I2C_RAW, Register.I2C_ABORT, Register.I2C_MASK:
            self.registers[register] = 0
        self.i2c.drive(self.now, True, True)

    def requests(self) -> int:
        registers = self.registers
        if self.now >= self._alarm:
            self._alarm, registers[Register.TIMER_INTR] = math.inf, 1
        uart = UART_IRQ if self._uart_status() & registers[Register.UART_IMSC] else 0
        i2c = I2C_IRQ if self._i2c_status() & registers[Register.I2C_MASK] else 0
        return TIMER_IRQ * registers[Register.TIMER_INTR] | uart | i2c

    def read(self, address: int) -> int:
        registers = self.registers
        if address in ALL_ONES:
            return 0xFFFF_FFFF
        match address:
            case Register.GPIO_IN:
                return 0xFFFF_FFFF & ~(SCL * (not self.i2c.scl) | SDA * (not self.i2c.sda))
            case Register.TIME_HIGH:
                return 0
            case Register.TIME_LOW:
                return int(self.now - self._started)
            case Register.UART_FR:
                self._receive()
                backlog = self.wire.backlog(self.now)
                return (backlog > 0) << 3 | (not self._received) << 4 | (backlog > FIFO) << 5 | (backlog <= 1) << 7
            case Register.UART_DR:
                return self._received.popleft()
            case Register.UART_RIS:
                return self._uart_status()
            case Register.I2C_RAW:
                return self._i2c_status()
            case Register.I2C_RXFLR:
                return 0 if self._is_i2c_busy() else len(self._i2c_received)
            case Register.I2C_DATA:
                return self._i2c_received.popleft()
            case Register.I2C_CLEAR_ABORT:
                registers[Register.I2C_ABORT] = 0
            case Register.I2C_CLEAR_STOP:
                registers[Register.I2C_RAW] = 0
            case Register.CLK_REF_SELECTED:
                return 1 << (registers[Register.CLK_REF_CTRL] & 3)
            case Register.CLK_SYS_SELECTED:
                return 1 << (registers[Register.CLK_SYS_CTRL] & 1)
            case Register.PLL_SYS_CS | Register.PLL_USB_CS:
                return registers[address] | 1 << 31
        return registers[address]

    def write(self, address: int, value: int) -> None:
        registers = self.registers
        if address < 0x6000_0000:
            # Three aliases of each register flip, set and clear bits.
            address, alias = address & ~0x3000, address >> 12 & 3
            old = registers[address]
            value = (value, old ^ value, old | value, old & ~value)[alias]
        match address:
            case Register.UART_DR:
                self.wire.transmit(self.now, value & 0xFF, self._format())
                self._is_tx_above_level |= self.wire.backlog(self.now) > 1 + FIFO / 8
            case Register.UART_ICR:
                registers[Register.UART_RIS] &= ~value
            case Register.GPIO_SET | Register.GPIO_CLEAR if value & DE:
                self.wire.drive(self.now, address == Register.GPIO_SET)
            case Register.GPIO_OUTPUT_ON | Register.GPIO_OUTPUT_OFF:
                # An open-drain pin is an output that is low, or else an input.
                is_high = address == Register.GPIO_OUTPUT_OFF
                self.i2c.drive(self.now, is_high if value & SCL else None, is_high if value & SDA else None)
            case Register.RESET if value & I2C_RESET:
                self._reset_i2c()
            case Register.ALARM:
                self._alarm = self.now + (value - int(self.now - self._started)) % 2**32
            case Register.ARMED:
                self._alarm = math.inf
            case Register.TIMER_INTR:
                value = 0
            case Register.I2C_DATA:
                self._i2c_command(value)
        registers[address] = value
        if address in (Register.WATCHDOG_CTRL, Register.WATCHDOG_LOAD) and registers[Register.WATCHDOG_CTRL] >> 30 & 1:
            # It counts down twice a tick, by an erratum.
            self.watchdog_ends = self.now + registers[Register.WATCHDOG_LOAD] / 2

    def _format(self) -> Format:
        control = self.registers[Register.UART_LCR_H]
        baud = CLOCK / 16 / (self.registers[Register.UART_IBRD] + self.registers[Register.UART_FBRD] / 64)
        parity = "OE"[control >> 2 & 1] if control & 2 else "N"
        return Format(baud, 5 + (control >> 5 & 3), parity, 1 + (control >> 3 & 1))

    def _receive(self) -> None:
        coming = self.wire.to_chip
        while coming and coming[0].end <= self.now:
            character = coming.popleft()
            self._received_at = character.end
            if len(self._received) < FIFO:
                is_garbled = not self._format().suits(self.wire.format)
                errors = PE * character.has_bad_parity | FE * is_garbled | OE * self._has_overrun
                self._received.append(character.byte | errors)
                self._has_overrun = False
            else:
                self._has_overrun = True

    def _uart_status(self) -> int:
        """The receiver interrupts at its FIFO's level or after 32 idle bits, the transmitter on passing its own."""
        self._receive()
        if self._is_tx_above_level and self.wire.backlog(self.now) <= 1 + FIFO / 8:
            self._is_tx_above_level = False
            self.registers[Register.UART_RIS] |= TX_LEVEL
        status = self.registers[Register.UART_RIS]
        if self._received:
            status |= RX_LEVEL * (len(self._received) >= (4, 8, 16, 24, 28)[self.registers[Register.UART_IFLS] >> 3])
            status |= RX_TIMEOUT * (self.now - self._received_at >= 32e6 / self.wire.format.baud)
        return status

    def _is_i2c_busy(self) -> bool:
        return self._is_hanging or self.now < self._i2c_busy_until

    def _i2c_status(self) -> int:
        if self._is_i2c_busy():
            return 0
        is_aborted = self.registers[Register.I2C_ABORT] != 0
        return self.registers[Register.I2C_RAW] | TX_EMPTY | RX_FULL * bool(self._i2c_received) | TX_ABORT * is_aborted

    def _i2c_command(self, command: int) -> None:
        """It is carried out at once, and shows only when its bytes would have gone. A stuck bus hangs it."""
        registers, is_last = self.registers, command & STOP != 0
        self._is_hanging |= self.i2c.is_stuck or not (self._is_addressed or self.i2c.is_free)
        if registers[Register.I2C_ABORT] or self._is_hanging:
            return
        self._i2c_busy_until = max(self.now, self._i2c_busy_until) + BYTE_MICROS
        if command & RESTART or not self._is_addressed:
            self._i2c_busy_until += BYTE_MICROS
            self._is_addressed = self.i2c.start(self.now, (registers[Register.I2C_TAR] & 0x7F) << 1 | command >> 8 & 1)
        if not self._is_addressed:
            registers[Register.I2C_ABORT] = 1
        elif command & READ:
            self._i2c_received.append(self.i2c.read(self.now, is_last))
        else:
            self.i2c.write(self.now, command & 0xFF)
        if is_last or not self._is_addressed:
            self.i2c.stop(self.now)
            self._is_addressed, registers[Register.I2C_RAW] = False, STOP_DETECTED

    def _rom(self, cpu: Uc, address: int, _size: int, _: None) -> None:
        first, second, third = (cpu.reg_read(name) for name in (UC_ARM_REG_R0, UC_ARM_REG_R1, UC_ARM_REG_R2))
        match ROM_ENTRIES[address // 2]:
            case b"":
                (place,) = (place for place, code in ROM_ENTRIES.items() if code == struct.pack("<H", second))
                cpu.reg_write(UC_ARM_REG_R0, 2 * place | 1)
            case b"C4":
                cpu.mem_write(first, bytes(cpu.mem_read(second, third)))
            case b"RE":
                cpu.mem_write(FLASH.start + first, b"\xff" * second)
                self.stall(45_000, self._is_addressed or self._is_i2c_busy())
            case b"RP":
                cells = zip(cpu.mem_read(FLASH.start + first, third), cpu.mem_read(second, third), strict=True)
                cpu.mem_write(FLASH.start + first, bytes(old & new for old, new in cells))
                self.stall(400, self._is_addressed or self._is_i2c_busy())
