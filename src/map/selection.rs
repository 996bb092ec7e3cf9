//! Which fields of a map a request or a hook is about.

use super::field::Table;
use super::layout::{Place, flag};

/// The fields that a request or a hook is about: those that have all of `flags`, at any of these addresses.
#[derive(Clone, Copy, Debug, Default)]
pub struct Selection {
    pub flags: u16,
    pub start: u16,
    pub count: u32,
}

impl Selection {
    pub const NONE: Self = Self { flags: 0, start: 0, count: 0 };

    #[inline(always)]
    pub fn read(table: Table, start: u16, count: u16) -> Self {
        Self { flags: table.flag(), start, count: count.into() }
    }

    #[inline(always)]
    pub fn write(table: Table, start: u16, count: u16) -> Self {
        Self { flags: table.flag() | flag::WRITABLE, start, count: count.into() }
    }

    pub const fn all_with(flag: u16) -> Self {
        Self { flags: flag, start: 0, count: 1 << 16 }
    }

    #[inline(always)]
    pub fn has(self, place: Place) -> bool {
        place.overlap(self).is_some()
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.flags == other.flags
            && u32::from(self.start) < other.end()
            && u32::from(other.start) < self.end()
    }

    /// For addresses that may begin in front of the map, so that `start` has wrapped around.
    #[inline(always)]
    pub fn unwrapped(self) -> Self {
        match self.end().checked_sub(1 << 16) {
            Some(count @ 1..) => Self { start: 0, count, ..self },
            _ => self,
        }
    }

    /// The part from `offset` on, as a block at that offset sees it.
    #[inline(always)]
    pub fn within(self, offset: u16) -> Self {
        let count = self.end().saturating_sub(self.start.max(offset).into());
        Self { start: self.start.saturating_sub(offset), count, ..self }
    }

    fn end(self) -> u32 {
        u32::from(self.start) + self.count
    }
}

/// The addresses that a field and a request have in common.
#[derive(Clone, Copy, Debug)]
pub struct Overlap {
    pub in_field: usize,
    pub in_request: usize,
    pub len: usize,
}

impl Place {
    #[inline(always)]
    pub fn overlap(self, Selection { flags, start, count }: Selection) -> Option<Overlap> {
        let last = u32::from(self.last);
        let (in_field, in_request) = match u32::from(self.address).wrapping_sub(start.into()) {
            // All flags that select fields are in the low byte.
            _ if !self.flags as u8 & flags as u8 != 0 => return None,
            in_request if in_request < count => (0, in_request),
            ahead if last > 0 && count > 0 && ahead.wrapping_neg() <= last => (ahead.wrapping_neg(), 0),
            _ => return None,
        };
        let len = if last == 0 { 1 } else { (last + 1 - in_field).min(count - in_request) };
        Some(Overlap { in_field: in_field as usize, in_request: in_request as usize, len: len as usize })
    }
}
