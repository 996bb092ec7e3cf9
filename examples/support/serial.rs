//! A pseudo-terminal as a [`Port`], for the examples that run on a host.

use std::io::{Read, Write};

use hygrobus::link::{Config, Echo};
use hygrobus::port::{Error, Port, Received};
use hygrobus::{Duration, Instant, Line};
use serialport::{SerialPort, TTYPort};

/// A pseudo-terminal does not echo, and a busy host may keep a thread waiting.
pub const LINK: Config = Config::tolerant().with_echo(Echo::Never).with_deadline(Duration::from_secs(1));

pub struct Clock(std::time::Instant);

impl Clock {
    pub fn start() -> Self {
        Self(std::time::Instant::now())
    }

    pub fn now(&self) -> Instant {
        Instant::from_micros(self.0.elapsed().as_micros() as u32)
    }
}

pub struct Terminal {
    tty: TTYPort,
    unread: Option<u8>,
    unsent: Vec<u8>,
}

impl Terminal {
    pub fn new(tty: TTYPort) -> Self {
        Self { tty, unread: None, unsent: Vec::new() }
    }

    /// Sleeps until a byte comes or `limit` has passed.
    pub fn wait(&mut self, limit: Option<Duration>) {
        let mut byte = [0];
        if self.unread.is_none()
            && self.tty.set_timeout(limit.unwrap_or(Duration::from_secs(60)).into()).is_ok()
        {
            self.unread = self.tty.read(&mut byte).is_ok_and(|len| len == 1).then_some(byte[0]);
        }
    }
}

impl Port for Terminal {
    fn read(&mut self, now: Instant) -> Option<Received> {
        self.wait(Some(Duration::ZERO));
        self.unread.take().map(|byte| Received { at: now, byte: Ok(byte) })
    }

    fn write(&mut self, _: Instant, bytes: &[u8]) -> Result<usize, Error> {
        self.unsent = bytes.to_vec();
        Ok(bytes.len())
    }

    /// This is when the reply would have ended on a wire, so this is when the master gets it.
    fn flush(&mut self) -> Result<bool, Error> {
        self.tty.write_all(&std::mem::take(&mut self.unsent)).map(|()| true).map_err(|_| Error::Other)
    }

    fn line(&self) -> Line {
        Line::DEFAULT
    }
}
