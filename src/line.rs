//! Unit addresses and serial line settings. A value of these types is always a legal one.

use core::fmt;
use core::num::{NonZeroU8, NonZeroU16};

use crate::divide;
use crate::time::Duration;

/// The address of one unit on the bus: 1 to 247, or by choice up to 255.
///
/// ```
/// use hygrobus::Address;
///
/// const PUMP: Address = Address::new(17).unwrap();
/// assert_eq!(PUMP.get(), 17);
/// assert_eq!(Address::new(0), None); // the broadcast address
/// assert_eq!(Address::new(248), None); // reserved
/// assert_eq!(Address::extended(248).map(Address::get), Some(248));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Address(NonZeroU8);

impl Address {
    /// Address 1, which transmitters leave the factory with.
    pub const DEFAULT: Self = Self(NonZeroU8::MIN);

    /// `None` unless `address` is 1 to 247.
    pub const fn new(address: u8) -> Option<Self> {
        match NonZeroU8::new(address) {
            Some(unit) if address <= 247 => Some(Self(unit)),
            _ => None,
        }
    }

    /// Also takes 248 to 255, which the standard reserves but some products use. `None` for 0.
    pub const fn extended(address: u8) -> Option<Self> {
        match NonZeroU8::new(address) {
            Some(unit) => Some(Self(unit)),
            None => None,
        }
    }

    /// The byte on the wire.
    pub const fn get(self) -> u8 {
        self.0.get()
    }
}

impl From<Address> for u8 {
    fn from(address: Address) -> Self {
        address.get()
    }
}

impl Default for Address {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A baud rate: a multiple of 50 from 300 to 1,000,000 bit/s, or by choice any from 150 to 2,000,000.
///
/// ```
/// use hygrobus::Baud;
///
/// assert_eq!(Baud::new(19_200), Some(Baud::B19200));
/// assert_eq!(Baud::new(74_880), None);
/// assert_eq!(Baud::extended(74_880).map(Baud::get), Some(74_880));
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
// A count of steps that widen with the rate, which makes a whole `Line` one word. With the rate
// itself in here, a transmitter takes 430 bytes more flash and 20 more RAM.
pub struct Baud(NonZeroU16);

impl Baud {
    /// 9600 bit/s.
    pub const B9600: Self = Self::new(9_600).unwrap();
    /// 19200 bit/s.
    pub const B19200: Self = Self::new(19_200).unwrap();
    /// 38400 bit/s.
    pub const B38400: Self = Self::new(38_400).unwrap();
    /// 57600 bit/s.
    pub const B57600: Self = Self::new(57_600).unwrap();
    /// 115200 bit/s.
    pub const B115200: Self = Self::new(115_200).unwrap();

    /// `None` unless `bits_per_second` is a multiple of 50 from 300 to 1,000,000.
    pub const fn new(bits_per_second: u32) -> Option<Self> {
        match bits_per_second {
            300..=1_000_000 if divide::scaled(bits_per_second, 50, 0) * 50 == bits_per_second => {
                Self::extended(bits_per_second)
            }
            _ => None,
        }
    }

    /// `None` unless `bits_per_second` is from 150 to 2,000,000.
    ///
    /// Above 16,000 it is rounded down to a multiple of 10, and above 130,000 to one of 50. That
    /// is under 0.06 %, where the standard allows a UART 1 %.
    pub const fn extended(bits_per_second: u32) -> Option<Self> {
        let (mut steps, mut bit) = (0, 1 << 15);
        while bit > 0 {
            if rate(steps | bit) <= bits_per_second {
                steps |= bit;
            }
            bit >>= 1;
        }
        match NonZeroU16::new(steps as u16) {
            Some(steps) if matches!(bits_per_second, 150..=2_000_000) => Some(Self(steps)),
            _ => None,
        }
    }

    /// From the hundreds of bit/s that HCRH commands give.
    pub(crate) const fn from_hundreds(hundreds: u16) -> Option<Self> {
        Self::extended(100 * hundreds as u32)
    }

    /// In bit/s.
    pub const fn get(self) -> u32 {
        rate(self.0.get() as u32)
    }

