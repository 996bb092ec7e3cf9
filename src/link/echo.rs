//! Tells our own reply, as a transceiver may hand it back, from the master's next frame.
//!
//! The reply is still in the buffer, so characters that match it are only counted. If they turn out
//! not to be its echo, the count is all that it takes to give them back.

use super::inbox::{Character, is_glitch};
use crate::frame::length;

/// When a character came, as far as can be known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum When {
    /// While we were sending.
    During,
    /// Before a master may speak.
    Early,
    /// Perhaps in time to be the echo.
    Soon,
    /// Too late for any echo that is to be expected.
    Late,
    /// The same, unless more follows: a FIFO holds an echo back for as long as bytes keep coming.
    LateIfLast,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// It may be echo, and has been counted.
    Hold,
    /// It is noise, or a part of the echo.
    Drop,
    /// It ends the echo, all of which was held.
    Whole,
    /// It is no echo. What [`EchoFilter::give_back`] gives comes before it.
    Pass,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum State {
    Off,
    /// The reply was heard while it went out, so the line echoes.
    Counting,
    /// Nothing has shown yet whether it does.
    Comparing,
    /// The same, behind a 00 or an FF. That is held too, since it may as well be an address.
    Behind00,
    BehindFF,
    /// All of it has matched, late. It is a request if silence comes next.
    Matched,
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

    /// Whether what it holds is to be given back at the first silence, and not at the join limit.
    pub fn is_whole(self) -> bool {
        self.state == State::Matched
    }

    /// How many characters it would give back.
    pub fn held(self) -> usize {
        match self.state {
            State::Off | State::Counting => 0,
            State::Comparing => self.count.into(),
            State::Behind00 | State::BehindFF | State::Matched => usize::from(self.count) + 1,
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
        let verdict = match self.state {
            // Noise may have hit the echo, so its content does not matter while nobody else may speak.
            State::Counting if is_match || when <= When::Early => Verdict::Drop,
            State::Matched => {
                *self = Self::OFF;
                return Verdict::Pass;
            }
            _ if is_match && is_last && when == When::LateIfLast && may_be_request(reply, when) => {
                self.state = State::Matched;
                return Verdict::Hold;
            }
            _ if is_match && (is_last || (is_first && when == When::Late)) && may_be_request(reply, when) => {
                return Verdict::Pass;
            }
            _ if is_match && is_last => Verdict::Whole,
            _ if is_match => Verdict::Hold,
            _ if when == When::During => return Verdict::Drop,
            // Our driver may leave a glitch in front of the echo.
            State::Comparing if is_first && when != When::Late && is_glitch(character) => {
                let Ok(byte) = character else { return Verdict::Drop };
                self.state = if byte == 0x00 { State::Behind00 } else { State::BehindFF };
                return Verdict::Hold;
            }
            _ => return Verdict::Pass,
        };
        *self = if is_last { Self::OFF } else { Self { count: self.count + 1, ..*self } };
        verdict
    }

    /// Turns the filter off, and puts what it held at the front of `buffer`, which has the reply.
    /// Gives the number of those characters.
    pub fn give_back(&mut self, buffer: &mut [u8]) -> usize {
        let len = self.held();
        let mut carried = match core::mem::replace(self, Self::OFF).state {
            State::Behind00 => 0x00,
            State::BehindFF => 0xFF,
            State::Off | State::Counting | State::Comparing | State::Matched => return len,
        };
        for slot in buffer.iter_mut().take(len) {
            carried = core::mem::replace(slot, carried);
        }
        len
    }
}

/// Whether the master may have sent all the bytes of `reply` itself.
fn may_be_request(reply: &[u8], when: When) -> bool {
    let is_one = length::is_free_form(reply) || length::of(reply).0 == reply.len();
    // A write's reply is its start and a CRC, which the next write's data can match. The framer tells.
    (is_one && when >= When::Late) || (when >= When::Soon && length::count_agrees(reply) == Some(true))
}

#[cfg(test)]
mod tests {
    extern crate std;

    use std::format;
    use std::string::String;

    use super::super::inbox::Fault;
    use super::*;

    const READ_REPLY: &[u8] = &[0x01, 0x03, 0x02, 0x00, 0x07, 0xF9, 0x86];
    /// The same as its request.
    const MIRROR: &[u8] = &[0x01, 0x06, 0x00, 0x01, 0x00, 0x03, 0x98, 0x0B];
    /// It passes for the start of a request too, since its seventh byte is twice its quantity.
    const WRITE_REPLY: &[u8] = &[0x01, 0x10, 0x00, 0x00, 0x00, 0x48, 0x90, 0x3F];

    /// A script has times, bytes and `?` for an unreadable one. The outcome has a letter for each
    /// character that is held, dropped or ends the echo, and all that reaches the framer.
    fn run(reply: &[u8], script: &str) -> String {
        let (mut filter, mut when, mut outcome) = (EchoFilter::ARMED, When::During, String::new());
        for word in script.split_whitespace() {
            let character = match word {
                "during" | "early" | "soon" | "late" | "fifo" => {
                    let times = [When::During, When::Early, When::Soon, When::Late, When::LateIfLast];
                    when = times["deslf".find(&word[..1]).unwrap()];
                    continue;
                }
                "?" => Err(Fault::Damaged),
                hex => Ok(u8::from_str_radix(hex, 16).unwrap()),
            };
            outcome += &match filter.hear(character, when, reply) {
                Verdict::Hold => "h".into(),
                Verdict::Drop => "d".into(),
                Verdict::Whole => "e".into(),
                Verdict::Pass => {
                    let mut buffer = [reply, &[0x55; 8]].concat();
                    let len = filter.give_back(&mut buffer);
                    buffer[..len].iter().map(|byte| format!(" {byte:02X}")).collect::<String>() + " " + word
                }
            };
        }
        outcome
    }

    #[test]
    fn the_echo_is_discarded() {
        for (reply, script, outcome) in [
            (MIRROR, "during 01 06 00 01 00 03 98 soon 0B 01", "dddddddd 01"),
            (MIRROR, "during 01 06 00 01 00 03 98 late 0B 01", "dddddddd 01"),
            (MIRROR, "during 01 ? 55 01 early 00 ? 98 55 01", "dddddddd 01"),
            (MIRROR, "during FF ? 01 06 00 01 00 03 98 0B 55 soon 01", "ddddddddddd 01"),
            (MIRROR, "soon 01 06 00 01 00 03 98 0B 01", "hhhhhhhe 01"),
            (MIRROR, "soon 00 01 06 00 01 00 03 98 0B", "hhhhhhhhe"),
            (MIRROR, "soon ? 01 06 00 01 00 03 98 0B", "dhhhhhhhe"),
            (MIRROR, "fifo 01 06 00 01 00 03 98 0B 02", "hhhhhhhh 02"),
            (WRITE_REPLY, "early 01 10 00 00 00 48 90 3F 02", "hhhhhhhe 02"),
            (READ_REPLY, "late 01 03 02 00 07 F9 86 01", "hhhhhhe 01"),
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
            (MIRROR, "late 01 06", " 01 06"),
            (MIRROR, "soon 01 06 00 01 00 03 98 late 0B", "hhhhhhh 01 06 00 01 00 03 98 0B"),
            (WRITE_REPLY, "soon 01 10 00 00 00 48 90 3F", "hhhhhhh 01 10 00 00 00 48 90 3F"),
        ] {
            assert_eq!(run(reply, script), outcome, "{script}");
        }
    }
}
