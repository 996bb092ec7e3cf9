//! Framing for receivers that blur time: a frame may come in pieces, or several may come as one.
//!
//! A cursor walks the received bytes, and never goes back. [`Framer::step`] has the rules, in order,
//! and `search` the ways in which it can prove a frame.

mod due;
mod pauses;
mod search;
#[cfg(test)]
mod tests;

use due::Due;
use pauses::Pauses;
use search::Found;

use super::inbox::{Inbox, UNREADABLE, is_glitch};
use crate::frame::{self, BROADCAST, MAX_LEN, Reason, function, length};

/// Why the framer is asked to look at the bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cue {
    /// Another byte has come, and no silence was seen before it.
    More,
    /// An unreadable character has come, which no frame can reach across.
    Break,
    /// So much silence was seen that no further piece will be joined.
    Timeout,
    /// Silence was seen.
    Silence,
    /// Silence was seen, but from a receiver that is known to hold bytes back.
    Pause,
}

impl Cue {
    fn is_quiet(self) -> bool {
        self >= Self::Timeout
    }

    /// Whether a frame that has begun may go on.
    fn may_grow(self) -> bool {
        !matches!(self, Self::Break | Self::Timeout)
    }
}

/// What stands at the front of the buffer: one frame, good or bad.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cut {
    pub len: usize,
    pub verdict: Result<(), Reason>,
    /// Silence has followed it, and nothing else, so it may be answered.
    pub is_last: bool,
}

/// What is known of the place where the cursor stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Footing {
    /// Behind a true silence: a frame begins here.
    Start,
    /// At a request for us that is good as it stands, if no more of it comes.
    NearlyWhole,
    /// Directly behind a good frame, whose own glitch may come before the next one's.
    BehindFrame,
    /// At a pause behind bad bytes. If a FIFO made that pause, this is the middle of a frame.
    Unsure,
    /// No frame begins here, so nothing counts up to the next pause.
    Lost,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Framer {
    footing: Footing,
    /// In this poll: three for a piece, and for a CRC that fails three, and one for each 32 bytes.
    work: u8,
    cursor: u16,
    due: Due,
    pauses: Pauses,
}

/// Frames can be made so that each begins like another, which fails only at its far end. Past this
/// much work in one poll, the rest is left to the next, or else short lengths are tried first. That
/// keeps the work linear. A lawful bus does not come near it.
const WORK_LIMIT: u8 = 150;
/// How many pieces behind an unfinished frame are searched for a read.
const LOOKAHEAD: usize = 8;

/// The received bytes, as one call sees them.
struct View<'a> {
    inbox: &'a Inbox,
    cue: Cue,
    is_ours: &'a dyn Fn(u8) -> bool,
}

/// The bytes that the cursor has just passed.
#[derive(Clone, Copy)]
struct Piece {
    start: usize,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// It has the right CRC, and the length that its function demands.
    Request,
    Reply,
    /// It has the right CRC, and silence behind it.
    Whole,
    Bad,
}

impl Framer {
    pub const fn new() -> Self {
        Self { footing: Footing::Start, work: 0, cursor: 0, due: Due::NOTHING, pauses: Pauses::NONE }
    }

    /// Notes that a new poll has begun.
    pub fn rest(&mut self) {
        self.work = 0;
    }

    /// Notes that the next byte may be from the middle of a frame.
    pub fn lose_footing(&mut self) {
        (self.footing, self.due) = (Footing::Unsure, Due::ANYTHING);
    }

    /// Notes that silence was seen behind the first `len` bytes.
    pub fn note_pause(&mut self, len: usize) {
        self.pauses.add(len);
    }

    /// Notes that the bytes in which pauses were seen have turned out to be our echo.
    pub fn forget_pauses(&mut self) {
        self.pauses = Pauses::NONE;
    }

    /// Notes an error that may stand for a whole request, as one from DMA does.
    pub fn expect_any_reply(&mut self) {
        self.due = Due::ANYTHING;
    }

    /// Notes that bytes are missing, so that nothing counts up to the next pause.
    pub fn give_up(&mut self) {
        self.footing = Footing::Lost;
    }

    /// Whether the bytes at hand can no longer become a frame with a known length.
    pub fn is_lost(&self) -> bool {
        self.footing == Footing::Lost
    }

    /// Whether the next byte may be from the middle of a frame.
    pub fn is_behind_bad_bytes(&self) -> bool {
        self.footing == Footing::Unsure
    }

