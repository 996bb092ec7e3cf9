//! Tolerant framing: collects bytes, and judges each silence.

use super::buffer::{Character, Fault, UNREADABLE};
use super::echo::Arrival;
use super::framer::Stop;
use super::receive::Stamp;
use super::{Link, Phase, Rules};
use crate::frame::Handler;
use crate::time::Instant;

impl<R: Rules> Link<R> {
    /// Whether a frame has begun, and no silence can have ended it by `now`.
    #[inline(always)]
    pub(super) fn is_mid_frame(&self, now: Instant) -> bool {
        let elapsed = now.as_micros().wrapping_sub(self.heard_at.as_micros());
        self.phase == Phase::Receiving && elapsed < self.timing().silence()
    }

    /// Whether a byte with the time `at` only has to be added to the buffer.
    #[inline(always)]
    pub(super) fn continues_frame(&self, at: Instant) -> bool {
        // While we send, the reply is in the buffer. The echo filter is then on, unless the line never echoes.
        let is_free = || self.echo.is_off() && (self.rules.config().may_echo || !self.is_driving());
        self.is_mid_frame(at) && is_free() && !self.framer.is_due(self.buffer.len())
    }

    /// Notes that a poll has ended, so that the next bytes are the work of another poll.
    #[inline(always)]
    pub(crate) fn end_batch(&mut self) {
        if self.rules.config().is_tolerant() {
            self.framer.allow_work_for_bytes();
        }
    }

    /// Whether a character with the time `at` was not handed over together with the one before.
    #[inline(always)]
    fn comes_alone(&self, at: Instant) -> bool {
        let elapsed = at.as_micros().wrapping_sub(self.heard_at.as_micros());
        elapsed >= self.timing.character / 2 + self.rules.config().tick
    }

    /// Notes that the latest `count` characters were found together, though they have different times.
    #[cfg(feature = "async")]
    pub(crate) fn note_batch(&mut self, count: usize) {
        self.came_alone &= count <= 1;
    }

    /// What the silence that ends the present phase is worth.
    pub(super) fn silence(&self) -> Stop {
        match self.phase {
            Phase::Joining => Stop::LongSilence,
            // A FIFO hands over a single byte only when the line has gone idle.
            _ if self.came_alone && self.rules.config().fifo_size == 0 => Stop::TrueSilence,
            _ => Stop::SeenSilence,
        }
    }

    pub(super) fn hear_tolerant(
        &mut self,
        at: Instant,
        stamp: Stamp,
        character: Character,
        handler: &mut impl Handler,
    ) {
        match character {
            Ok(byte) if stamp != Stamp::Stale && self.continues_frame(at) => self.keep(byte),
            _ => self.examine(at, stamp, character, handler),
        }
        (self.came_alone, self.heard_at) = (self.comes_alone(at), at);
    }

    #[inline(always)]
    fn keep(&mut self, byte: u8) {
        self.buffer.push(byte);
        self.framer.count_byte();
    }

    /// Ends the frames that stand before a character, and keeps the character unless it is noise.
    fn examine(&mut self, at: Instant, stamp: Stamp, character: Character, handler: &mut impl Handler) {
        let is_stale = self.note_character(at, stamp, character, handler);
        let is_after_gap = self.is_after_gap(at);
        if self.phase == Phase::Receiving && is_after_gap && stamp == Stamp::Exact {
            self.split_frames(self.silence(), false, handler);
        }
        if matches!(self.phase, Phase::New | Phase::Skipping) {
            if self.phase == Phase::New || !is_after_gap {
                self.framer.lose_track();
                self.skip(at, character, handler);
                return;
            }
            self.phase = Phase::Joining;
        }
        if self.phase == Phase::Joining {
            self.framer.mark_silence(self.buffer.len());
        }
        self.is_stale |= is_stale;
        if character.is_err() {
            self.echo_history.note_damage();
            self.framer.expect_any_reply();
        }
        self.phase = Phase::Receiving;
        let when = self.sender.when(at, stamp == Stamp::Exact, self.timing(), self.rules.config());
        let Some(byte) = self.without_noise(character.unwrap_or(UNREADABLE), when, handler) else { return };
        let fault = character.err().filter(|_| when != Arrival::During);
        if fault.is_some() || self.framer.is_due(self.buffer.len()) {
            self.split_frames(if fault.is_some() { Stop::Error } else { Stop::Byte }, false, handler);
        }
        if let Some(fault) = fault {
            // Between frames, a damaged character is a glitch.
            if fault == Fault::Overrun || self.framer.is_in_doubt() {
                self.framer.lose_track();
                self.fault.get_or_insert(fault.reason());
            } else if self.buffer.len() == 0 {
                if fault == Fault::Unnamed {
                    self.framer.trust_only_known_lengths();
                }
                return;
            }
        }
        self.compare_with_reply(byte, when);
        self.keep(byte);
    }

    /// Rule 5: looks for our echo, before `byte` takes the place of a byte of the reply.
    fn compare_with_reply(&mut self, byte: u8, when: Arrival) {
        let has_no_echo = self.echo_history.shows_no_echo() && self.rules.config().echo_delay == 0;
        let when = if when == Arrival::Soon && has_no_echo { Arrival::Late } else { when };
        self.echo.compare(byte, when, &self.buffer, self.sender.len());
    }

    /// Ends the frames that the silence of the present phase has followed.
    pub(super) fn end_tolerant_silence(&mut self, may_reply: bool, handler: &mut impl Handler) {
        let len = self.buffer.len();
        // A late copy of our reply is a request if nothing follows it. But a glitch behind the echo makes
        // a FIFO hold that echo for longer.
        if self.echo.may_be_request() && (self.rules.config().fifo_size == 0 || len == self.sender.len()) {
            self.echo.turn_off();
        }
        self.split_frames(self.silence(), may_reply, handler);
    }
}
