//! The stored fields of a map against its journal.

use super::content::Pass;
use super::layout::{Place, Span, flag};
use super::row::{own_word, put, with_element_room};
use super::served::Served;

/// What [`visit`] does with each stored register.
#[derive(Debug)]
pub enum Step<'a> {
    /// Copies it into this room.
    Read(&'a mut [u16]),
    /// Marks its element if it has changed since `before`, or is in `written`. Finds it if it has changed.
    Mark { before: &'a [u16], written: Option<&'a Span> },
    /// Finds it if the store has another value.
    Compare { only_marked: bool },
    /// Notes that the store has it, or is about to get it.
    Snapshot,
    /// Gives its element the old value, if that is marked. Finds it if the value is not allowed.
    /// With `Pass::Apply`, even what is out of range is allowed.
    Restore(Pass),
}

/// True if the step has found a register.
#[inline(always)]
pub fn visit(map: &mut impl Served, mut step: Step<'_>) -> bool {
    map.layout().stored_bytes > 0 && visit_rows(map, &mut step)
}

#[inline(never)]
fn visit_rows(map: &mut impl Served, step: &mut Step<'_>) -> bool {
    let (layout, mut index, mut has_found) = (map.layout(), 0, false);
    for row in layout.stored.rows() {
        let place = layout.place_in(row, layout.stored);
        for offset in 0..if layout.place(row).has(flag::STORED) { usize::from(place.last) + 1 } else { 0 } {
            has_found |= visit_register(map, step, row, place, offset, index).unwrap_or(false);
            index += 1;
        }
    }
    has_found
}

/// `index` counts all stored registers, and `offset` those of this row.
#[inline(always)]
fn visit_register(
    map: &mut impl Served,
    step: &mut Step<'_>,
    row: usize,
    place: Place,
    offset: usize,
    index: usize,
) -> Option<bool> {
    let (value, width) = (own_word(map, row, offset), place.width());
    let within = if place.has(flag::TEXT) { offset } else { offset & (width - 1) };
    let mut journal = map.journal()?;
    let has_snapshot = journal.state.has_snapshot;
    let register = journal.registers.get_mut(index)?;
    match step {
        Step::Read(room) => *room.get_mut(index)? = value,
        Step::Mark { before, written } => {
            let has_changed = *before.get(index)? != value;
            let address = place.address.wrapping_add(offset as u16);
            let is_written =
                written.is_some_and(|span| place.has(span.table.flag()) && span.contains(address));
            if has_changed || (is_written && place.has(flag::WRITABLE)) {
                (index - within..index - within + width).for_each(|index| {
                    journal.note(index, before.get(index).copied().unwrap_or(0), false);
                });
            }
            return Some(has_changed);
        }
        Step::Compare { only_marked } => {
            return Some(
                (register.is_marked || !*only_marked) && (register.saved() != value || !has_snapshot),
            );
        }
        Step::Snapshot => register.set_saved(value),
        &mut Step::Restore(pass) if within == 0 && register.is_marked => {
            return Some(!with_element_room(map, place, move |map, words| {
                if let Some(journal) = map.journal() {
                    for (offset, word) in words.iter_mut().enumerate() {
                        *word = journal.registers.get(index + offset).map_or(0, |register| register.old());
                    }
                }
                put(map, row, offset, words, pass) && put(map, row, offset, words, Pass::Apply)
            }));
        }
        Step::Restore(_) => {}
    }
    None
}
