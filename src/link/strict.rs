//! Strict framing: everything between two silences of t3.5 is one frame, and a pause of t1.5 spoils it.

use super::buffer::{Character, UNREADABLE};
use super::echo::{Verdict, When};
use super::receive::Stamp;
use super::{Link, Phase, Rules};
use crate::frame::{self, Event, Handler, Reason};
use crate::time::Instant;

impl<R: Rules> Link<R> {
    pub(super) fn hear_strict(
        &mut self,
        at: Instant,
        stamp: Stamp,
        character: Character,
        handler: &mut impl Handler,
    ) {
        let config = self.rules.config();
        let when = self.sender.when(at, stamp == Stamp::Exact, self.timing(), config);
        let was_in_echo = config.filters_echo() && self.echo.is_under_way();
        if config.filters_echo() && self.is_delayed_echo(character, when, handler) {
            return;
        }
        // An echo that is known by its time alone takes everything up to the next silence with it.
        let is_echo = !config.filters_echo() && when != When::Late;
        match self.phase {
            _ if is_echo => return self.skip(at, character, handler),
            // An adapter may hand the echo over in pieces.
            _ if was_in_echo && !self.echo.is_off() => {}
            Phase::Receiving if self.is_after_gap(at) => self.end_frame(None, handler),
            Phase::Receiving if self.quiet_time(at) > self.timing().byte_interval() + config.tick => {
                self.buffer.fault.get_or_insert(Reason::Gap);
            }
            Phase::Joining if config.filters_echo() => self.end_frame(None, handler),
            Phase::Skipping if self.is_after_gap(at) => {}
            Phase::New | Phase::Skipping => return self.skip(at, character, handler),
            Phase::Idle | Phase::Receiving | Phase::Joining => {}
        }
        if let Err(fault) = character {
            self.buffer.fault.get_or_insert(fault.reason());
        }
        self.buffer.push(character.unwrap_or(UNREADABLE));
        (self.phase, self.heard_at) = (Phase::Receiving, at);
    }

    /// Whether a character is part of the echo that [`Echo::Delayed`](super::Echo) declares, for certain.
    fn is_delayed_echo(&mut self, character: Character, when: When, handler: &mut impl Handler) -> bool {
        let byte = character.unwrap_or(UNREADABLE);
        match self.compare_with_reply(character, when) {
            Verdict::Other => return false,
            Verdict::Echo | Verdict::Noise => handler.observe(Event::Ignored(Reason::Echo, &[byte])),
            Verdict::Copy if self.is_copy_a_request(when == When::Late) => return false,
            Verdict::Copy => {
                self.buffer.push(byte);
                self.buffer.fault = Some(Reason::Echo);
                self.end_frame(None, handler);
            }
        }
        true
    }

    /// Takes all received bytes for one frame. It is answered only if there is a `turn` for the reply.
    pub(super) fn end_frame(&mut self, turn: Option<Instant>, handler: &mut impl Handler) {
        let len = self.buffer.len();
        if len > 0 {
            self.buffer.fault = self.buffer.fault.or_else(|| frame::check(self.buffer.received()).err());
            self.buffer.set_len(0);
            self.deliver(0, len, turn, handler);
        }
        (self.phase, self.is_stale) = (Phase::Idle, false);
    }
}
