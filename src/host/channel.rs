//! The two halves of whatever carries a port's bytes.

use std::io;
use std::vec::Vec;

use super::direction::{RtsPin, RtsPolarity, unsupported};
use crate::line::Line;
use crate::port::Error;

pub type Character = Result<u8, Error>;

/// The half that stays with the port.
pub trait Sink: Send {
    /// Takes as many of `bytes` as there is room for, without waiting.
    fn send(&mut self, bytes: &[u8]) -> io::Result<usize>;

    fn is_drained(&mut self) -> io::Result<bool> {
        Ok(true)
    }

    fn supports(&self, _: Line) -> bool {
        true
    }

    fn set_line(&mut self, _: Line) -> io::Result<()> {
        Ok(())
    }

    fn rts_pin(&self, _: RtsPolarity) -> io::Result<RtsPin> {
        Err(unsupported("has no RTS line", "it is a pseudo-terminal"))
    }

    fn enable_rs485_mode(&mut self, _: RtsPolarity) -> io::Result<()> {
        Err(unsupported("has no RS-485 mode", "only a UART on Linux has one"))
    }
}

/// The half that a thread of its own reads.
pub trait Source: Send + 'static {
    /// Adds what comes to `characters`. It waits only briefly, so that the thread can be ended.
    fn receive(&mut self, characters: &mut Vec<Character>) -> io::Result<()>;
}
