"""The Blue Pill and the Black Pill, wired as their boards say. Most of their peripherals are alike."""

from abc import abstractmethod
from enum import IntEnum
from itertools import accumulate
from pathlib import Path
from typing import ClassVar

from unicorn import UC_HOOK_MEM_WRITE, Uc
from unicorn.arm_const import UC_CPU_ARM_CORTEX_M3, UC_CPU_ARM_CORTEX_M4

from .cortex_m import CortexM
from .sensors import Sht21
from .wire import Format

FLASH = 0x0800_0000
BIT_BAND = range(0x4200_0000, 0x4400_0000)
PE, FE, ORE, RXNE, TC, TXE = 1, 2, 8, 0x20, 0x40, 0x80
SB, ADDR, BTF, I2C_RXNE, I2C_TXE, AF = 1, 2, 4, 0x40, 0x80, 0x400
START, STOP, SWRST, IS_MASTER = 0x100, 0x200, 0x8000, 1
PROGRAM, ERASE = 1, 2
DE, SCL_PIN, SDA_PIN = 1 << 8, 6, 7
USART_IRQ = 1 << 37


class Register(IntEnum):
    """At their addresses on the STM32F1."""

    TIM_CR1, TIM_CNT, TIM_PSC, TIM_ARR = 0x4000_0000, 0x4000_0024, 0x4000_0028, 0x4000_002C
    IWDG_KR, IWDG_PR, IWDG_RLR = 0x4000_3000, 0x4000_3004, 0x4000_3008
    I2C_CR1, I2C_DR, I2C_SR1, I2C_SR2, I2C_CCR = 0x4000_5400, 0x4000_5410, 0x4000_5414, 0x4000_5418, 0x4000_541C
    GPIOA_IDR, GPIOA_BSRR = 0x4001_0808, 0x4001_0810
    GPIOB_MODES, GPIOB_IDR, GPIOB_ODR, GPIOB_BSRR = 0x4001_0C00, 0x4001_0C08, 0x4001_0C0C, 0x4001_0C10
    USART_SR, USART_DR, USART_BRR = 0x4001_3800, 0x4001_3804, 0x4001_3808
    USART_CR1, USART_CR2 = 0x4001_380C, 0x4001_3810
    RCC_CR, RCC_CFGR = 0x4002_1000, 0x4002_1004
    FLASH_KEYR, FLASH_CR, FLASH_AR = 0x4002_2004, 0x4002_2010, 0x4002_2014
    DWT_CYCCNT = 0xE000_1004


