//! The changes to a map that stand only once the store has them, and how they are taken back.

use core::mem::take;

use super::access::{Coil, Holding, Values, table_functions};
use super::content::Pass;
use super::description::Table;
use super::entries::{read_stored, write_stored};
use super::hooks::{Hooks, Touched};
use super::place::Span;
use super::visit::Map;
use crate::frame::Functions;
use crate::settings::entry::Word;

/// The stored registers as the map has them now.
#[inline(always)]
pub fn values<M: Map>(map: &mut M) -> impl AsMut<[Word]> + use<M> {
    let mut words = M::room();
    if M::STORED_BYTES > 0 {
        read_stored(map, words.as_mut());
    }
    words
}

/// Marks what has changed since `before`, and what lies in `written`.
pub fn mark<M: Map>(map: &mut M, before: &[Word], written: Option<Span>) -> Option<()> {
    let mut after = values(map);
    map.journal()?.mark(M::ENTRIES, before, after.as_mut(), written);
    Some(())
}

/// Gives the marked elements their old values. True if one was not allowed.
fn restore(map: &mut impl Map, first_pass: Pass) -> bool {
    let mut values = values(map);
    map.journal().inspect(|journal| journal.restore(values.as_mut()));
    write_stored(map, values.as_mut(), first_pass)
}

pub fn differs(map: &mut impl Map, only_marked: bool) -> bool {
    let mut values = values(map);
    map.journal().is_some_and(|journal| journal.differs(values.as_mut(), only_marked))
}

#[inline(always)]
pub fn written<M: Map>(span: Span) -> Touched<M> {
    M::touched(|place| place.is_written_by(span))
}

/// Tells the hooks of a write.
#[inline(always)]
pub fn announce<M: Hooks>(map: &mut M, span: Span) {
    map.after_write(written::<M>(span));
}

fn announce_stored_fields<M: Hooks>(map: &mut M) {
    map.after_write(M::touched(|place| place.is_stored));
}

/// Runs `change`, and marks the stored fields that it changes. True if there are any.
#[inline(always)]
pub fn watch<M: Map>(map: &mut M, change: impl FnOnce(&mut M)) -> bool {
    let mut before = values(map);
    change(map);
    let has_changed = before.as_mut() != values(map).as_mut();
    if has_changed {
        mark(map, before.as_mut(), None);
    }
    has_changed
}

/// Tells the hooks of the transaction's latest write, if they have yet to hear of it. True if a
/// hook has changed a stored field.
pub fn announce_write(map: &mut impl Hooks) -> Option<bool> {
    let state = map.journal()?.state;
    let write = state.write.filter(|_| take(&mut state.must_announce))?;
    state.has_announced = true;
    Some(watch(map, |map| announce(map, write)))
}

/// Makes `write` the latest of the transaction. It has replaced the values in `old`.
///
/// There is room to undo one write. Of an earlier one, only the stored fields can still be undone.
pub fn add_write(map: &mut impl Hooks, write: Option<Span>, old: &[u8]) -> Option<()> {
    announce_write(map);
    let journal = map.journal()?;
    (journal.state.is_open, journal.state.write) = (true, write);
    copy(old, journal.undo);
    Some(())
}

pub fn reset<M: Hooks>(map: &mut M, give_defaults: impl FnOnce(&mut M)) -> Option<()> {
    let mut before = values(map);
    give_defaults(map);
    announce_stored_fields(map);
    mark(map, before.as_mut(), None);
    let state = map.journal()?.state;
    (state.is_open, state.has_announced) = (true, true);
    Some(())
}

/// `room` is enough for the values that any write replaces.
pub fn undo<M: Hooks>(map: &mut M, room: &mut [u8]) -> Option<()> {
    let journal = map.journal().filter(|journal| journal.state.is_open)?;
    let has_announced = journal.state.has_announced;
    if let Some(Span { table, start, count }) = journal.state.write {
        copy(journal.undo, room);
        match table {
            Table::Coil if const { table_functions::<M>().intersects(Functions::COILS) } => {
                Values::first_of(room, Coil, start, count).undo(map)
            }
            _ => Values::first_of(room, Holding, start, count).undo(map),
        }
    }
    restore(map, Pass::Apply);
    map.journal()?.close();
    if has_announced {
        announce_stored_fields(map);
    }
    Some(())
}

pub fn snapshot(map: &mut impl Map) -> Option<()> {
    let mut values = values(map);
    map.journal()?.snapshot(values.as_mut());
    Some(())
}

/// True if a value was not allowed.
pub fn end_import<M: Hooks>(map: &mut M) -> Option<bool> {
    let has_refused = restore(map, Pass::Check);
    map.journal()?.close();
    snapshot(map);
    if !M::ENTRIES.is_empty() {
        announce_stored_fields(map);
    }
    Some(has_refused)
}

/// As much as fits. Unlike `copy_from_slice`, it has no panic to link.
fn copy(from: &[u8], to: &mut [u8]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
}
