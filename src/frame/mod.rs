//! RTU frames: an address, a function code, up to 252 bytes of data and a CRC.
//!
//! [`Frame`] is a checked view of received bytes, and [`encode`] builds a frame. A server sees
//! each request as an [`Exchange`], which turns into the reply in place.
//!
//! ```
//! use hygrobus::frame::{self, Frame};
//!
//! let mut buffer = [0; frame::MAX_LEN];
//! let bytes = frame::encode(&mut buffer, 1, 0x03, &[0x00, 0x6B, 0x00, 0x03])?;
//! assert_eq!(bytes, [0x01, 0x03, 0x00, 0x6B, 0x00, 0x03, 0x74, 0x17]);
//!
//! let frame = Frame::parse(bytes)?;
//! assert_eq!((frame.address(), frame.function()), (1, 0x03));
//! assert_eq!(frame.data(), [0x00, 0x6B, 0x00, 0x03]);
//! # Ok::<(), frame::Error>(())
//! ```

mod event;
mod exception;
mod exchange;
pub(crate) mod function;
pub(crate) mod length;
mod wait;

use core::fmt;

pub use event::{Event, Reason};
pub use exception::Exception;
pub use exchange::{Exchange, Handler};
pub(crate) use exchange::{Traced, amend, check, deliver, dispatch, serve};
pub use function::Functions;
#[cfg(feature = "async")]
pub(crate) use wait::Ticket;
pub(crate) use wait::{Wait, Watched};

use crate::crc;

/// The length of the longest frame, and so of a frame buffer.
pub const MAX_LEN: usize = 256;
/// The address that every unit obeys and none answers.
pub const BROADCAST: u8 = 0;

/// Address and function code.
const HEADER_LEN: usize = 2;
/// Header and CRC: the length of a frame with no data.
pub(crate) const MIN_LEN: usize = HEADER_LEN + 2;
pub(crate) const MAX_DATA_LEN: usize = MAX_LEN - MIN_LEN;

/// Why some bytes are not a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// Fewer than four bytes.
    TooShort,
    /// More than 256 bytes, or more than the buffer holds.
    TooLong,
    /// The CRC does not match.
    Crc,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TooShort => "frame too short",
            Self::TooLong => "frame too long",
            Self::Crc => "wrong CRC",
        })
    }
}

impl core::error::Error for Error {}

/// A frame whose length and CRC have been checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Frame<'a>(&'a [u8]);

impl<'a> Frame<'a> {
    /// Checks that `bytes`, all of them, are one frame.
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        match bytes.split_last_chunk() {
            _ if bytes.len() < MIN_LEN => Err(Error::TooShort),
            _ if bytes.len() > MAX_LEN => Err(Error::TooLong),
            Some((body, &crc)) if crc::checksum(body) == u16::from_le_bytes(crc) => Ok(Self(bytes)),
            _ => Err(Error::Crc),
        }
    }

    /// The unit address, or [`BROADCAST`].
    pub fn address(self) -> u8 {
        self.0.first().copied().unwrap_or_default()
    }

    /// The function code. An exception reply has its top bit set.
    pub fn function(self) -> u8 {
        self.0.get(1).copied().unwrap_or_default()
    }

    /// What stands between the function code and the CRC.
    pub fn data(self) -> &'a [u8] {
        match self.0 {
            [_, _, data @ .., _, _] => data,
            _ => &[],
        }
    }

    /// The whole frame.
    pub fn as_bytes(self) -> &'a [u8] {
        self.0
    }
}

/// Builds a frame at the start of `buffer` and returns it.
pub fn encode<'a>(buffer: &'a mut [u8], address: u8, function: u8, data: &[u8]) -> Result<&'a [u8], Error> {
    let frame = buffer.get_mut(..MIN_LEN + data.len());
    let frame = frame.filter(|frame| frame.len() <= MAX_LEN).ok_or(Error::TooLong)?;
    for (slot, &byte) in frame.iter_mut().zip([address, function].iter().chain(data)) {
        *slot = byte;
    }
    seal(frame);
    Ok(frame)
}

/// Writes the CRC into the last two bytes of `frame`.
#[inline]
pub(crate) fn seal(frame: &mut [u8]) {
    if let [body @ .., low, high] = frame {
        [*low, *high] = crc::checksum(body).to_le_bytes();
    }
}
