//! The changes to a map that stand only once the store has them, and how they are taken back.

use core::mem::take;

use super::content::Pass;
use super::layout::flag;
use super::selection::Selection;
use super::served::{Hook, Served};
use super::stored;
use super::values::Values;

/// Calls `after_write`.
pub fn announce(map: &mut impl Served, selection: Selection) {
    let _ = map.call(Hook::AfterWrite(selection));
}

/// Runs `change`, and marks the stored fields that it changes. True if there are any.
#[inline(always)]
fn watch<M: Served>(map: &mut M, change: impl FnOnce(&mut M)) -> bool {
    let mut before = map.room();
    stored::read(map, before.as_mut());
    change(map);
    stored::mark(map, before.as_mut(), Selection::NONE)
}

/// Calls `after_write` for `write`. True if that has changed a stored field.
pub fn announce_watched(map: &mut impl Served, write: Selection) -> bool {
    watch(map, |map| announce(map, write))
}

/// Tells the hooks of the transaction's latest write, if they have yet to hear of it. True if a
/// hook has changed a stored field.
pub fn announce_write(map: &mut impl Served) -> bool {
    let Some(state) = map.journal().map(|journal| journal.state) else { return false };
    if !take(&mut state.must_announce) {
        return false;
    }
    state.has_announced = true;
    let write = state.write;
    announce_watched(map, write)
}

/// Makes `write` the latest of the transaction. It has replaced the values in `old`.
///
/// There is room to undo one write. Of an earlier one, only the stored fields can still be undone.
pub fn add_write(map: &mut impl Served, write: Selection, old: &[u8]) -> Option<()> {
    announce_write(map);
    let journal = map.journal()?;
    (journal.state.is_open, journal.state.write) = (true, write);
    copy(old, journal.undo);
    Some(())
}

pub fn reset<M: Served>(map: &mut M) -> Option<()> {
    watch(map, |map| {
        map.reset();
        announce(map, Selection::all_with(flag::RESET));
    });
    let state = map.journal()?.state;
    (state.is_open, state.has_announced) = (true, true);
    Some(())
}

/// Ends the transaction or the load.
pub fn close(map: &mut impl Served) -> Option<()> {
    let journal = map.journal()?;
    journal.registers.iter_mut().for_each(|register| register.is_marked = false);
    let state = journal.state;
    (state.is_open, state.must_announce, state.has_announced) = (false, false, false);
    state.write = Selection::NONE;
    Some(())
}

/// `room` is enough for the values that any write replaces.
pub fn undo<M: Served>(map: &mut M, room: &mut [u8]) -> Option<()> {
    let journal = map.journal().filter(|journal| journal.state.is_open)?;
    let (has_announced, selection) = (journal.state.has_announced, journal.state.write);
    copy(journal.undo, room);
    Values { selection, bytes: room }.put_back(map);
    stored::restore(map, Pass::Apply);
    close(map);
    if has_announced {
        announce(map, Selection::all_with(flag::STORED));
    }
    Some(())
}

/// True if a value was not allowed.
pub fn end_import<M: Served>(map: &mut M) -> bool {
    let has_refused = stored::restore(map, Pass::Check);
    close(map);
    stored::snapshot(map);
    if map.layout().stored_bytes > 0 {
        announce(map, Selection::all_with(flag::STORED));
    }
    has_refused
}

/// As much as fits. Unlike `copy_from_slice`, it has no panic to link.
fn copy(from: &[u8], to: &mut [u8]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
}
