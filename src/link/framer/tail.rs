//! Rules 3 and 4: at a silence, find a frame at the end of bytes that the walk could not split.

use super::{Context, Doubt, ExpectedReply, Framer, Kind, Piece, Start};
use crate::crc::Crc16;
use crate::frame::{MIN_LEN, Reason};
use crate::link::buffer::is_glitch;

impl Framer {
    /// Judges `bytes`, which a silence has followed. The piece is all that stands before their tail.
    pub(super) fn recover(&mut self, context: &Context<'_>) -> Piece {
        let (bytes, is_true) = (context.bytes, context.stop.is_true_silence());
        // On a clean bus, a silence that a FIFO has made may be in the middle of any data.
        if !is_true && self.doubt != Doubt::Lost {
            return Piece::UNFINISHED;
        }
        let is_over = is_true && self.doubt != Doubt::None;
        let (len, start) = match only_tail(bytes) {
            Some(0) if is_over && self.start == Start::AfterSilence => {
                return self.accept(bytes.len(), Start::AfterFrame, context);
            }
            Some(1) if self.may_skip_glitch(bytes) => return self.take(1, Kind::Skipped, Start::AfterGlitch),
            Some(tail @ 1..) if self.doubt == Doubt::Ambiguous => (tail, Start::AfterGlitch),
            Some(tail @ 1..) if self.follows_silence(bytes, tail) => (tail, Start::AtSeenSilence),
            Some(tail @ 1..) if self.doubt == Doubt::Lost => (tail, Start::InBadBytes),
            _ if is_over => (bytes.len(), Start::AfterSilence),
            _ => return Piece::UNFINISHED,
        };
        let fault = match self.doubt {
            Doubt::Ambiguous => Reason::Unproven,
            _ if len < MIN_LEN => Reason::TooShort,
            _ => Reason::Crc,
        };
        (self.expected, self.work) = (ExpectedReply::ANY, 0);
        self.take(len, Kind::Ignored(fault), start)
    }

    fn may_skip_glitch(&self, bytes: &[u8]) -> bool {
        self.doubt == Doubt::None
            && self.start < Start::AfterGlitch
            && bytes.first().is_some_and(|&byte| is_glitch(byte))
    }

    /// Whether the last seen silence is directly before the byte at `place`, or before a glitch there.
    fn follows_silence(&self, bytes: &[u8], place: usize) -> bool {
        let between = usize::from(self.since_silence).wrapping_sub(bytes.len() - place);
        between == 0 || (between == 1 && bytes.get(place - 1).is_some_and(|&byte| is_glitch(byte)))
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
