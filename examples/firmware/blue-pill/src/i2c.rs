//! The sensor's bus. The controller is opened anew for each transfer, so no fault outlasts one.

use embedded_hal::i2c::{Error, ErrorKind, ErrorType, I2c, Operation};
use stm32f1xx_hal::gpio::PinState;
use stm32f1xx_hal::i2c::{self, DutyCycle, Mode};
use stm32f1xx_hal::{pac, prelude::*, rcc::Rcc};

/// It uses I2C1, PB6 and PB7. The time-outs need the core's cycle counter to run.
pub struct Bus(pub Rcc);

impl ErrorType for Bus {
    type Error = ErrorKind;
}

impl I2c for Bus {
    fn transaction(&mut self, address: u8, operations: &mut [Operation<'_>]) -> Result<(), ErrorKind> {
        // SAFETY: nothing else uses I2C1, PB6 or PB7, and no interrupt changes port B. The HAL has
        // no way to give them back.
        let (controller, mut port) =
            unsafe { (pac::I2C1::steal(), pac::GPIOB::steal().split_without_reset(&mut self.0)) };
        let mut scl = port.pb6.into_open_drain_output_with_state(&mut port.crl, PinState::High);
        let mut sda = port.pb7.into_open_drain_output_with_state(&mut port.crl, PinState::High);
        // 5 µs at 48 MHz.
        hygrobus::i2c::free_bus(&mut scl, &mut sda, || cortex_m::asm::delay(240))?;

        let pins =
            (scl.into_alternate_open_drain(&mut port.crl), sda.into_alternate_open_drain(&mut port.crl));
        // The UART has no FIFO, and fast mode keeps transfers short.
        let (mode, clocks) = (Mode::fast(400.kHz(), DutyCycle::Ratio2to1), self.0.clocks);
        let mut i2c = i2c::I2c::new(controller, pins, mode, &mut self.0).blocking(250, 2, 500, 500, &clocks);
        // The HAL's own `transaction` panics. The sensor drivers make one operation at a time.
        match operations {
            [Operation::Write(bytes @ [_, ..])] => i2c.write(address, bytes).map_err(|error| error.kind()),
            [Operation::Read(bytes @ [_, ..])] => i2c.read(address, bytes).map_err(|error| error.kind()),
            _ => Err(ErrorKind::Other),
        }
    }
}
