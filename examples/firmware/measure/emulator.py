"""The made-up MCU of `images/src/lib.rs`, on an emulated Cortex-M0 that counts its instructions."""

from collections import deque
from enum import IntEnum, auto

from images import Image
from unicorn import UC_ARCH_ARM, UC_HOOK_CODE, UC_MODE_MCLASS, UC_MODE_THUMB, Uc
from unicorn.arm_const import UC_ARM_REG_PC, UC_ARM_REG_SP, UC_CPU_ARM_CORTEX_M0

RAM, RAM_SIZE = 0x2000_0000, 0x4000
PAINT = 0xA5
# An SHT21's two replies: 24.69 °C and 42.49 %RH.
SHT21 = {0xF3: b"\x68\x38\x1e", 0xF5: b"\x63\x52\x64"}


class Register(IntEnum):
    CLOCK = 0
    UART_STATUS = auto()
    UART_DATA = auto()
    UART_CONFIG = auto()
    PINS_IN = auto()
    PINS_SET = auto()
    PINS_CLEAR = auto()
    DUTY = auto()
    I2C_START = auto()
    I2C_DATA = auto()
    I2C_STATUS = auto()
    FLASH_ADDRESS = auto()
    FLASH_DATA = auto()
    FLASH_ERASE = auto()
    FLASH_STATUS = auto()
    RESET = auto()
    REPORT = auto()


class Mcu:
    def __init__(self, image: Image, flash: bytes | bytearray = b"\xff" * 2048) -> None:
        self.clock = 0
        self.received: deque[int] = deque()
        self.sent = bytearray()
        # The instructions from the start of the turn to the first byte that it sent.
        self.sent_after = 0
        self._refusals = 0
        self.reports: list[int] = []
        self.flash = bytearray(flash)
        # What the sensor has to be read after each command.
        self.replies = dict(SHT21)
        self._flash_address = 0
        # In the latest turn.
        self.has_read_sensor = False
        self._i2c: deque[int] = deque()
        self._executed = 0

        self.cpu = Uc(UC_ARCH_ARM, UC_MODE_THUMB | UC_MODE_MCLASS)
        self.cpu.ctl_set_cpu_model(UC_CPU_ARM_CORTEX_M0)
        self.cpu.mem_map(0, 0x10000)
        self.cpu.mem_write(*image.sections[".text"])
        self.cpu.mem_map(RAM, RAM_SIZE)
        self.cpu.mem_write(RAM, bytes([PAINT]) * RAM_SIZE)
        self.cpu.mmio_map(0x4000_0000, 0x1000, self._read, None, self._write, None)
        self.cpu.hook_add(UC_HOOK_CODE, self._step)
        self.cpu.reg_write(UC_ARM_REG_SP, RAM + RAM_SIZE)
        # Each turn of an image's loop begins by reading the clock. A first run finds that place.
        self._loop_start = self._address = -1
        self.cpu.emu_start(image.entry, 0, count=100_000)
        assert self._loop_start >= 0
        # The instructions up to the end of the first turn.
        self.start_up = self._executed

    def turn(self) -> int:
        """Runs one turn of the main loop, and gives the instructions that it took."""
        self._executed = self.sent_after = 0
        self.has_read_sensor = False
        self.cpu.emu_start(self.cpu.reg_read(UC_ARM_REG_PC) | 1, 0, count=1_000_000)
        assert self._address == self._loop_start, "the turn never ended"
        return self._executed

    def peak_stack(self) -> int:
        return len(bytes(self.cpu.mem_read(RAM, RAM_SIZE)).lstrip(bytes([PAINT])))

    def _step(self, cpu: Uc, address: int, _size: int, _: None) -> None:
        self._address = address
        if address == self._loop_start and self._executed > 0:
            cpu.emu_stop()
        else:
            self._executed += 1

    def _read(self, _cpu: Uc, offset: int, _size: int, _: None) -> int:
        match offset // 4:
            case Register.CLOCK:
                self._loop_start = self._address
                return self.clock
            case Register.UART_STATUS:
                # The UART is full for a moment after each byte.
                has_room, self._refusals = not self._refusals, max(self._refusals - 1, 0)
                return 0b1000 | has_room << 2 | bool(self.received)
            case Register.UART_DATA:
                return self.received.popleft()
            case Register.PINS_IN:
                return 0xFFFF_FFFF
            case Register.I2C_DATA:
                self.has_read_sensor = True
                return self._i2c.popleft()
            case Register.FLASH_DATA:
                self._flash_address += 1
                return self.flash[self._flash_address - 1]
        return 0

    def _write(self, _cpu: Uc, offset: int, _size: int, value: int, _: None) -> None:
        match offset // 4:
            case Register.UART_DATA:
                self.sent.append(value)
                self.sent_after, self._refusals = self.sent_after or self._executed, 2
            case Register.I2C_DATA:
                self._i2c = deque(self.replies.get(value, b""))
            case Register.FLASH_ADDRESS:
                self._flash_address = value
            case Register.FLASH_DATA:
                self.flash[self._flash_address] &= value
                self._flash_address += 1
            case Register.FLASH_ERASE:
                self.flash[self._flash_address : value] = b"\xff" * (value - self._flash_address)
            case Register.REPORT:
                self.reports.append(value)
