//! What the I2C drivers share. Each chip is a script of waits, writes and reads, and a decoder;
//! the blocking and the async driver both play it.

use core::marker::PhantomData;

use embedded_hal::i2c::{Error as _, ErrorKind, I2c};

use super::{Error, HumiditySensor};
use crate::measurement::Measurement;
use crate::time::{Duration, Instant};

/// A chip that is still busy is asked again this often, this many times.
const RETRY_MS: u8 = 10;
const RETRIES: u8 = 10;

#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// In milliseconds.
    Wait(u8),
    /// A command of one byte, of two, or of none.
    Write(u8),
    WriteWord([u8; 2]),
    WriteNothing,
    /// Into this range of the data.
    Read(u8, u8),
}

/// It is not exported, so there can be no others.
pub trait Chip {
    const SCRIPT: &'static [Step];
    /// The steps before this one run only at start-up and after a failure.
    const WARM_START: u8;
    const MIN_PERIOD: Duration;
    /// Whether the script has a [`Step::WriteNothing`]. If not, the code for it is left out.
    const WRITES_NOTHING: bool = false;

    /// Whether a read that was acknowledged has still come too early.
    fn is_stale(_: &[u8; 6]) -> bool {
        false
    }

    fn decode(data: &[u8; 6]) -> Result<Measurement, Error>;
}

pub enum Op<'a> {
    Wait(Duration),
    Write(&'static [u8]),
    Read(&'a mut [u8]),
}

/// The place in a chip's script.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Script<C> {
    data: [u8; 6],
    step: u8,
    retries: u8,
    is_retrying: bool,
    /// The controller refused a write of no bytes, so it gets one of 00 instead.
    pads_writes: bool,
    chip: PhantomData<C>,
}

impl<C: Chip> Script<C> {
    pub fn op(&mut self) -> Op<'_> {
        match *self.step() {
            Step::Wait(millis) => Op::Wait(Duration::from_millis(millis.into())),
            Step::WriteNothing => Op::Write(if C::WRITES_NOTHING && self.pads_writes { &[0] } else { &[] }),
            Step::Write(ref byte) => Op::Write(core::slice::from_ref(byte)),
            Step::WriteWord(ref bytes) => Op::Write(bytes),
            Step::Read(from, to) => Op::Read(self.data.get_mut(from.into()..to.into()).unwrap_or_default()),
        }
    }

    /// Takes the outcome of [`op`](Self::op). `Some` ends the measurement.
    pub fn advance(&mut self, outcome: Result<(), ErrorKind>) -> Option<Result<Measurement, Error>> {
        let step = self.step();
        let is_busy = matches!(step, Step::Read(..))
            && outcome
                .map_or_else(|kind| Error::from_i2c(kind) == Error::Absent, |()| C::is_stale(&self.data));
        let result = match outcome {
            _ if self.is_retrying => {
                self.is_retrying = false;
                return None;
            }
            _ if is_busy && self.retries < RETRIES => {
                self.retries += 1;
                self.is_retrying = true;
                return None;
            }
            _ if is_busy => Err(Error::Timeout),
            Err(ErrorKind::Other)
                if C::WRITES_NOTHING && matches!(step, Step::WriteNothing) && !self.pads_writes =>
            {
                self.pads_writes = true;
                return None;
            }
            Err(kind) => Err(Error::from_i2c(kind)),
            Ok(()) if usize::from(self.step) + 1 < C::SCRIPT.len() => {
                self.step += 1;
                self.retries = 0;
                return None;
            }
            Ok(()) => C::decode(&self.data),
        };
        self.rewind(result.is_ok());
        Some(result)
    }

    pub fn rewind(&mut self, warm: bool) {
        self.step = if warm { C::WARM_START } else { 0 };
        self.pads_writes &= warm;
        self.retries = 0;
        self.is_retrying = false;
    }

    /// Whether the script stands anywhere but at the start of a measurement.
    #[cfg(feature = "async")]
    pub fn is_interrupted(&self) -> bool {
        self.step != C::WARM_START
    }

    fn step(&self) -> &'static Step {
        match C::SCRIPT.get(usize::from(self.step)) {
            Some(step) if !self.is_retrying => step,
            _ => &Step::Wait(RETRY_MS),
        }
    }
}

/// The driver behind [`Sht21`](super::Sht21), [`Sht3x`](super::Sht3x), [`Sht4x`](super::Sht4x) and
/// [`Hih6131`](super::Hih6131). Use those names. For another chip, implement
/// [`HumiditySensor`].
///
/// It works over a blocking or an async I2C bus. A blocking call makes one transfer at the most.
#[derive(Debug)]
#[repr(C)]
pub struct I2cSensor<C, I> {
    pub(crate) script: Script<C>,
    pub(crate) address: u8,
    /// The start and the length of the present wait.
    wait: Option<(Instant, Duration)>,
    pub(crate) i2c: I,
}

impl<C, I> I2cSensor<C, I> {
    pub(super) const fn at(i2c: I, address: u8) -> Self {
        let script = Script {
            data: [0; 6],
            step: 0,
            retries: 0,
            is_retrying: false,
            pads_writes: false,
            chip: PhantomData,
        };
        Self { i2c, address, script, wait: None }
    }

    /// Uses another 7-bit address than the chip's usual one.
    #[must_use]
    pub const fn with_address(mut self, address: u8) -> Self {
        self.address = address;
        self
    }

    /// Gives the bus back.
    pub fn release(self) -> I {
        self.i2c
    }
}

impl<C: Chip, I: I2c> HumiditySensor for I2cSensor<C, I> {
    fn measure(&mut self, now: Instant) -> nb::Result<Measurement, Error> {
        let outcome = match self.script.op() {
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
        Ok(self.script.advance(outcome.map_err(|error| error.kind())).ok_or(nb::Error::WouldBlock)??)
    }

    fn poll_delay(&self, now: Instant) -> Duration {
        self.wait.map_or(Duration::ZERO, |(start, length)| length.saturating_sub(now.since(start)))
    }

    fn min_period(&self) -> Duration {
        C::MIN_PERIOD
    }
}
