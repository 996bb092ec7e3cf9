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

use super::{Context, Framer, Start, Stop};
use crate::crc::Crc16;
use crate::frame::function::DIAGNOSTICS;
use crate::frame::length::{self, OPEN};
use crate::frame::{BROADCAST, MAX_LEN, MIN_LEN};

/// What the bytes at the start of a frame turn out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reading {
    /// A frame of this length.
    Frame(usize),
    /// A frame of this length, or one that is longer by the 00 that follows. The CRC passes for both.
    FrameBeforeZero(usize),
    /// It takes this many bytes to tell.
    Unfinished(usize),
    /// The CRC passes at two lengths, so there is no telling where the next frame begins.
    Ambiguous,
    /// The CRC passes at no length.
    Bad,
}

impl Framer {
    /// Reads the frame at the start of `bytes`.
    pub(super) fn walk(&mut self, context: &Context<'_>) -> Reading {
        let bytes = context.bytes;
        let reading = self.read(bytes, context);
        // If the 00 belongs to the frame before, then what looks like a broadcast is none.
        if let (Start::AtSpareZero, Reading::Frame(_) | Reading::FrameBeforeZero(_), [_, rest @ ..]) =
            (self.start, reading, bytes)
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
        let (longest, stop) = (request.max(reply).min(MAX_LEN), context.stop);
        let is_unfinished = bytes.len() < longest;
        if is_unfinished && !stop.is_true_silence() {
            return Reading::Unfinished(longest);
        }
        // A loop-back carries whole words.
        let odd = usize::from(bytes.get(1) == Some(&DIAGNOSTICS));
        let (mut crc, mut len, mut end, mut has_two_ends) = (Crc16::new(), 0, 0, false);
        for &byte in bytes.get(..longest).unwrap_or(bytes) {
            crc.push(byte);
            len += 1;
            let may_end =
                || len == request || len == reply || (request == OPEN && len >= MIN_LEN && len & odd == 0);
            if crc.value() == 0 && may_end() {
                has_two_ends = end > 0;
                // Only a 00 keeps the CRC good from one length to the next.
                if has_two_ends && end + 1 < len {
                    return Reading::Ambiguous;
                }
                end = len;
            }
        }
        self.note_work(len);
        match end {
            // A frame may go on after any pause that is shorter than the join limit.
            0 if is_unfinished && stop != Stop::LongSilence => Reading::Unfinished(longest),
            0 => Reading::Bad,
            // No broadcast can begin with the last byte before a true silence.
            _ if has_two_ends && !(end == bytes.len() && stop.is_true_silence()) => {
                Reading::FrameBeforeZero(end - 1)
            }
            _ => Reading::Frame(end),
        }
    }

    /// The length as a request, and as a reply or our echo. Each is zero if the frame cannot be that.
    fn lengths(&self, bytes: &[u8], context: &Context<'_>) -> (usize, usize) {
        let request = length::of(bytes, false);
        if context.is_ours {
            return (request, context.copy_len);
        }
        let is_broadcast = bytes.first() == Some(&BROADCAST);
        let is_lawful = is_broadcast || length::is_lawful_request(bytes);
        let may_be_reply = !is_broadcast && (!is_lawful || self.expected.matches(bytes));
        (if is_lawful { request } else { 0 }, if may_be_reply { length::of(bytes, true) } else { 0 })
    }
}
