//! Rule 1: from the start of a frame, find its end by length and CRC.
//!
//! The same bytes can be a request, a reply or our own echo, each with another length. The walk waits
//! for the longest of those, and then accepts a frame only if the CRC passes at exactly one.
//!
//! ```text
//! 02 11 C0 DC | 00 06 00 05 DE AD 01 C7 | ...... | 6B 2F
//! a request ->|                                          one end, or two? Wait for 197 bytes.
//! or a reply with C0 bytes of data --------------------->|
//! ```

use super::{ANYBODY, Context, Doubt, Framer, Kind, Piece, Start, Stop, WORK_LIMIT};
use crate::crc::Crc16;
use crate::frame::function::DIAGNOSTICS;
use crate::frame::length::{self, OPEN};
use crate::frame::{BROADCAST, MAX_LEN, MIN_LEN};
use crate::link::buffer::is_glitch;

/// The shortest and the longest of a frame's lengths at which the CRC passes. Both are zero if none does.
#[derive(Clone, Copy, Debug)]
struct Ends {
    first: usize,
    last: usize,
}

impl Framer {
    /// Takes the frame or glitch at the front of the bytes, or notes why that cannot be done.
    pub(super) fn walk(&mut self, context: &Context<'_>) -> Piece {
        if self.work >= WORK_LIMIT {
            return self.give_up(Doubt::Ambiguous);
        }
        let Some(Ends { first, last }) = self.find_ends(context.bytes, context) else {
            return Piece::UNFINISHED;
        };
        let mut len = first;
        if len == 0 {
            if is_glitch(context.address) && self.start < Start::AfterGlitch {
                self.start =
                    if self.start == Start::AfterSilence { Start::AfterGlitch } else { Start::AfterSilence };
                return Piece { len: 1, kind: Kind::Skipped };
            }
            // We may have missed the request that this is the reply to.
            if self.replier != ANYBODY {
                self.replier = ANYBODY;
                return Piece { len: 0, kind: Kind::Skipped };
            }
            return self.give_up(Doubt::Lost);
        }
        if last > len + 1 {
            return self.give_up(Doubt::Ambiguous);
        }
        // The unreadable character may be a glitch behind a request.
        if last == context.bytes.len() && context.stop == Stop::Error {
            return Piece::UNFINISHED;
        }
        // If the 00 belongs to the frame before, then what looks like a broadcast is none.
        if let (Start::AtSpareZero, [_, rest @ ..]) = (self.start, context.bytes) {
            match self.find_ends(rest, context) {
                None if !context.stop.is_true_silence() => return Piece::UNFINISHED,
                Some(Ends { last: 1.., .. }) => return self.give_up(Doubt::Ambiguous),
                _ => {}
            }
        }
        // Only a 00 keeps the CRC good from one length to the next. No broadcast begins with the last byte
        // before a true silence.
        if last == context.bytes.len() && context.stop.is_true_silence() {
            len = last;
        }
        if len == last {
            return self.accept(len, context);
        }
        self.start = Start::InBadBytes;
        let piece = self.accept(len, context);
        self.start = Start::AtSpareZero;
        piece
    }

    fn give_up(&mut self, doubt: Doubt) -> Piece {
        (self.doubt, self.needed) = (doubt, 0);
        Piece::UNFINISHED
    }

    /// Tries each length that a frame which begins with `bytes` may have on a clean bus. `None` means that
    /// more of it may come.
    fn find_ends(&mut self, bytes: &[u8], context: &Context<'_>) -> Option<Ends> {
        let (request, reply) = self.lengths(bytes, context);
        let longest = request.max(reply);
        // With no length to check, only a sure start shows that a frame is real.
        if request == OPEN && self.start == Start::AtSeenSilence {
            self.start = Start::InBadBytes;
        }
        // One more byte shows what follows a frame, and so does a silence. A glitch may follow a request.
        let needed = (longest + 1 + context.bytes.len() - bytes.len()).min(MAX_LEN);
        self.needed = needed as u8;
        let is_seen_silence = context.stop == Stop::SeenSilence && self.start < Start::AtSeenSilence;
        if context.stop.may_be_mid_frame()
            && context.bytes.len() < needed
            && !(is_seen_silence && bytes.len() >= longest)
        {
            return None;
        }
        let reach = bytes.get(..longest).unwrap_or(bytes);
        let ends = Ends::of(reach, request, reply);
        self.note_work(reach.len() - ends.first);
        // A frame may go on after any pause that is shorter than the join limit.
        if bytes.len() < longest && ends.first == 0 && context.stop == Stop::TrueSilence {
            return None;
        }
        Some(ends)
    }

    /// The length as a request, and as a reply or our echo. Each is zero if the frame cannot be that.
    fn lengths(&self, bytes: &[u8], context: &Context<'_>) -> (usize, usize) {
        let &[address, ..] = bytes else { return (0, 0) };
        let is_lawful = length::is_lawful_request(bytes);
        let request = length::of(bytes, false);
        if address == BROADCAST || (context.is_ours && context.copy_len == 0) {
            // An unlawful request gets an exception.
            return (request, 0);
        }
        let reply = if context.is_ours {
            context.copy_len
        } else if !is_lawful || self.replier == ANYBODY || self.replier == address {
            length::of(bytes, true)
        } else {
            0
        };
        (if is_lawful { request } else { 0 }, reply)
    }
}

impl Ends {
    /// For a frame that has these lengths as a `request` and as a `reply`.
    #[inline(never)]
    fn of(bytes: &[u8], request: usize, reply: usize) -> Self {
        let (mut ends, mut crc, mut len) = (Self { first: 0, last: 0 }, Crc16::new(), 0);
        while let Some(&byte) = bytes.get(len) {
            crc.push(byte);
            len += 1;
            if crc.value() == 0 && may_end(bytes, len, request, reply) {
                ends.last = len;
                if ends.first == 0 {
                    ends.first = len;
                }
            }
        }
        // Behind a spare 00 the buffer is one byte short. That byte can mend only the CRC's low half.
        if len == MAX_LEN - 1 && request.max(reply) > len && matches!(crc.value(), 1..=0xFF) {
            ends.last = MAX_LEN;
        }
        ends
    }
}

/// Whether a frame may have this `len`, if it has these lengths as a `request` and as a `reply`.
fn may_end(bytes: &[u8], len: usize, request: usize, reply: usize) -> bool {
    // A loop-back carries whole words.
    let is_whole = len >= MIN_LEN && (len.is_multiple_of(2) || bytes.get(1) != Some(&DIAGNOSTICS));
    len == request || len == reply || (request == OPEN && is_whole)
}
