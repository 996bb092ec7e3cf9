//! Rules 3 and 4: at a silence, find a frame at the end of bytes that the walk could not split.

use super::walk::Reading;
use super::{Copy, ExpectedReply, Framer, Position, Scan, Stop, reaches_end};
use crate::crc::Crc16;
use crate::frame::length::{self, Length};
use crate::frame::{self, BROADCAST, MIN_LEN};
use crate::link::buffer::RxBuffer;

/// What a silence shows about bytes in doubt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Recovery {
    /// Nothing yet.
    Wait,
    /// All of them together are one frame.
    OneFrame,
    /// So many of them are to be dropped. The walk goes on after those.
    Drop(usize),
}

impl Framer {
    /// Judges the bytes from the start of `scan` on, which a silence has followed.
    pub(super) fn recover(&mut self, buffer: &RxBuffer, scan: &Scan<'_>) -> Recovery {
        let bytes = buffer.from(scan.start);
        // An unfinished frame may go on after any pause that is shorter than the join limit.
        let is_over =
            scan.stop == Stop::LongSilence || (scan.stop == Stop::TrueSilence && self.is_in_doubt());
        if self.position == Position::Ambiguous {
            return match is_over.then(|| only_tail(bytes)) {
                None => Recovery::Wait,
                Some(Some(0)) => Recovery::OneFrame,
                Some(tail) => Recovery::Drop(tail.unwrap_or(bytes.len())),
            };
        }
        if is_over && buffer.fault.is_none() && frame::check(bytes).is_ok() {
            return Recovery::OneFrame;
        }
        // On a clean bus a frame is unfinished only while a FIFO holds its rest, and then its data must
        // not be searched.
        if (self.is_in_doubt() || scan.stop.is_true_silence())
            && let Some(mark) = self.mark.get().filter(|&mark| mark >= scan.start)
            && has_frame_at(buffer.from(mark), scan)
        {
            return Recovery::Drop(mark - scan.start);
        }
        if is_over { Recovery::Drop(bytes.len()) } else { Recovery::Wait }
    }
}

/// Whether the walk may go on from a seen silence after bad bytes, where `bytes` begin.
///
/// A FIFO may have made that silence in the middle of a frame. So the proof is a known length and the
/// CRC. A frame that we would act on needs a true silence after it too.
fn has_frame_at(bytes: &[u8], scan: &Scan<'_>) -> bool {
    let mut trial = Framer { expected: ExpectedReply::ANY, copy: Copy::None, ..Framer::new() };
    let mut scan = Scan { start: 0, ..*scan };
    let (Reading::Frame(len) | Reading::FrameBeforeZero(len)) = trial.walk(bytes, &mut scan) else {
        return false;
    };
    let Some(frame @ &[address, ..]) = bytes.get(scan.start..) else { return false };
    let is_neighbours = address != BROADCAST && !(scan.is_ours)(address);
    length::of_request(frame) != Length::ANY
        && (is_neighbours || (scan.stop.is_true_silence() && reaches_end(frame, len.into())))
}

/// Where the last frame begins, if the CRC passes from exactly one place up to the end of `bytes`.
///
/// On a clean bus the real last frame always passes. If a second tail passes too, either may be real:
/// the shorter may be data in the longer, or the longer may begin in a neighbour's data.
fn only_tail(bytes: &[u8]) -> Option<usize> {
    let (mut crc, mut tail) = (Crc16::AFTER_A_GOOD_FRAME, None);
    for (start, &byte) in bytes.iter().enumerate().rev() {
        crc.pop(byte);
        if crc == Crc16::new() && start + MIN_LEN <= bytes.len() && tail.replace(start).is_some() {
            return None;
        }
    }
    tail
}