    /// Whether it waits only for a last byte that a FIFO may hold, and not for the join limit.
    pub fn is_nearly_whole(&self) -> bool {
        self.footing == Footing::NearlyWhole
    }

    /// Whether more silence would change nothing, once there are no bytes.
    pub fn is_settled(&self) -> bool {
        self.footing == Footing::Start
    }

    /// Puts the next frame at the front of the buffer. With none, it leaves just the bytes that are
    /// still undecided there. Call it until then, with the same `cue`.
    ///
    /// If it turns a silence into [`Cue::More`], it has done enough for one poll and needs another.
    pub fn next(&mut self, inbox: &mut Inbox, cue: &mut Cue, is_ours: &dyn Fn(u8) -> bool) -> Option<Cut> {
        // The usual case, a request for us and nothing else, takes a third less time this way.
        let (all, is_fresh) = (inbox.bytes(), self.cursor == 0 && self.footing == Footing::Start);
        if is_fresh
            && cue.is_quiet()
            && inbox.at(1) != function::DIAGNOSTICS
            && length::of(all).0 == all.len()
            && is_ours(inbox.at(0))
            && frame::check(all).is_ok()
        {
            self.cursor = all.len() as u16;
            return Some(Cut { len: all.len(), verdict: Ok(()), is_last: true });
        }
        if cue.is_quiet() && self.work >= WORK_LIMIT {
            *cue = Cue::More;
            return self.shelve(inbox, *cue);
        }
        let mut view = View { inbox, cue: *cue, is_ours };
        let Piece { start, kind } = loop {
            if let Some(piece) = self.step(&view) {
                break piece;
            }
            view.cue = Cue::Timeout;
            if *cue != Cue::Silence || !self.may_hurry(&view) {
                return self.shelve(inbox, *cue);
            }
            *cue = Cue::Timeout;
        };
        let end = usize::from(self.cursor);
        let is_last = cue.is_quiet() && reaches(inbox, end, inbox.len());
        inbox.move_to_front(start..end);
        let bytes = inbox.first(end - start);
        let verdict = match kind {
            Kind::Bad => Err(inbox.spoiled.or(frame::check(bytes).err()).unwrap_or(Reason::Unproven)),
            // The echo filter could not tell our reply to a write from the start of another.
            Kind::Reply if length::count_agrees(bytes) == Some(true) && is_ours(inbox.at(0)) => {
                Err(Reason::Echo)
            }
            Kind::Request | Kind::Reply | Kind::Whole => Ok(()),
        };
        inbox.spoiled = None;
        Some(Cut { len: end - start, verdict, is_last })
    }

    /// Moves the cursor over one piece, unless that takes more bytes or more silence.
    fn step(&mut self, view: &View<'_>) -> Option<Piece> {
        let View { inbox, cue, .. } = *view;
        loop {
            let (start, len) = (usize::from(self.cursor), inbox.len());
            let rest @ [first, ..] = inbox.from(start) else { return None };

            if self.is_nearly_whole() {
                self.footing = Footing::Start;
            }

            let may_be_held = cue == Cue::Pause || (cue == Cue::Silence && inbox.batch > 1);
            let may_grow = self.footing < Footing::Unsure && cue.may_grow() && rest.len() < MAX_LEN;

            // The whole comes first: never look inside a frame that is good, or can still become so.
            match self.find(view) {
                Found::Unfinished => {
                    // If the buffer is too short for it, there is a glitch in front that has to go.
                    self.cursor += u16::from(rest.len() == MAX_LEN);
                    return None;
                }
                // Whether it comes last is open until silence, more bytes or a full buffer tell.
                Found::Frame(piece, end)
                    if !cue.is_quiet() && reaches(inbox, end, len) && len - piece.start < MAX_LEN =>
                {
                    self.cursor = piece.start as u16;
                    return None;
                }
                // Behind bad bytes, a broadcast may be only data in them. So silence has to follow it.
                Found::Frame(piece, end)
                    if self.footing == Footing::Unsure
                        && inbox.at(piece.start) == BROADCAST
                        && !reaches(inbox, end, self.pause_behind(view, end - 1)) => {}
                // A loop-back for us has no length to go by, for as long as more of it can come.
                Found::Frame(Piece { start: found, .. }, end)
                    if length::is_loop_back(inbox.from(found))
                        && (view.is_ours)(inbox.at(found))
                        && if reaches(inbox, end, len) { may_be_held } else { may_grow } =>
                {
                    if found > start {
                        self.cursor = found as u16;
                        continue;
                    }
                }
                Found::Frame(piece, end) => return Some(self.pass(view, piece, end)),
                Found::Nothing => {}
            }

            if self.is_at_a_spare_zero(view) {
                (self.cursor, self.due) = (self.cursor + 1, Due::NOTHING);
                continue;
            }

            // With no length to go by, a frame ends at a silence that finds its CRC right.
            if let Some(end) = self.end_by_silence(view, start) {
                // It passes the CRC without a last 00 too, which a FIFO may still hold.
                let may_lack_its_end = match (view.is_ours)(*first) {
                    true => may_be_held,
                    false => cue == Cue::Pause && *first == BROADCAST,
                };
                if end < len || !may_lack_its_end {
                    return Some(self.pass(view, Piece { start, kind: Kind::Whole }, end));
                }
                self.footing = if *first == BROADCAST { Footing::Start } else { Footing::NearlyWhole };
                return None;
            }
            if may_grow && length::is_free_form(rest) {
                return None;
            }

            // Anything else is bad, up to the next pause.
            match self.pause_behind(view, start) {
                0 => {
                    self.footing = Footing::Lost;
                    return None;
                }
                end if end == start + 1 && is_glitch(Ok(*first)) && inbox.spoiled.is_none() => {
                    self.cursor += 1
                }
                end => return Some(self.pass(view, Piece { start, kind: Kind::Bad }, end)),
            }
        }
    }

