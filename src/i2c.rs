//! Help for an I2C bus that gets stuck, over two `embedded-hal` pins.
//!
//! A chip holds SDA low for ever if the MCU is reset in the middle of a read. A missing module or a
//! short may hold either line low. Many HALs then wait without limit, and hardly any frees the bus.
//!
//! | Your HAL's I2C | Use |
//! |---|---|
//! | has a time-out, or is async | [`free_bus`] before each transfer |
//! | blocks without limit | [`BitBang`] in its place |
//!
//! Both take open-drain pins that can be read back, and a closure that waits for half a clock period:
//! 5 µs for 100 kHz.

use core::fmt;

use embedded_hal::digital::{InputPin, OutputPin};
use embedded_hal::i2c::{self, ErrorKind, ErrorType, I2c, NoAcknowledgeSource, Operation};

/// A chip may hold the clock low for so many half periods.
const STRETCH_LIMIT: u8 = 100;

/// Why the bus cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Stuck {
    /// SCL stays low.
    Clock,
    /// SDA stays low.
    Data,
    /// A pin has reported an error.
    Pin,
}

impl fmt::Display for Stuck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Clock => "SCL stays low",
            Self::Data => "SDA stays low",
            Self::Pin => "an I2C pin failed",
        })
    }
}

impl core::error::Error for Stuck {}

impl From<Stuck> for ErrorKind {
    fn from(_: Stuck) -> Self {
        Self::Bus
    }
}

/// Makes sure that both lines are high. If a chip holds SDA low, it sends up to nine clocks and a STOP.
///
/// On a free bus it waits for one half period, and changes neither line.
///
/// ```
/// # use embedded_hal::{delay::DelayNs, digital::{InputPin, OutputPin}};
/// # fn run(scl: impl InputPin + OutputPin, sda: impl InputPin + OutputPin, mut delay: impl DelayNs) -> Result<(), hygrobus::i2c::Stuck> {
/// hygrobus::i2c::free_bus(scl, sda, || delay.delay_us(5))?;
/// // Now give the pins to the I2C controller.
/// # Ok(()) }
/// ```
pub fn free_bus(
    scl: impl InputPin + OutputPin,
    sda: impl InputPin + OutputPin,
    half_period: impl FnMut(),
) -> Result<(), Stuck> {
    BitBang::new(scl, sda, half_period).free()
}

/// An I2C master in software, for a bus with no other master. It never waits for long, and frees the
/// bus before each transfer.
///
/// A stuck line is an [`ErrorKind::Bus`]. So is a chip that holds the clock low for over 100 half
/// periods. The drivers in [`sensor`](crate::sensor) use no command that makes a chip do that.
///
/// ```
/// use hygrobus::{i2c::BitBang, sensor::Sht21};
/// # use embedded_hal::{delay::DelayNs, digital::{InputPin, OutputPin}};
/// # fn run(scl: impl InputPin + OutputPin, sda: impl InputPin + OutputPin, mut delay: impl DelayNs) {
///
/// let sensor = Sht21::new(BitBang::new(scl, sda, || delay.delay_us(5)));
/// # }
/// ```
#[derive(Debug)]
pub struct BitBang<C, D, W> {
    scl: C,
    sda: D,
    half_period: W,
}

impl<C: InputPin + OutputPin, D: InputPin + OutputPin, W: FnMut()> BitBang<C, D, W> {
    /// `half_period` waits for half a period of the clock.
    pub const fn new(scl: C, sda: D, half_period: W) -> Self {
        Self { scl, sda, half_period }
    }

    /// Gives the pins back.
    pub fn release(self) -> (C, D) {
        (self.scl, self.sda)
    }

    fn free(&mut self) -> Result<(), Stuck> {
        self.set_data(true)?;
        self.scl.set_high().map_err(|_| Stuck::Pin)?;
        (self.half_period)();
        if self.scl.is_low().map_err(|_| Stuck::Pin)? {
            return Err(Stuck::Clock);
        }
        // Each clock tries to end with a STOP. That works at the first bit in which the chip lets go
        // of SDA, which is its acknowledge bit at the latest.
        for _ in 0..9 {
            if self.is_data_high()? {
                return Ok(());
            }
            self.stop()?;
        }
        if self.is_data_high()? { Ok(()) } else { Err(Stuck::Data) }
    }

