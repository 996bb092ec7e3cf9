//! Rule 5: tells our own reply, as a transceiver may hand it back, from the master's next frame.
//!
//! The reply is still in the buffer, so characters that match it are only counted. If they turn out
//! not to be its echo, the count is all that it takes to give them back.

use super::buffer::{Character, Fault, is_glitch};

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
    /// It may be echo, and has been counted.
    Hold,
    /// It is part of an echo that began while we were sending.
    Echo,
    /// It is noise.
    Noise,
    /// It completes a copy of the reply. What [`EchoFilter::give_back`] gives comes before it.
    Copy,
    /// It is no echo. What [`EchoFilter::give_back`] gives comes before it.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum State {
    Off,
    /// The reply was heard while it went out, so the line echoes.
    Counting,
    /// Nothing has shown yet whether it does.
    Comparing,
    /// The same, after a 00 or an FF. That byte is held too, since it may as well be an address.
    After00,
    AfterFF,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct EchoFilter {
    state: State,
    /// How many characters of the reply are in.
    count: u8,
}

impl EchoFilter {
    pub const OFF: Self = Self { state: State::Off, count: 0 };
    pub const ARMED: Self = Self { state: State::Comparing, count: 0 };

    pub fn is_off(self) -> bool {
        self.state == State::Off
    }

    /// Whether a part of the echo has come, or may have.
    pub fn is_under_way(self) -> bool {
        self.count > 0 || self.held() > 0
    }

    /// How many characters it would give back.
    pub fn held(self) -> usize {
        match self.state {
            State::Off | State::Counting => 0,
            State::Comparing => self.count.into(),
            State::After00 | State::AfterFF => usize::from(self.count) + 1,
        }
    }

    /// Takes the next character that is heard after `reply` has begun.
    pub fn hear(&mut self, character: Character, when: When, reply: &[u8]) -> Verdict {
        let (is_first, is_last) = (self.count == 0, usize::from(self.count) + 1 == reply.len());
        let is_match =
            !self.is_off() && character.is_ok_and(|byte| reply.get(usize::from(self.count)) == Some(&byte));
        if is_first && is_match && when == When::During {
            self.state = State::Counting;
        }
        let verdict = match (self.state, character) {
            // Noise may have hit the echo, so its content does not matter while nobody else may speak.
            (State::Counting, _) if is_match || matches!(when, When::During | When::Early) => Verdict::Echo,
            _ if is_match && is_last => return Verdict::Copy,
            _ if is_match => Verdict::Hold,
            _ if when == When::During => return Verdict::Noise,
            _ if self.state != State::Comparing || !is_first || when == When::Late => return Verdict::Other,
            // Our driver may leave a glitch in front of the echo.
            (_, Err(Fault::Damaged | Fault::Unnamed)) => return Verdict::Noise,
            (_, Ok(byte)) if is_glitch(byte) => {
                self.state = if byte == 0x00 { State::After00 } else { State::AfterFF };
                return Verdict::Hold;
            }
            _ => return Verdict::Other,
        };
        *self = if is_last { Self::OFF } else { Self { count: self.count + 1, ..*self } };
        verdict
    }

