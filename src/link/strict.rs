//! Strict framing: everything between two silences of t3.5 is one frame, and a pause of t1.5 spoils it.

use super::buffer::{Character, UNREADABLE};
use super::echo::{EchoFilter, Verdict, When};
use super::framer::Cut;
use super::receive::Stamp;
use super::{Link, Phase, Rules};
use crate::frame::{self, Event, Handler, Reason, length};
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
        if config.filters_echo() && self.is_delayed_echo(at, character, when, handler) {
            return;
        }
        // An echo that is known by its time alone takes everything up to the next silence with it.
        let is_echo = !config.filters_echo() && when != When::Late;
        match self.phase {
            _ if is_echo => return self.skip(at, character, handler),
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

    /// Whether a character is, or may be, part of the echo that [`Echo::Delayed`](super::Echo) declares.
    fn is_delayed_echo(
        &mut self,
        at: Instant,
        character: Character,
        when: When,
        handler: &mut impl Handler,
    ) -> bool {
        let verdict = self.compare_with_reply(character, when);
        let reply = self.buffer.first(self.sender.len);
        match verdict {
            Verdict::Hold => (self.phase, self.heard_at) = (Phase::Receiving, at),
            Verdict::Echo | Verdict::Noise => {
                handler.observe(Event::Ignored(Reason::Echo, &[character.unwrap_or(UNREADABLE)]));
            }
            Verdict::Copy if when != When::Late || !length::of_request(reply).allows(reply.len()) => {
                handler.observe(Event::Ignored(Reason::Echo, reply));
                (self.phase, self.echo) = (Phase::Idle, EchoFilter::OFF);
            }
            Verdict::Copy | Verdict::Other => {
                self.give_back();
                return false;
            }
        }
        true
    }

    /// Takes all received bytes for one frame. It is answered only if there is a `turn` for the reply.
    pub(super) fn end_frame(&mut self, turn: Option<Instant>, handler: &mut impl Handler) {
        let len = self.buffer.len();
        if len > 0 {
            let verdict = self.buffer.fault.take().map_or_else(|| frame::check(self.buffer.first(len)), Err);
            self.buffer.set_len(0);
            self.deliver(Cut { len, verdict, is_last: true }, turn, handler);
        }
        (self.phase, self.is_stale) = (Phase::Idle, false);
    }
}
