//! The UART that a simulated unit believes it has.

use hygrobus::port::{self, Port, Received};
use hygrobus::{Instant, Line, Parity};

/// A unit's own UART only holds its line settings. Its frames come whole, as to a handler.
#[derive(Clone, Copy)]
pub struct Uart {
    pub line: Line,
    /// Whether the host's port has parity.
    pub has_parity: bool,
}

impl Port for Uart {
    fn read(&mut self, _: Instant) -> Option<Received> {
        None
    }

    fn write(&mut self, _: Instant, bytes: &[u8]) -> Result<usize, port::Error> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<bool, port::Error> {
        Ok(true)
    }

    fn line(&self) -> Line {
        self.line
    }

    fn supports(&self, line: Line) -> bool {
        self.has_parity || line.parity == Parity::None
    }

    fn set_line(&mut self, line: Line) -> Result<(), port::Error> {
        self.line = Some(line).filter(|&line| self.supports(line)).ok_or(port::Error::Unsupported)?;
        Ok(())
    }
}
