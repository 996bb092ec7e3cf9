use super::i2c::{
    Chip, I2cSensor,
    Step::{self, Read, Wait, Write},
};
use super::{Error, checked_words, scale};
use crate::measurement::{Humidity, Measurement, Temperature};
use crate::time::Duration;

const SOFT_RESET: u8 = 0xFE;
// The "no hold" commands, which leave the bus free during the conversion.
const MEASURE_TEMPERATURE: u8 = 0xF3;
const MEASURE_HUMIDITY: u8 = 0xF5;

const STATUS_BITS: u16 = 0b11;
const IS_HUMIDITY: u16 = 0b10;

/// Sensirion SHT21 (and SHT20, SHT25) on I2C bus `I`, at full resolution.
pub type Sht21<I> = I2cSensor<Sht21Chip, I>;

impl<I> Sht21<I> {
    /// At address 0x40.
    pub const fn new(i2c: I) -> Self {
        Self::at(i2c, 0x40)
    }
}

#[derive(Debug)]
pub enum Sht21Chip {}

impl Chip for Sht21Chip {
    #[rustfmt::skip]
    const SCRIPT: &'static [Step] = &[
        Wait(15), Write(SOFT_RESET), Wait(15),
        Write(MEASURE_TEMPERATURE), Wait(85), Read(0, 3),
        Write(MEASURE_HUMIDITY), Wait(29), Read(3, 6),
    ];
    const WARM_START: u8 = 3;
    // The datasheet's 10 % duty would ask for 1.14 s at the worst-case conversion times. The
    // typical ones, 88 ms together, allow the 1 s of the HCRH transmitter.
    const MIN_PERIOD: Duration = Duration::from_secs(1);

    fn decode(data: &[u8; 6]) -> Result<Measurement, Error> {
        let [temperature, humidity] = checked_words(0x00, data)?;
        // A data line that is stuck low gives zeros, and their CRC is right.
        if temperature == 0 || temperature & IS_HUMIDITY != 0 || humidity & IS_HUMIDITY == 0 {
            return Err(Error::Invalid);
        }
        Ok(Measurement::new(
            Temperature::from_hundredths(scale(temperature & !STATUS_BITS, -4_685, 17_572, 65_536)),
            Humidity::from_hundredths(scale(humidity & !STATUS_BITS, -600, 12_500, 65_536)),
        ))
    }
}
