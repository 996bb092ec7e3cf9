//! Where a frame may end: its lengths as a request, as a reply and as our echo, and the CRC at each.

use super::{ANYBODY, Context, Framer, Start, Stop, WORK_LIMIT};
use crate::crc::Crc16;
use crate::frame::function::DIAGNOSTICS;
use crate::frame::length::{self, OPEN};
use crate::frame::{BROADCAST, MAX_LEN, MIN_LEN};

/// The longest and the shortest of a frame's lengths at which the CRC passes. Both are zero if none does.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ends {
    pub last: usize,
    pub first: usize,
}

impl Framer {
    /// Tries each length that a frame which begins with `bytes` may have on a clean bus. `None` means that
    /// more of it may come.
    pub(super) fn find_ends(&mut self, bytes: &[u8], context: &Context<'_>) -> Option<Ends> {
        let (request, reply) = self.lengths(bytes, context);
        let longest = request.max(reply);
        // With no length to check, only a sure start shows that a frame is real.
        if self.start == Start::AtSeenSilence && request >= OPEN {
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
        if self.work >= WORK_LIMIT {
            // A later poll goes on from here, if the bytes can wait until then.
            self.needed = 0;
            let can_wait = context.stop.may_be_mid_frame() && context.bytes.len() < MAX_LEN;
            return if can_wait { None } else { Some(Ends::ANYWHERE) };
        }
        let reach = bytes.get(..longest).unwrap_or(bytes);
        let ends = Ends::of(reach, request, reply);
        // The 8 rounds to the nearest unit.
        self.note_work(reach.len() - ends.first + 8);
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
    const ANYWHERE: Self = Self { first: MIN_LEN, last: MAX_LEN };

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
        if len == MAX_LEN - 1 && matches!(crc.value(), 1..=0xFF) {
            ends.last = MAX_LEN;
        }
        ends
    }
}

/// Whether a frame may have this `len`, if it has these lengths as a `request` and as a `reply`.
fn may_end(bytes: &[u8], len: usize, request: usize, reply: usize) -> bool {
    // A loop-back carries whole words.
    let is_whole = || len >= MIN_LEN && (len.is_multiple_of(2) || bytes.get(1) != Some(&DIAGNOSTICS));
    len == reply || len == request || (request >= OPEN && is_whole())
}
