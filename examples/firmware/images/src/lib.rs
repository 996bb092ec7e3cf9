//! A made-up MCU whose registers the optimiser cannot see through. `emulator.py` plays its part.

#![no_std]

use core::convert::Infallible;

use embedded_hal::{digital, i2c, pwm};
use embedded_storage::nor_flash::{self, NorFlashErrorKind};
use hygrobus::port::{Error, Port, Received};
use hygrobus::{Instant, Line};

#[derive(Clone, Copy)]
pub enum Register {
    Clock,
    UartStatus,
    UartData,
    UartConfig,
    PinsIn,
    PinsSet,
    PinsClear,
    Duty,
    I2cStart,
    I2cData,
    I2cStatus,
    FlashAddress,
    FlashData,
    FlashErase,
    FlashStatus,
    Reset,
    Report,
}

const RX_READY: u32 = 1;
const RX_ERROR: u32 = 2;
const TX_READY: u32 = 4;
const TX_DONE: u32 = 8;

impl Register {
    #[inline(always)]
    fn pointer(self) -> *mut u32 {
        (0x4000_0000 + 4 * self as usize) as *mut u32
    }

    #[inline(always)]
    pub fn read(self) -> u32 {
        // SAFETY: the address is that of a register, which no Rust object overlaps.
        unsafe { self.pointer().read_volatile() }
    }

    #[inline(always)]
    pub fn write(self, value: u32) {
        // SAFETY: as in `read`.
        unsafe { self.pointer().write_volatile(value) }
    }
}

#[inline(always)]
pub fn now() -> Instant {
    Instant::from_micros(Register::Clock.read())
}

/// Defines the entry point. `$state` lives on its stack, and `STATE_SIZE` records how much that is.
#[macro_export]
macro_rules! entry {
    ($state:ident: $type:ty = $value:expr => $body:block) => {
        #[used]
        #[unsafe(no_mangle)]
        #[unsafe(link_section = ".state_size")]
        static STATE_SIZE: usize = size_of::<$type>();

        #[unsafe(no_mangle)]
        extern "C" fn main() -> ! {
            let $state: &mut $type = &mut $value;
            loop {
                $body
            }
        }
    };
}

/// Defines an entry point that reports one CRC method's result for as many bytes as the clock says.
#[macro_export]
macro_rules! crc_entry {
    ($method:ident) => {
        #[unsafe(no_mangle)]
        extern "C" fn main() -> ! {
            loop {
                let len = $crate::Register::Clock.read() as usize;
                // SAFETY: the emulator has put that many bytes at the start of RAM, which is unused.
                let bytes = unsafe { core::slice::from_raw_parts(0x2000_0000 as *const u8, len) };
                $crate::Register::Report.write(hygrobus::crc::$method(bytes).into());
            }
        }
    };
}

/// Defines a panic handler that cannot be linked, so an image that links has no path to a panic.
#[macro_export]
macro_rules! forbid_panics {
    () => {
        #[panic_handler]
        fn panic(_: &core::panic::PanicInfo) -> ! {
            unsafe extern "C" {
                safe fn a_panic_path_was_linked() -> !;
            }
            a_panic_path_was_linked()
        }
    };
}

/// Defines the smallest panic handler, for the crates that we compare with.
#[macro_export]
macro_rules! allow_panics {
    () => {
        #[panic_handler]
        fn panic(_: &core::panic::PanicInfo) -> ! {
            loop {}
        }
    };
}

/// A UART that stays at 9600 8E1.
pub struct FixedUart;

impl Port for FixedUart {
    fn read(&mut self, now: Instant) -> Option<Received> {
        let status = Register::UartStatus.read();
        (status & RX_READY != 0).then(|| {
            let byte = Register::UartData.read() as u8;
            Received { at: now, byte: if status & RX_ERROR == 0 { Ok(byte) } else { Err(Error::Parity) } }
        })
    }

    fn write(&mut self, _: Instant, bytes: &[u8]) -> Result<usize, Error> {
        let byte = bytes.first().filter(|_| Register::UartStatus.read() & TX_READY != 0);
        Ok(byte.map_or(0, |&byte| {
            Register::UartData.write(byte.into());
            1
        }))
    }

    fn flush(&mut self) -> Result<bool, Error> {
        Ok(Register::UartStatus.read() & TX_DONE != 0)
    }

    fn line(&self) -> Line {
        Line::DEFAULT
    }
}

/// The same UART, with settings that can be changed.
pub struct Uart(pub Line);

impl Port for Uart {
    fn read(&mut self, now: Instant) -> Option<Received> {
        FixedUart.read(now)
    }

    fn write(&mut self, now: Instant, bytes: &[u8]) -> Result<usize, Error> {
        FixedUart.write(now, bytes)
    }

