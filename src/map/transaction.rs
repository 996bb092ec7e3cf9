//! The changes to a map that stand only once the store has them, and how they are taken back.

use core::mem::take;

use super::access::Values;
use super::content::Pass;
use super::entries::{read_stored, write_stored};
use super::layout::{Span, flag};
use super::served::{Hook, Selection, Served};
use crate::settings::entry::Word;

/// The stored registers as the map has them now.
#[inline(always)]
pub fn values<M: Served>(map: &mut M) -> impl AsMut<[Word]> + use<M> {
    let mut words = map.room();
    if map.layout().stored_bytes > 0 {
        read_stored(map, words.as_mut());
    }
    words
}

/// Marks what has changed since `before`, and what lies in `written`. True if anything has changed.
pub fn mark(map: &mut impl Served, before: &[Word], written: Option<Span>) -> bool {
    let (mut after, entries) = (values(map), map.layout().entries);
    map.journal().is_some_and(|mut journal| journal.mark(entries, before, after.as_mut(), written))
}

/// Gives the marked elements their old values. True if one was not allowed.
fn restore(map: &mut impl Served, first_pass: Pass) -> bool {
    let (mut current, mut old) = (values(map), values(map));
    map.journal().inspect(|journal| journal.restore(old.as_mut()));
    write_stored(map, current.as_mut(), old.as_mut(), first_pass)
}

pub fn differs(map: &mut impl Served, only_marked: bool) -> bool {
    let mut values = values(map);
    map.journal().is_some_and(|journal| journal.differs(values.as_mut(), only_marked))
}

/// Calls `after_write`.
pub fn announce(map: &mut impl Served, selection: Selection) {
    let _ = map.call(Hook::AfterWrite(selection));
}

/// Runs `change`, and marks the stored fields that it changes. True if there are any.
#[inline(always)]
pub fn watch<M: Served>(map: &mut M, change: impl FnOnce(&mut M)) -> bool {
    let mut before = values(map);
    change(map);
    mark(map, before.as_mut(), None)
}

/// Tells the hooks of the transaction's latest write, if they have yet to hear of it. True if a
/// hook has changed a stored field.
pub fn announce_write(map: &mut impl Served) -> Option<bool> {
    let state = map.journal()?.state;
    let write = state.write.filter(|_| take(&mut state.must_announce))?;
    state.has_announced = true;
    Some(watch(map, |map| announce(map, Selection::Written(write))))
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
    restore(map, Pass::Apply);
    map.journal()?.close();
    if has_announced {
        announce(map, Selection::Flagged(flag::STORED));
    }
    Some(())
}

pub fn snapshot(map: &mut impl Served) -> Option<()> {
    let mut values = values(map);
    map.journal()?.snapshot(values.as_mut());
    Some(())
}

/// True if a value was not allowed.
pub fn end_import<M: Served>(map: &mut M) -> Option<bool> {
    let has_refused = restore(map, Pass::Check);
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
