//! Rule 5: tells our own reply, as a transceiver may hand it back, from the master's next frame.
//!
//! The reply is still in the buffer, and each character is compared with it before it is stored there.

use super::buffer::{RxBuffer, is_glitch};
use crate::frame::{MAX_LEN, length};

/// When a character came, as far as can be known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Arrival {
    /// While we were sending.
    During,
    /// Sooner after the reply than a master may send.
    Early,
    /// Perhaps in time to be the echo.
    Soon,
    /// Too late for any echo that is to be expected.
    Late,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum State {
    /// The received bytes are not our reply.
    Off,
    /// All received bytes match the reply, apart from a glitch in front.
    Comparing,
    /// The same, and they are not from the master: one came too early, or no request has this shape.
    Echoing,
    /// The received bytes begin with a copy that is a request, if nothing follows it.
    Repeated,
    /// They begin with the whole echo.
    Copied,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct EchoFilter {
    state: State,
    /// How many bytes have matched.
    count: u8,
    /// The next byte of the reply. After a glitch, the buffer no longer has that byte when it is needed.
    next: u8,
}

impl EchoFilter {
    pub const OFF: Self = Self { state: State::Off, count: 0, next: 0 };

    /// For the reply in `buffer`.
    pub fn new(buffer: &RxBuffer) -> Self {
        Self { state: State::Comparing, count: 0, next: buffer.bytes[0] }
    }

    pub fn is_off(&self) -> bool {
        self.state == State::Off
    }

    pub fn turn_off(&mut self) {
        self.state = State::Off;
    }

    /// Whether a part of the echo has come, or may have.
    pub fn is_under_way(&self) -> bool {
        self.is_comparing() && self.count > 0
    }

    pub fn may_be_request(&self) -> bool {
        self.state == State::Repeated
    }

    fn is_comparing(&self) -> bool {
        matches!(self.state, State::Comparing | State::Echoing)
    }

    /// The byte of the reply that `byte` is the echo of, if it is heard while we send. Noise may have
    /// changed it, but nobody else may speak then.
    pub fn restore(&self, byte: u8) -> Option<u8> {
        (self.is_comparing() && (self.count > 0 || byte == self.next)).then_some(self.next)
    }

    /// Takes the byte that is stored next. True if it completes the echo of the reply of `len` bytes.
    pub fn compare(&mut self, byte: u8, when: Arrival, buffer: &RxBuffer, len: usize) -> bool {
        if !self.is_comparing() {
            return false;
        }
        let is_first = buffer.len() == 0;
        if (is_first && !length::is_request(buffer.first(len)))
            || (byte == self.next && when <= Arrival::Early)
        {
            self.state = State::Echoing;
        }
        let is_request = self.state == State::Comparing && when == Arrival::Late;
        if byte == self.next {
            self.advance(&buffer.bytes, len);
        } else if !(is_first && is_glitch(byte)) {
            self.state = State::Off;
        }
        if self.state == State::Copied && is_request {
            self.state = State::Repeated;
        }
        self.state == State::Copied
    }

    /// Counts a byte that [`restore`](Self::restore) has accepted, while `reply` is lent to the UART.
    #[cfg(feature = "async")]
    pub fn count_echoed(&mut self, reply: &[u8; MAX_LEN], len: usize) {
        self.state = State::Echoing;
        self.advance(reply, len);
    }

    /// Counts a byte that has matched the first `len` bytes of `reply`.
    fn advance(&mut self, reply: &[u8; MAX_LEN], len: usize) {
        self.count = self.count.wrapping_add(1);
        self.next = reply.get(usize::from(self.count)).copied().unwrap_or_default();
        if self.count == len as u8 {
            self.state = State::Copied;
        }
    }
}

/// Learns whether the line has no echo. It counts the replies in a row after which nothing came but good
/// frames. An echo always ends that row: as a copy of the reply, as a bad frame or as an error.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct EchoHistory(u8);

impl EchoHistory {
    pub const UNKNOWN: Self = Self(0);
    /// A fourth reply has started, so three in a row had no echo.
    const NO_ECHO: u8 = 4;
    /// An echo came after all. Nothing changes this value.
    const WRONG: u8 = 5;

    pub fn shows_no_echo(self) -> bool {
        self.0 == Self::NO_ECHO
    }

    pub fn note_reply(&mut self) {
        self.0 += u8::from(self.0 < Self::NO_ECHO);
    }

    /// Notes something that may have been a damaged echo.
    pub fn note_damage(&mut self) {
        if self.0 < Self::NO_ECHO {
            self.0 = 0;
        }
    }

    pub fn note_echo(&mut self) {
        self.0 = if self.0 < Self::NO_ECHO { 0 } else { Self::WRONG };
    }
}
