"""An STM32G031K8 on its 16 MHz oscillator, wired as `examples/firmware/stm32` says."""

from collections import deque
from enum import IntEnum
from pathlib import Path

from unicorn import UC_HOOK_MEM_WRITE, Uc
from unicorn.arm_const import UC_CPU_ARM_CORTEX_M0

from .cortex_m import CortexM
from .sensors import Sht4x
from .wire import Format

FLASH = range(0x0800_0000, 0x0801_0000)
PAGE, CLOCK, FIFO = 2048, 16e6, 8
DE, SCL_PIN, SDA_PIN = 1 << 5, 9, 10
TIMER_IRQ, I2C_IRQ, USART_IRQ, DMA_IRQS = 1 << 16, 1 << 23, 1 << 27, (1 << 9, 1 << 10, 1 << 10)
PE, FE, ORE, IDLE, RXNE, TC, TXE, ENABLED = 1, 2, 8, 0x10, 0x20, 0x40, 0x80, 3 << 21
NACKF, STOPF, I2C_TC, BUSY = 0x10, 0x20, 0x40, 0x8000
READ, START, STOP, AUTOEND = 1 << 10, 1 << 13, 1 << 14, 1 << 25
PROGRAM, ERASE, ERASE_START, LOCK = 1, 2, 1 << 16, 1 << 31
I2C_RESET = 1 << 21
# The DMA requests of I2C1, and the time of a byte at 100 kHz.
I2C_RX, I2C_TX, BYTE_MICROS = 10, 11, 90


class Register(IntEnum):
    TIM_CR1, TIM_DIER, TIM_SR, TIM_CNT = 0x4000_0400, 0x4000_040C, 0x4000_0410, 0x4000_0424
    TIM_PSC, TIM_CCR1, TIM_CCR2 = 0x4000_0428, 0x4000_0434, 0x4000_0438
    IWDG_KR, IWDG_PR, IWDG_RLR = 0x4000_3000, 0x4000_3004, 0x4000_3008
    I2C_CR1, I2C_CR2, I2C_ISR, I2C_ICR = 0x4000_5400, 0x4000_5404, 0x4000_5418, 0x4000_541C
    USART_CR1, USART_CR2, USART_BRR, USART_ISR = 0x4001_3800, 0x4001_3804, 0x4001_380C, 0x4001_381C
    USART_ICR, USART_RDR, USART_TDR, USART_PRESC = 0x4001_3820, 0x4001_3824, 0x4001_3828, 0x4001_382C
    DMA_ISR, DMA_IFCR, DMA_CCR1, DMAMUX = 0x4002_0000, 0x4002_0004, 0x4002_0008, 0x4002_0800
    RCC_CR, RCC_CFGR, RCC_APBRSTR1, RCC_BDCR, RCC_CSR = 0x4002_1000, 0x4002_1008, 0x4002_102C, 0x4002_105C, 0x4002_1060
    FLASH_KEYR, FLASH_SR, FLASH_CR = 0x4002_2008, 0x4002_2010, 0x4002_2014
    GPIOA_MODER, GPIOA_IDR, GPIOA_ODR, GPIOA_BSRR = 0x5000_0000, 0x5000_0010, 0x5000_0014, 0x5000_0018
    GPIOB_BSRR = 0x5000_0418