    /// Turns the filter off, and puts what it held at the front of `buffer`, which has the reply.
    /// Gives the number of those characters.
    pub fn give_back(&mut self, buffer: &mut [u8]) -> usize {
        let len = self.held();
        let mut carried = match core::mem::replace(self, Self::OFF).state {
            State::After00 => 0x00,
            State::AfterFF => 0xFF,
            State::Off | State::Counting | State::Comparing => return len,
        };
        for slot in buffer.iter_mut().take(len) {
            carried = core::mem::replace(slot, carried);
        }
        len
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

#[cfg(test)]
mod tests {
    extern crate std;

    use std::format;
    use std::string::String;

    use super::*;

    const READ_REPLY: &[u8] = &[0x01, 0x03, 0x02, 0x00, 0x07, 0xF9, 0x86];
    /// The same as its request.
    const MIRROR: &[u8] = &[0x01, 0x06, 0x00, 0x01, 0x00, 0x03, 0x98, 0x0B];

    /// A script has times, bytes and `?` for an unreadable one. The outcome has a letter for each
    /// character that is held, dropped or completes a copy, and all that reaches the framer.
    fn run(reply: &[u8], script: &str) -> String {
        let (mut filter, mut when, mut outcome) = (EchoFilter::ARMED, When::During, String::new());
        for word in script.split_whitespace() {
            let character = match word {
                "during" | "early" | "soon" | "late" => {
                    let times = [When::During, When::Early, When::Soon, When::Late];
                    when = times["desl".find(&word[..1]).unwrap()];
                    continue;
                }
                "?" => Err(Fault::Damaged),
                hex => Ok(u8::from_str_radix(hex, 16).unwrap()),
            };
            let verdict = filter.hear(character, when, reply);
            outcome += match verdict {
                Verdict::Hold => "h",
                Verdict::Echo | Verdict::Noise => "d",
                Verdict::Copy => "c",
                Verdict::Other => "",
            };
            if matches!(verdict, Verdict::Copy | Verdict::Other) {
                let mut buffer = [reply, &[0x55; 8]].concat();
                let len = filter.give_back(&mut buffer);
                outcome.extend(buffer[..len].iter().map(|byte| format!(" {byte:02X}")));
                outcome += &format!(" {word}");
            }
        }
        outcome
    }

    #[test]
    fn an_echo_that_begins_during_the_reply_is_discarded() {
        for (script, outcome) in [
            ("during 01 06 00 01 00 03 98 soon 0B 01", "dddddddd 01"),
            ("during 01 06 00 01 00 03 98 late 0B 01", "dddddddd 01"),
            ("during 01 ? 55 01 early 00 ? 98 55 01", "dddddddd 01"),
            ("during FF ? 01 06 00 01 00 03 98 0B 55 soon 01", "ddddddddddd 01"),
        ] {
            assert_eq!(run(MIRROR, script), outcome, "{script}");
        }
    }

    #[test]
    fn a_later_copy_is_named_and_given_back() {
        for (reply, script, outcome) in [
            (MIRROR, "soon 01 06 00 01 00 03 98 0B", "hhhhhhhc 01 06 00 01 00 03 98 0B"),
            (MIRROR, "soon 00 01 06 00 01 00 03 98 0B", "hhhhhhhhc 00 01 06 00 01 00 03 98 0B"),
            (MIRROR, "soon ? 01 06 00 01 00 03 98 0B", "dhhhhhhhc 01 06 00 01 00 03 98 0B"),
            (READ_REPLY, "late 01 03 02 00 07 F9 86 01", "hhhhhhc 01 03 02 00 07 F9 86 01"),
        ] {
            assert_eq!(run(reply, script), outcome, "{script}");
        }
    }

    #[test]
    fn what_is_no_echo_is_given_back_whole() {
        for (reply, script, outcome) in [
            (READ_REPLY, "soon 01 03 00 00", "hh 01 03 00 00"),
            (READ_REPLY, "soon 02 03", " 02 03"),
            (READ_REPLY, "soon 01 ?", "h 01 ?"),
            (READ_REPLY, "soon 00 06", "h 00 06"),
            (READ_REPLY, "soon FF 01 03 00", "hhh FF 01 03 00"),
            (READ_REPLY, "soon 00 00", "h 00 00"),
            (READ_REPLY, "late 00 01", " 00 01"),
            (READ_REPLY, "during 55 soon 01 04", "dh 01 04"),
            (MIRROR, "during 01 06 late 01 06", "dd 01 06"),
            (MIRROR, "during 01 06 00 01 00 03 98 soon 01", "ddddddd 01"),
        ] {
            assert_eq!(run(reply, script), outcome, "{script}");
        }
    }
}
