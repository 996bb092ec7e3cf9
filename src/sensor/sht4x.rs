use super::i2c::{
    Chip, I2cSensor,
    Step::{self, Read, Wait, Write},
};
use super::{Error, sht3x};
use crate::measurement::Measurement;
use crate::time::Duration;

const SOFT_RESET: u8 = 0x94;
/// At high precision.
const MEASURE: u8 = 0xFD;

/// Sensirion SHT40, SHT41 or SHT45 on I2C bus `I`.
pub type Sht4x<I> = I2cSensor<Sht4xChip, I>;

impl<I> Sht4x<I> {
    /// At address 0x44. Some part numbers need `with_address(0x45)` or `with_address(0x46)`.
    pub const fn new(i2c: I) -> Self {
        Self::at(i2c, 0x44)
    }
}

#[derive(Debug)]
pub enum Sht4xChip {}

impl Chip for Sht4xChip {
    const SCRIPT: &'static [Step] =
        &[Wait(2), Write(SOFT_RESET), Wait(2), Write(MEASURE), Wait(10), Read(0, 6)];
    const WARM_START: u8 = 3;
    // Active for a tenth of the time at the most.
    const MIN_PERIOD: Duration = Duration::from_millis(100);

    fn decode(data: &[u8; 6]) -> Result<Measurement, Error> {
        sht3x::decode(data, -600, 12_500)
    }
}