    /// One clock pulse, which ends with SCL high. Gives the level of SDA then.
    fn clock(&mut self, bit: bool) -> Result<bool, Stuck> {
        self.scl.set_low().map_err(|_| Stuck::Pin)?;
        self.set_data(bit)?;
        (self.half_period)();
        self.scl.set_high().map_err(|_| Stuck::Pin)?;
        for _ in 0..STRETCH_LIMIT {
            // The chip needs its half period from when it lets go of the clock.
            let is_high = self.scl.is_high().map_err(|_| Stuck::Pin)?;
            (self.half_period)();
            if is_high {
                return self.is_data_high();
            }
        }
        Err(Stuck::Clock)
    }

    fn send_bit(&mut self, bit: bool) -> Result<(), Stuck> {
        if self.clock(bit)? == bit { Ok(()) } else { Err(Stuck::Data) }
    }

    fn stop(&mut self) -> Result<(), Stuck> {
        // SDA is released even if the clock sticks.
        let clocked = self.clock(false);
        self.set_data(true)?;
        (self.half_period)();
        clocked.map(drop)
    }

    /// Sends a START and the address byte. Both lines are high when it is called.
    fn start(&mut self, byte: u8) -> Result<(), ErrorKind> {
        self.set_data(false)?;
        (self.half_period)();
        self.send(byte, NoAcknowledgeSource::Address)
    }

    fn send(&mut self, byte: u8, source: NoAcknowledgeSource) -> Result<(), ErrorKind> {
        (0..8).rev().try_for_each(|bit| self.send_bit(byte >> bit & 1 == 1))?;
        if self.clock(true)? { Err(ErrorKind::NoAcknowledge(source)) } else { Ok(()) }
    }

    fn receive(&mut self, is_last: bool) -> Result<u8, Stuck> {
        let byte = (0..8).try_fold(0, |byte, _| Ok(byte << 1 | u8::from(self.clock(true)?)))?;
        self.send_bit(is_last).map(|()| byte)
    }

    /// All but the STOP. Operations of one kind in a row are one run of bytes.
    fn transfer(&mut self, address: u8, mut operations: &mut [Operation<'_>]) -> Result<(), ErrorKind> {
        let mut was_read = None;
        while let [operation, rest @ ..] = operations {
            let is_read = matches!(operation, Operation::Read(_));
            if was_read != Some(is_read) {
                if was_read.is_some() {
                    self.send_bit(true)?;
                }
                self.start(address << 1 | u8::from(is_read))?;
            }
            match operation {
                Operation::Write(bytes) => {
                    bytes.iter().try_for_each(|&byte| self.send(byte, NoAcknowledgeSource::Data))?;
                }
                Operation::Read(bytes) => {
                    let (len, reads_on) = (bytes.len(), matches!(rest, [Operation::Read([_, ..]), ..]));
                    for (index, byte) in bytes.iter_mut().enumerate() {
                        *byte = self.receive(index + 1 == len && !reads_on)?;
                    }
                }
            }
            (was_read, operations) = (Some(is_read), rest);
        }
        Ok(())
    }

    fn set_data(&mut self, is_high: bool) -> Result<(), Stuck> {
        self.sda.set_state(is_high.into()).map_err(|_| Stuck::Pin)
    }

    fn is_data_high(&mut self) -> Result<bool, Stuck> {
        self.sda.is_high().map_err(|_| Stuck::Pin)
    }
}

impl<C, D, W> ErrorType for BitBang<C, D, W> {
    type Error = ErrorKind;
}

impl<C: InputPin + OutputPin, D: InputPin + OutputPin, W: FnMut()> I2c for BitBang<C, D, W> {
    fn transaction(&mut self, address: u8, operations: &mut [i2c::Operation<'_>]) -> Result<(), ErrorKind> {
        self.free()?;
        match self.transfer(address, operations) {
            // The next transfer frees the bus. Until then, we do not hold SDA low.
            Err(ErrorKind::Bus) => self.set_data(true).map_err(Into::into).and(Err(ErrorKind::Bus)),
            outcome => self.stop().map_err(Into::into).and(outcome),
        }
    }
}
