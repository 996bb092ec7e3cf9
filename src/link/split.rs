//! Lets the [framer](super::framer) split the buffer into pieces, and hands each piece on.

use super::buffer::is_glitch;
use super::framer::{Context, Kind, Piece, Stop};
use super::{Link, Phase, Rules};
use crate::frame::{self, BROADCAST, Event, Handler, MAX_LEN, Reason};

impl<R: Rules> Link<R> {
    /// Hands every frame that has ended to `handler`.
    pub(super) fn split_frames(&mut self, stop: Stop, may_reply: bool, handler: &mut impl Handler) {
        self.unwrap_ring();
        let mut start = 0;
        while let Some(end) = self.pass_on_piece(start, stop, may_reply, handler) {
            start = end;
        }
        self.remove(start);
        self.end_split(stop);
    }

    /// Brings the oldest byte to the front, if the buffer has been used as a ring.
    fn unwrap_ring(&mut self) {
        if let replaced @ 1.. = self.buffer.len().saturating_sub(MAX_LEN) {
            self.buffer.remove(replaced);
            self.fault = Some(Reason::TooLong);
        }
    }

    /// After a silence, waits for the join limit if anything is left to decide.
    fn end_split(&mut self, stop: Stop) {
        if stop.is_silence() {
            self.phase = Phase::Joining;
            if self.buffer.len() == 0 && (stop != Stop::SeenSilence || self.framer.is_at_sure_start()) {
                self.framer.settle();
                (self.phase, self.is_stale) = (Phase::Idle, false);
            }
        }
    }

    /// The length of our reply, as long as its echo may still come. Otherwise zero.
    fn copy_len(&self) -> usize {
        if self.echo.is_off() { 0 } else { self.sender.len() }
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
        let copy_len = self.copy_len();
        let context = Context { bytes, stop, address, is_ours, copy_len };
        self.is_ours = is_ours;
        let Piece { len, kind } = if self.framer.is_one_request(&context) {
            Piece { len: bytes.len(), kind: Kind::Request }
        } else {
            self.rules.config().framer?(&mut self.framer, &context)
        };
        if kind == Kind::Unfinished {
            return None;
        } else if kind == Kind::Skipped {
            return Some(start + len);
        }
        self.echo.turn_off();
        let Kind::Ignored(reason) = self.fault.take().map_or(kind, Kind::Ignored) else {
            let is_last = match bytes.get(len..) {
                Some(&[byte]) => is_ours && is_glitch(byte),
                Some([_, ..]) => false,
                _ => true,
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

    /// Hands the request in the first `len` bytes to `handler`. If we `may_reply`, no other frame follows it.
    #[inline(never)] // So that the handler's stack is not in use during the walk.
    fn carry_out(&mut self, len: usize, may_reply: bool, handler: &mut impl Handler) {
        let verdict = if self.is_stale { Err(Reason::TooLate) } else { Ok(()) };
        let reply = frame::serve(&mut self.buffer.bytes, len, verdict, may_reply, handler);
        self.queue_reply(reply);
    }
}
