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

use super::{Context, Doubt, ExpectedReply, Framer, Kind, Piece, Start, Stop, WORK_LIMIT, is_glitch};
use crate::crc::Crc16;
use crate::frame::function::DIAGNOSTICS;
use crate::frame::length::{self, OPEN};
use crate::frame::{BROADCAST, MAX_LEN, MIN_LEN};

/// What the bytes at the start of a frame turn out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Reading {
    /// A frame of this length.
    Frame(usize),
    /// A frame of this length, or one that is longer by the 00 that follows. The CRC passes for both.
    FrameBeforeZero(usize),
    /// The CRC passes at two lengths, so there is no telling where the next frame begins.
    Ambiguous,
    /// It takes this many bytes to tell.
    Unfinished(usize),
    /// The CRC passes at no length.
    Bad,
}

impl Framer {
    /// Takes the frame or glitch at the front of the bytes, or notes why that cannot be done.
    pub(super) fn walk(&mut self, context: &Context<'_>) -> Piece {
        let len = context.bytes.len();
        self.needed = 0;
        match self.read_first(context) {
            // A request for us counts only if it comes last, give or take a glitch.
            Reading::Frame(end)
                if (context.is_ours || !self.start.is_sure())
                    && context.stop < self.start.silence_needed()
                    && end == len
                    && len < MAX_LEN =>
            {
                self.needed = (end + 1) as u8;
            }
            Reading::Frame(end) => return self.accept(end, Start::AfterFrame, context),
            Reading::FrameBeforeZero(end) => return self.accept(end, Start::AtSpareZero, context),
            Reading::Bad => match self.start.after_glitch() {
                Some(start) if context.bytes.first().is_some_and(|&byte| is_glitch(byte)) => {
                    return self.take(1, Kind::Skipped, start);
                }
                // We may have missed the request that this is the reply to.
                _ if self.expected != ExpectedReply::ANY => {
                    self.expected = ExpectedReply::ANY;
                    return self.take(0, Kind::Skipped, self.start);
                }
                _ => self.doubt = Doubt::Lost,
            },
            Reading::Unfinished(_) if context.stop == Stop::Error => self.doubt = Doubt::Lost,
            Reading::Unfinished(needed) if len < MAX_LEN => self.needed = needed.min(MAX_LEN) as u8,
            Reading::Unfinished(_) | Reading::Ambiguous => self.doubt = Doubt::Ambiguous,
        }
        Piece::UNFINISHED
    }

    /// Reads the frame at the front of the bytes.
    fn read_first(&mut self, context: &Context<'_>) -> Reading {
        if self.work >= WORK_LIMIT {
            return Reading::Ambiguous;
        }
        let reading = self.read(context.bytes, context);
        // If the 00 belongs to the frame before, then what looks like a broadcast is none.
        if let (Start::AtSpareZero, Reading::Frame(_) | Reading::FrameBeforeZero(_), [_, rest @ ..]) =
            (self.start, reading, context.bytes)
        {
            return match self.read(rest, context) {
                Reading::Unfinished(len) if !context.stop.is_true_silence() => Reading::Unfinished(len + 1),
                Reading::Unfinished(_) | Reading::Bad => reading,
                _ => Reading::Ambiguous,
            };
        }
        reading
    }

    /// Tries each length that a frame which begins with `bytes` may have on a clean bus.
    fn read(&mut self, bytes: &[u8], context: &Context<'_>) -> Reading {
        let (request, reply) = self.lengths(bytes, context);
        let longest = request.max(reply).min(MAX_LEN);
        // With no length to check, only a sure start shows that a frame is real.
        if request == OPEN && self.start == Start::AtSeenSilence {
            self.start = Start::InBadBytes;
        }
        let is_full = context.bytes.len() == MAX_LEN;
        if bytes.len() < longest && context.stop.may_be_mid_frame() && !is_full {
            return Reading::Unfinished(longest);
        }
        let (mut found, mut len) = (Reading::Bad, 0);
        let mut crc = Crc16::new();
        let reach = bytes.get(..longest).unwrap_or(bytes);
        self.note_work(reach.len());
        while let Some(&byte) = reach.get(len) {
            crc.push(byte);
            len += 1;
            if crc.value() == 0 && may_end(reach, len, request, reply) {
                found = match found {
                    Reading::Bad => Reading::Frame(len),
                    // Only a 00 keeps the CRC good from one length to the next.
                    Reading::Frame(end) if end + 1 == len => Reading::FrameBeforeZero(end),
                    _ => return Reading::Ambiguous,
                };
            }
        }
        match found {
            // Behind a spare 00 the buffer is one byte short. That byte can mend only the CRC's low half.
            Reading::Bad if is_full && crc.value() > 0xFF => Reading::Bad,
            // A frame may go on after any pause that is shorter than the join limit.
            Reading::Bad if len < longest && context.stop != Stop::LongSilence => {
                Reading::Unfinished(longest)
            }
            // No broadcast can begin with the last byte before a true silence.
            Reading::FrameBeforeZero(end) if end + 1 == bytes.len() => {
                if context.stop.is_true_silence() {
                    Reading::Frame(len)
                } else {
                    Reading::Unfinished(len + 1)
                }
            }
            _ => found,
        }
    }

    /// The length as a request, and as a reply or our echo. Each is zero if the frame cannot be that.
    fn lengths(&self, bytes: &[u8], context: &Context<'_>) -> (usize, usize) {
        let request = length::of(bytes, false);
        let is_broadcast = bytes.first() == Some(&BROADCAST);
        let is_lawful = is_broadcast || length::is_lawful_request(bytes);
        if context.is_ours {
            // An unlawful request gets an exception, unless it begins as our echo.
            return (if is_lawful || context.copy_len == 0 { request } else { 0 }, context.copy_len);
        }
        let may_be_reply = !is_broadcast && (!is_lawful || self.expected.matches(bytes));
        (if is_lawful { request } else { 0 }, if may_be_reply { length::of(bytes, true) } else { 0 })
    }
}

/// Whether a frame may have this `len`, if it has these lengths as a `request` and as a `reply`.
#[inline(never)]
fn may_end(bytes: &[u8], len: usize, request: usize, reply: usize) -> bool {
    // A loop-back carries whole words.
    let is_whole = len >= MIN_LEN && (len.is_multiple_of(2) || bytes.get(1) != Some(&DIAGNOSTICS));
    len == request || len == reply || ((request | reply) >= OPEN && is_whole)
}
