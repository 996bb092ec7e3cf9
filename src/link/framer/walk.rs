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
    pub(super) fn walk(&self, bytes: &[u8], is_ours: bool, context: Context) -> Reading {
        let reading = self.read(bytes, is_ours, context);
        // If the 00 belongs to the frame before, then what looks like a broadcast is none.
        if let (Start::AtSpareZero, Reading::Frame(_) | Reading::FrameBeforeZero(_), [_, rest @ ..]) =
            (self.start, reading, bytes)
        {
            return match self.read(rest, false, context) {
                Reading::Unfinished(len) if !context.stop.is_true_silence() => Reading::Unfinished(len + 1),
                Reading::Unfinished(_) | Reading::Bad => reading,
                _ => Reading::Ambiguous,
            };
        }
        reading
    }

    /// Tries each length that a frame which begins with `bytes` may have on a clean bus.
    fn read(&self, bytes: &[u8], is_ours: bool, context: Context) -> Reading {
        let [address, function, _, _, ..] = *bytes else { return unfinished(MIN_LEN, context.stop) };
        let mut request = length::of(bytes, false);
        let mut reply = request;
        if is_ours {
            if context.copy_len > 0 {
                reply = context.copy_len.into();
            }
        } else if address != BROADCAST {
            let is_lawful = length::is_lawful_request(bytes);
            if !is_lawful || self.expected.matches(bytes) {
                reply = length::of(bytes, true);
            }
            if !is_lawful {
                request = reply;
            }
        }
        let (shortest, longest) =
            if request == OPEN { (MIN_LEN, MAX_LEN) } else { (request.min(reply), request.max(reply)) };
        if longest > bytes.len() && bytes.len() < MAX_LEN && !context.stop.is_true_silence() {
            return Reading::Unfinished(longest.min(MAX_LEN));
        }

        // A loop-back carries whole words.
        let odd = usize::from(function == DIAGNOSTICS);
        let (mut crc, mut len, mut end, mut end_before) = (Crc16::new(), shortest, 0, 0);
        crc.update(bytes.get(..shortest).unwrap_or_default());
        loop {
            if crc.value() == 0 && (len == reply || len == request || (request == OPEN && len & odd == 0)) {
                // Only a 00 keeps the CRC good from one length to the next.
                if end > 0 && end + 1 < len {
                    return Reading::Ambiguous;
                }
                (end_before, end) = (end, len);
            }
            match bytes.get(len) {
                Some(&byte) if len < longest => crc.push(byte),
                _ => break,
            }
            len += 1;
        }
        match end {
            0 if longest > bytes.len() && bytes.len() < MAX_LEN => {
                unfinished(MAX_LEN.min(longest), context.stop)
            }
            0 => Reading::Bad,
            // No broadcast can begin with the last byte before a true silence.
            _ if end_before == 0 || (end == bytes.len() && context.stop.is_true_silence()) => {
                Reading::Frame(end)
            }
            _ => Reading::FrameBeforeZero(end_before),
        }
    }
}

/// A frame may go on after any pause that is shorter than the join limit.
fn unfinished(len: usize, stop: Stop) -> Reading {
    if stop == Stop::LongSilence { Reading::Bad } else { Reading::Unfinished(len) }
}
