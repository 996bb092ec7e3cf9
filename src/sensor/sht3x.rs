use super::i2c::{
    Chip, I2cSensor,
    Step::{self, Read, Wait, WriteWord},
};
use super::{Error, checked_words, scale};
use crate::measurement::{Humidity, Measurement, Temperature};
use crate::time::Duration;

const SOFT_RESET: [u8; 2] = [0x30, 0xA2];
/// One shot at high repeatability, with no clock stretching.
const MEASURE: [u8; 2] = [0x24, 0x00];

/// Sensirion SHT30, SHT31 or SHT35 on I2C bus `I`.
///
/// Never use it for an SHT4x: that has the same address, and takes this chip's measure command
/// for one that turns on its heater.
pub type Sht3x<I> = I2cSensor<Sht3xChip, I>;

impl<I> Sht3x<I> {
    /// At address 0x44. With the ADDR pin high, add `with_address(0x45)`.
    pub const fn new(i2c: I) -> Self {
        Self::at(i2c, 0x44)
    }
}

#[derive(Debug)]
pub enum Sht3xChip {}

impl Chip for Sht3xChip {
    const SCRIPT: &'static [Step] =
        &[Wait(2), WriteWord(SOFT_RESET), Wait(2), WriteWord(MEASURE), Wait(16), Read(0, 6)];
    const WARM_START: u8 = 3;
    // Active for a tenth of the time at the most.
    const MIN_PERIOD: Duration = Duration::from_millis(160);

    fn decode(data: &[u8; 6]) -> Result<Measurement, Error> {
        decode(data, 0, 10_000)
    }
}

/// The SHT3x and the SHT4x share all but the scale of their humidity.
#[inline]
pub(super) fn decode(data: &[u8; 6], humidity_offset: i32, humidity_span: u32) -> Result<Measurement, Error> {
    let [temperature, humidity] = checked_words(0xFF, data)?;
    Ok(Measurement::new(
        Temperature::from_hundredths(scale(temperature, -4_500, 17_500, 65_535)),
        Humidity::from_hundredths(scale(humidity, humidity_offset, humidity_span, 65_535)),
    ))
}
