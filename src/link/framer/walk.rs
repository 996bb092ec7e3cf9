//! Rule 1: from the start of a frame, find its end by length and CRC.
//!
//! The same bytes can be a request, a reply or our own echo, each with another length. The walk waits
//! for the longest of those, and then accepts a frame only if the CRC passes at exactly one.
//!
//! ```text
//! 02 11 C0 DC | 00 06 00 05 DE AD 00 07 | ...... | .. ..
//! a request ->|                                          one end, or two? Wait for 197 bytes.
//! or a reply with C0 bytes of data --------------------->|
//! ```

use super::ends::Ends;
use super::{ANYBODY, Context, Doubt, Framer, Kind, Piece, Start, Stop};
use crate::frame::MAX_LEN;
use crate::link::buffer::is_glitch;

impl Framer {
    /// Takes the frame or glitch at the front of the bytes, or notes why that cannot be done.
    pub(super) fn walk(&mut self, context: &Context<'_>) -> Piece {
        let Some(Ends { first, last }) = self.find_ends(context.bytes, context) else {
            return Piece::UNFINISHED;
        };
        if first == 0 {
            return self.without_an_end(context);
        }
        // Two ends in a row are one frame and a 00, which keeps the CRC good.
        if last > first + 1 {
            return self.halt(Doubt::Ambiguous);
        }
        // The unreadable character may be a glitch behind a request. But if the frame may have any length,
        // that character may also be its last byte: without a final 00, the CRC still passes.
        if last == context.bytes.len() && context.stop == Stop::Error {
            let may_fill_buffer = self.is_due(MAX_LEN);
            return if may_fill_buffer { self.halt(Doubt::Lost) } else { Piece::UNFINISHED };
        }
        // If the 00 belongs to the frame before, then what looks like a broadcast is none.
        if let (Start::AtSpareZero, [_, rest @ ..]) = (self.start, context.bytes) {
            match self.find_ends(rest, context) {
                None if !context.stop.is_true_silence() => return Piece::UNFINISHED,
                Some(Ends { last: 1.., .. }) => return self.halt(Doubt::Ambiguous),
                _ => {}
            }
        }
        // No broadcast begins with the last byte before a true silence.
        if first == last || (last == context.bytes.len() && context.stop.is_true_silence()) {
            return self.accept(last, context);
        }
        // The frame's own length is not known, so it must not be acted on.
        self.start = Start::InBadBytes;
        let piece = self.accept(first, context);
        self.start = Start::AtSpareZero;
        piece
    }

    /// The CRC passes at none of the frame's lengths.
    fn without_an_end(&mut self, context: &Context<'_>) -> Piece {
        if is_glitch(context.address) && self.start < Start::AfterGlitch {
            self.start =
                if self.start == Start::AfterSilence { Start::AfterGlitch } else { Start::AfterSilence };
            Piece { len: 1, kind: Kind::Skipped }
        } else if self.replier != ANYBODY {
            // We may have missed the request that this is the reply to.
            self.replier = ANYBODY;
            Piece { len: 0, kind: Kind::Skipped }
        } else {
            self.halt(Doubt::Lost)
        }
    }

    /// Stops the walk until a silence or a full buffer.
    fn halt(&mut self, doubt: Doubt) -> Piece {
        (self.doubt, self.needed) = (doubt, 0);
        Piece::UNFINISHED
    }
}
