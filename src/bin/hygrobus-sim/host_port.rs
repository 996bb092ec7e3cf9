//! The device's port, over whatever the host offers.

use std::collections::VecDeque;
use std::io;

use hygrobus::port::{Error, Port, Received};
use hygrobus::{Instant, Line};

/// The sending side of a pseudo-terminal or a serial port. A thread of its own receives.
pub trait Connection {
    /// What a master is to open.
    fn path(&self) -> String;
    /// Whether bytes arrive at once and without parity, whatever the line settings.
    fn is_virtual(&self) -> bool;
    fn send(&mut self, bytes: &[u8]) -> io::Result<()>;

    fn is_drained(&mut self) -> io::Result<bool> {
        Ok(true)
    }

    fn set_line(&mut self, _: Line) -> io::Result<()> {
        Ok(())
    }
}

pub struct HostPort {
    connection: Box<dyn Connection>,
    line: Line,
    pub received: VecDeque<u8>,
    /// A virtual line gets each reply when its last stop bit would have left a real one. Any
    /// sooner, and the master's next request would come while the device is still sending.
    held: Vec<u8>,
}

impl HostPort {
    pub fn new(connection: Box<dyn Connection>, line: Line) -> Self {
        Self { connection, line, received: VecDeque::new(), held: Vec::new() }
    }
}

impl Port for HostPort {
    fn read(&mut self, now: Instant) -> Option<Received> {
        self.received.pop_front().map(|byte| Received { at: now, byte: Ok(byte) })
    }

    fn write(&mut self, _: Instant, bytes: &[u8]) -> Result<usize, Error> {
        if self.connection.is_virtual() {
            self.held = bytes.to_vec();
        } else {
            self.connection.send(bytes).map_err(|_| Error::Other)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<bool, Error> {
        let held = std::mem::take(&mut self.held);
        self.connection.send(&held).and_then(|()| self.connection.is_drained()).map_err(|_| Error::Other)
    }

    fn line(&self) -> Line {
        self.line
    }

    fn supports(&self, _: Line) -> bool {
        true
    }

    fn set_line(&mut self, line: Line) -> Result<(), Error> {
        self.connection.set_line(line).map_err(|_| Error::Unsupported)?;
        self.line = line;
        Ok(())
    }
}
