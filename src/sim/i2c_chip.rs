use core::borrow::Borrow;

use embedded_hal::i2c::{ErrorKind, ErrorType, I2c, NoAcknowledgeSource, Operation};

use super::world::{Condition, World, quantise, sensirion_crc};

const NO_ADDRESS: ErrorKind = ErrorKind::NoAcknowledge(NoAcknowledgeSource::Address);
const NO_COMMAND: ErrorKind = ErrorKind::NoAcknowledge(NoAcknowledgeSource::Data);

/// Which chip an [`I2cChip`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Model {
    /// Sensirion SHT21, at 0x40.
    Sht21,
    /// Sensirion SHT3x, at 0x44.
    Sht3x,
    /// Sensirion SHT4x, at 0x44.
    Sht4x,
    /// Honeywell HIH6131, at 0x27.
    Hih6131,
}

impl Model {
    /// The address, and the start-up time in microseconds.
    fn facts(self) -> (u8, u64) {
        match self {
            Self::Sht21 => (0x40, 15_000),
            Self::Sht3x => (0x44, 1_500),
            Self::Sht4x => (0x44, 1_000),
            Self::Hih6131 => (0x27, 60_000),
        }
    }
}

/// An I2C bus with one sensor on it, which measures a [`World`].
///
/// It knows the chip's soft reset and its single measurements with no clock stretching, at full
/// resolution. A Sensirion conversion takes its datasheet's longest time, and the HIH6131's its
/// typical one.
///
/// ```
/// use hygrobus::measurement::{Humidity, Measurement, Temperature};
/// use hygrobus::sensor::{HumiditySensor, Sht3x};
/// use hygrobus::sim::{I2cChip, Model, World};
/// use hygrobus::{Instant, nb};
///
/// let air = Measurement::new(Temperature::from_hundredths(-1000), Humidity::from_hundredths(4000));
/// let world = World::new(air);
/// let mut sensor = Sht3x::new(I2cChip::new(Model::Sht3x, &world));
///
/// let mut now = Instant::from_micros(0);
/// let measured = nb::block!({
///     now = now + sensor.poll_delay(now);
///     world.set_time(now);
///     sensor.measure(now)
/// });
/// assert_eq!(measured, Ok(air));
/// ```
#[derive(Debug)]
pub struct I2cChip<W> {
    model: Model,
    world: W,
    /// When the last command was given, and when it is done.
    busy: (u64, u64),
    data: [u8; 6],
    is_unread: bool,
}

impl<W: Borrow<World>> I2cChip<W> {
    /// The chip `model` in `world`.
    pub const fn new(model: Model, world: W) -> Self {
        Self { model, world, busy: (0, 0), data: [0; 6], is_unread: false }
    }

    fn command(&mut self, bytes: &[u8]) -> Result<(), ErrorKind> {
        let world = self.world.borrow();
        let (t, rh) =
            (i32::from(world.air().temperature.hundredths()), i32::from(world.air().humidity.hundredths()));
        let sht3x_t = quantise(t, -4_500, 17_500, 65_535, u16::MAX);
        let (micros, words) = match (self.model, bytes) {
            (Model::Hih6131, [] | [0]) => {
                let [humidity, temperature] = [(rh, 0, 10_000), (t, -4_000, 16_500)]
                    .map(|(value, offset, span)| quantise(value, offset, span, 16_382, 0x3FFF));
                (36_650, Some([humidity, temperature << 2]))
            }
            (_, []) => return Ok(()),
            (Model::Sht21, [0xFE]) => (15_000, None),
            (Model::Sht21, [0xF3]) => {
                (85_000, Some([quantise(t, -4_685, 17_572, 1 << 14, 0x3FFF).max(1) << 2, 0]))
            }
            (Model::Sht21, [0xF5]) => {
                (29_000, Some([quantise(rh, -600, 12_500, 1 << 12, 0x0FFF) << 4 | 0b10, 0]))
            }
            (Model::Sht3x, [0x30, 0xA2]) => (1_500, None),
            (Model::Sht3x, [0x24, 0x00]) => {
                (15_000, Some([sht3x_t, quantise(rh, 0, 10_000, 65_535, u16::MAX)]))
            }
            (Model::Sht4x, [0x94]) => (1_000, None),
            (Model::Sht4x, [0xFD]) => (8_300, Some([sht3x_t, quantise(rh, -600, 12_500, 65_535, u16::MAX)])),
            _ => return Err(NO_COMMAND),
        };
        self.busy = (world.age(), world.age() + micros);
        self.is_unread = words.is_some();
        let [[a, b], [c, d]] = words.unwrap_or_default().map(u16::to_be_bytes);
        let crc = |word: [u8; 2]| sensirion_crc(if self.model == Model::Sht21 { 0x00 } else { 0xFF }, &word);
        self.data = if self.model == Model::Hih6131 {
            [a, b, c, d, 0xFF, 0xFF]
        } else {
            [a, b, crc([a, b]), c, d, crc([c, d])]
        };
        Ok(())
    }

    fn fetch(&mut self, buffer: &mut [u8], is_busy: bool) -> Result<(), ErrorKind> {
        let condition = self.world.borrow().condition();
        let is_fresh = self.is_unread && !is_busy && condition != Condition::Hung;
        let mut data = self.data;
        match self.model {
            // It answers at any time, and says in its two status bits what the data are worth.
            Model::Hih6131 if !is_fresh => data[0] |= 0x40,
            Model::Hih6131 if condition == Condition::Corrupt => data[0] |= 0xC0,
            _ if !is_fresh => return Err(NO_ADDRESS),
            _ if condition == Condition::Corrupt => data[1] ^= 0x10,
            _ => {}
        }
        self.is_unread &= !is_fresh;
        for (slot, byte) in buffer.iter_mut().zip(data.into_iter().chain(core::iter::repeat(0xFF))) {
            *slot = byte;
        }
        Ok(())
    }
}

impl<W> ErrorType for I2cChip<W> {
    type Error = ErrorKind;
}

impl<W: Borrow<World>> I2c for I2cChip<W> {
    fn transaction(&mut self, address: u8, operations: &mut [Operation<'_>]) -> Result<(), ErrorKind> {
        let (own_address, start_up) = self.model.facts();
        for operation in operations {
            let world = self.world.borrow();
            if self.busy.0 < world.plugged_at() {
                (self.busy, self.is_unread) = ((0, 0), false);
            }
            let is_busy = world.age() < self.busy.1;
            match operation {
                // A line that is held low acknowledges everything.
                Operation::Read(buffer) if world.condition() == Condition::StuckLow => {
                    buffer.iter_mut().for_each(|byte| *byte = 0)
                }
                Operation::Write(_) if world.condition() == Condition::StuckLow => {}
                _ if address != own_address || !world.is_up(start_up) => return Err(NO_ADDRESS),
                Operation::Write(_) if is_busy && self.model != Model::Hih6131 => return Err(NO_ADDRESS),
                Operation::Write(bytes) => self.command(bytes)?,
                Operation::Read(buffer) => self.fetch(buffer, is_busy)?,
            }
        }
        Ok(())
    }
}

#[cfg(feature = "async")]
impl<W: Borrow<World>> embedded_hal_async::i2c::I2c for I2cChip<W> {
    async fn transaction(&mut self, address: u8, operations: &mut [Operation<'_>]) -> Result<(), ErrorKind> {
        I2c::transaction(self, address, operations)
    }
}
