//! A master's reads, for any map. Each goes once over the rows, and takes those that it overlaps.

use super::field::Table;
use super::layout::flag;
use super::row::wire_word;
use super::selection::{Overlap, Selection};
use super::served::{Hook, Served};
use crate::bank::{BitsMut, RegistersMut};
use crate::frame::Exception;

/// How many of a request's addresses have a field.
#[derive(Default)]
pub(super) struct Coverage {
    count: usize,
    /// A bit for each register of the request that fields share, and that has been counted.
    shared: [u8; 16],
}

impl Coverage {
    #[inline(always)]
    pub fn add(&mut self, map: &impl Served, row: usize, Overlap { in_request, len, .. }: Overlap) {
        if map.layout().bits.get(row) != 0
            && let Some(byte) = self.shared.get_mut(in_request / 8)
            && core::mem::replace(byte, *byte | 1 << (in_request % 8)) & 1 << (in_request % 8) != 0
        {
            return;
        }
        self.count += len;
    }

    #[inline(always)]
    pub fn is_all_of(&self, selection: Selection) -> bool {
        self.count as u32 == selection.count
    }
}

/// Gives `add` each field's part of each register or bit in `selection`, with its place in the request.
#[inline(always)]
fn read(
    map: &mut impl Served,
    selection: Selection,
    mut add: impl FnMut(usize, u16),
) -> Result<(), Exception> {
    let (layout, mut coverage) = (map.layout(), Coverage::default());
    let (options, covers) = (layout.options, layout.covers(selection));
    if covers == Some(false) && !options.reads_any_address && !options.reads_gaps_as_zero {
        return Err(Exception::IllegalAddress);
    }
    for row in 0..layout.rows {
        let place = layout.place(row);
        let Some(overlap) = place.overlap(selection) else { continue };
        coverage.add(map, row, overlap);
        for index in 0..if place.has(flag::WRITE_ONLY) { 0 } else { overlap.len } {
            add(overlap.in_request + index, wire_word(map, row, place, overlap.in_field + index));
        }
    }
    let is_covered = covers.unwrap_or(coverage.is_all_of(selection));
    match is_covered || options.reads_any_address || (options.reads_gaps_as_zero && coverage.count > 0) {
        true => Ok(()),
        false => Err(Exception::IllegalAddress),
    }
}

pub fn check_read(map: &mut impl Served, selection: Selection) -> Result<(), Exception> {
    map.call(Hook::CheckRead(selection))
}

#[inline(always)]
pub fn read_registers(
    map: &mut impl Served,
    table: Table,
    registers: RegistersMut<'_>,
) -> Result<(), Exception> {
    read_words(map, Selection::read(table, registers.start(), registers.count()), registers)
}

fn read_words(
    map: &mut impl Served,
    selection: Selection,
    registers: RegistersMut<'_>,
) -> Result<(), Exception> {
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
    read(map, selection, |index, part| {
        if let Some(word) = words.get_mut(index) {
            *word = (part | if is_shared { u16::from_be_bytes(*word) } else { 0 }).to_be_bytes();
        }
    })?;
    if is_allowed { Ok(()) } else { check_read(map, selection) }
}

pub fn read_bits(map: &mut impl Served, table: Table, mut bits: BitsMut<'_>) -> Result<(), Exception> {
    let selection = Selection::read(table, bits.start(), bits.count());
    read(map, selection, |index, bit| bits.set(index as u16, bit != 0))?;
    check_read(map, selection)
}

pub fn check_holding(map: &mut impl Served, start: u16, count: u16) -> Result<(), Exception> {
    let selection = Selection::read(Table::Holding, start, count);
    read(map, selection, |_, _| {})?;
    check_read(map, selection)
}
