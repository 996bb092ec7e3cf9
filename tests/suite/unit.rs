//! A `Slave` on a plain mock of a UART, with a clock in the test's hands.

use std::collections::VecDeque;

use hygrobus::bank::ArrayBank;
use hygrobus::frame::{Event, Reason};
use hygrobus::link::Config;
use hygrobus::port::{Error, Port, Received};
use hygrobus::{Address, Duration, Instant, Line, NoPin, Slave};

/// At 9600 8E1, in microseconds.
pub const CHARACTER: u32 = 1146;
pub const T15: u32 = 1719;
pub const T35: u32 = 4011;
pub const JOIN_LIMIT: u32 = 50_000;

#[derive(Default)]
pub struct Uart {
    /// Each with its true time, if the port knows that.
    pub unread: VecDeque<(Option<Instant>, Result<u8, Error>)>,
    pub sent: Vec<u8>,
    /// How many more bytes it takes, if there is a limit.
    pub room: Option<usize>,
}

impl Port for Uart {
    fn read(&mut self, now: Instant) -> Option<Received> {
        self.unread.pop_front().map(|(at, byte)| Received { at: at.unwrap_or(now), byte })
    }

    fn write(&mut self, _: Instant, bytes: &[u8]) -> Result<usize, Error> {
        let count = bytes.len().min(self.room.unwrap_or(usize::MAX));
        self.room = self.room.map(|room| room - count);
        self.sent.extend(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> Result<bool, Error> {
        Ok(true)
    }

    fn line(&self) -> Line {
        Line::DEFAULT
    }
}

pub struct Unit {
    pub slave: Slave<ArrayBank<72>, Uart, NoPin, Config>,
    pub now: Instant,
    pub ignored: Vec<Reason>,
}

impl Unit {
    pub fn new(config: Config) -> Self {
        let mut unit = Self::unpolled(config);
        unit.wait(100_000);
        unit
    }

    pub fn unpolled(config: Config) -> Self {
        let slave = Slave::new(ArrayBank::new(), Address::DEFAULT, Uart::default(), NoPin).with_link(config);
        Self { slave, now: Instant::default(), ignored: Vec::new() }
    }

    pub fn stall(&mut self, micros: u32) -> &mut Self {
        self.now = self.now + Duration::from_micros(micros);
        self
    }

    pub fn poll(&mut self) -> &mut Self {
        // Receive errors are reported, and the tests look at what they do to frames.
        let _ = self.slave.poll_traced(self.now, |event| {
            if let Event::Ignored(reason, _) = event {
                self.ignored.push(reason);
            }
        });
        self
    }

    pub fn delay(&self) -> Option<u32> {
        self.slave.poll_delay(self.now).map(Duration::as_micros)
    }

    /// With the polls that it asks for, and one at the end.
    pub fn wait(&mut self, mut micros: u32) -> &mut Self {
        for _ in 0..1_000 {
            let Some(delay) = self.delay().filter(|&delay| delay < micros) else {
                return self.stall(micros).poll();
            };
            self.stall(delay).poll();
            micros -= delay;
        }
        panic!("it never sleeps");
    }

    /// One poll finds them all.
    pub fn find(&mut self, bytes: &[u8]) -> &mut Self {
        self.slave.port_mut().unread.extend(bytes.iter().map(|&byte| (None, Ok(byte))));
        self.poll()
    }

    pub fn trickle(&mut self, bytes: &[u8]) -> &mut Self {
        bytes.iter().fold(self, |unit, &byte| unit.stall(CHARACTER).find(&[byte]))
    }

    /// The receive interrupt gives each its true time, and no poll comes between them.
    pub fn stamp(&mut self, bytes: &[u8]) -> &mut Self {
        for &byte in bytes {
            let at = self.stall(CHARACTER).now;
            self.slave.port_mut().unread.push_back((Some(at), Ok(byte)));
        }
        self
    }

    /// They begin `gap` from now, and DMA hands them over at their end.
    pub fn block(&mut self, gap: u32, bytes: &[u8]) -> &mut Self {
        self.stall(gap + bytes.len() as u32 * CHARACTER);
        self.slave.receive(self.now, bytes);
        self
    }

    pub fn sent(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.slave.port_mut().sent)
    }

    /// Asks, and stops at the poll that writes the reply.
    pub fn start_reply(&mut self, request: &[u8]) -> Vec<u8> {
        self.find(request);
        while self.slave.port_mut().sent.is_empty() {
            self.stall(self.delay().expect("a reply")).poll();
        }
        self.sent()
    }

    /// Asks, and waits up to the moment at which the reply's last stop bit ends.
    pub fn exchange(&mut self, request: &[u8]) -> Vec<u8> {
        let reply = self.start_reply(request);
        self.wait(reply.len() as u32 * CHARACTER);
        reply
    }

    pub fn answers(&mut self) -> bool {
        !self.wait(1_000_000).sent().is_empty()
    }
}
