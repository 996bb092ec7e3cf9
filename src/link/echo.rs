//! Rule 5: tells our own reply, as a transceiver may hand it back, from the master's next frame.
//!
//! The reply is still in the buffer, and each character is compared with it before it is stored there.

use super::buffer::{Character, Fault, RxBuffer, is_glitch};

/// When a character came, as far as can be known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum When {
    /// While we were sending.
    During,
    /// Before a master may speak.
    Early,
    /// Perhaps in time to be the echo.
    Soon,
    /// Too late for any echo that is to be expected.
    Late,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// It is part of an echo that began while we were sending.
    Echo,
    /// It is noise.
    Noise,
    /// It completes a copy of the reply, which may be the echo or a request.
    Copy,
    /// It is to be kept.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum State {
    Off,
    /// As `Off`, but the received bytes begin with a copy of the reply that is taken for its echo.
    Copied,
    /// The reply was heard while it went out, so the line echoes.
    Counting,
    /// All characters since the reply have matched it, apart from a glitch in front.
    Comparing,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct EchoFilter {
    state: State,
    /// How many characters of the reply are in.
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

    pub fn is_off(self) -> bool {
        matches!(self.state, State::Off | State::Copied)
    }

    pub fn has_copy(self) -> bool {
        self.state == State::Copied
    }

    pub fn note_copy(&mut self) {
        self.state = State::Copied;
    }

    pub fn turn_off(&mut self) {
        (self.state, self.count) = (State::Off, 0);
    }

    /// Whether a part of the echo has come, or may have.
    pub fn is_under_way(self) -> bool {
        self.count > 0
    }

    /// Takes the next character that is heard after a reply of `len` bytes has begun.
    pub fn hear(&mut self, character: Character, when: When, buffer: &RxBuffer, len: usize) -> Verdict {
        if self.is_off() {
            return if when == When::During { Verdict::Noise } else { Verdict::Other };
        }
        let is_match = character == Ok(self.next);
        if self.count == 0 && is_match && when == When::During {
            self.state = State::Counting;
        }
        let is_counting = self.state == State::Counting;
        // Noise may have hit the echo, so its content does not matter while nobody else may speak.
        if is_match || (is_counting && matches!(when, When::During | When::Early)) {
            let is_last = usize::from(self.count) + 1 == len;
            self.count = self.count.wrapping_add(1);
            self.next = buffer.bytes.get(usize::from(self.count)).copied().unwrap_or_default();
            if is_last {
                self.turn_off();
            }
            return match is_counting {
                true => Verdict::Echo,
                false if is_last => Verdict::Copy,
                false => Verdict::Other,
            };
        }
        // Our driver may leave a glitch in front of the echo.
        let is_in_front = self.state == State::Comparing && buffer.len() == 0 && when != When::Late;
        match character {
            _ if when == When::During => return Verdict::Noise,
            Err(Fault::Damaged | Fault::Unnamed) if is_in_front => return Verdict::Noise,
            // It is kept, since it may as well be an address.
            Ok(byte) if is_in_front && is_glitch(byte) => {}
            _ => self.turn_off(),
        }
        Verdict::Other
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
