//! Hardware that may answer anything, for all that the optimiser knows.

use core::hint::black_box;

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{self, ErrorType, InputPin, OutputPin};
use embedded_hal::{i2c, pwm};
use embedded_hal_nb::{nb, serial};
use embedded_storage::nor_flash::{self, NorFlashErrorKind};

/// A UART, a pin, a PWM channel, an I2C bus, flash and a delay in one.
pub struct Hal;

impl serial::ErrorType for Hal {
    type Error = serial::ErrorKind;
}

impl serial::Read for Hal {
    fn read(&mut self) -> nb::Result<u8, Self::Error> {
        black_box(Ok(0))
    }
}

impl serial::Write for Hal {
    fn write(&mut self, byte: u8) -> nb::Result<(), Self::Error> {
        black_box((Ok(()), byte)).0
    }

    fn flush(&mut self) -> nb::Result<(), Self::Error> {
        black_box(Ok(()))
    }
}

impl embedded_io::ErrorType for Hal {
    type Error = embedded_io::ErrorKind;
}

impl embedded_io::Read for Hal {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Self::Error> {
        black_box((Ok(1), buffer)).0
    }
}

impl embedded_io::ReadReady for Hal {
    fn read_ready(&mut self) -> Result<bool, Self::Error> {
        black_box(Ok(true))
    }
}

impl embedded_io::Write for Hal {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Self::Error> {
        black_box(Ok(bytes.len()))
    }

    fn flush(&mut self) -> Result<(), Self::Error> {
        black_box(Ok(()))
    }
}

impl embedded_io::WriteReady for Hal {
    fn write_ready(&mut self) -> Result<bool, Self::Error> {
        black_box(Ok(true))
    }
}

impl ErrorType for Hal {
    type Error = digital::ErrorKind;
}

impl InputPin for Hal {
    fn is_high(&mut self) -> Result<bool, Self::Error> {
        black_box(Ok(true))
    }

    fn is_low(&mut self) -> Result<bool, Self::Error> {
        black_box(Ok(true))
    }
}

impl OutputPin for Hal {
    fn set_low(&mut self) -> Result<(), Self::Error> {
        black_box(Ok(()))
    }

    fn set_high(&mut self) -> Result<(), Self::Error> {
        black_box(Ok(()))
    }
}

impl DelayNs for Hal {
    fn delay_ns(&mut self, nanos: u32) {
        black_box(nanos);
    }
}

impl embedded_io_async::Read for Hal {
    async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Self::Error> {
        embedded_io::Read::read(self, buffer)
    }
}

impl embedded_io_async::Write for Hal {
    async fn write(&mut self, bytes: &[u8]) -> Result<usize, Self::Error> {
        embedded_io::Write::write(self, bytes)
    }

    async fn flush(&mut self) -> Result<(), Self::Error> {
        embedded_io::Write::flush(self)
    }
}

impl pwm::ErrorType for Hal {
    type Error = pwm::ErrorKind;
}

impl pwm::SetDutyCycle for Hal {
    fn max_duty_cycle(&self) -> u16 {
        black_box(0)
    }

    fn set_duty_cycle(&mut self, duty: u16) -> Result<(), Self::Error> {
        black_box((Ok(()), duty)).0
    }
}

impl i2c::ErrorType for Hal {
    type Error = i2c::ErrorKind;
}

impl i2c::I2c for Hal {
    fn transaction(&mut self, address: u8, operations: &mut [i2c::Operation<'_>]) -> Result<(), Self::Error> {
        black_box((Ok(()), address, operations)).0
    }
}

impl nor_flash::ErrorType for Hal {
    type Error = NorFlashErrorKind;
}

impl nor_flash::ReadNorFlash for Hal {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        black_box((Ok(()), offset, bytes)).0
    }

    fn capacity(&self) -> usize {
        black_box(0)
    }
}

impl nor_flash::NorFlash for Hal {
    const WRITE_SIZE: usize = 8;
    const ERASE_SIZE: usize = 2048;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        black_box((Ok(()), from, to)).0
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        black_box((Ok(()), offset, bytes)).0
    }
}

critical_section::set_impl!(Hal);

// SAFETY: this image is never run.
unsafe impl critical_section::Impl for Hal {
    unsafe fn acquire() {}

    unsafe fn release((): ()) {}
}
