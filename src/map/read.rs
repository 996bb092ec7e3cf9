//! A master's reads and writes, for any map. Each goes once over the rows, and takes those that it overlaps.

use super::content::Pass;
use super::field::Table;
use super::layout::{Overlap, Place, Span, flag};
use super::row::{from_wire, own_offset, put, wire_word, with_element_room};
use super::served::{Hook, Selection, Served, exchange};
use crate::bank::{BitsMut, RegistersMut};
use crate::frame::Exception;

/// How many of a request's addresses have a field.
#[derive(Default)]
struct Coverage {
    count: usize,
    /// A bit for each register of the request that fields share, and that has been counted.
    shared: [u8; 16],
}

impl Coverage {
    #[inline(always)]
    fn add(&mut self, map: &impl Served, row: usize, Overlap { in_request, len, .. }: Overlap) {
        if map.layout().bits.get(row) != 0
            && let Some(byte) = self.shared.get_mut(in_request / 8)
            && core::mem::replace(byte, *byte | 1 << (in_request % 8)) & 1 << (in_request % 8) != 0
        {
            return;
        }
        self.count += len;
    }
}

/// Gives `add` each field's part of each register or bit in `span`, with its place in the request.
#[inline(always)]
fn read(map: &mut impl Served, span: Span, mut add: impl FnMut(usize, u16)) -> Result<(), Exception> {
    let (layout, mut coverage) = (map.layout(), Coverage::default());
    let (options, covers) = (layout.options, layout.covers(span));
    if covers == Some(false) && !options.reads_any_address && !options.reads_gaps_as_zero {
        return Err(Exception::IllegalAddress);
    }
    for row in 0..layout.rows {
        let place = layout.place(row);
        let Some(overlap) = place.overlap(span) else { continue };
        coverage.add(map, row, overlap);
        for index in 0..if place.has(flag::WRITE_ONLY) { 0 } else { overlap.len } {
            add(overlap.in_request + index, wire_word(map, row, place, overlap.in_field + index));
        }
    }
    let is_covered = covers.unwrap_or(coverage.count == span.count.into());
    match is_covered || options.reads_any_address || (options.reads_gaps_as_zero && coverage.count > 0) {
        true => Ok(()),
        false => Err(Exception::IllegalAddress),
    }
}

pub fn check_read(map: &mut impl Served, span: Span) -> Result<(), Exception> {
    map.call(Hook::CheckRead(Selection::Read(span)))
}

pub fn read_registers(
    map: &mut impl Served,
    table: Table,
    registers: RegistersMut<'_>,
) -> Result<(), Exception> {
    let span = Span { table, start: registers.start(), count: registers.count() };
    let (is_allowed, words, layout) = (registers.is_allowed, registers.into_words(), map.layout());
    let is_shared = layout.bits.has(u16::MAX);
    let options = layout.options;
    if is_shared
        || layout.flags.has(flag::WRITE_ONLY)
        || options.reads_gaps_as_zero
        || options.reads_any_address
    {
        words.fill([0; 2]);
    }
    read(map, span, |index, part| {
        if let Some(word) = words.get_mut(index) {
            *word = (part | if is_shared { u16::from_be_bytes(*word) } else { 0 }).to_be_bytes();
        }
    })?;
    if is_allowed { Ok(()) } else { check_read(map, span) }
}

pub fn read_bits(map: &mut impl Served, table: Table, mut bits: BitsMut<'_>) -> Result<(), Exception> {
    let span = Span { table, start: bits.start(), count: bits.count() };
    read(map, span, |index, bit| bits.set(index as u16, bit != 0))?;
    check_read(map, span)
}

pub fn check_holding(map: &mut impl Served, start: u16, count: u16) -> Result<(), Exception> {
    let span = Span { table: Table::Holding, start, count };
    read(map, span, |_, _| {})?;
    check_read(map, span)
}

/// The values of a write as they are on the wire. Any that `bytes` lacks are zero.
#[derive(Clone, Copy)]
pub(super) struct Values<'a> {
    pub span: Span,
    pub bytes: &'a [u8],
}