    fn flush(&mut self) -> Result<bool, Error> {
        FixedUart.flush()
    }

    fn line(&self) -> Line {
        self.0
    }

    fn supports(&self, _: Line) -> bool {
        true
    }

    fn set_line(&mut self, line: Line) -> Result<(), Error> {
        Register::UartConfig.write(line.baud.get() << 4 | (line.parity as u32) << 2 | line.stop_bits as u32);
        self.0 = line;
        Ok(())
    }
}

/// An output pin.
pub struct Output<const BIT: u32>;

impl<const BIT: u32> digital::ErrorType for Output<BIT> {
    type Error = Infallible;
}

impl<const BIT: u32> digital::OutputPin for Output<BIT> {
    fn set_low(&mut self) -> Result<(), Infallible> {
        Register::PinsClear.write(1 << BIT);
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        Register::PinsSet.write(1 << BIT);
        Ok(())
    }
}

/// An input pin, by its number.
pub struct Input(pub u8);

impl digital::ErrorType for Input {
    type Error = Infallible;
}

impl digital::InputPin for Input {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(Register::PinsIn.read() >> self.0 & 1 == 1)
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        self.is_high().map(|is_high| !is_high)
    }
}

pub struct Pwm;

impl pwm::ErrorType for Pwm {
    type Error = Infallible;
}

impl pwm::SetDutyCycle for Pwm {
    fn max_duty_cycle(&self) -> u16 {
        4095
    }

    fn set_duty_cycle(&mut self, duty: u16) -> Result<(), Infallible> {
        Register::Duty.write(duty.into());
        Ok(())
    }
}

pub struct I2c;

impl i2c::ErrorType for I2c {
    type Error = i2c::ErrorKind;
}

impl I2c {
    fn status() -> Result<(), i2c::ErrorKind> {
        match Register::I2cStatus.read() {
            0 => Ok(()),
            1 => Err(i2c::ErrorKind::NoAcknowledge(i2c::NoAcknowledgeSource::Unknown)),
            _ => Err(i2c::ErrorKind::Bus),
        }
    }
}

impl i2c::I2c for I2c {
    fn write(&mut self, address: u8, bytes: &[u8]) -> Result<(), Self::Error> {
        Register::I2cStart.write(address.into());
        bytes.iter().for_each(|&byte| Register::I2cData.write(byte.into()));
        Self::status()
    }

    fn read(&mut self, address: u8, bytes: &mut [u8]) -> Result<(), Self::Error> {
        Register::I2cStart.write(address.into());
        bytes.iter_mut().for_each(|byte| *byte = Register::I2cData.read() as u8);
        Self::status()
    }

    fn transaction(&mut self, address: u8, operations: &mut [i2c::Operation<'_>]) -> Result<(), Self::Error> {
        operations.iter_mut().try_for_each(|operation| match operation {
            i2c::Operation::Write(bytes) => self.write(address, bytes),
            i2c::Operation::Read(bytes) => self.read(address, bytes),
        })
    }
}

/// Two pages of flash, behind an address register that counts up.
pub struct Flash;

impl Flash {
    fn status() -> Result<(), NorFlashErrorKind> {
        if Register::FlashStatus.read() == 0 { Ok(()) } else { Err(NorFlashErrorKind::Other) }
    }
}

impl nor_flash::ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl nor_flash::ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        Register::FlashAddress.write(offset);
        bytes.iter_mut().for_each(|byte| *byte = Register::FlashData.read() as u8);
        Self::status()
    }

    fn capacity(&self) -> usize {
        2048
    }
}

impl nor_flash::NorFlash for Flash {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = 1024;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        Register::FlashAddress.write(from);
        Register::FlashErase.write(to);
        Self::status()
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        Register::FlashAddress.write(offset);
        bytes.iter().for_each(|&byte| Register::FlashData.write(byte.into()));
        Self::status()
    }
}

/// Thirteen holding registers, with functions 03 and 16.
pub struct Thirteen(pub [u16; 13]);

impl hygrobus::RegisterBank for Thirteen {
    fn functions(&self) -> hygrobus::Functions {
        hygrobus::Functions::READ_HOLDING | hygrobus::Functions::WRITE_REGISTERS
    }

    fn read_holding(&mut self, registers: hygrobus::RegistersMut<'_>) -> Result<(), hygrobus::Exception> {
        registers.copy_from(&self.0)
    }

    fn write_holding(&mut self, registers: hygrobus::Registers<'_>) -> Result<(), hygrobus::Exception> {
        registers.copy_to(&mut self.0)
    }
}

/// Hands an error to the firmware, so that the code which reports it is linked.
#[inline(always)]
pub fn report<E>(result: Result<(), E>) {
    if let Err(error) = result {
        Register::Report.write(core::ptr::from_ref(&error).expose_provenance() as u32);
    }
}
