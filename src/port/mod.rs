//! UARTs, as the library sees them.
//!
//! [`Uart`] adapts a HAL's UART, which may come as two [`Halves`], or have none of the standard
//! traits and need [`Calls`]. [`Queue`] carries timestamped bytes out of a receive interrupt. For
//! anything else, implement [`Port`].

mod calls;
pub(crate) mod control;
mod halves;
#[cfg(feature = "async")]
mod io_async;
mod kinds;
mod pacer;
#[cfg(not(target_arch = "msp430"))]
mod queue;
mod tx_only;
mod uart;

use core::fmt;

pub use calls::Calls;
use embedded_hal_nb::serial::{self, ErrorKind};
pub use halves::Halves;
#[cfg(feature = "async")]
pub use io_async::IoAsync;
pub use kinds::{Io, IoReady, Nb, Reopened};
#[cfg(not(target_arch = "msp430"))]
pub use queue::{Consumer, Producer, Queue, Queued};
pub use tx_only::TxOnly;
pub use uart::Uart;

use crate::line::Line;
use crate::link::Fault;
use crate::time::Instant;

/// A UART that never blocks.
///
/// An adapter makes one from a HAL's UART:
///
/// ```
/// use embedded_hal_nb::serial::{Read, Write};
/// use hygrobus::Line;
/// use hygrobus::port::{Port, Uart};
///
/// fn port(uart: impl Read + Write) -> impl Port {
///     Uart::nb(uart, Line::DEFAULT)
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a `Port`",
    label = "a HAL's UART needs an adapter here",
    note = "for `embedded-hal-nb`, write `hygrobus::port::Uart::nb(uart, line)`",
    note = "for `embedded-io`, write `hygrobus::port::Uart::io(uart, line)` or `Uart::io_ready(uart, line)`"
)]
pub trait Port {
    /// The oldest character or receive error that has not been read yet.
    ///
    /// Stamp it with `now` unless you know better when it came.
    fn read(&mut self, now: Instant) -> Option<Received>;

    /// Takes as many of `bytes` as there is room for, which may be none, and says how many.
    fn write(&mut self, now: Instant, bytes: &[u8]) -> Result<usize, Error>;

    /// Whether all that was written has gone, as far as the hardware can tell.
    ///
    /// It is called only once the last stop bit is due to have left, so it does no harm to
    /// answer early, or to block.
    fn flush(&mut self) -> Result<bool, Error>;

    /// The settings that the UART is running with.
    fn line(&self) -> Line;

    /// Whether [`set_line`](Self::set_line) would take `line`. A device stores no setting that
    /// its port refuses here.
    fn supports(&self, line: Line) -> bool {
        line == self.line()
    }

    /// Changes the settings. It is never called while a reply is going out.
    fn set_line(&mut self, line: Line) -> Result<(), Error> {
        if line == self.line() { Ok(()) } else { Err(Error::Unsupported) }
    }
}

impl<T: Port + ?Sized> Port for &mut T {
    fn read(&mut self, now: Instant) -> Option<Received> {
        T::read(self, now)
    }

    fn write(&mut self, now: Instant, bytes: &[u8]) -> Result<usize, Error> {
        T::write(self, now, bytes)
    }

    fn flush(&mut self) -> Result<bool, Error> {
        T::flush(self)
    }

    fn line(&self) -> Line {
        T::line(self)
    }

    fn supports(&self, line: Line) -> bool {
        T::supports(self, line)
    }

    fn set_line(&mut self, line: Line) -> Result<(), Error> {
        T::set_line(self, line)
    }
}

/// One character from the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Received {
    /// When its stop bit ended.
    pub at: Instant,
    /// Its value, or what was wrong with it.
    pub byte: Result<u8, Error>,
}

/// What can go wrong with a UART.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// A character had the wrong parity.
    Parity,
    /// A character had no stop bit.
    Framing,
    /// A character was noisy.
    Noise,
    /// Characters were lost because they were not read in time.
    Overrun,
    /// A reply was cut off, because the UART or the firmware stood still.
    Stalled,
    /// The port cannot run with the line settings that were asked for.
    Unsupported,
    /// Anything else, and any error that the HAL does not name.
    Other,
}

impl Error {
    /// What it means as a receive error.
    pub(crate) fn fault(self) -> Fault {
        match self {
            Self::Parity | Self::Framing | Self::Noise => Fault::Damaged,
            Self::Overrun => Fault::Overrun,
            _ => Fault::Unnamed,
        }
    }
}

impl From<ErrorKind> for Error {
    fn from(kind: ErrorKind) -> Self {
        match kind {
            ErrorKind::Parity => Self::Parity,
            ErrorKind::FrameFormat => Self::Framing,
            ErrorKind::Noise => Self::Noise,
            ErrorKind::Overrun => Self::Overrun,
            _ => Self::Other,
        }
    }
}

impl serial::Error for Error {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Parity => ErrorKind::Parity,
            Self::Framing => ErrorKind::FrameFormat,
            Self::Noise => ErrorKind::Noise,
            Self::Overrun => ErrorKind::Overrun,
            _ => ErrorKind::Other,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Parity => "parity error",
            Self::Framing => "framing error",
            Self::Noise => "noise",
            Self::Overrun => "receiver overrun",
            Self::Stalled => "the reply stalled",
            Self::Unsupported => "line settings not supported",
            Self::Other => "UART error",
        })
    }
}

impl core::error::Error for Error {}
