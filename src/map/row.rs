//! How the value in one row of a map turns into registers and back.
//!
//! A value's **own** registers have the high word and the high byte first. That is how it is stored.
//! Those **on the wire** follow the field's `order`, `swap_bytes` and `bits`.

use super::bounds::is_in_range;
use super::content::Pass;
use super::layout::{Place, flag};
use super::served::{Served, exchange, slot};
use crate::settings::entry::Head;

/// The value's own register at `offset`.
#[inline(always)]
pub fn own_word(map: &mut impl Served, row: usize, offset: usize) -> u16 {
    match map.layout().is_plain {
        true => exchange(map, row, None),
        false => word_in_slot(map, row, offset),
    }
}

#[inline(never)]
fn word_in_slot(map: &mut impl Served, row: usize, offset: usize) -> u16 {
    slot(map, row).map_or(0, |slot| slot.word(offset))
}

/// Gives the element at `offset` these own registers. False if that value is not allowed.
#[inline(always)]
pub fn put(map: &mut impl Served, row: usize, offset: usize, words: &[u16], pass: Pass) -> bool {
    match (map.layout().is_plain && pass == Pass::Apply, words) {
        (true, &[word]) => {
            exchange(map, row, Some(word));
            true
        }
        _ => put_checked(map, row, offset, words, pass),
    }
}

#[inline(never)]
fn put_checked(map: &mut impl Served, row: usize, offset: usize, words: &[u16], pass: Pass) -> bool {
    if pass == Pass::Check && !is_in_range(map, row, words) {
        return false;
    }
    map.layout().is_plain
        || if let Some(slot) = slot(map, row) { slot.put(offset, words, pass) } else { false }
}

/// Lends `run` room for one element of the field at `place`.
#[inline(always)]
pub fn with_element_room<M>(map: &mut M, place: Place, run: impl FnOnce(&mut M, &mut [u16]) -> bool) -> bool {
    /// Only a text takes that much stack.
    #[inline(never)]
    fn for_text<M>(map: &mut M, width: usize, run: impl FnOnce(&mut M, &mut [u16]) -> bool) -> bool {
        run(map, [0; Head::MAX_COUNT as usize].get_mut(..width).unwrap_or_default())
    }
    match place.has(flag::TEXT) {
        true => for_text(map, place.width(), run),
        false => run(map, [0; 4].get_mut(..place.width()).unwrap_or_default()),
    }
}

/// Where the register at `offset` on the wire lies among the value's own, and the other way round.
#[inline(always)]
pub fn own_offset(place: Place, offset: usize) -> usize {
    if place.has(flag::LOW_WORD_FIRST) {
        offset ^ usize::from(place.flags >> flag::WIDTH_SHIFT)
    } else {
        offset
    }
}

/// The lowest bit of a field that shares its register, and the mask of its value.
#[inline(always)]
fn bits(map: &impl Served, row: usize) -> Option<(u16, u16)> {
    let bits = map.layout().bits.get(row);
    (bits != 0).then(|| (bits & 15, u16::MAX >> (16_u16.wrapping_sub(bits >> 4) & 15)))
}

/// What the field adds to its register at `offset` on the wire.
#[inline(always)]
pub fn wire_word(map: &mut impl Served, row: usize, place: Place, offset: usize) -> u16 {
    let word = own_word(map, row, own_offset(place, offset));
    match bits(map, row) {
        Some((lowest, mask)) => (word & mask) << lowest,
        None if place.has(flag::LOW_BYTE_FIRST) => word.swap_bytes(),
        None => word,
    }
}

/// The field's own register in one from the wire.
#[inline(always)]
pub fn from_wire(map: &impl Served, row: usize, place: Place, word: u16) -> u16 {
    match bits(map, row) {
        Some((lowest, mask)) => word >> lowest & mask,
        None if place.has(flag::LOW_BYTE_FIRST) => word.swap_bytes(),
        None => word,
    }
}
