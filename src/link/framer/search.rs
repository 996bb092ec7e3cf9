//! The two proofs of a frame: its length and CRC, or else its CRC and a silence.

use super::super::inbox::is_glitch;
use super::{Due, Footing, Framer, Kind, Piece, View, WORK_LIMIT};
use crate::crc::Crc16;
use crate::frame::{self, BROADCAST, MAX_LEN, MIN_LEN, length};

/// The longest length that is still tried first, once a poll has reached its [`WORK_LIMIT`].
const SHORT: usize = 16;

/// Whether a frame with a known length stands at the cursor.
pub(super) enum Found {
    Frame(Piece, usize),
    /// More bytes could make one.
    Unfinished,
    Nothing,
}

impl Framer {
    /// Looks for a frame at the cursor by its length and CRC, and failing that behind a glitch.
    pub(super) fn find(&mut self, view: &View<'_>) -> Found {
        let View { inbox, cue, .. } = *view;
        let cursor = usize::from(self.cursor);
        let places = match self.footing {
            Footing::Lost => 0,
            // A FIFO has held back what may be a spare zero.
            Footing::Start if self.due.is_known() && inbox.at(cursor) == 0 => 3,
            Footing::Start | Footing::NearlyWhole | Footing::Unsure => 2,
            Footing::BehindFrame => 3,
        };
        let affordable = if self.work < WORK_LIMIT { MAX_LEN } else { SHORT };
        for round in 0..2 {
            for start in cursor..cursor + places {
                let rest = inbox.from(start);
                for &(kind, len) in &self.readings(view, start) {
                    if len == 0 || len > MAX_LEN || (len > affordable) != (round == 1) {
                        continue;
                    }
                    match rest.get(..len) {
                        Some(bytes) if frame::check(bytes).is_ok() => {
                            return Found::Frame(Piece { start, kind }, start + len);
                        }
                        Some(_) => self.work = self.work.saturating_add((3 + len / 32) as u8),
                        None if cue.may_grow() => return Found::Unfinished,
                        None => {}
                    }
                }
                if !is_glitch(Ok(inbox.at(start))) {
                    break;
                }
            }
        }
        Found::Nothing
    }

    /// What passed for a request may have been a reply that is longer by a 00. Is the cursor at that,
    /// with a frame behind it that has no length by which [`find`](Self::find) could drop it?
    pub(super) fn is_at_a_spare_zero(&self, view: &View<'_>) -> bool {
        let start = usize::from(self.cursor);
        let rest @ [0, behind @ ..] = view.inbox.from(start) else { return false };
        // It may as well begin a broadcast.
        let is_broadcast = length::is_free_form(rest) && rest.len() < MAX_LEN;
        self.footing < Footing::Unsure
            && self.due != Due::NOTHING
            && length::is_free_form(behind)
            && (!is_broadcast || self.end_by_silence(view, start + 1).is_some())
    }

    /// The first silence at which the bytes from `start` on pass the CRC, if that proves them a frame.
    pub(super) fn end_by_silence(&self, view: &View<'_>, start: usize) -> Option<usize> {
        let (inbox, address) = (view.inbox, view.inbox.at(start));
        let (rest, mut crc, mut end) = (inbox.from(start), Crc16::new(), start);
        let is_free_form = length::is_free_form(rest);
        // Behind bad bytes it is too little proof, unless the worst outcome is an exception.
        let is_harmless = if is_free_form { length::of(rest).0 > 0 } else { address != BROADCAST };
        if inbox.spoiled.is_some() || !(self.footing < Footing::Unsure || is_harmless) {
            return None;
        }
        loop {
            let pause = self.pause_behind(view, end);
            let piece = inbox.bytes().get(end..pause).filter(|piece| !piece.is_empty())?;
            crc.update(piece);
            end = pause;
            let may_end = match inbox.from(end) {
                [] => view.cue.is_quiet(),
                // A known function with a wrong length is one piece, or else two that fit by chance.
                _ if !is_free_form => return None,
                // A broadcast must have all its zeros, and a request for us counts only if it comes last.
                [next, ..] if address == BROADCAST => *next != 0,
                _ => !(view.is_ours)(address),
            };
            if may_end && crc.value() == 0 && end - start >= MIN_LEN {
                return Some(end);
            }
        }
    }

    /// The lengths that a frame may have, or zero. It may pass the CRC with both, so the likelier is first.
    fn readings(&self, view: &View<'_>, start: usize) -> [(Kind, usize); 2] {
        let (inbox, rest) = (view.inbox, view.inbox.from(start));
        let (request, reply) = length::of(rest);
        let is_reply = match length::count_agrees(rest) {
            Some(agrees) => !agrees,
            // A frame passes the CRC with a 00 behind it too, and that may begin a broadcast.
            None if reply == request || reply == request + 1 => false,
            // Its data may begin with the very reply that is due, so the longer goes first.
            None if request > reply && length::is_request_with_data(rest) => false,
            None if self.due == Due::ANYTHING => !(view.is_ours)(inbox.at(start)),
            None => Due::as_reply(inbox, start) == self.due,
        };
        let (request, reply) = ((Kind::Request, request), (Kind::Reply, reply));
        if is_reply { [reply, request] } else { [request, reply] }
    }
}