class Stm32G0(CortexM):
    def __init__(self, image: Path) -> None:
        super().__init__(image, UC_CPU_ARM_CORTEX_M0, FLASH, 8 * 1024, FLASH.start, Sht4x())
        self.cpu.hook_add(UC_HOOK_MEM_WRITE, self._program, begin=FLASH.start, end=FLASH.stop - 1)

    def reset(self) -> None:
        super().reset()
        self.registers.update({Register.RCC_CR: 0x500, Register.FLASH_CR: LOCK})
        self._timer_start: float | None = None
        self._ticks = 0
        self._received: deque[int] = deque()
        self._received_at: float | None = None
        self._has_sent = True
        # When the controller ends its present step: the address, or else the data.
        self._i2c_due: float | None = None

    def requests(self) -> int:
        self._catch_up()
        registers = self.registers
        lines = TIMER_IRQ if registers[Register.TIM_SR] & registers[Register.TIM_DIER] & 7 else 0
        status = self._uart_status()
        if (status | RXNE * bool(status & ORE)) & registers[Register.USART_CR1] & (IDLE | RXNE | TC | TXE):
            lines |= USART_IRQ
        if registers[Register.I2C_ISR] & registers[Register.I2C_CR1] & (NACKF | STOPF | I2C_TC):
            lines |= I2C_IRQ
        for channel, line in enumerate(DMA_IRQS):
            if registers[Register.DMA_ISR] >> 4 * channel & registers[Register.DMA_CCR1 + 20 * channel] & 2:
                lines |= line
        return lines

    def read(self, address: int) -> int:
        self._catch_up()
        value = self.registers[address]
        match address:
            case Register.TIM_CNT:
                return self._ticks & 0xFFFF
            case Register.USART_ISR:
                return self._uart_status()
            case Register.USART_RDR:
                return self._received.popleft() if self._received else 0
            case Register.I2C_ISR:
                return value | BUSY * (not self.i2c.is_free)
            # An oscillator or a clock switch is ready as soon as it is asked for.
            case Register.RCC_CR:
                return value | (value & 0x100) << 2
            case Register.RCC_CFGR:
                return value & ~0x38 | (value & 7) << 3
            case Register.RCC_BDCR | Register.RCC_CSR:
                return value & ~2 | (value & 1) << 1
            case Register.GPIOA_IDR:
                return 0xFFFF & ~((not self.i2c.scl) << SCL_PIN | (not self.i2c.sda) << SDA_PIN)
        return value

    def write(self, address: int, value: int) -> None:
        self._catch_up()
        registers = self.registers
        match address:
            case Register.TIM_CR1 if value & 1 and self._timer_start is None:
                assert registers[Register.TIM_PSC] == 15, "only a tick of 1 MHz is modelled"
                self._timer_start = self.now
            case Register.TIM_SR:
                value &= registers[address]
            case Register.USART_ICR:
                registers[Register.USART_ISR] &= ~value
                self._has_sent &= not (value & TC and self.wire.backlog(self.now) == 0)
            case Register.USART_TDR:
                self.wire.transmit(self.now, value & 0xFF, self._format())
                self._has_sent = True
            case Register.GPIOB_BSRR if value & (DE | DE << 16):
                self.wire.drive(self.now, value & DE != 0)
            case Register.GPIOA_MODER | Register.GPIOA_BSRR:
                self._drive_pins(address, value)
            case Register.IWDG_KR if value == 0xCCCC or (value == 0xAAAA and self.has_watchdog):
                # At 34 kHz, the fastest that its oscillator runs.
                ticks = (4 << registers[Register.IWDG_PR]) * (registers[Register.IWDG_RLR] + 1)
                self.watchdog_ends = self.now + ticks / 0.034
            case Register.DMA_IFCR:
                # A channel's first bit clears all four of its flags.
                registers[Register.DMA_ISR] &= ~(value | (value & 0x111) * 15)
            case Register.I2C_CR1 | Register.I2C_CR2 | Register.I2C_ICR | Register.RCC_APBRSTR1:
                value = self._control_i2c(address, value)
            case Register.FLASH_KEYR | Register.FLASH_SR | Register.FLASH_CR:
                value = self._control_flash(address, value)
        registers[address] = value

    def _drive_pins(self, address: int, value: int) -> None:
        registers = self.registers
        registers[address] = value
        if address == Register.GPIOA_BSRR:
            registers[Register.GPIOA_ODR] = registers[Register.GPIOA_ODR] & ~(value >> 16) | value & 0xFFFF
        modes, levels = registers[Register.GPIOA_MODER], registers[Register.GPIOA_ODR]
        # In mode 2 the controller has the pins.
        if modes >> 2 * SCL_PIN & 3 != 2:
            scl, sda = (modes >> 2 * pin & 3 != 1 or levels >> pin & 1 == 1 for pin in (SCL_PIN, SDA_PIN))
            self.i2c.drive(self.now, scl, sda)

    def _control_i2c(self, address: int, value: int) -> int:
        registers = self.registers
        match address:
            case Register.I2C_ICR:
                registers[Register.I2C_ISR] &= ~(value & 0x3F38)
            case Register.I2C_CR2 if value & START and self._i2c_due is None:
                registers[Register.I2C_ISR] = registers[Register.I2C_ISR] & ~I2C_TC | BUSY
                self._i2c_due = self.now + BYTE_MICROS
            case Register.I2C_CR2 if value & STOP:
                self._stop_i2c()
                return value & ~STOP
            case Register.I2C_CR1 if not value & 1:
                registers[Register.I2C_ISR], self._i2c_due = 0, None
                registers[Register.I2C_CR2] &= ~(START | STOP)
            case Register.RCC_APBRSTR1 if value & I2C_RESET:
                self.write(Register.I2C_CR1, 0)
        return value

    def _stop_i2c(self) -> None:
        self.i2c.stop(self.now)
        self.registers[Register.I2C_ISR] = self.registers[Register.I2C_ISR] & ~(BUSY | I2C_TC) | STOPF

    def _step_i2c(self) -> None:
        registers, self._i2c_due = self.registers, None
        control = registers[Register.I2C_CR2]
        is_read, count = control & READ != 0, control >> 16 & 0xFF
        if control & START:
            registers[Register.I2C_CR2] &= ~START
            if self.i2c.start(self.now, control & 0xFE | is_read):
                self._i2c_due = self.now + BYTE_MICROS * count
            else:
                registers[Register.I2C_ISR] |= NACKF
                self._stop_i2c()
            return
        request = I2C_RX if is_read else I2C_TX
        (channel,) = (channel for channel in range(3) if registers[Register.DMAMUX + 4 * channel] & 63 == request)
        base = Register.DMA_CCR1 + 20 * channel
        if is_read:
            data = bytes(self.i2c.read(self.now, place == count - 1) for place in range(count))
            self.cpu.mem_write(registers[base + 12], data)
        else:
            for byte in self.cpu.mem_read(registers[base + 12], count):
                self.i2c.write(self.now, byte)
        registers[base + 4] = 0
        registers[Register.DMA_ISR] |= 3 << 4 * channel
        if control & AUTOEND:
            self._stop_i2c()
        else:
            # SCL stays low until the firmware asks for a START or a STOP.
            registers[Register.I2C_ISR] |= I2C_TC

    def _control_flash(self, address: int, value: int) -> int:
        registers = self.registers
        match address:
            case Register.FLASH_KEYR if (registers[address], value) == (0x4567_0123, 0xCDEF_89AB):
                registers[Register.FLASH_CR] &= ~LOCK
            case Register.FLASH_SR:
                return 0
            case Register.FLASH_CR if registers[address] & LOCK:
                return registers[address]
            case Register.FLASH_CR if value & ERASE_START and value & ERASE:
                self.cpu.mem_write(FLASH.start + PAGE * (value >> 3 & 127), b"\xff" * PAGE)
                self.stall(40_000, self._is_transferring())
                return value & ~ERASE_START
        return value

    def _program(self, cpu: Uc, _access: int, address: int, size: int, _value: int, _: None) -> None:
        is_allowed = self.registers[Register.FLASH_CR] & (PROGRAM | LOCK) == PROGRAM
        if not is_allowed or cpu.mem_read(address, size) != b"\xff" * size:
            self.wire.faults.append(f"flash at {address:#x} was written while locked or not blank")
        self.stall(65, self._is_transferring())

    def _is_transferring(self) -> bool:
        return self.registers[Register.I2C_ISR] & BUSY != 0

    def _catch_up(self) -> None:
        """Does what the timer, the receiver and the I2C controller have done by now."""
        registers = self.registers
        if self._timer_start is not None and (ticks := int(self.now - self._timer_start)) > self._ticks:
            for flag, mark in (1, 0), (2, registers[Register.TIM_CCR1]), (4, registers[Register.TIM_CCR2]):
                if (ticks - mark) >> 16 > (self._ticks - mark) >> 16:
                    registers[Register.TIM_SR] |= flag
            self._ticks = ticks
        coming = self.wire.to_chip
        while coming and coming[0].end <= self.now:
            character = coming.popleft()
            self._received_at = character.end
            if len(self._received) < FIFO:
                # The ninth bit of the word is the parity bit.
                self._received.append(character.byte | character.byte.bit_count() % 2 << 8)
                is_garbled = not self._format().suits(self.wire.format)
                registers[Register.USART_ISR] |= PE * character.has_bad_parity | FE * is_garbled
            else:
                registers[Register.USART_ISR] |= ORE
        if self._received_at is not None and self.now >= self._received_at + 1.05 * self.wire.format.character:
            registers[Register.USART_ISR] |= IDLE
            self._received_at = None
        if self._i2c_due is not None and self.now >= self._i2c_due:
            # A START waits for a free bus, and nothing moves on a stuck one.
            is_waiting = registers[Register.I2C_CR2] & START and self.i2c.scl and not self.i2c.sda
            if not is_waiting and not self.i2c.is_stuck:
                self._step_i2c()

    def _uart_status(self) -> int:
        backlog = self.wire.backlog(self.now)
        sending = TXE * (backlog <= FIFO) | TC * (backlog == 0 and self._has_sent)
        return self.registers[Register.USART_ISR] | RXNE * bool(self._received) | sending | ENABLED

    def _format(self) -> Format:
        registers = self.registers
        is_long, has_parity, is_odd = (registers[Register.USART_CR1] >> bit & 1 for bit in (12, 10, 9))
        baud = CLOCK / max(1, registers[Register.USART_BRR]) / (1, 2, 4, 6, 8)[registers[Register.USART_PRESC]]
        stop_bits = 2 if registers[Register.USART_CR2] >> 12 & 3 == 2 else 1
        return Format(baud, 8 + is_long - has_parity, "EO"[is_odd] if has_parity else "N", stop_bits)
