//! What the running code needs of a map's fields: a table with one row for each, and no text.
//!
//! Each column is an array of its own. The layout of a declared map is a constant, so a column that
//! is the same in all rows takes no flash, and neither does the code for an option that no field has.

use super::field::{Field, Table, Type};
use super::selection::Selection;
use crate::bank::WordOrder;
use crate::frame::Functions;

/// The bits of the column `Flags`. Bits 0 to 3 are the tables that the field is in.
/// A [`Selection`] can use only those in the low byte.
pub mod flag {
    pub const WRITABLE: u16 = 1 << 4;
    pub const STORED: u16 = 1 << 5;
    /// A factory reset gives it its default.
    pub const RESET: u16 = 1 << 6;
    pub const SETTING: u16 = 1 << 7;
    pub const WRITE_ONLY: u16 = 1 << 8;
    pub const LOW_WORD_FIRST: u16 = 1 << 9;
    pub const LOW_BYTE_FIRST: u16 = 1 << 10;
    pub const TEXT: u16 = 1 << 11;
    /// These two are for the check of a range.
    pub const SIGNED: u16 = 1 << 12;
    pub const FLOAT: u16 = 1 << 13;
    /// Two bits: the registers in one number, less one.
    pub const WIDTH_SHIFT: u16 = 14;
}

/// Where a field lies, and what may be done with it.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub address: u16,
    /// Its number of registers or bits, less one.
    pub last: u16,
    pub flags: u16,
}

impl Place {
    pub const fn of(field: &Field) -> Self {
        Self { address: field.address, last: cell(field, Kind::Last), flags: cell(field, Kind::Flags) }
    }

    #[inline(always)]
    pub const fn has(self, flags: u16) -> bool {
        self.flags & flags != 0
    }

    /// The registers in one element. A text is one element.
    #[inline(always)]
    pub fn width(self) -> usize {
        1 + usize::from(if self.has(flag::TEXT) { self.last } else { self.flags >> flag::WIDTH_SHIFT })
    }

    /// Calls `visit` with the offset of each register in one element. For a width of 1, no loop is left of this.
    #[inline(always)]
    pub fn for_each_word(self, mut visit: impl FnMut(usize)) {
        let mut offset = 0;
        loop {
            visit(offset);
            offset += 1;
            if offset >= self.width() {
                break;
            }
        }
    }
}

/// What a column holds for each field.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Address,
    Last,
    Flags,
    /// For a part of a register: its number of bits times 16, plus its lowest bit. Otherwise 0.
    Bits,
    /// Where its range ends among the bounds. It is 0 if the field has none.
    Range,
    /// Which member of the struct it is, or lies in.
    Member,
    /// In a block: which element, and which row of that element's own map.
    Element,
    Inner,
}

const fn cell(field: &Field, kind: Kind) -> u16 {
    const fn given(is_given: bool, flag: u16) -> u16 {
        if is_given { flag } else { 0 }
    }
    match kind {
        Kind::Address => field.address,
        Kind::Last => field.size().saturating_sub(1) as u16,
        Kind::Flags => {
            let is_checked = field.checked_range().is_some();
            field.table.flag()
                | given(field.is_also_holding, Table::Holding.flag())
                | given(field.is_writable, flag::WRITABLE)
                | given(field.is_write_only, flag::WRITE_ONLY)
                | given(field.is_stored, flag::STORED)
                | given(field.is_setting, flag::SETTING)
                | given(field.is_stored && !field.survives_reset, flag::RESET)
                | given(matches!(field.order, WordOrder::LowFirst), flag::LOW_WORD_FIRST)
                | given(field.swaps_bytes, flag::LOW_BYTE_FIRST)
                | given(matches!(field.ty, Type::Text), flag::TEXT)
                | given(is_checked && field.ty.is_signed(), flag::SIGNED)
                | given(is_checked && field.ty.is_float(), flag::FLOAT)
                | (field.ty.width() as u16 - 1) << flag::WIDTH_SHIFT
        }
        Kind::Bits => match field.bits {
            Some([lowest, highest]) => {
                (highest.wrapping_sub(lowest).wrapping_add(1) as u16) << 4 | lowest as u16 & 15
            }
            None => 0,
        },
        Kind::Range => given(field.checked_range().is_some(), 2 * field.ty.width() as u16),
        Kind::Member => field.source.member,
        Kind::Element => field.source.element,
        Kind::Inner => field.source.inner,
    }
}

