//! Tolerant framing: collects bytes, judges each silence, and lets the [framer](super::framer) split them.

use super::buffer::{Character, Fault, UNREADABLE, is_glitch};
use super::echo::When;
use super::framer::{Context, Kind, Piece, Stop};
use super::receive::Stamp;
use super::{Link, Phase, Rules};
use crate::crc;
use crate::frame::{BROADCAST, Event, Handler, MAX_LEN, Reason, length};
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
        self.is_mid_frame(at) && self.echo.is_off() && !self.framer.is_due(self.buffer.len())
    }

    /// Notes the time of a character, and whether it was handed over together with the one before.
    #[inline(always)]
    pub(super) fn count_in_batch(&mut self, at: Instant) {
        let elapsed = at.as_micros().wrapping_sub(self.heard_at.as_micros());
        self.came_alone = elapsed >= self.timing.character / 2 + self.rules.config().tick;
        if self.came_alone {
            self.framer.allow_more_work();
        }
        self.heard_at = at;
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
        let byte = match character {
            Ok(byte) if stamp != Stamp::Stale && self.continues_frame(at) => Some(byte),
            _ => self.examine(at, stamp, character, handler),
        };
        self.count_in_batch(at);
        if let Some(byte) = byte {
            self.buffer.push(byte);
            self.framer.count_byte();
        }
    }

    /// Ends the frames that stand before a character, and gives the byte to keep for it, if any.
    fn examine(
        &mut self,
        at: Instant,
        stamp: Stamp,
        character: Character,
        handler: &mut impl Handler,
    ) -> Option<u8> {
        let is_stale = self.note_character(at, stamp, character, handler);
        let is_after_gap = self.is_after_gap(at);
        match self.phase {
            Phase::Receiving if is_after_gap && stamp == Stamp::Exact => {
                self.split_frames(self.silence(), false, handler);
            }
            Phase::Skipping if is_after_gap => self.phase = Phase::Joining,
            Phase::New | Phase::Skipping => {
                self.framer.lose_track();
                self.skip(at, character, handler);
                return None;
            }
            Phase::Idle | Phase::Receiving | Phase::Joining => {}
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
        let byte = self.without_noise(character.unwrap_or(UNREADABLE), when, handler)?;
        let fault = character.err().filter(|_| when != When::During);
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
                return None;
            }
        }
        let has_no_echo = self.echo_history.shows_no_echo() && self.rules.config().echo_delay == 0;
        let when = if when == When::Soon && has_no_echo { When::Late } else { when };
        self.echo.compare(byte, when, &self.buffer, self.sender.len);
        Some(byte)
    }

    /// Ends the frames that the silence of the present phase has followed.
    pub(super) fn end_tolerant_silence(&mut self, may_reply: bool, handler: &mut impl Handler) {
        let len = self.buffer.len();
        // A glitch behind the echo makes a FIFO hold that echo for longer.
        if self.echo.may_be_request() && (self.rules.config().fifo_size == 0 || len == self.sender.len) {
            self.echo.turn_off();
        }
        if self.holds_one_request(handler) {
            self.buffer.clear();
            self.carry_out(len, may_reply, handler);
        }
        self.split_frames(self.silence(), may_reply, handler);
    }

    #[inline(never)] // So that there is one copy of the handler.
    fn carry_out(&mut self, len: usize, may_reply: bool, handler: &mut impl Handler) {
        self.deliver(len, may_reply, handler);
    }

    /// Whether the buffer holds one request for us and nothing else. The walk would find that too, but
    /// this is the usual case, and the reply should be ready soon.
    fn holds_one_request(&self, handler: &impl Handler) -> bool {
        let bytes = self.buffer.received();
        handler.answers_to(self.buffer.bytes[0])
            && self.echo.is_off()
            && self.framer.is_at_sure_start()
            && length::of(bytes, false) == self.buffer.len()
            && crc::checksum(bytes) == 0
    }

    /// Hands every frame that has ended to `handler`.
    pub(super) fn split_frames(&mut self, stop: Stop, may_reply: bool, handler: &mut impl Handler) {
        if let replaced @ 1.. = self.buffer.len().saturating_sub(MAX_LEN) {
            self.buffer.remove(replaced);
            self.fault = Some(Reason::TooLong);
        }
        if stop.is_silence() {
            self.framer.allow_more_work();
        }
        let mut start = 0;
        while let Some(end) = self.pass_on_piece(start, stop, may_reply, handler) {
            start = end;
        }
        self.remove(start);
        if stop.is_silence() {
            self.phase = Phase::Joining;
            if self.buffer.len() == 0 && (stop != Stop::SeenSilence || !self.framer.is_in_doubt()) {
                self.framer.settle();
                (self.phase, self.is_stale) = (Phase::Idle, false);
            }
        }
    }

    /// Drops the first `count` bytes. The others have to be moved, which is half the work of a CRC.
    fn remove(&mut self, count: usize) {
        if count > 0 {
            self.buffer.remove(count);
            self.framer.note_work(self.buffer.len() / 2);
        }
    }

    /// Hands the piece at `start` to `handler` if it has ended, and says where the next one starts.
    fn pass_on_piece(
        &mut self,
        start: usize,
        stop: Stop,
        may_reply: bool,
        handler: &mut impl Handler,
    ) -> Option<usize> {
        let bytes = self.buffer.received().get(start..)?;
        let address = *bytes.first()?;
        self.is_ours = address != BROADCAST && handler.answers_to(address);
        let copy_len = if self.echo.is_off() { 0 } else { self.sender.len };
        let context = Context { bytes, stop, address, is_ours: self.is_ours, copy_len };
        let Piece { len, kind } = self.rules.config().framer?(&mut self.framer, &context);
        if kind == Kind::Unfinished {
            return None;
        } else if kind == Kind::Skipped {
            return Some(start + len);
        }
        self.echo.turn_off();
        let ignored = if let Kind::Ignored(reason) = kind { Some(reason) } else { None };
        let Some(reason) = self.fault.take().or(ignored) else {
            let is_last = match bytes.get(len) {
                Some(&byte) => self.is_ours && is_glitch(byte) && len + 1 == bytes.len(),
                None => true,
            };
            self.remove(start);
            self.carry_out(len, may_reply && is_last, handler);
            return Some(len.min(self.buffer.len()));
        };
        match reason {
            Reason::OtherUnit => {}
            Reason::Echo => self.echo_history.note_echo(),
            _ => self.echo_history.note_damage(),
        }
        handler.observe(Event::Ignored(reason, bytes.get(..len).unwrap_or(bytes)));
        Some(start + len)
    }
}
