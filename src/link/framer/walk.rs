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

use super::{Framer, Position, Scan};
use crate::crc::Crc16;
use crate::frame::length::{self, Length};
use crate::frame::{BROADCAST, MAX_LEN};
use crate::link::buffer::is_glitch;

/// How many times 32 bytes the walk may check in vain between two silences. Without a limit, each of
/// many short custom frames would cost the CRC of a whole buffer.
const WASTE_LIMIT: u8 = 24;

/// What the bytes at the start of a frame turn out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reading {
    /// A frame of this length.
    Frame(u16),
    /// A frame of this length, or one that is longer by the 00 that follows. The CRC passes for both.
    FrameBeforeZero(u16),
    /// More bytes are needed.
    Unfinished,
    /// The CRC passes at two lengths, so there is no telling where the next frame begins.
    Ambiguous,
    /// The CRC passes at no length.
    Bad,
}

impl Framer {
    /// Moves `scan` past any glitches in `received`, and reads the frame that begins there.
    pub(super) fn walk(&mut self, received: &[u8], scan: &mut Scan<'_>) -> Reading {
        loop {
            let bytes = received.get(scan.start..).unwrap_or_default();
            let reading = self.read(bytes, scan);
            let (Some((&first, rest)), Some(next)) = (bytes.split_first(), self.position.after_glitch())
            else {
                return reading;
            };
            let is_complete = scan.stop.ends_frames();
            let is_skipped = match reading {
                _ if !is_glitch(first) => false,
                Reading::Bad => true,
                Reading::Unfinished if is_complete => self.read(rest, scan).is_good(),
                // If the 00 belongs to the frame before, then what looks like a broadcast is none.
                Reading::Frame(_) | Reading::FrameBeforeZero(_) if self.position == Position::AtSpareZero => {
                    return match self.read(rest, scan) {
                        Reading::Unfinished if !is_complete => Reading::Unfinished,
                        other if other.is_good() => Reading::Ambiguous,
                        _ => reading,
                    };
                }
                _ => false,
            };
            if !is_skipped {
                return reading;
            }
            (scan.start, self.position) = (scan.start + 1, next);
        }
    }

    /// Reads the frame that begins with the first of `bytes`.
    fn read(&mut self, bytes: &[u8], scan: &Scan<'_>) -> Reading {
        let [address, _, _, _, ..] = *bytes else { return Reading::Unfinished };
        let request = length::of_request(bytes);
        let (reply, is_expected) = match address {
            BROADCAST => (0, false),
            _ if (scan.is_ours)(address) => (self.copy.len(), true),
            _ => (length::of_reply(bytes), self.expected.matches(bytes)),
        };
        // On a clean bus, the frame is a lawful request or the expected reply.
        let lawful = if length::is_lawful_request(bytes) { request } else { Length::NONE };
        match self.find_end(bytes, lawful, if is_expected { reply } else { 0 }, scan) {
            Reading::Unfinished if !scan.stop.ends_frames() => Reading::Unfinished,
            Reading::Unfinished | Reading::Bad if lawful != request || (!is_expected && reply > 0) => {
                self.find_end(bytes, request, reply, scan)
            }
            reading => reading,
        }
    }

    /// Checks the CRC at each length that the frame may have, as a `request` or as a `reply`.
    fn find_end(&mut self, bytes: &[u8], request: Length, reply: usize, scan: &Scan<'_>) -> Reading {
        let longest = request.longest().max(if reply > MAX_LEN { 0 } else { reply });
        if longest > bytes.len() && !scan.stop.ends_frames() {
            return Reading::Unfinished;
        }
        if self.waste > WASTE_LIMIT {
            return Reading::Ambiguous;
        }
        let (mut crc, mut len, mut end, mut end_before) = (Crc16::new(), 0, 0, 0);
        for &byte in bytes.get(..longest).unwrap_or(bytes) {
            crc.push(byte);
            len += 1;
            if crc.value() == 0 && (len == reply || request.allows(len)) {
                // Only a 00 keeps the CRC good from one length to the next.
                if end > 0 && end + 1 < len {
                    return Reading::Ambiguous;
                }
                (end_before, end) = (end, len);
            }
        }
        self.waste += ((len - end) / 32) as u8;
        match end {
            0 if longest > len => Reading::Unfinished,
            0 => Reading::Bad,
            // No broadcast can begin with the last byte before a true silence.
            _ if end_before == 0 || (end == bytes.len() && scan.stop.is_true_silence()) => {
                Reading::Frame(end as u16)
            }
            _ => Reading::FrameBeforeZero(end_before as u16),
        }
    }
}

impl Reading {
    /// Whether the CRC has passed at some length.
    fn is_good(self) -> bool {
        !matches!(self, Self::Unfinished | Self::Bad)
    }
}
