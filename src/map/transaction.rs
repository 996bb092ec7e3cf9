//! The changes to a map that stand only once the store has them, and how they are taken back.

use core::mem::take;

use super::access::{Coil, Holding, Values, table_functions};
use super::content::Pass;
use super::description::Table;
use super::entries::{read_stored, write_stored};
use super::hooks::{Hooks, Touched};
use super::journal::Step;
use super::place::Span;
use super::visit::Map;
use crate::frame::Functions;

/// Does `step` with each stored register. True if it has found one.
pub fn pass<M: Map>(map: &mut M, step: Step) -> bool {
    !M::ENTRIES.is_empty() && pass_over(map, step, M::room().as_mut())
}

fn pass_over<M: Map>(map: &mut M, step: Step, values: &mut [[u8; 2]]) -> bool {
    read_stored(map, values);
    map.journal().is_some_and(|mut journal| journal.pass(step, M::ENTRIES, values))
}

/// Gives the marked elements their old values. True if one was not allowed.
pub fn restore<M: Map>(map: &mut M, first_pass: Pass) -> bool {
    let mut room = M::room();
    pass_over(map, Step::Restore, room.as_mut());
    write_stored(map, room.as_mut(), first_pass)
}

#[inline(always)]
pub fn written<M: Map>(span: Span) -> Touched<M> {
    M::touched(|place| place.is_written_by(span))
}

/// Tells the hooks of a write.
pub fn announce<M: Hooks>(map: &mut M, span: Span) {
    map.after_write(written::<M>(span));
}

fn announce_stored_fields<M: Hooks>(map: &mut M) {
    map.after_write(M::touched(|place| place.is_stored));
}

/// Runs `change`, and marks the stored fields that it changes. True if there are any.
pub fn watch<M: Map>(map: &mut M, change: impl FnOnce(&mut M)) -> bool {
    let (mut before, mut after) = (M::room(), M::room());
    pass_over(map, Step::Remember, before.as_mut());
    change(map);
    pass_over(map, Step::Mark(None), after.as_mut());
    before.as_mut().iter().zip(after.as_mut()).any(|(before, after)| before != after)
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
    watch(map, |map| {
        give_defaults(map);
        announce_stored_fields(map);
    });
    let state = map.journal()?.state;
    (state.is_open, state.has_announced) = (true, true);
    Some(())
}

pub fn undo<M: Hooks>(map: &mut M) -> Option<()> {
    let journal = map.journal().filter(|journal| journal.state.is_open)?;
    let has_announced = journal.state.has_announced;
    if let Some(Span { table, start, count }) = journal.state.write {
        let mut room = M::room();
        let room = room.as_mut().as_flattened_mut();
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
    pass(map, Step::Snapshot);
    let state = map.journal()?.state;
    (state.has_store, state.has_snapshot, state.is_unsaved) = (true, true, false);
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
