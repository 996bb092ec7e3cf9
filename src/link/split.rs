//! Lets the [framer](super::framer) split the buffer into pieces, and hands each piece on.

use super::buffer::is_glitch;
use super::framer::{Context, Kind, Piece, Stop};
use super::{Link, Phase, Rules};
use crate::frame::{BROADCAST, Event, Handler, MAX_LEN, Reason};

impl<R: Rules> Link<R> {
    /// Hands every frame that has ended to `handler`.
    pub(super) fn split_frames(&mut self, stop: Stop, may_reply: bool, handler: &mut impl Handler) {
        self.begin_split(stop);
        let mut start = 0;
        while let Some(end) = self.pass_on_piece(start, stop, may_reply, handler) {
            start = end;
        }
        self.remove(start);
        self.end_split(stop);
    }

    /// Brings the oldest byte of a ring to the front.
    #[inline(never)]
    fn begin_split(&mut self, stop: Stop) {
        if let replaced @ 1.. = self.buffer.len().saturating_sub(MAX_LEN) {
            self.buffer.remove(replaced);
            self.fault = Some(Reason::TooLong);
        }
        if stop.is_silence() {
            self.framer.allow_more_work();
        }
    }

    /// After a silence, waits for the join limit if anything is left to decide.
    #[inline(never)]
    fn end_split(&mut self, stop: Stop) {
        if stop.is_silence() {
            self.phase = Phase::Joining;
            if self.buffer.len() == 0 && (stop != Stop::SeenSilence || !self.framer.is_in_doubt()) {
                self.framer.settle();
                (self.phase, self.is_stale) = (Phase::Idle, false);
            }
        }
    }

    /// The length of our reply, as long as its echo may still come. Otherwise zero.
    #[inline(never)] // It saves stack.
    fn copy_len(&self) -> usize {
        if self.echo.is_off() { 0 } else { self.sender.len }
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
        let is_ours = address != BROADCAST && handler.answers_to(address);
        let copy_len = if is_ours { self.copy_len() } else { 0 };
        let context = Context { bytes, stop, address, is_ours, copy_len };
        self.is_ours = is_ours;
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
