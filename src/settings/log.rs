//! Which slot to read, write or erase. The blocking and the async store add only the I/O.
//!
//! Records are appended to a ring of pages, and the valid one with the highest sequence number
//! holds. The page with that record is never erased, so a power cut cannot take it. Stored
//! registers stand in front of their record, in the same page, and are written before it.
//!
//! A write or an erase that was cut short can leave flash that reads as blank and is not. So the
//! log writes only to a page that it has erased itself since start-up and since the last failure.

use core::ops::Range;

pub use super::record::{Checksum, Slot};
use super::record::{LEN, MAX_SLOT};
use super::{Error, Settings};
use crate::divide;

/// Constants of the flash type. They are passed to each call, where they fold away.
#[derive(Clone, Copy)]
pub struct Geometry {
    pub page: u32,
    pub slot: usize,
}

impl Geometry {
    pub const fn new(read_size: usize, write_size: usize, erase_size: usize) -> Self {
        let mut slot = LEN;
        while slot <= MAX_SLOT && !(slot.is_multiple_of(read_size) && slot.is_multiple_of(write_size)) {
            slot += 1;
        }
        Self { page: erase_size as u32, slot }
    }

    /// The slot behind the one at `offset`.
    pub fn after(self, offset: u32) -> u32 {
        let slot = self.slot as u32;
        let is_last = !self.page.is_multiple_of(slot) && offset % self.page + 2 * slot > self.page;
        if is_last { self.next_page(offset) } else { offset + slot }
    }

    pub fn starts_page(self, offset: u32) -> bool {
        offset.is_multiple_of(self.page)
    }

    /// The slot in front of the one at `offset`, if its page has one.
    pub fn before(self, offset: u32) -> Option<u32> {
        (!self.starts_page(offset)).then(|| offset - self.slot as u32)
    }

    /// The bytes of stored registers in one slot.
    pub const fn piece(self) -> usize {
        self.slot - 1
    }

    /// A page must hold the pieces, their summary and the record.
    pub fn register_capacity(self) -> usize {
        let slots = (self.page / self.slot as u32).saturating_sub(2);
        (slots * self.piece() as u32).min(u16::MAX.into()) as usize
    }

    /// The slots that `len` bytes take, with their summary.
    pub fn register_slots(self, len: usize) -> usize {
        if len == 0 { 0 } else { divide::scaled(len as u32 - 1, self.piece() as u32, 0) as usize + 2 }
    }

    /// Where `len` bytes begin whose summary is at `end`, unless that is in another page.
    pub fn first_piece(self, end: u32, len: usize) -> Option<u32> {
        let back = self.register_slots(len).checked_sub(1)? as u32 * self.slot as u32;
        (back <= end % self.page).then(|| end - back)
    }

    fn next_page(self, offset: u32) -> u32 {
        offset - offset % self.page + self.page
    }
}

/// What a pass over all slots has found so far.
pub struct Scan {
    found: Option<Settings>,
    is_blank: bool,
    sequence: u32,
    unreadable: u32,
    has_read_any: bool,
}

impl Scan {
    pub const START: Self =
        Self { found: None, is_blank: true, sequence: 0, unreadable: 0, has_read_any: false };
}

#[derive(Debug)]
pub struct Log {
    pub range: Range<u32>,
    /// The offset of the current record. With none, this is in the last page.
    pub newest: u32,
    /// The highest that may be in the flash.
    pub sequence: u32,
    /// The slots behind `newest` are known to be untouched.
    may_append: bool,
    /// The last scan could read every slot.
    pub is_scanned: bool,
    /// A scan has failed before, so the unreadable slots are torn ones that fail their ECC.
    skips_unreadable: bool,
}

impl Log {
    #[inline(always)]
    pub fn new(range: Range<u32>, capacity: usize, Geometry { page, slot }: Geometry) -> Result<Self, Error> {
        let fits = slot <= MAX_SLOT.min(page as usize) && u64::from(range.end) <= capacity as u64;
        let is_aligned = range.start.is_multiple_of(page) && range.end.is_multiple_of(page);
        if !(fits && is_aligned && range.end.saturating_sub(range.start) > page) {
            return Err(Error::Layout);
        }
        Ok(Self {
            newest: range.end - page,
            range,
            sequence: 0,
            may_append: false,
            is_scanned: false,
            skips_unreadable: false,
        })
    }

    /// Takes the slot at `offset`, or `None` if it could not be read.
    pub fn inspect(&mut self, scan: &mut Scan, offset: u32, slot: Option<&Slot>) {
        let Some(slot) = slot else { return scan.unreadable += 1 };
        scan.has_read_any = true;
        if let Some(sequence) = slot.sequence().filter(|&sequence| sequence >= scan.sequence)
            && let Some(settings) = slot.settings()
        {
            (scan.found, scan.sequence, self.newest) = (Some(settings), sequence, offset);
        }
        scan.is_blank &= slot.is_blank();
    }

    pub fn conclude(&mut self, scan: Scan) -> Result<Option<Settings>, Error> {
        self.may_append = false;
        self.is_scanned = scan.unreadable == 0;
        // Stay ahead of whatever the unreadable slots may turn out to hold.
        self.sequence = scan.sequence.saturating_add(scan.unreadable);
        if self.is_scanned || (core::mem::replace(&mut self.skips_unreadable, true) && scan.has_read_any) {
            if scan.found.is_some() || scan.is_blank { Ok(scan.found) } else { Err(Error::Corrupt) }
        } else {
            Err(Error::Io)
        }
    }

    /// Takes the next sequence number, and gives the place for `slots` slots and then the record, all in one page.
    /// If that place starts a page, the page has to be erased first.
    ///
    /// Until [`confirm`](Self::confirm), the log takes the save to have failed.
    pub fn prepare(&mut self, slots: usize, geometry: Geometry) -> Result<u32, Error> {
        self.sequence = self.sequence.checked_add(1).ok_or(Error::Worn)?;
        let fits = self.newest % geometry.page + (slots as u32 + 2) * geometry.slot as u32 <= geometry.page;
        let offset = if core::mem::take(&mut self.may_append) && fits {
            geometry.after(self.newest)
        } else {
            geometry.next_page(self.newest)
        };
        Ok(if offset < self.range.end { offset } else { self.range.start })
    }

    /// The record at `offset` has been written and read back.
    pub fn confirm(&mut self, offset: u32) {
        self.newest = offset;
        self.may_append = true;
    }
}
