//! The changes to a map that stand only once the store has them, and how they are taken back.

use core::mem::take;

use super::access::Values;
use super::content::Pass;
use super::layout::{Span, flag};
use super::served::{Hook, Selection, Served};
use super::stored::{Step, visit};

/// Calls `after_write`.
pub fn announce(map: &mut impl Served, selection: Selection) {
    let _ = map.call(Hook::AfterWrite(selection));
}

/// Runs `change`, and marks the stored fields that it changes. True if there are any.
#[inline(always)]
pub fn watch<M: Served>(map: &mut M, change: impl FnOnce(&mut M)) -> bool {
    let mut before = map.room();
    visit(map, Step::Read(before.as_mut()));
    change(map);
    visit(map, Step::Mark { before: before.as_mut(), written: None })
}

/// Calls `after_write` for `write`. True if that has changed a stored field.
pub fn announce_watched(map: &mut impl Served, write: Span) -> bool {
    watch(map, |map| announce(map, Selection::Written(write)))
}

/// Tells the hooks of the transaction's latest write, if they have yet to hear of it. True if a
/// hook has changed a stored field.
pub fn announce_write(map: &mut impl Served) -> Option<bool> {
    let state = map.journal()?.state;
    let write = state.write.filter(|_| take(&mut state.must_announce))?;
    state.has_announced = true;
    Some(announce_watched(map, write))
}

/// Makes `write` the latest of the transaction. It has replaced the values in `old`.
///
/// There is room to undo one write. Of an earlier one, only the stored fields can still be undone.
pub fn add_write(map: &mut impl Served, write: Option<Span>, old: &[u8]) -> Option<()> {
    announce_write(map);
    let journal = map.journal()?;
    (journal.state.is_open, journal.state.write) = (true, write);
    copy(old, journal.undo);
    Some(())
}

pub fn reset<M: Served>(map: &mut M) -> Option<()> {
    watch(map, |map| {
        map.reset();
        announce(map, Selection::Flagged(flag::RESET));
    });
    let state = map.journal()?.state;
    (state.is_open, state.has_announced) = (true, true);
    Some(())
}

/// `room` is enough for the values that any write replaces.
pub fn undo<M: Served>(map: &mut M, room: &mut [u8]) -> Option<()> {
    let journal = map.journal().filter(|journal| journal.state.is_open)?;
    let has_announced = journal.state.has_announced;
    if let Some(span) = journal.state.write {
        copy(journal.undo, room);
        Values { span, bytes: room }.swap(map, &mut []);
    }
    visit(map, Step::Restore(Pass::Apply));
    map.journal()?.close();
    if has_announced {
        announce(map, Selection::Flagged(flag::STORED));
    }
    Some(())
}

pub fn snapshot(map: &mut impl Served) -> Option<()> {
    visit(map, Step::Snapshot);
    let state = map.journal()?.state;
    (state.has_store, state.has_snapshot, state.is_unsaved) = (true, true, false);
    Some(())
}

/// True if a value was not allowed.
pub fn end_import<M: Served>(map: &mut M) -> Option<bool> {
    let has_refused = visit(map, Step::Restore(Pass::Check));
    map.journal()?.close();
    snapshot(map);
    if map.layout().stored_bytes > 0 {
        announce(map, Selection::Flagged(flag::STORED));
    }
    Some(has_refused)
}

/// As much as fits. Unlike `copy_from_slice`, it has no panic to link.
fn copy(from: &[u8], to: &mut [u8]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
}
