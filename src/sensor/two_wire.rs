//! The SHT1x's two-wire bus, bit by bit. It looks like I2C and is not.

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{InputPin, OutputPin};

use super::Error;

/// The time after each edge. The chip needs far less; this leaves a weak pull-up time to rise.
const SETTLE_NS: u32 = 2_000;

#[derive(Debug)]
pub(super) struct TwoWire<C, D, T> {
    pub clock: C,
    pub data: D,
    pub delay: T,
}

impl<C: OutputPin, D: InputPin + OutputPin, T: DelayNs> TwoWire<C, D, T> {
    /// Frees a chip that is stuck in the middle of a transfer. A command has to follow.
    pub fn reset_link(&mut self) -> Result<(), Error> {
        self.set_clock(false)?;
        (0..9).try_for_each(|_| self.exchange_bit(true).map(drop))
    }

    pub fn command(&mut self, command: u8) -> Result<(), Error> {
        // The start sequence: DATA falls during one clock pulse and rises during the next.
        self.set_data(true)?;
        for level in [false, true] {
            self.set_clock(true)?;
            self.set_data(level)?;
            self.set_clock(false)?;
        }
        self.exchange_byte(command)?;
        if self.exchange_bit(true)? {
            return Err(Error::Absent);
        }
        // The chip lets go after its acknowledge. A line that stays low is stuck.
        if self.is_data_low()? { Err(Error::Invalid) } else { Ok(()) }
    }

    /// Reads a byte, and acknowledges it if `more` are wanted.
    pub fn read(&mut self, more: bool) -> Result<u8, Error> {
        let byte = self.exchange_byte(0xFF)?;
        self.exchange_bit(!more)?;
        Ok(byte)
    }

    pub fn is_data_low(&mut self) -> Result<bool, Error> {
        self.data.is_low().map_err(|_| Error::Bus)
    }

    fn exchange_byte(&mut self, byte: u8) -> Result<u8, Error> {
        (0..8)
            .rev()
            .try_fold(0, |read, bit| Ok(read << 1 | u8::from(self.exchange_bit(byte >> bit & 1 == 1)?)))
    }

    /// One clock pulse. Sending a one leaves the line to the chip.
    fn exchange_bit(&mut self, bit: bool) -> Result<bool, Error> {
        self.set_data(bit)?;
        self.set_clock(true)?;
        let is_low = self.is_data_low()?;
        self.set_clock(false)?;
        Ok(!is_low)
    }

    fn set_clock(&mut self, high: bool) -> Result<(), Error> {
        self.clock.set_state(high.into()).map_err(|_| Error::Bus)?;
        self.delay.delay_ns(SETTLE_NS);
        Ok(())
    }

    fn set_data(&mut self, high: bool) -> Result<(), Error> {
        self.data.set_state(high.into()).map_err(|_| Error::Bus)?;
        self.delay.delay_ns(SETTLE_NS);
        Ok(())
    }
}
