//! Framing for receivers that blur time: a frame may come in pieces, or several may come as one.
//!
//! A frame starts only at a pause or directly behind a complete frame, never anywhere else. It
//! ends where its function's layout and its CRC both say so, or else at a pause.

use super::receiver::{Cue, Cut, Receiver};
use crate::frame::{BROADCAST, Frame, MAX_LEN, Reason, length};
use crate::line::Address;

/// The offsets in the buffer at which a pause fell, in order. Zero marks an unused entry.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(align(4))]
pub(super) struct Pauses([u8; 4]);

impl Pauses {
    pub const NONE: Self = Self([0; 4]);

    /// Those with bytes both before and behind them.
    fn within(self, len: usize) -> impl DoubleEndedIterator<Item = usize> {
        self.0.into_iter().map(usize::from).filter(move |&at| 0 < at && at < len)
    }

    /// Notes a pause behind `bytes`. To make room, it forgets the oldest pause that no request
    /// for us starts at, or failing that the newest.
    fn add(&mut self, bytes: &[u8], us: Address) {
        let at = bytes.len() as u8;
        if self.0.contains(&at) {
            return;
        }
        let wanted = |&old: &u8| {
            let piece = bytes.get(old.into()..).unwrap_or_default();
            old != 0 && is_for(piece, us) && is_unfinished(piece, us)
        };
        let unused = self.0.iter().position(|&old| old == 0);
        let forget = unused.or_else(|| self.0.iter().position(|old| !wanted(old)));
        let mut incoming = at;
        for slot in self.0.iter_mut().skip(forget.unwrap_or(3)).rev() {
            incoming = core::mem::replace(slot, incoming);
        }
    }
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
        if receiver.len == 0 {
            receiver.clear();
            return None;
        }
        match judge(receiver, cue, us) {
            Verdict::Cut(cut) => return Some(cut),
            Verdict::Skip => done = 1,
            Verdict::Wait => break,
        }
    }
    if cue != Cue::Full {
        let mut pauses = receiver.pauses;
        pauses.add(receiver.bytes(), us);
        receiver.pauses = pauses;
    }
    None
}

#[expect(clippy::indexing_slicing, reason = "a byte cannot leave a buffer of 256")]
fn discard(receiver: &mut Receiver, count: usize) {
    receiver.len = receiver.len.saturating_sub(count);
    receiver.sound_len = receiver.sound_len.saturating_sub(count);
    // Not `copy_within`, whose `memmove` would have to be linked for this alone.
    for to in 0..if count == 0 { 0 } else { receiver.len } {
        receiver.buffer[usize::from(to as u8)] = receiver.buffer[usize::from((to + count) as u8)];
    }
    for at in &mut receiver.pauses.0 {
        *at = usize::from(*at).saturating_sub(count) as u8;
    }
}

/// Decides on the front of a buffer that is not empty.
fn judge(receiver: &Receiver, cue: Cue, us: Address) -> Verdict {
    let all = receiver.bytes();
    let sound = receiver.fault.is_none();
    // A piece that is complete by itself is no part of what came before it.
    let is_whole_from =
        |&at: &usize| sound && cue != Cue::Full && is_complete(all.get(at..).unwrap_or_default(), us);
    let end = match receiver.pauses.within(all.len()).rfind(is_whole_from) {
        Some(at) => at,
        None => receiver.sound_len,
    };
    let bytes = all.get(..end).unwrap_or_default();
    let is_open = end == all.len() && end < MAX_LEN && cue != Cue::Timeout;

    let exact = exact_len(bytes, us);
    let is_last = |&len: &usize| match all.get(len..) {
        Some([]) => true,
        Some(&[byte]) if sound => is_glitch(byte),
        Some([_]) => receiver.fault == Some(Reason::Damaged),
        _ => false,
    };
    let last = exact.filter(is_last).or_else(|| {
        // A function with no fixed layout, or a request of the wrong length. A short one may be
        // the first piece of a good one, since a frame that ends in 00 passes the CRC without it.
        let is_early = is_open && is_for(bytes, us) && length::request(bytes) > Some(end);
        (end == all.len() && cue != Cue::Full && !is_early && is_frame(bytes)).then_some(end)
    });
    let cut = |len: usize, latest| Verdict::Cut(Cut { len, latest });

    if let Some(len) = last {
        // What follows a request for us may yet be a glitch, so only silence decides.
        let is_undecided = is_open && !cue.is_quiet() && bytes.first() == Some(&us.get());
        return if is_undecided { Verdict::Wait } else { cut(len, cue.is_quiet()) };
    }
    if let Some(len) = exact {
        return cut(len, false);
    }
    let unglitched = without_glitch(bytes);
    if unglitched.is_some_and(|rest| exact_len(rest, us).is_some()) {
        return Verdict::Skip;
    }
    if is_open && (is_unfinished(bytes, us) || unglitched.is_some_and(|rest| is_unfinished(rest, us))) {
        return Verdict::Wait;
    }
    match receiver.pauses.within(all.len()).next() {
        None if cue == Cue::Full => Verdict::Wait,
        pause => match pause.unwrap_or(all.len()) {
            1 if unglitched.is_some() => Verdict::Skip,
            len => cut(len, false),
        },
    }
}

