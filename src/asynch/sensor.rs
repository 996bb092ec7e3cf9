use embedded_hal_async::delay::DelayNs;
use embedded_hal_async::i2c::{Error as _, I2c};

use super::Blocking;
use crate::measurement::Measurement;
use crate::sensor::i2c::{Chip, Op};
use crate::sensor::{self, Error, I2cSensor};
use crate::time::Duration;

/// A sensor that is awaited. The I2C drivers in [`sensor`] are such over an async bus.
pub trait HumiditySensor {
    /// Takes one measurement. A device cancels it after five seconds.
    async fn measure(&mut self, delay: &mut impl DelayNs) -> Result<Measurement, Error>;

    /// The shortest time between measurements that does not warm the chip.
    fn min_period(&self) -> Duration {
        Duration::ZERO
    }
}

impl<T: HumiditySensor> HumiditySensor for &mut T {
    async fn measure(&mut self, delay: &mut impl DelayNs) -> Result<Measurement, Error> {
        T::measure(self, delay).await
    }

    fn min_period(&self) -> Duration {
        T::min_period(self)
    }
}

impl<C: Chip, I: I2c> HumiditySensor for I2cSensor<C, I> {
    async fn measure(&mut self, delay: &mut impl DelayNs) -> Result<Measurement, Error> {
        if self.script.is_interrupted() {
            self.script.rewind(false);
        }
        loop {
            let outcome = match self.script.op() {
                Op::Write(bytes) => self.i2c.write(self.address, bytes).await,
                Op::Read(buffer) => self.i2c.read(self.address, buffer).await,
                Op::Wait(length) => {
                    delay.delay_us(length.as_micros()).await;
                    Ok(())
                }
            };
            if let Some(result) = self.script.advance(outcome.map_err(|error| error.kind())) {
                return result;
            }
        }
    }

    fn min_period(&self) -> Duration {
        C::MIN_PERIOD
    }
}

impl<S: sensor::HumiditySensor> HumiditySensor for Blocking<S> {
    async fn measure(&mut self, delay: &mut impl DelayNs) -> Result<Measurement, Error> {
        loop {
            match self.inner.measure(self.elapsed) {
                Ok(measurement) => return Ok(measurement),
                Err(nb::Error::Other(error)) => return Err(error),
                Err(nb::Error::WouldBlock) => {}
            }
            // Never zero, so that other tasks get their turn.
            let length = self.inner.poll_delay(self.elapsed).max(Duration::from_micros(100));
            delay.delay_us(length.as_micros()).await;
            self.elapsed = self.elapsed + length;
        }
    }

    fn min_period(&self) -> Duration {
        self.inner.min_period()
    }
}