    /// Moves the cursor to the `end` of `piece`.
    fn pass(&mut self, view: &View<'_>, piece: Piece, end: usize) -> Piece {
        (self.footing, self.due) = match piece.kind {
            Kind::Bad => (Footing::Unsure, Due::ANYTHING),
            // An error that the HAL has not named may stand for a whole request.
            _ if view.inbox.from(end).first() == Some(&UNREADABLE) => (Footing::BehindFrame, Due::ANYTHING),
            Kind::Request | Kind::Whole if !(view.is_ours)(view.inbox.at(piece.start)) => {
                (Footing::BehindFrame, Due::to_request(view.inbox, piece.start))
            }
            Kind::Request | Kind::Whole | Kind::Reply => (Footing::BehindFrame, Due::NOTHING),
        };
        self.work = self.work.saturating_add(3);
        self.cursor = end as u16;
        piece
    }

    /// Whether to give up on an unfinished frame now, since a read for us, or a neighbour's frame
    /// behind bad bytes, reaches up to the silence.
    ///
    /// If that silence is a FIFO's, what seems to follow the frame is only data in it. So anything
    /// that would change a register waits out the join limit.
    fn may_hurry(mut self, view: &View<'_>) -> bool {
        let mut has_met_bad = false;
        for _ in 0..LOOKAHEAD {
            let Some(Piece { start, kind }) = self.step(view) else { break };
            let address = view.inbox.at(start);
            match kind {
                Kind::Bad => has_met_bad = true,
                _ if address == BROADCAST => break,
                Kind::Whole => has_met_bad = true,
                _ if !reaches(view.inbox, self.cursor.into(), view.inbox.len()) => {}
                _ if (view.is_ours)(address) => return !function::may_write(view.inbox.at(start + 1)),
                // Where bytes come in batches, the data of a good frame may be cut just so.
                _ => return has_met_bad && view.inbox.batch <= 1,
            }
        }
        false
    }

    /// Drops what the cursor has passed, and notes the silence behind the rest.
    fn shelve(&mut self, inbox: &mut Inbox, cue: Cue) -> Option<Cut> {
        let done = usize::from(core::mem::take(&mut self.cursor));
        let left = inbox.len() - done;
        inbox.move_to_front(done..done + left);
        inbox.keep(left);
        self.pauses.shift(done);
        if cue.is_quiet() {
            self.note_pause(left);
            if cue == Cue::Timeout || (left == 0 && self.footing == Footing::BehindFrame) {
                self.footing = Footing::Start;
            }
        }
        None
    }

    /// The first place behind `at` where silence was seen, or zero.
    fn pause_behind(&self, view: &View<'_>, at: usize) -> usize {
        self.pauses.behind(at).unwrap_or(if view.cue.is_quiet() { view.inbox.len() } else { 0 })
    }
}

/// Whether a frame with this `end` reaches to `place`, give or take a glitch.
fn reaches(inbox: &Inbox, end: usize, place: usize) -> bool {
    end == place || (end + 1 == place && is_glitch(Ok(inbox.at(end))))
}
