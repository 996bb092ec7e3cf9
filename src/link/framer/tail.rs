//! Rules 3 and 4: at a silence, find a frame at the end of bytes that the walk could not split.

use super::{ANYBODY, Context, Doubt, Framer, Kind, Piece, Start};
use crate::crc::Crc16;
use crate::frame::{MIN_LEN, Reason};
use crate::link::buffer::is_glitch;

impl Framer {
    /// Judges `bytes`, which a silence has followed. The piece is all that stands before their tail.
    #[inline(never)]
    pub(super) fn recover(&mut self, context: &Context<'_>) -> Piece {
        let (bytes, is_true) = (context.bytes, context.stop.is_true_silence());
        // On a clean bus, a silence that a FIFO has made may be in the middle of any data.
        if !(is_true | (self.doubt == Doubt::Lost)) {
            return Piece::UNFINISHED;
        }
        let tail = only_tail(bytes);
        let len = if let Some(tail @ 1..) = tail {
            // A glitch may stand between the silence and the tail.
            let glitch = usize::from(bytes.get(tail - 1).is_some_and(|&byte| is_glitch(byte)));
            if tail == glitch && !self.is_in_doubt() && self.start < Start::AfterGlitch {
                self.start = Start::AfterGlitch;
                return Piece { len: 1, kind: Kind::Skipped };
            }
            let follows_silence = usize::from(self.since_silence).wrapping_sub(bytes.len() - tail) <= glitch;
            self.start = match self.doubt {
                Doubt::Ambiguous => Start::AfterGlitch,
                _ if follows_silence => Start::AtSeenSilence,
                _ => Start::InBadBytes,
            };
            tail
        } else if !is_true || !self.is_in_doubt() {
            return Piece::UNFINISHED;
        } else if tail.is_some() && self.may_have_any_length() {
            return self.accept(bytes.len(), context);
        } else {
            bytes.len()
        };
        let fault = match self.doubt {
            Doubt::Ambiguous => Reason::Unproven,
            _ if len < MIN_LEN => Reason::TooShort,
            _ => Reason::Crc,
        };
        self.replier = ANYBODY;
        Piece { len, kind: Kind::Ignored(fault) }
    }

    /// Whether all the bytes count as a frame if they pass the CRC. After damage, nothing may have come
    /// before them, since the HAL may have reported an error of theirs too early.
    fn may_have_any_length(&self) -> bool {
        self.start == Start::AfterSilence
            || (self.doubt == Doubt::Ambiguous && self.start < Start::AtSeenSilence)
    }
}

/// Where the last frame begins, if the CRC passes from exactly one place up to the end of `bytes`.
///
/// On a clean bus the real last frame always passes. If a second tail passes too, either may be real:
/// the shorter may be data in the longer, or the longer may begin in a neighbour's data.
fn only_tail(bytes: &[u8]) -> Option<usize> {
    let (mut crc, mut start, mut tail) = (Crc16::AFTER_A_GOOD_FRAME, bytes.len(), None);
    while let Some(&byte) = bytes.get(start.wrapping_sub(1)) {
        crc.pop(byte);
        start -= 1;
        if crc == Crc16::new() && start + MIN_LEN <= bytes.len() && tail.replace(start).is_some() {
            return None;
        }
    }
    tail
}