/// The lengths that a frame which starts like this can have. Only we send replies from our address.
fn lengths(start: &[u8], us: Address) -> [Option<usize>; 2] {
    let other = if length::is_loop_back(start) {
        Some(start.len() & !1).filter(|&len| len > 8)
    } else if is_for(start, us) {
        None
    } else {
        length::reply(start)
    };
    [length::request(start), other]
}

/// The length of the frame at the front, if it has both a lawful length and the right CRC.
///
/// If two lengths do, and neither is all of `bytes`, it is the shorter: the extra 00 of the
/// longer may be the address of a broadcast, and if not it is dropped as a glitch.
fn exact_len(bytes: &[u8], us: Address) -> Option<usize> {
    match lengths(bytes, us).map(|len| len.filter(|&len| bytes.get(..len).is_some_and(is_frame))) {
        [Some(a), Some(b)] if a.max(b) == bytes.len() => Some(bytes.len()),
        [Some(a), Some(b)] => Some(a.min(b)),
        [a, b] => a.or(b),
    }
}

/// Whether more bytes could make a frame of these.
fn is_unfinished(bytes: &[u8], us: Address) -> bool {
    let [request, reply] = lengths(bytes, us);
    let has_any_length = request.is_none() || length::is_loop_back(bytes);
    let is_ahead = |len: Option<usize>| len.is_some_and(|len| bytes.len() < len && len <= MAX_LEN);
    bytes.len() < 2 || is_ahead(request) || is_ahead(reply) || (has_any_length && is_for(bytes, us))
}

/// Whether these bytes are one or more whole frames, give or take a glitch at each edge.
fn is_complete(mut bytes: &[u8], us: Address) -> bool {
    // One piece in 65536 passes the CRC by chance, so that alone has to do only where it must.
    if is_for(bytes, us) && length::request(bytes).is_none() && is_frame(bytes) {
        return true;
    }
    loop {
        let behind = |bytes: &'_ [u8]| exact_len(bytes, us).map(|len| bytes.len() - len);
        let Some(left) = behind(bytes).or_else(|| behind(without_glitch(bytes)?)) else {
            return false;
        };
        bytes = bytes.get(bytes.len() - left..).unwrap_or_default();
        if without_glitch(bytes).unwrap_or(bytes).is_empty() {
            return true;
        }
    }
}

fn is_frame(bytes: &[u8]) -> bool {
    Frame::parse(bytes).is_ok()
}

fn is_for(start: &[u8], us: Address) -> bool {
    start.first().is_some_and(|&address| address == BROADCAST || address == us.get())
}

/// What a driver that switches on or off looks like to a UART.
fn is_glitch(byte: u8) -> bool {
    matches!(byte, 0x00 | 0xFF)
}

fn without_glitch(bytes: &[u8]) -> Option<&[u8]> {
    bytes.split_first().filter(|(first, _)| is_glitch(**first)).map(|(_, rest)| rest)
}
