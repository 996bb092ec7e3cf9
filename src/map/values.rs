//! The values of a master's write: whether a map allows them, and how they get into it.

use super::content::Pass;
use super::field::Table;
use super::layout::{Place, flag};
use super::read::Coverage;
use super::row::{from_wire, own_offset, put, wire_word, with_element_room};
use super::selection::{Overlap, Selection};
use super::served::{Served, exchange};
use crate::frame::Exception;

/// The values of a write as they are on the wire. Any that `bytes` lacks are zero.
pub(super) struct Values<'a> {
    pub selection: Selection,
    pub bytes: &'a [u8],
}

/// What a pass over the rows of a write has found.
#[derive(Default)]
struct Findings {
    coverage: Coverage,
    /// The write has only a part of a number or text.
    has_part: bool,
    has_bad_value: bool,
    /// It has a stored field or a setting.
    is_kept: bool,
    /// It ends so many registers before the end of a text.
    rest_of_text: usize,
}

impl Values<'_> {
    /// True if the write has a stored field or a setting. If it has only the start of a text, the selection
    /// grows to the text's end.
    ///
    /// A wrong address anywhere comes before a wrong value.
    #[inline(always)]
    pub fn check(&mut self, map: &mut impl Served) -> Result<bool, Exception> {
        let (layout, found) = (map.layout(), self.go_over(map, Pass::Check, &mut []));
        if found.has_part
            || !layout.covers(self.selection).unwrap_or(found.coverage.is_all_of(self.selection))
        {
            return Err(Exception::IllegalAddress);
        }
        self.selection.count += found.rest_of_text as u32;
        if found.has_bad_value { Err(Exception::IllegalValue) } else { Ok(found.is_kept) }
    }

    /// Puts values that have passed the check into the map. Those that they replace go into `old`, as
    /// far as it holds them. It starts as zeros.
    #[inline(always)]
    pub fn swap(&self, map: &mut impl Served, old: &mut [u8]) {
        self.go_over(map, Pass::Apply, old);
    }

    /// For values that a write has replaced.
    pub fn put_back(self, map: &mut impl Served) {
        self.swap(map, &mut []);
    }

    /// In a plain map the two passes have little in common, so each gets its own code.
    #[inline(always)]
    fn go_over(&self, map: &mut impl Served, pass: Pass, old: &mut [u8]) -> Findings {
        #[inline(never)]
        fn shared(values: &Values<'_>, map: &mut impl Served, pass: Pass, old: &mut [u8]) -> Findings {
            values.go_over_rows(map, pass, old)
        }
        if map.layout().is_plain { self.go_over_rows(map, pass, old) } else { shared(self, map, pass, old) }
    }

    #[inline(always)]
    fn go_over_rows(&self, map: &mut impl Served, pass: Pass, old: &mut [u8]) -> Findings {
        let (layout, mut found) = (map.layout(), Findings::default());
        // Such registers are taken as they come.
        let is_direct =
            layout.is_plain && !layout.bits.has(u16::MAX) && !layout.flags.has(flag::LOW_BYTE_FIRST);
        for row in layout.writable.rows() {
            let place = layout.place_in(row, layout.writable);
            let Some(overlap) = place.overlap(self.selection).filter(|_| layout.is_in(row, layout.writable))
            else {
                continue;
            };
            found.coverage.add(map, row, overlap);
            found.has_part |= !self.has_whole_elements(map, place, overlap);
            found.is_kept |= place.has(flag::STORED | flag::SETTING);
            if place.has(flag::TEXT) {
                found.rest_of_text = place.width() - overlap.len;
            }
            for index in 0..if pass == Pass::Apply { overlap.len } else { 0 } {
                let at = overlap.in_request + index;
                let replaced = match is_direct {
                    true => exchange(map, row, Some(self.get(map, at))),
                    false => wire_word(map, row, place, overlap.in_field + index),
                };
                self.keep_old(map, old, at, replaced);
            }
            if !is_direct || (pass == Pass::Check && layout.range.has(u16::MAX)) {
                found.has_bad_value |= !self.give(map, row, place, overlap, pass);
            }
        }
        found
    }

    /// The start of a text counts as the whole text if it has the zero that ends it.
    #[inline(always)]
    fn has_whole_elements(&self, map: &impl Served, place: Place, overlap: Overlap) -> bool {
        if !place.has(flag::TEXT) {
            return (overlap.in_field | overlap.len) & (place.width() - 1) == 0;
        }
        let has_zero = || {
            (0..overlap.len).any(|index| self.get(map, overlap.in_request + index).to_be_bytes().contains(&0))
        };
        overlap.in_field == 0 && (overlap.len == place.width() || has_zero())
    }

    /// Adds one field's `part` to the register or bit `at` in `old`.
    #[inline(always)]
    fn keep_old(&self, map: &impl Served, old: &mut [u8], at: usize, part: u16) {
        if self.are_bits(map) {
            if let Some(byte) = old.get_mut(at / 8) {
                *byte |= (part as u8) << (at % 8);
            }
        } else if let Some(word) = old.as_chunks_mut().0.get_mut(at) {
            let others = if map.layout().bits.has(u16::MAX) { u16::from_be_bytes(*word) } else { 0 };
            *word = (part | others).to_be_bytes();
        }
    }

    /// Checks or takes each element of `row` that the write has. False if a value is not allowed.
    #[inline(always)]
    fn give(&self, map: &mut impl Served, row: usize, place: Place, overlap: Overlap, pass: Pass) -> bool {
        let (mut done, mut is_allowed) = (0, true);
        loop {
            is_allowed &= with_element_room(map, place, move |map, words| {
                place.for_each_word(|offset| {
                    let on_wire = self.get(map, overlap.in_request + done + own_offset(place, offset));
                    if let Some(word) = words.get_mut(offset) {
                        *word = from_wire(map, row, place, on_wire);
                    }
                });
                put(map, row, overlap.in_field + done, words, pass)
            });
            done += place.width();
            if done >= overlap.len {
                return is_allowed;
            }
        }
    }

    #[inline(always)]
    fn are_bits(&self, map: &impl Served) -> bool {
        map.layout().writable.any & self.selection.flags & Table::Coil.flag() != 0
    }

    #[inline(always)]
    fn get(&self, map: &impl Served, index: usize) -> u16 {
        match self.are_bits(map) {
            true => self.bytes.get(index / 8).map_or(0, |byte| (byte >> (index % 8) & 1).into()),
            false => self
                .bytes
                .as_chunks()
                .0
                .get(index)
                .map_or(0, |&[high, low]| u16::from(high) << 8 | u16::from(low)),
        }
    }
}
