//! The I2C drivers' one type, and how it plays a chip's scripts on a blocking bus.

use embedded_hal::i2c::{Error as _, I2c};

use super::heater::{Heated, Heater};
use super::plain::Plain;
use super::script::{Chip, HASTY_TRIES, Op, ScriptCursor};
use super::{Error, HumiditySensor};
use crate::measurement::Measurement;
use crate::time::{Duration, Instant};

/// The driver behind [`Sht21`](super::Sht21), [`Sht3x`](super::Sht3x), [`Sht4x`](super::Sht4x),
/// [`Hih6131`](super::Hih6131) and [`Aht20`](super::Aht20). Use those names. For another chip,
/// implement [`HumiditySensor`].
///
/// It works over a blocking or an async I2C bus. A blocking call makes one transfer at the most.
// With its bytes first, a Cortex-M0 reaches them in 136 bytes less flash.
#[derive(Debug)]
#[repr(C)]
pub struct I2cSensor<C, I> {
    pub(crate) cursor: ScriptCursor<C>,
    pub(crate) address: u8,
    /// The start and the length of the present wait.
    wait: Option<(Instant, Duration)>,
    pub(crate) i2c: I,
}

impl<C, I> I2cSensor<C, I> {
    pub(super) const fn at(chip: C, i2c: I, address: u8) -> Self {
        Self { cursor: ScriptCursor::new(chip), address, wait: None, i2c }
    }

    /// Uses another 7-bit address than the chip's usual one.
    #[must_use]
    pub const fn with_address(mut self, address: u8) -> Self {
        self.address = address;
        self
    }

    /// Gives the bus back. If the heater may be on, call
    /// [`stop_drying`](HumiditySensor::stop_drying) first.
    pub fn release(self) -> I {
        self.i2c
    }
}

impl<S: Heater, I> I2cSensor<Plain<S>, I> {
    /// Lets an SHT4x be [dried](HumiditySensor::start_drying) with its heater. The supply has to bear
    /// up to 100 mA. An SHT21 or SHT3x is heated too, but its heater is weak and meant for diagnosis.
    ///
    /// The first sample takes a second longer, in which the driver makes sure that the chip is not
    /// still warm from before a reset.
    #[must_use]
    pub fn with_heater(self) -> I2cSensor<Heated<S>, I> {
        I2cSensor::at(Heated::COLD, self.i2c, self.address)
    }
}

impl<C: Chip, I: I2c> HumiditySensor for I2cSensor<C, I> {
    #[inline(never)]
    fn measure(&mut self, now: Instant) -> nb::Result<Measurement, Error> {
        let step = self.cursor.step();
        let outcome = match self.cursor.op(&step) {
            Op::Write(bytes) => self.i2c.write(self.address, bytes),
            Op::Read(buffer) => self.i2c.read(self.address, buffer),
            Op::Wait(length) => {
                let (start, _) = *self.wait.get_or_insert((now, length));
                if now.since(start) < length {
                    return Err(nb::Error::WouldBlock);
                }
                self.wait = None;
                Ok(())
            }
        };
        Ok(self
            .cursor
            .advance(&step, outcome.map_err(|error| error.kind()))
            .ok_or(nb::Error::WouldBlock)??)
    }

    fn poll_delay(&self, now: Instant) -> Duration {
        self.wait.map_or(Duration::ZERO, |(start, length)| length.saturating_sub(now.since(start)))
    }

    fn min_period(&self) -> Duration {
        C::MIN_PERIOD
    }

    fn has_heater(&self) -> bool {
        C::HAS_HEATER
    }

    fn start_drying(&mut self) {
        self.cursor.chip.start_drying();
    }

    fn stop_drying(&mut self) -> Result<(), Error> {
        let Some(step) = self.cursor.stop_drying() else { return Ok(()) };
        self.wait = None;
        // An SHT4x has no command for it, and stops by itself.
        let Op::Write(bytes) = self.cursor.op(&step) else { return Ok(()) };
        (0..HASTY_TRIES)
            .map(|_| self.i2c.write(self.address, bytes).map_err(Error::from_i2c))
            .find(|outcome| *outcome != Err(Error::Absent))
            .unwrap_or(Err(Error::Absent))
    }
}
