//! Strict framing: everything between two silences of t3.5 is one frame, and a pause of t1.5 spoils it.

use super::buffer::{Character, UNREADABLE};
use super::echo::Arrival;
use super::receive::Stamp;
use super::{Link, Phase, Rules};
use crate::frame::{self, BROADCAST, Handler, MAX_LEN, Reason};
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
        let is_echo = !config.filters_echo() && when != Arrival::Late;
        match self.phase {
            _ if is_echo => return self.skip(at, character, handler),
            Phase::Receiving if self.is_after_gap(at) => self.end_frame(false, handler),
            Phase::Receiving if self.quiet_time(at) > self.timing().byte_interval() + config.tick => {
                self.fault.get_or_insert(Reason::Gap);
            }
            Phase::Joining if config.filters_echo() => self.end_frame(false, handler),
            Phase::Skipping if self.is_after_gap(at) => {}
            Phase::New | Phase::Skipping => return self.skip(at, character, handler),
            Phase::Idle | Phase::Receiving | Phase::Joining => {}
        }
        if let Err(fault) = character {
            self.fault.get_or_insert(fault.reason());
        }
        if self.buffer.len() < MAX_LEN {
            self.buffer.push(character.unwrap_or(UNREADABLE));
        } else {
            self.fault = Some(Reason::TooLong);
        }
        (self.phase, self.heard_at) = (Phase::Receiving, at);
    }

    /// Takes a character if it is, or may be, part of the echo that [`Echo::Delayed`](super::Echo) declares.
    fn is_delayed_echo(
        &mut self,
        at: Instant,
        character: Character,
        when: Arrival,
        handler: &mut impl Handler,
    ) -> bool {
        let (byte, was_under_way) = (character.unwrap_or(UNREADABLE), self.echo.is_under_way());
        let Some(byte) = self.without_noise(byte, when, handler) else { return true };
        if self.echo.compare(byte, when, &self.buffer, self.sender.len()) {
            self.buffer.push(byte);
            self.fault = Some(Reason::Echo);
            self.end_frame(false, handler);
            return true;
        }
        // An adapter may hand the echo over in pieces, so a pause in it spoils nothing.
        if was_under_way && !self.echo.is_off() {
            (self.phase, self.heard_at) = (Phase::Receiving, at);
        }
        false
    }

    /// Ends the frame at a silence, unless the rest of an echo may still come.
    pub(super) fn end_strict_silence(&mut self, may_reply: bool, handler: &mut impl Handler) {
        if self.rules.config().filters_echo() && self.phase == Phase::Receiving && self.echo.is_under_way() {
            self.phase = Phase::Joining;
        } else {
            self.end_frame(may_reply, handler);
        }
    }

    /// Takes all received bytes for one frame.
    pub(super) fn end_frame(&mut self, may_reply: bool, handler: &mut impl Handler) {
        let len = self.buffer.len();
        if len > 0 {
            let mut verdict = self.fault.take().map_or_else(|| frame::check(self.buffer.received()), Err);
            if self.is_stale && self.buffer.bytes[0] == BROADCAST {
                verdict = verdict.and(Err(Reason::TooLate));
            }
            self.buffer.clear();
            let is_latest = may_reply && !self.is_stale;
            let reply = frame::deliver(&mut self.buffer.bytes, len, verdict, is_latest, handler);
            self.queue_reply(reply);
            if self.rules.config().filters_echo() {
                self.echo.turn_off();
            }
        }
        (self.phase, self.is_stale) = (Phase::Idle, false);
    }
}
