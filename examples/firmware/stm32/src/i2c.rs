//! The sensor's bus. The controller is opened anew for each transfer, so no fault outlasts one.

use embassy_stm32::gpio::{Level, OutputOpenDrain, Speed};
use embassy_stm32::peripherals::{DMA1_CH1, DMA1_CH2, I2C1, PA9, PA10};
use embassy_stm32::{Peri, i2c};
use embassy_time::{Duration, Timer, block_for};
use embedded_hal_async::i2c::{Error, ErrorKind, ErrorType, I2c, NoAcknowledgeSource, Operation};

pub struct Bus {
    pub controller: Peri<'static, I2C1>,
    pub scl: Peri<'static, PA9>,
    pub sda: Peri<'static, PA10>,
    pub dma: (Peri<'static, DMA1_CH1>, Peri<'static, DMA1_CH2>),
}

impl Bus {
    fn free(&mut self) -> Result<(), ErrorKind> {
        let scl = OutputOpenDrain::new(self.scl.reborrow(), Level::High, Speed::Low);
        let sda = OutputOpenDrain::new(self.sda.reborrow(), Level::High, Speed::Low);
        Ok(hygrobus::i2c::free_bus(scl, sda, || block_for(Duration::from_micros(5)))?)
    }
}

impl ErrorType for Bus {
    type Error = ErrorKind;
}

impl I2c for Bus {
    /// The sensor drivers make one operation at a time.
    async fn transaction(&mut self, address: u8, operations: &mut [Operation<'_>]) -> Result<(), ErrorKind> {
        self.free()?;
        let mut config = i2c::Config::default();
        // The default is a whole second.
        config.timeout = Duration::from_millis(10);
        let (scl, sda) = (self.scl.reborrow(), self.sda.reborrow());
        let (tx_dma, rx_dma) = (self.dma.0.reborrow(), self.dma.1.reborrow());
        let mut i2c =
            i2c::I2c::new(self.controller.reborrow(), scl, sda, tx_dma, rx_dma, crate::Irqs, config);
        let outcome = match operations {
            [Operation::Write(bytes)] => i2c.write(address, bytes).await,
            [Operation::Read(bytes)] => match i2c.read(address, bytes).await {
                // This HAL takes a chip that is still busy for a time-out. `free` finds a stuck bus.
                Err(i2c::Error::Timeout) => {
                    return Err(ErrorKind::NoAcknowledge(NoAcknowledgeSource::Address));
                }
                outcome => outcome,
            },
            _ => i2c.transaction(address, operations).await,
        };
        // The HAL does not wait for its STOP.
        Timer::after_micros(50).await;
        outcome.map_err(|error| error.kind())
    }
}
