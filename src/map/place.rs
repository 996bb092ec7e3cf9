//! Where a field is, and whether a request has touched it.

use super::description::Table;

/// A field's addresses and access. It is always a constant.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub table: Table,
    pub is_also_holding: bool,
    pub is_writable: bool,
    pub is_stored: bool,
    pub is_array: bool,
    pub address: u16,
    pub size: u32,
}

impl Place {
    #[inline(always)]
    fn is_in(self, table: Table) -> bool {
        self.table == table || (self.is_also_holding && table == Table::Holding)
    }

    /// How far into the field `address` of `table` lies, if it does.
    #[inline(always)]
    pub fn offset_of(self, table: Table, address: u16) -> Option<usize> {
        let offset = address.wrapping_sub(self.address);
        (self.is_in(table) && u32::from(offset) < self.size).then_some(offset.into())
    }

    pub fn is_read_by(self, span: Span) -> bool {
        self.offset_of(span.table, span.start).is_some()
            || (self.is_in(span.table) && span.contains(self.address))
    }

    /// For a write that has passed its check, and so can start inside no field but an array.
    #[inline(always)]
    pub fn is_written_by(self, span: Span) -> bool {
        let starts_inside = self.is_array && self.offset_of(span.table, span.start).is_some();
        self.is_writable && (starts_inside || (self.table == span.table && span.contains(self.address)))
    }
}

/// The addresses of one request.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub table: Table,
    pub start: u16,
    pub count: u16,
}

impl Span {
    pub fn contains(self, address: u16) -> bool {
        address.wrapping_sub(self.start) < self.count
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.table == other.table && (self.contains(other.start) || other.contains(self.start))
    }
}
