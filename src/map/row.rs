//! How the value in one row of a map turns into registers and back.
//!
//! A value's **own** registers have the high word and the high byte first. That is how it is stored.
//! Those **on the wire** follow the field's `order`, `swap_bytes` and `bits`.

use super::content::Pass;
use super::layout::{Place, flag, sortable};
use super::served::{Served, exchange, slot};
use crate::settings::entry::Word;

/// The value's own register at `offset`.
#[inline(always)]
pub fn own_word(map: &mut impl Served, row: usize, offset: usize) -> u16 {
    match map.layout().is_plain {
        true => exchange(map, row, None),
        false => slot(map, row).map_or(0, |slot| slot.word(offset)),
    }
}

/// Gives element `index` these own registers. False if that value is not allowed.
#[inline(always)]
pub fn put(map: &mut impl Served, row: usize, index: usize, words: &[Word], pass: Pass) -> bool {
    if pass == Pass::Check && !is_in_range(map, row, words) {
        return false;
    }
    if !map.layout().is_plain {
        return slot(map, row).is_some_and(|slot| slot.put(index, words, pass));
    }
    if let (Pass::Apply, [word, ..]) = (pass, words) {
        exchange(map, row, Some(u16::from_be_bytes(*word)));
    }
    true
}

#[inline(always)]
fn is_in_range(map: &impl Served, row: usize, words: &[Word]) -> bool {
    let layout = map.layout();
    let (end @ 1.., [top, ..]) = (usize::from(layout.range.get(row)), words) else { return true };
    let (flags, top) = (layout.flags.get(row), u16::from_be_bytes(*top));
    let bounds = layout.bounds.get(end.wrapping_sub(2 * words.len())..).unwrap_or_default().as_chunks().0;
    // The first register that differs from a bound decides for that bound.
    let (mut is_above_least, mut is_below_greatest, mut is_top) = (false, false, true);
    for (&word, &[least, greatest]) in words.iter().zip(bounds) {
        let word = sortable(u16::from_be_bytes(word), core::mem::take(&mut is_top), top, flags);
        if (word < least && !is_above_least) || (word > greatest && !is_below_greatest) {
            return false;
        }
        (is_above_least, is_below_greatest) =
            (is_above_least || word > least, is_below_greatest || word < greatest);
    }
    true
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
pub fn wire_word(map: &mut impl Served, row: usize, offset: usize) -> u16 {
    let place = map.layout().place(row);
    let word = own_word(map, row, own_offset(place, offset));
    match bits(map, row) {
        Some((lowest, mask)) => (word & mask) << lowest,
        None if place.has(flag::LOW_BYTE_FIRST) => word.swap_bytes(),
        None => word,
    }
}

/// The field's own register in one from the wire.
#[inline(always)]
pub fn from_wire(map: &impl Served, row: usize, word: u16) -> Word {
    match bits(map, row) {
        Some((lowest, mask)) => (word >> lowest & mask).to_be_bytes(),
        None if map.layout().place(row).has(flag::LOW_BYTE_FIRST) => word.to_le_bytes(),
        None => word.to_be_bytes(),
    }
}