/// Fills one column, which has a place for each field.
pub const fn fill_column(mut fields: &[Field], kind: Kind, mut column: &mut [u16]) {
    let mut bounds = 0_u16;
    while let ([field, later @ ..], [place, rest @ ..]) = (fields, column) {
        *place = cell(field, kind);
        if matches!(kind, Kind::Range) && *place > 0 {
            bounds = bounds.wrapping_add(*place);
            *place = bounds;
        }
        (fields, column) = (later, rest);
    }
}

pub const fn column<const N: usize>(fields: &[Field], kind: Kind) -> [u16; N] {
    let mut column = [0; N];
    fill_column(fields, kind, &mut column);
    column
}

#[derive(Clone, Copy, Debug)]
pub struct Column {
    cells: &'static [u16],
    /// The bits that any cell has, and those that all have.
    any: u16,
    all: u16,
    /// The first cell, if each cell is one more than the last.
    counts_from: Option<u16>,
}

impl Column {
    pub const fn new(cells: &'static [u16]) -> Self {
        let mut column = Self { cells, any: 0, all: u16::MAX, counts_from: cells.first().copied() };
        let (mut rest, mut index) = (cells, 0_u16);
        while let [cell, later @ ..] = rest {
            (column.any, column.all) = (column.any | *cell, column.all & *cell);
            if !matches!(column.counts_from, Some(first) if first.wrapping_add(index) == *cell) {
                column.counts_from = None;
            }
            (rest, index) = (later, index.wrapping_add(1));
        }
        column
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> u16 {
        match self.counts_from {
            _ if self.any == self.all => self.all,
            Some(first) => first.wrapping_add(row as u16),
            None => self.cells.get(row).copied().unwrap_or(0),
        }
    }

    /// Whether any cell has one of `bits`.
    #[inline(always)]
    pub const fn has(&self, bits: u16) -> bool {
        self.any & bits != 0
    }
}

/// What the fields with one flag have in common. It tells the compiler which code they do not need.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    flag: u16,
    /// The flags that any of them has, and those that all have.
    pub any: u16,
    all: u16,
    any_last: u16,
    /// They all lie in the rows from the first of these up to the second.
    rows: [usize; 2],
    /// Other fields lie between them.
    has_gaps: bool,
}

impl Extent {
    pub const fn of(mut fields: &[Field], flag: u16) -> Self {
        let (mut extent, mut row) =
            (Self { flag, any: 0, all: u16::MAX, any_last: 0, rows: [0, 0], has_gaps: false }, 0);
        while let [field, later @ ..] = fields {
            let Place { flags, last, .. } = Place::of(field);
            if flags & flag != 0 {
                extent = Self {
                    flag,
                    has_gaps: extent.has_gaps || (extent.any != 0 && extent.rows[1] < row),
                    any: extent.any | flags,
                    all: extent.all & flags,
                    any_last: extent.any_last | last,
                    rows: [if extent.any == 0 { row } else { extent.rows[0] }, row + 1],
                };
            }
            (fields, row) = (later, row + 1);
        }
        Self { all: extent.all & extent.any, ..extent }
    }

    #[inline(always)]
    pub fn rows(self) -> core::ops::Range<usize> {
        self.rows[0]..self.rows[1]
    }
}

/// What the hooks say of a map as a whole.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// `None` stands for all those of its tables.
    pub functions: Option<Functions>,
    pub has_diagnostics: bool,
    pub reads_gaps_as_zero: bool,
    pub reads_any_address: bool,
    pub defers_settings: bool,
}

impl Options {
    pub const DEFAULT: Self = Self {
        functions: None,
        has_diagnostics: false,
        reads_gaps_as_zero: false,
        reads_any_address: false,
        defers_settings: false,
    };
}