/// What the check of a write has found.
#[derive(Clone, Copy)]
pub(super) struct Checked {
    /// It has a stored field or a setting.
    pub is_kept: bool,
    /// Its span. If it has only the start of a text, this goes on to the text's end.
    pub span: Span,
}

impl Values<'_> {
    /// A wrong address anywhere comes before a wrong value.
    #[inline(always)]
    pub fn check(&self, map: &mut impl Served) -> Result<Checked, Exception> {
        let (layout, mut coverage, mut is_allowed) = (map.layout(), Coverage::default(), true);
        let mut checked = Checked { is_kept: false, span: self.span };
        for row in layout.writable.rows() {
            let Some((place, overlap)) = self.overlap(map, row) else { continue };
            if !self.has_whole_elements(map, place, overlap) {
                return Err(Exception::IllegalAddress);
            }
            if place.has(flag::TEXT) {
                checked.span.count += (place.width() - overlap.len) as u16;
            }
            coverage.add(map, row, overlap);
            is_allowed &= (layout.is_plain && !layout.range.has(u16::MAX))
                || self.give(map, row, place, overlap, Pass::Check);
            checked.is_kept |= place.has(flag::STORED | flag::SETTING);
        }
        let is_covered =
            layout.covers(self.span).map(|is_covered| is_covered && layout.flags.has(flag::WRITABLE));
        match (is_covered.unwrap_or(coverage.count == self.span.count.into()), is_allowed) {
            (false, _) => Err(Exception::IllegalAddress),
            (true, false) => Err(Exception::IllegalValue),
            (true, true) => Ok(checked),
        }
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

    /// Puts values that have passed the check into the map. Those that they replace go into `old`, as
    /// far as it holds them. It starts as zeros.
    pub fn swap(&self, map: &mut impl Served, old: &mut [u8]) {
        let is_shared = map.layout().bits.has(u16::MAX);
        let is_direct = map.layout().is_plain && !is_shared && !map.layout().flags.has(flag::LOW_BYTE_FIRST);
        for row in map.layout().writable.rows() {
            let Some((place, overlap)) = self.overlap(map, row) else { continue };
            for index in 0..overlap.len {
                let at = overlap.in_request + index;
                let replaced = match is_direct {
                    true => exchange(map, row, Some(self.get(map, at))),
                    false => wire_word(map, row, place, overlap.in_field + index),
                };
                let [high, low] = replaced.to_be_bytes();
                match (self.are_bits(map), old.get_mut(if self.are_bits(map) { at / 8 } else { 2 * at }..)) {
                    (true, Some([byte, ..])) => *byte |= low << (at % 8),
                    (false, Some([first, second, ..])) if is_shared => {
                        (*first, *second) = (*first | high, *second | low)
                    }
                    (false, Some([first, second, ..])) => (*first, *second) = (high, low),
                    _ => {}
                }
            }
            if !is_direct {
                self.give(map, row, place, overlap, Pass::Apply);
            }
        }
    }

    /// What the write has of `row`, if a master may write that.
    #[inline(always)]
    fn overlap(&self, map: &impl Served, row: usize) -> Option<(Place, Overlap)> {
        let layout = map.layout();
        if !layout.place(row).has(flag::WRITABLE) {
            return None;
        }
        let place = layout.place_in(row, layout.writable);
        Some((place, place.overlap(self.span)?))
    }

    /// Checks or takes each element of `row` that the write has. False if a value is not allowed.
    #[inline(always)]
    fn give(&self, map: &mut impl Served, row: usize, place: Place, overlap: Overlap, pass: Pass) -> bool {
        let mut done = 0;
        while done < overlap.len {
            let is_allowed = with_element_room(map, place, move |map, words| {
                for (offset, word) in words.iter_mut().enumerate() {
                    *word = from_wire(
                        map,
                        row,
                        place,
                        self.get(map, overlap.in_request + done + own_offset(place, offset)),
                    );
                }
                put(map, row, overlap.in_field + done, words, pass)
            });
            if !is_allowed {
                return false;
            }
            done += place.width();
        }
        true
    }

    #[inline(always)]
    fn are_bits(&self, map: &impl Served) -> bool {
        map.layout().writable.any & Table::Coil.flag() != 0 && self.span.table == Table::Coil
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
