use super::i2c::{
    Chip, I2cSensor,
    Step::{self, Read, Wait, WriteNothing},
};
use super::{Error, scale};
use crate::measurement::{Humidity, Measurement, Temperature};
use crate::time::Duration;

const FRESH: u8 = 0;
const STALE: u8 = 1;
const FULL_SCALE: u32 = 16_382;

/// Honeywell HIH6130 or HIH6131 on I2C bus `I`.
///
/// A measurement is requested by a write of no bytes. Where the controller refuses that, as the
/// RP2040's does, the driver writes one zero byte instead.
///
/// The chip has no CRC, so a stuck data line would read as 0 %RH at -40 °C. That one pair of
/// values is taken for a failure.
pub type Hih6131<I> = I2cSensor<Hih6131Chip, I>;

impl<I> Hih6131<I> {
    /// At address 0x27.
    pub const fn new(i2c: I) -> Self {
        Self::at(i2c, 0x27)
    }
}

#[derive(Debug)]
pub enum Hih6131Chip {}

impl Chip for Hih6131Chip {
    // The first wait also outlasts the window in which a write would start command mode.
    const SCRIPT: &'static [Step] = &[Wait(75), WriteNothing, Wait(45), Read(0, 4)];
    const WARM_START: u8 = 1;
    const MIN_PERIOD: Duration = Duration::from_secs(1);
    const WRITES_NOTHING: bool = true;

    fn is_stale(data: &[u8; 6]) -> bool {
        data[0] >> 6 == STALE
    }

    fn decode(&[a, b, c, d, ..]: &[u8; 6]) -> Result<Measurement, Error> {
        let (humidity, temperature) = (u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d]));
        if a >> 6 != FRESH || humidity | temperature == 0 {
            return Err(Error::Invalid);
        }
        Ok(Measurement::new(
            Temperature::from_hundredths(scale(temperature >> 2, -4_000, 16_500, FULL_SCALE)),
            Humidity::from_hundredths(scale(humidity, 0, 10_000, FULL_SCALE)),
        ))
    }
}