#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub rows: usize,
    pub address: Column,
    pub last: Column,
    pub flags: Column,
    pub bits: Column,
    pub range: Column,
    pub member: Column,
    pub element: Column,
    pub inner: Column,
    pub bounds: &'static [u16],
    pub entries: &'static [super::entries::Entry],
    pub stored: Extent,
    pub writable: Extent,
    pub stored_bytes: usize,
    /// A field is an array or a text. Otherwise `last` follows from the flags, and takes no flash.
    pub has_arrays: bool,
    /// A stored field has `was`.
    pub has_moved_fields: bool,
    /// Each field is one `u16` or `i16`, with no type of the user's.
    pub is_plain: bool,
    /// Those that read and write its tables.
    pub functions: Functions,
    pub options: Options,
}

impl Layout {
    #[inline(always)]
    pub fn place(&self, row: usize) -> Place {
        self.place_among(row, self.flags.any, self.flags.all, self.last.any)
    }

    /// The place of a row that is one of `extent`.
    #[inline(always)]
    pub fn place_in(&self, row: usize, extent: Extent) -> Place {
        self.place_among(row, extent.any, extent.all, extent.any_last)
    }

    /// The masks are those of an [`Extent`] that has this row.
    #[inline(always)]
    fn place_among(&self, row: usize, any: u16, all: u16, any_last: u16) -> Place {
        let flags = self.flags.get(row) & any | all;
        let last = if self.has_arrays { self.last.get(row) & any_last } else { flags >> flag::WIDTH_SHIFT };
        Place { address: self.address.get(row), last, flags }
    }

    /// Whether the field in one of the rows of `extent` has that extent's flag.
    #[inline(always)]
    pub fn is_in(&self, row: usize, extent: Extent) -> bool {
        !extent.has_gaps || self.place(row).has(extent.flag)
    }

    /// Whether each address of `selection` has a field, if all fields are alike, and single registers in a row.
    #[inline(always)]
    pub fn covers(&self, selection: Selection) -> Option<bool> {
        let is_alike = self.last.any == 0 && self.flags.any == self.flags.all;
        let offset = selection.start.wrapping_sub(self.address.counts_from.filter(|_| is_alike)?);
        Some(
            self.flags.all & selection.flags == selection.flags
                && u32::from(offset) + selection.count <= self.rows as u32,
        )
    }

    /// Whether it has a stored field or a setting.
    #[inline(always)]
    pub const fn needs_store(&self) -> bool {
        self.flags.has(flag::STORED | flag::SETTING)
    }
}

/// All the functions of a map.
#[inline(always)]
pub fn functions(layout: &Layout, has_identity: bool) -> Functions {
    let given = |is_given, functions| if is_given { functions } else { Functions::NONE };
    given(layout.options.has_diagnostics, Functions::DIAGNOSTICS | Functions::EVENT_COUNTER)
        | given(has_identity, Functions::SERVER_ID | Functions::DEVICE_ID)
        | layout.functions
}

pub const fn functions_of(mut fields: &[Field], options: Options) -> Functions {
    if let Some(functions) = options.functions {
        return functions;
    }
    let mut functions = Functions::NONE;
    while let [field, later @ ..] = fields {
        functions = functions.union(match field.table {
            Table::Coil => Functions::COILS,
            Table::Discrete => Functions::READ_DISCRETE_INPUTS,
            Table::Holding => Functions::HOLDING,
            Table::Input if field.is_also_holding => Functions::READ_INPUT.union(Functions::READ_HOLDING),
            Table::Input => Functions::READ_INPUT,
        });
        fields = later;
    }
    functions
}

pub const fn has_moved_fields(mut fields: &[Field]) -> bool {
    while let [Field { was: None, .. }, later @ ..] = fields {
        fields = later;
    }
    !fields.is_empty()
}

pub const fn has_arrays(mut fields: &[Field]) -> bool {
    while let [field, later @ ..] = fields
        && field.size() == field.ty.width() as u32
    {
        fields = later;
    }
    !fields.is_empty()
}

pub const fn is_plain(mut fields: &[Field]) -> bool {
    while let [Field { ty: Type::U16 | Type::I16, count: 1, is_users_type: false, .. }, later @ ..] = fields {
        fields = later;
    }
    fields.is_empty()
}