class Stm32(CortexM):
    # The registers that this chip has elsewhere, and its bits in FLASH_CR and RCC_CFGR.
    MOVED: ClassVar[dict[int, Register]] = {}
    ERASE_START: int
    LOCK: int
    APB1_FIELD: int

    def __init__(self, image: Path, model: int, flash_size: int, ram_size: int) -> None:
        super().__init__(image, model, range(FLASH, FLASH + flash_size), ram_size, FLASH, Sht21())
        self.cpu.hook_add(UC_HOOK_MEM_WRITE, self._program, begin=FLASH, end=FLASH + flash_size - 1)

    @abstractmethod
    def pll_clock(self) -> float: ...

    @abstractmethod
    def erase(self, control: int) -> None: ...

    @abstractmethod
    def is_output(self, pin: int) -> bool:
        """Whether that pin of port B follows its output register."""

    def reset(self) -> None:
        super().reset()
        self.registers.update({Register.RCC_CR: 1, Register.FLASH_CR: self.LOCK, Register.I2C_SR2: IS_MASTER})
        self._timer_start = self.now
        self._is_start_due = self._is_transferring = self._is_stop_due = False

    def requests(self) -> int:
        return USART_IRQ if self.registers[Register.USART_CR1] & RXNE and self._receive() else 0

    def read(self, address: int) -> int:
        registers, address = self.registers, self.MOVED.get(address, address)
        value = registers[address]
        match address:
            case Register.USART_SR:
                backlog = self.wire.backlog(self.now)
                return self._receive() | TXE * (backlog <= 1) | TC * (backlog == 0)
            case Register.TIM_CNT:
                # Timers run at twice the rate of a divided bus.
                hertz = min(2 * self._bus_clock(1), self._system_clock()) / (registers[Register.TIM_PSC] + 1)
                return int((self.now - self._timer_start) * hertz / 1e6) % (registers[Register.TIM_ARR] + 1)
            case Register.GPIOA_IDR:
                return 0xFFFF
            case Register.GPIOB_IDR:
                return self.i2c.scl << SCL_PIN | self.i2c.sda << SDA_PIN
            case Register.USART_DR:
                registers[Register.USART_SR] = 0
            case Register.I2C_SR1:
                return self._i2c_status()
            case Register.I2C_SR2 if registers[Register.I2C_SR1] & ADDR:
                registers[Register.I2C_SR1] = I2C_RXNE | BTF if registers[Register.I2C_DR] & 1 else I2C_TXE
            case Register.I2C_DR:
                return self._i2c_receive()
            case Register.RCC_CR:
                return value | (value & 0x0101_0001) << 1
            case Register.RCC_CFGR:
                return value & ~0xC | (value & 3) << 2
            case Register.DWT_CYCCNT:
                return int(self.now * self._system_clock() / 1e6) % 2**32
        return value

    def write(self, address: int, value: int) -> None:
        registers = self.registers
        if address in BIT_BAND:
            word, bit = divmod((address - BIT_BAND.start) // 4, 32)
            address = 0x4000_0000 + 4 * word
            value = registers[self.MOVED.get(address, address)] & ~(1 << bit) | value << bit
        address = self.MOVED.get(address, address)
        match address:
            case Register.USART_DR:
                if self.wire.backlog(self.now) > 1:
                    self.wire.faults.append("the UART was written while full")
                self.wire.transmit(self.now, value & 0xFF, self._format())
                return
            case Register.GPIOA_BSRR if value & (DE | DE << 16):
                self.wire.drive(self.now, value & DE != 0)
            case Register.TIM_CR1:
                self._timer_start = self.now
            case Register.IWDG_KR if value == 0xCCCC or (value == 0xAAAA and self.has_watchdog):
                # At 60 kHz, the fastest that its oscillator runs on either chip.
                ticks = (4 << registers[Register.IWDG_PR]) * (registers[Register.IWDG_RLR] + 1)
                self.watchdog_ends = self.now + ticks / 0.06
            case Register.I2C_CR1:
                self._control_i2c(value)
                value &= ~(START | STOP)
            case Register.GPIOB_MODES | Register.GPIOB_BSRR:
                self._drive_pins(address, value)
            case Register.I2C_SR1:
                value &= registers[address]
            case Register.I2C_DR:
                self._i2c_send(value)
            case Register.FLASH_KEYR if (registers[address], value) == (0x4567_0123, 0xCDEF_89AB):
                registers[Register.FLASH_CR] &= ~self.LOCK
            case Register.FLASH_CR if registers[address] & self.LOCK:
                return
            case Register.FLASH_CR if value & self.ERASE_START and value & ERASE:
                self.erase(value)
                value &= ~self.ERASE_START
        registers[address] = value

    def _system_clock(self) -> float:
        assert self.registers[Register.RCC_CFGR] & 3 == 2, "only the PLL is modelled"
        return self.pll_clock()

    def _bus_clock(self, bus: int) -> float:
        code = self.registers[Register.RCC_CFGR] >> self.APB1_FIELD + 3 * (bus - 1) & 7
        return self._system_clock() / (1 << max(0, code - 3))

    def _format(self) -> Format:
        control = self.registers[Register.USART_CR1]
        is_long, has_parity, is_odd = (control >> bit & 1 for bit in (12, 10, 9))
        baud = self._bus_clock(2) / self.registers[Register.USART_BRR]
        stop_bits = 2 if self.registers[Register.USART_CR2] >> 12 & 3 == 2 else 1
        return Format(baud, 8 + is_long - has_parity, "EO"[is_odd] if has_parity else "N", stop_bits)

    def _receive(self) -> int:
        """The receiver's flags. It holds one character, and loses any more."""
        registers, coming = self.registers, self.wire.to_chip
        while coming and coming[0].end <= self.now:
            character = coming.popleft()
            if registers[Register.USART_SR] & RXNE:
                registers[Register.USART_SR] |= ORE
            else:
                is_garbled = not self._format().suits(self.wire.format)
                registers[Register.USART_SR] = RXNE | PE * character.has_bad_parity | FE * is_garbled
                # The ninth bit of the word is the parity bit.
                registers[Register.USART_DR] = character.byte | character.byte.bit_count() % 2 << 8
        return registers[Register.USART_SR]

    def _wait_for_i2c_byte(self) -> None:
        is_fast, divider = divmod(self.registers[Register.I2C_CCR], 0x8000)
        self.now += 9 * (2 + is_fast) * divider * 1e6 / self._bus_clock(1)

    def _drive_pins(self, address: int, value: int) -> None:
        registers = self.registers
        registers[address] = value
        if address == Register.GPIOB_BSRR:
            registers[Register.GPIOB_ODR] = registers[Register.GPIOB_ODR] & ~(value >> 16) | value & 0xFFFF
        levels = registers[Register.GPIOB_ODR]
        scl, sda = (not self.is_output(pin) or levels >> pin & 1 == 1 for pin in (SCL_PIN, SDA_PIN))
        self.i2c.drive(self.now, scl, sda)

    def _control_i2c(self, control: int) -> None:
        is_reading = self.registers[Register.I2C_SR1] & I2C_RXNE
        if control & SWRST or not control & 1:
            self.registers[Register.I2C_SR1] = 0
            self._is_start_due = self._is_transferring = self._is_stop_due = False
        elif control & START:
            self.registers[Register.I2C_SR1], self._is_start_due = 0, True
        elif control & STOP and is_reading:
            self._is_stop_due = True
        elif control & STOP:
            self._stop_i2c()

    def _stop_i2c(self) -> None:
        self.i2c.stop(self.now)
        self._is_transferring = self._is_stop_due = False

    def _i2c_status(self) -> int:
        """A START waits for a free bus, and nothing moves on a stuck one."""
        if self._is_start_due and (self.i2c.is_free or self._is_transferring):
            self.registers[Register.I2C_SR1], self._is_start_due, self._is_transferring = SB, False, True
        return 0 if self.i2c.is_stuck else self.registers[Register.I2C_SR1]

    def _i2c_send(self, byte: int) -> None:
        self._wait_for_i2c_byte()
        if self.registers[Register.I2C_SR1] & SB:
            self.registers[Register.I2C_SR1] = ADDR if self.i2c.start(self.now, byte) else AF
        else:
            self.registers[Register.I2C_SR1] = I2C_TXE | BTF if self.i2c.write(self.now, byte) else AF

    def _i2c_receive(self) -> int:
        """The controller reads ahead, so a HAL asks for the STOP while it has up to two bytes yet to take."""
        self._wait_for_i2c_byte()
        is_last = self._is_stop_due and not self.i2c.sensor.has_data
        byte = self.i2c.read(self.now, is_last)
        if is_last:
            self._stop_i2c()
        return byte

    def _program(self, cpu: Uc, _access: int, address: int, size: int, _value: int, _: None) -> None:
        is_allowed = self.registers[Register.FLASH_CR] & (PROGRAM | self.LOCK) == PROGRAM
        if not is_allowed or cpu.mem_read(address, size) != b"\xff" * size:
            self.wire.faults.append(f"flash at {address:#x} was written while locked or not blank")
        self.stall(70, self._is_transferring)


class BluePill(Stm32):
    """An STM32F103C8 with an 8 MHz crystal."""

    ERASE_START, LOCK, APB1_FIELD = 1 << 6, 1 << 7, 8

    def __init__(self, image: Path) -> None:
        super().__init__(image, UC_CPU_ARM_CORTEX_M3, 64 * 1024, 20 * 1024)

    def pll_clock(self) -> float:
        config = self.registers[Register.RCC_CFGR]
        return (8e6 if config >> 16 & 3 == 1 else 4e6) * ((config >> 18 & 15) + 2)

    def erase(self, control: int) -> None:
        self.cpu.mem_write(self.registers[Register.FLASH_AR] & ~0x3FF, b"\xff" * 1024)
        self.stall(40_000, self._is_transferring)

    def is_output(self, pin: int) -> bool:
        # Two bits give its speed, and a third says whether a peripheral has it.
        mode = self.registers[Register.GPIOB_MODES] >> 4 * pin
        return mode & 3 != 0 and mode & 8 == 0


class BlackPill(Stm32):
    """An STM32F401CC with a 25 MHz crystal."""

    ERASE_START, LOCK, APB1_FIELD = 1 << 16, 1 << 31, 10
    MOVED: ClassVar[dict[int, Register]] = {
        **{0x4001_1000 + offset: Register(Register.USART_SR + offset) for offset in range(0, 0x14, 4)},
        0x4002_0010: Register.GPIOA_IDR,
        0x4002_0018: Register.GPIOA_BSRR,
        0x4002_0400: Register.GPIOB_MODES,
        0x4002_0410: Register.GPIOB_IDR,
        0x4002_0418: Register.GPIOB_BSRR,
        0x4002_3800: Register.RCC_CR,
        0x4002_3808: Register.RCC_CFGR,
        0x4002_3C04: Register.FLASH_KEYR,
        0x4002_3C10: Register.FLASH_CR,
    }
    PLLCFGR, FLASH_SIZE = 0x4002_3804, 0x1FFF_7A22
    SECTOR_STARTS = tuple(accumulate((1024 * size for size in (16, 16, 16, 16, 64, 128)), initial=FLASH))

    def __init__(self, image: Path) -> None:
        super().__init__(image, UC_CPU_ARM_CORTEX_M4, 256 * 1024, 64 * 1024)
        self.cpu.mem_map(self.FLASH_SIZE & ~0xFFF, 0x1000)
        self.cpu.mem_write(self.FLASH_SIZE, (256).to_bytes(2, "little"))

    def pll_clock(self) -> float:
        config = self.registers[self.PLLCFGR]
        source = 25e6 if config >> 22 & 1 else 16e6
        return source / (config & 63) * (config >> 6 & 511) / (2 + 2 * (config >> 16 & 3))

    def erase(self, control: int) -> None:
        start, end = self.SECTOR_STARTS[control >> 3 & 15 :][:2]
        self.cpu.mem_write(start, b"\xff" * (end - start))
        self.stall(800_000, self._is_transferring)

    def is_output(self, pin: int) -> bool:
        return self.registers[Register.GPIOB_MODES] >> 2 * pin & 3 == 1
