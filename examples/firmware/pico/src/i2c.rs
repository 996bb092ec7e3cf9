//! The sensor's bus. The controller is opened anew for each transfer, so no fault outlasts one.

use embassy_rp::gpio::{Level, OutputOpenDrain};
use embassy_rp::peripherals::{I2C0, PIN_4, PIN_5};
use embassy_rp::{Peri, i2c};
use embassy_time::{Duration, block_for, with_timeout};
use embedded_hal_async::i2c::{Error, ErrorKind, ErrorType, I2c, Operation};

pub struct Bus {
    pub controller: Peri<'static, I2C0>,
    pub scl: Peri<'static, PIN_5>,
    pub sda: Peri<'static, PIN_4>,
}

impl ErrorType for Bus {
    type Error = ErrorKind;
}

impl I2c for Bus {
    async fn transaction(&mut self, address: u8, operations: &mut [Operation<'_>]) -> Result<(), ErrorKind> {
        let scl = OutputOpenDrain::new(self.scl.reborrow(), Level::High);
        let sda = OutputOpenDrain::new(self.sda.reborrow(), Level::High);
        hygrobus::i2c::free_bus(scl, sda, || block_for(Duration::from_micros(5)))?;

        let (scl, sda) = (self.scl.reborrow(), self.sda.reborrow());
        let mut i2c =
            i2c::I2c::new_async(self.controller.reborrow(), scl, sda, crate::Irqs, Default::default());
        // The HAL has no time-out.
        let outcome = with_timeout(Duration::from_millis(10), i2c.transaction(address, operations)).await;
        outcome.map_err(|_| ErrorKind::Bus)?.map_err(|error| error.kind())
    }
}
