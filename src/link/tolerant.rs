//! Framing for receivers that blur time: a frame may come in pieces, or several may come as one.
//!
//! A frame starts only at a pause or directly behind a complete frame, never anywhere else. It
//! ends where its function's layout and its CRC both say so, or else at a pause.

use super::receiver::{Cue, Cut, Receiver};
use super::shape::{Shape, is_complete, is_frame, is_glitch};
use crate::frame::{MAX_LEN, Reason};
use crate::line::Address;

/// Offsets in the buffer at which a pause fell, the latest first. Zero marks an unused entry.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(align(4))]
pub(super) struct Pauses([u8; 4]);

impl Pauses {
    pub const NONE: Self = Self([0; 4]);
}

enum Verdict {
    Cut(Cut),
    /// The first byte is a glitch.
    Skip,
    Wait,
}

pub(super) fn next(receiver: &mut Receiver, mut done: usize, cue: Cue, us: Address) -> Option<Cut> {
    loop {
        discard(receiver, done);
        match judge(receiver, cue, us) {
            Verdict::Cut(cut) => return Some(cut),
            Verdict::Skip => done = 1,
            Verdict::Wait => break,
        }
    }
    if cue != Cue::Full {
        note_pause(receiver, us);
    }
    None
}

#[expect(clippy::indexing_slicing, reason = "a byte cannot leave a buffer of 256")]
fn discard(receiver: &mut Receiver, count: usize) {
    if count == 0 {
        return;
    }
    receiver.len -= count;
    receiver.sound_len = receiver.sound_len.saturating_sub(count);
    // Not `copy_within`, whose `memmove` would have to be linked for this alone.
    for to in 0..receiver.len {
        receiver.buffer[usize::from(to as u8)] = receiver.buffer[usize::from((to + count) as u8)];
    }
    for at in &mut receiver.pauses.0 {
        *at = usize::from(*at).saturating_sub(count) as u8;
    }
}

/// Notes a pause behind the last byte. If there is no room, it takes the place of the latest
/// pause at which no request for us starts, or failing that of the latest.
fn note_pause(receiver: &mut Receiver, us: Address) {
    let mut incoming = receiver.len as u8;
    let bytes = receiver.buffer.get(..receiver.len).unwrap_or_default();
    let pauses = &mut receiver.pauses.0;
    if pauses[0] == incoming {
        return;
    }
    let is_full = pauses[3] != 0;
    let oldest = pauses[3];
    for slot in pauses.iter_mut() {
        incoming = core::mem::replace(slot, incoming);
        let shape = Shape::of(bytes.get(incoming.into()..).unwrap_or_default(), us);
        if is_full && !(shape.is_ours && shape.is_unfinished) {
            return;
        }
    }
    if is_full {
        pauses[3] = oldest;
    }
}

/// Decides on the front of the buffer.
#[inline(never)]
fn judge(receiver: &Receiver, cue: Cue, us: Address) -> Verdict {
    let all @ &[first, ref rest @ ..] = receiver.bytes() else { return Verdict::Wait };
    let is_sound = receiver.fault.is_none();
    let (mut first_piece, mut end) = (all.len(), receiver.sound_len);
    for &at in &receiver.pauses.0 {
        if let Some(piece @ [_, ..]) = all.get(at.into()..).filter(|_| at > 0) {
            first_piece = at.into();
            // A piece that is complete by itself is no part of what came before it.
            if end == all.len() && cue != Cue::Full && is_complete(piece, us) {
                end = at.into();
            }
        }
    }
    let bytes = all.get(..end).unwrap_or_default();
    let is_whole = end == all.len();
    let is_open = is_whole && end < MAX_LEN && cue != Cue::Timeout;
    let shape = Shape::of(bytes, us);

    let mut len = shape.exact_len;
    let mut is_last = len > 0
        && match all.get(len..) {
            Some([]) => true,
            Some(&[byte]) => is_glitch(byte) && (is_sound || receiver.fault == Some(Reason::Damaged)),
            _ => false,
        };
    // A function with no fixed layout, or a request of the wrong length. A short one may be the
    // first piece of a good one, since a frame that ends in 00 passes the CRC without it.
    let is_early = is_open && shape.is_ours && shape.is_unfinished && !shape.is_free_form;
    if !is_last && is_whole && cue != Cue::Full && !is_early && is_frame(bytes) {
        (len, is_last) = (end, true);
    }
    if len > 0 {
        // What follows a request for us may yet be a glitch, so only silence decides.
        let is_undecided = is_last && is_open && !cue.is_quiet() && first == us.get();
        return if is_undecided { Verdict::Wait } else { Verdict::Cut(Cut { len, latest: is_last }) };
    }

    let mut is_unfinished = shape.is_unfinished;
    let has_glitch = end > 0 && is_glitch(first);
    if has_glitch {
        let behind = Shape::of(rest.get(..end - 1).unwrap_or_default(), us);
        if behind.exact_len > 0 {
            return Verdict::Skip;
        }
        is_unfinished |= behind.is_unfinished;
    }
    if (is_open && is_unfinished) || (cue == Cue::Full && first_piece == all.len()) {
        Verdict::Wait
    } else if has_glitch && first_piece == 1 {
        Verdict::Skip
    } else {
        Verdict::Cut(Cut { len: first_piece, latest: false })
    }
}