    /// The microseconds that `half_bits` half bits take, rounded up.
    pub(crate) const fn micros(self, half_bits: u32) -> u32 {
        divide::scaled(half_bits * 500_000 - 1, self.get(), 0) + 1
    }
}

/// The bit/s that so many steps make: of 1 up to 16,000, of 10 up to 130,000, and then of 50.
const fn rate(steps: u32) -> u32 {
    match steps {
        ..16_000 => steps,
        16_000..27_400 => (steps - 14_400) * 10,
        _ => (steps - 24_800) * 50,
    }
}

impl fmt::Display for Baud {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.get(), f)
    }
}

impl fmt::Debug for Baud {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Baud").field(&self.get()).finish()
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Baud {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Baud({=u32})", self.get());
    }
}

/// The parity bit of each character.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Parity {
    /// No parity bit.
    None = 0,
    /// Even parity, the standard's default.
    Even = 1,
    /// Odd parity.
    Odd = 2,
}

impl Parity {
    /// From the code that both the HCRH commands and the flash format use.
    pub(crate) const fn from_code(code: u16) -> Option<Self> {
        match code {
            0 => Some(Self::None),
            1 => Some(Self::Even),
            2 => Some(Self::Odd),
            _ => None,
        }
    }
}

/// The number of stop bits of each character.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum StopBits {
    /// One stop bit.
    One = 1,
    /// Two stop bits.
    Two = 2,
}

impl StopBits {
    pub(crate) const fn from_count(count: u16) -> Option<Self> {
        match count {
            1..=2 => Some(if count == 1 { Self::One } else { Self::Two }),
            _ => None,
        }
    }
}

/// How characters go on the wire. RTU always has eight data bits.
///
/// ```
/// use hygrobus::{Baud, Line};
///
/// let line = Line { baud: Baud::B19200, ..Line::DEFAULT };
/// assert_eq!(line.to_string(), "19200 8E1");
/// assert_eq!(line.character_time().as_micros(), 573);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(align(4))]
pub struct Line {
    /// The bit rate.
    pub baud: Baud,
    /// The parity bit.
    pub parity: Parity,
    /// The stop bits.
    pub stop_bits: StopBits,
}

impl Line {
    /// 9600 8E1.
    pub const DEFAULT: Self = Self::new(Baud::B9600, Parity::Even, StopBits::One);

    /// From its three parts.
    pub const fn new(baud: Baud, parity: Parity, stop_bits: StopBits) -> Self {
        Self { baud, parity, stop_bits }
    }

    /// The time from a character's start bit to the end of its last stop bit, rounded up.
    pub const fn character_time(self) -> Duration {
        Duration::from_micros(self.baud.micros(2 * self.bits()))
    }

    /// The bits in a character, all told.
    pub(crate) const fn bits(self) -> u32 {
        9 + !matches!(self.parity, Parity::None) as u32 + self.stop_bits as u32
    }
}

impl Default for Line {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parity = match self.parity {
            Parity::None => 'N',
            Parity::Even => 'E',
            Parity::Odd => 'O',
        };
        write!(f, "{} 8{parity}{}", self.baud, self.stop_bits as u8)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rate_is_kept_to_its_step_and_in_order() {
        let mut last = None;
        for rate in 0..=2_000_100 {
            let baud = Baud::extended(rate);
            assert_eq!(baud.is_some(), (150..=2_000_000).contains(&rate), "{rate}");
            let is_plain = (300..=1_000_000).contains(&rate) && rate % 50 == 0;
            assert_eq!(Baud::new(rate).map(Baud::get), is_plain.then_some(rate));
            let Some(kept) = baud.map(Baud::get) else { continue };
            let step = [1, 10, 50][usize::from(rate > 16_000) + usize::from(rate > 130_000)];
            assert_eq!(kept, rate / step * step);
            assert!(last <= baud, "{rate}");
            last = baud;
        }
    }

    #[test]
    fn characters_are_timed_at_both_ends_of_the_range() {
        for (rate, micros) in [(150, 80_000), (74_880, 161), (2_000_000, 6)] {
            let line = Line::new(Baud::extended(rate).unwrap(), Parity::Even, StopBits::Two);
            assert_eq!(line.character_time().as_micros(), micros);
        }
    }

    #[test]
    fn only_the_extended_constructor_takes_reserved_addresses() {
        for byte in 0..=255 {
            assert_eq!(Address::new(byte).map(Address::get), (1..=247).contains(&byte).then_some(byte));
            assert_eq!(Address::extended(byte).map(Address::get), (byte != 0).then_some(byte));
        }
    }
}
