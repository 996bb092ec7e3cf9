//! The stored fields of a map against its journal.

use super::content::Pass;
use super::layout::Place;
use super::row::{own_word, put, with_element_room};
use super::selection::Selection;
use super::served::Served;

/// One number or text of a stored field.
#[derive(Clone, Copy)]
struct Element {
    row: usize,
    place: Place,
    /// Where its first register is: in its row, and among all stored registers.
    offset: usize,
    index: usize,
}

#[inline(always)]
fn for_each_element<M: Served>(map: &mut M, mut visit: impl FnMut(&mut M, Element)) {
    let (layout, mut index) = (map.layout(), 0);
    for row in layout.stored.rows() {
        let (place, mut offset) = (layout.place_in(row, layout.stored), 0);
        while layout.is_in(row, layout.stored) {
            visit(map, Element { row, place, offset, index });
            (offset, index) = (offset + place.width(), index + place.width());
            if offset > place.last.into() {
                break;
            }
        }
    }
}

/// Copies the stored registers into `room`.
pub fn read(map: &mut impl Served, room: &mut [u16]) {
    for_each_element(map, |map, Element { row, place, offset, index }| {
        place.for_each_word(|at| {
            if let Some(word) = room.get_mut(index + at) {
                *word = own_word(map, row, offset + at);
            }
        });
    });
}

/// Marks each element that has changed since `before`, or is in `written`. True if any has changed.
pub fn mark(map: &mut impl Served, before: &[u16], written: Selection) -> bool {
    let mut has_any_changed = false;
    for_each_element(map, |map, Element { row, place, offset, index }| {
        let old = |at| before.get(index + at).copied().unwrap_or(0);
        let mut has_changed = false;
        place.for_each_word(|at| has_changed |= old(at) != own_word(map, row, offset + at));
        // A write has all registers of an element, or none.
        let first = Place { address: place.address.wrapping_add(offset as u16), last: 0, ..place };
        if let Some(mut journal) = map.journal().filter(|_| has_changed || written.has(first)) {
            place.for_each_word(|at| journal.note(index + at, old(at), false));
        }
        has_any_changed |= has_changed;
    });
    has_any_changed
}

/// Gives each marked element its old value. With `Pass::Apply`, that may be out of range. True if a value
/// is not allowed.
pub fn restore(map: &mut impl Served, pass: Pass) -> bool {
    let mut has_refused = false;
    for_each_element(map, |map, Element { row, place, offset, index }| {
        has_refused |= !with_element_room(map, place, move |map, words| {
            let registers = map.journal().and_then(|journal| journal.registers.get(index..));
            let Some(registers @ [first, ..]) = registers else { return true };
            place.for_each_word(|at| {
                if let (Some(word), Some(register)) = (words.get_mut(at), registers.get(at)) {
                    *word = register.old();
                }
            });
            !first.is_marked
                || (put(map, row, offset, words, pass) && put(map, row, offset, words, Pass::Apply))
        });
    });
    has_refused
}

/// Whether the store has another value for a stored register: for any, or only for a marked one.
pub fn differs(map: &mut impl Served, only_marked: bool) -> bool {
    let mut values = map.room();
    read(map, values.as_mut());
    map.journal().is_some_and(|journal| {
        journal.registers.iter().zip(values.as_mut()).any(|(register, value)| {
            (register.is_marked || !only_marked)
                && (register.saved() != *value || !journal.state.has_snapshot)
        })
    })
}

/// Notes that the store has the stored registers as they are, or is about to get them.
pub fn snapshot(map: &mut impl Served) -> Option<()> {
    let mut values = map.room();
    read(map, values.as_mut());
    let journal = map.journal()?;
    journal
        .registers
        .iter_mut()
        .zip(values.as_mut())
        .for_each(|(register, value)| register.set_saved(*value));
    (journal.state.has_store, journal.state.has_snapshot, journal.state.is_unsaved) = (true, true, false);
    Some(())
}
