//! What the I2C drivers share, with no I/O. A chip is a few scripts of waits, writes and reads, and
//! the rule for which comes next. The polled and the async driver both play them.

use embedded_hal::i2c::ErrorKind;

use super::Error;
use crate::measurement::Measurement;
use crate::time::Duration;

/// A chip that is still busy is asked again this often, this many times.
const RETRY_MS: u16 = 10;
const RETRIES: u8 = 10;

/// An SHT3x takes no command within a millisecond of the last. Where there is no waiting for that,
/// this many tries outlast it at 400 kHz.
pub(crate) const HASTY_TRIES: u8 = 50;

/// What has been read from the chip.
pub type Data = [u8; 7];

// One aligned word, which a Cortex-M0 copies in one instruction.
#[derive(Clone, Copy, Debug)]
#[repr(align(4))]
pub enum Step {
    /// In milliseconds.
    Wait(u16),
    Write1([u8; 1]),
    Write2([u8; 2]),
    Write3([u8; 3]),
    /// Into this range of the data.
    Read(u8, u8),
}

/// Waits out something that takes up to `millis`, even on a clock that is 5 % fast and ticks in
/// milliseconds.
pub const fn wait(millis: u16) -> Step {
    Step::Wait(millis + millis.div_ceil(20) + 1)
}

/// There is no write of no bytes: on that, HALs panic, hang or do nothing.
pub const fn write<const N: usize>(command: [u8; N]) -> Step {
    const { assert!(matches!(N, 1..=3)) };
    match *command.as_slice() {
        [a] => Step::Write1([a]),
        [a, b] => Step::Write2([a, b]),
        [a, b, c] => Step::Write3([a, b, c]),
        // The assertion has ruled this out.
        _ => Step::Wait(0),
    }
}

/// A kind of chip, and which of its scripts is being played. It is not exported, so there can be
/// no others.
pub trait Chip {
    const MIN_PERIOD: Duration;
    const HAS_HEATER: bool = false;

    /// `None` past the end of the script.
    fn step(&self, index: usize, data: &Data) -> Option<Step>;

    /// Whether a read has come too early, which most chips say by a NACK.
    fn is_busy(&self, read: Result<&Data, Error>) -> bool {
        matches!(read, Err(Error::Absent))
    }

    /// Takes the outcome of the script and picks the next. `Some` ends the measurement.
    fn finish(&mut self, outcome: Result<&Data, Error>) -> Option<Result<Measurement, Error>>;

    fn start_drying(&mut self) {}

    /// Gives the step that turns the heater off, if that may be on. The script is over then.
    fn stop_drying(&mut self, _: &Data) -> Option<Step> {
        None
    }
}

pub enum Op<'a> {
    Wait(Duration),
    Write(&'a [u8]),
    Read(&'a mut [u8]),
}

/// The place in a chip's scripts.
#[derive(Debug)]
pub(crate) struct ScriptCursor<C> {
    pub chip: C,
    index: u8,
    /// Counts both the waits and the reads of a step that is being retried.
    retries: u8,
    data: Data,
}

impl<C> ScriptCursor<C> {
    pub const fn new(chip: C) -> Self {
        Self { chip, index: 0, retries: 0, data: [0; 7] }
    }
}

impl<C: Chip> ScriptCursor<C> {
    /// The next step, as a copy: some controllers' DMA cannot read a command from flash.
    pub fn step(&self) -> Step {
        match self.chip.step(self.index.into(), &self.data) {
            Some(step) if !self.is_retrying() => step,
            _ => Step::Wait(RETRY_MS),
        }
    }

    pub fn op<'a>(&'a mut self, step: &'a Step) -> Op<'a> {
        match *step {
            Step::Wait(millis) => Op::Wait(Duration::from_micros(u32::from(millis) * 1_000)),
            Step::Write1(ref bytes) => Op::Write(bytes),
            Step::Write2(ref bytes) => Op::Write(bytes),
            Step::Write3(ref bytes) => Op::Write(bytes),
            Step::Read(from, to) => Op::Read(self.data.get_mut(from.into()..to.into()).unwrap_or_default()),
        }
    }

    /// Takes the outcome of `step`. `Some` ends the measurement.
    pub fn advance(
        &mut self,
        step: &Step,
        outcome: Result<(), ErrorKind>,
    ) -> Option<Result<Measurement, Error>> {
        let mut outcome = outcome.map_err(Error::from_i2c);
        let is_busy = matches!(step, Step::Read(..)) && self.chip.is_busy(outcome.map(|()| &self.data));
        if is_busy || self.is_retrying() {
            if self.retries < 2 * RETRIES {
                self.retries += 1;
                return None;
            }
            outcome = Err(Error::Timeout);
        }
        self.retries = 0;
        self.index += 1;
        if outcome.is_ok() && self.chip.step(self.index.into(), &self.data).is_some() {
            return None;
        }
        self.index = 0;
        self.chip.finish(outcome.map(|()| &self.data))
    }

    /// Gives up a script that was left half way.
    #[cfg(feature = "async")]
    pub fn abandon(&mut self) {
        if self.index > 0 || self.retries > 0 {
            self.rewind();
            self.chip.finish(Err(Error::Timeout));
        }
    }

    /// The step that turns the heater off, if that may be on.
    pub fn stop_drying(&mut self) -> Option<Step> {
        self.chip.stop_drying(&self.data).inspect(|_| self.rewind())
    }

    fn is_retrying(&self) -> bool {
        self.retries % 2 == 1
    }

    fn rewind(&mut self) {
        (self.index, self.retries) = (0, 0);
    }
}
