use embedded_io_async::{Read, Write};

use crate::line::Line;
use crate::port::{self, control::Control};

/// The two halves of an `embedded-io-async` UART.
///
/// `R` has to go on receiving while the task is busy, into a FIFO or a ring buffer, and to return
/// from `read` as soon as it has a byte.
#[derive(Debug)]
#[must_use]
pub struct Uart<R, W> {
    pub(super) rx: R,
    pub(super) tx: W,
    pub(super) control: Control<W>,
}

impl<R: Read, W: Write> Uart<R, W> {
    /// Takes the settings that the UART already has. It keeps them for good, and commands to
    /// change them are refused, unless you add [`with_set_line`](Self::with_set_line).
    pub const fn new(rx: R, tx: W, line: Line) -> Self {
        Self { rx, tx, control: Control::fixed(line) }
    }

    /// Lets the line settings of both halves be changed, by calling `set_line` on the transmitter.
    pub const fn with_set_line(mut self, set_line: fn(&mut W, Line) -> Result<(), port::Error>) -> Self {
        self.control.set = Some(set_line);
        self
    }

    /// Limits those changes to what the hardware can do. The default is everything.
    pub const fn with_supported_lines(mut self, supports: fn(Line) -> bool) -> Self {
        self.control.filter = Some(supports);
        self
    }
}
