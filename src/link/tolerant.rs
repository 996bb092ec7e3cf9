//! Tolerant framing: collects bytes, judges each silence, and lets the [framer](super::framer) split them.

use super::buffer::{Character, Fault, UNREADABLE};
use super::echo::{Verdict, When};
use super::framer::{Copy, Scan, Stop};
use super::receive::Stamp;
use super::{Link, Phase, Rules};
use crate::frame::{Event, Handler, MAX_LEN, Reason};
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
        self.is_mid_frame(at) && !self.buffer.is_at_front()
    }

    /// Notes the time of a character, and whether it was handed over together with the one before.
    #[inline(always)]
    pub(super) fn count_in_batch(&mut self, at: Instant) {
        let elapsed = at.as_micros().wrapping_sub(self.heard_at.as_micros());
        let is_alone = elapsed >= self.timing.character / 2 + self.rules.config().tick;
        self.batch = if is_alone { 1 } else { self.batch.saturating_add(1) };
        self.heard_at = at;
    }

    /// Notes that the latest `count` characters were found together, though they have different times.
    #[cfg(feature = "async")]
    pub(crate) fn note_batch(&mut self, count: usize) {
        self.batch = self.batch.max(count.min(u8::MAX.into()) as u8);
    }

    /// What the silence that ends the present phase is worth.
    pub(super) fn silence(&self) -> Stop {
        match self.phase {
            Phase::Joining => Stop::LongSilence,
            // A FIFO hands over a single byte only when the line has gone idle.
            _ if self.batch == 1 && self.rules.config().fifo_size == 0 => Stop::TrueSilence,
            _ => Stop::SeenSilence,
        }
    }

    pub(super) fn hear_tolerant(
        &mut self,
        at: Instant,
        stamp: Stamp,
        is_stale: bool,
        character: Character,
        handler: &mut impl Handler,
    ) {
        let is_after_gap = self.is_after_gap(at);
        match self.phase {
            Phase::Receiving if is_after_gap && stamp == Stamp::Exact && !self.echo.is_under_way() => {
                self.split_frames(self.silence(), None, handler);
            }
            Phase::Skipping if is_after_gap => self.phase = Phase::Joining,
            Phase::New | Phase::Skipping => {
                self.framer.lose_track();
                return self.skip(at, character, handler);
            }
            Phase::Idle | Phase::Receiving | Phase::Joining => {}
        }
        if self.phase == Phase::Joining {
            self.framer.mark_silence(self.buffer.len() + self.echo.held());
        }
        self.is_stale |= is_stale;
        self.count_in_batch(at);
        if character.is_err() {
            self.echo_history.note_damage();
        }
        if !self.is_echo(at, stamp, character, handler) {
            self.keep(character, handler);
        }
        self.phase = Phase::Receiving;
    }

    /// Whether a character is, or may still turn out to be, part of our echo.
    fn is_echo(
        &mut self,
        at: Instant,
        stamp: Stamp,
        character: Character,
        handler: &mut impl Handler,
    ) -> bool {
        let config = self.rules.config();
        let when = self.sender.when(at, stamp == Stamp::Exact, self.timing(), config);
        let verdict = self.compare_with_reply(character, when);
        match verdict {
            Verdict::Hold => return true,
            Verdict::Echo | Verdict::Noise => {
                if verdict == Verdict::Echo {
                    self.echo_history.note_echo();
                }
                self.framer.note_error(0);
                handler.observe(Event::Ignored(Reason::Echo, &[character.unwrap_or(UNREADABLE)]));
                return true;
            }
            Verdict::Copy => {
                let has_no_echo = self.echo_history.shows_no_echo() && config.echo_delay == 0;
                let is_late = when == When::Late || (when == When::Soon && has_no_echo);
                let last = (self.sender.len - 1) as u8;
                self.framer.copy = if is_late { Copy::Late { last } } else { Copy::Prompt { last } };
            }
            Verdict::Other => {}
        }
        self.give_back();
        false
    }

    /// Adds a character to the buffer. Frames that are complete leave it first, if it is full or the
    /// character is unreadable.
    fn keep(&mut self, character: Character, handler: &mut impl Handler) {
        if character.is_err() || self.buffer.len() == MAX_LEN {
            self.split_frames(if character.is_err() { Stop::Error } else { Stop::BufferFull }, None, handler);
        }
        if let Err(fault) = character {
            self.framer.note_error(self.buffer.len());
            // Between frames, a damaged character is a glitch.
            if fault == Fault::Overrun || self.framer.is_in_doubt() {
                self.framer.lose_track();
                self.buffer.fault.get_or_insert(fault.reason());
            } else if self.buffer.len() == 0 {
                return;
            }
        }
        if self.buffer.is_at_front() && self.buffer.len() > 0 {
            self.buffer.wrap();
        }
        self.buffer.push_to_ring(character.unwrap_or(UNREADABLE));
    }

    /// Hands every frame that has ended to `handler`. The last is answered if there is a `turn` for it.
    pub(super) fn split_frames(&mut self, stop: Stop, turn: Option<Instant>, handler: &mut impl Handler) {
        let Some(next) = self.rules.config().framer else { return };
        let mut start = 0;
        loop {
            let is_ours = |address| handler.answers_to(address);
            let mut scan = Scan::new(stop, start, &is_ours);
            let Some(cut) = next(&mut self.framer, &mut self.buffer, &mut scan) else { break };
            start = scan.start;
            match cut.verdict {
                Ok(()) => {}
                Err(Reason::Echo) => self.echo_history.note_echo(),
                Err(_) => self.echo_history.note_damage(),
            }
            if self.deliver(cut, turn, handler) {
                self.buffer.set_len(0);
                self.framer.note_reply();
                break;
            }
        }
        if stop.is_silence() {
            let is_open = self.buffer.len() > 0 || self.framer.is_in_doubt();
            self.phase = if is_open { Phase::Joining } else { Phase::Idle };
            self.is_stale &= is_open;
        }
    }
}
