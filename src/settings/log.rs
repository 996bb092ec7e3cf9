//! Which slot to read, write or erase. The blocking and the async store add only the I/O.
//!
//! Records are appended to a ring of pages, and the valid one with the highest sequence number
//! holds. The page with that record is never erased, so a power cut cannot take it.
//!
//! A write or an erase that was cut short can leave flash that reads as blank and is not. So the
//! log writes only to a page that it has erased itself since start-up and since the last failure.

use core::ops::Range;

use super::{Error, Settings, record};

const MAX_SLOT: usize = 32;

/// A slot's bytes. Some flash drivers need their buffers word-aligned.
#[derive(Clone, Copy)]
#[repr(align(4))]
pub struct Slot([u8; MAX_SLOT]);

impl Slot {
    pub const BLANK: Self = Self([0xFF; MAX_SLOT]);

    #[inline(always)]
    pub fn bytes(&mut self, geometry: Geometry) -> &mut [u8] {
        self.0.get_mut(..geometry.slot as usize).unwrap_or_default()
    }
}

/// Constants of the flash type. They are passed to each call, where they fold away.
#[derive(Clone, Copy)]
pub struct Geometry {
    page: u32,
    slot: u32,
}

impl Geometry {
    pub const fn new(read_size: usize, write_size: usize, erase_size: usize) -> Self {
        let mut slot = record::LEN;
        while slot <= MAX_SLOT && !(slot.is_multiple_of(read_size) && slot.is_multiple_of(write_size)) {
            slot += 1;
        }
        Self { page: erase_size as u32, slot: slot as u32 }
    }

    #[inline(always)]
    fn page_of(self, offset: u32) -> u32 {
        offset - offset % self.page
    }

    /// The slot behind `offset`, if its page has room for one.
    #[inline(always)]
    fn after(self, offset: u32) -> Option<u32> {
        (offset % self.page + 2 * self.slot <= self.page).then(|| offset + self.slot)
    }
}

/// What a pass over all slots has found so far.
#[derive(Default)]
pub struct Scan {
    newest: Option<(Settings, u32)>,
    sequence: u32,
    is_dirty: bool,
    unreadable: u32,
}

impl Scan {
    /// Takes the slot at `offset`, or `None` if it could not be read.
    #[inline]
    pub fn add(&mut self, offset: u32, slot: Option<&[u8]>) {
        let Some(bytes) = slot else { return self.unreadable += 1 };
        self.is_dirty |= bytes.iter().any(|&byte| byte != 0xFF);
        if let Some((settings, sequence)) = record::decode(bytes)
            && (self.newest.is_none() || sequence > self.sequence)
        {
            self.newest = Some((settings, offset));
            self.sequence = sequence;
        }
    }
}

/// One save: erase, write, and read back.
pub struct Plan {
    pub erase: Option<Range<u32>>,
    pub offset: u32,
    pub slot: Slot,
}

#[derive(Debug)]
pub struct Log {
    range: Range<u32>,
    /// Where the record that holds is. With none, this is in the last page.
    newest: u32,
    sequence: u32,
    /// The slots behind `newest` are known to be untouched.
    may_append: bool,
    is_scanned: bool,
    /// A scan has failed before, so the unreadable slots are torn ones that fail their ECC.
    skips_unreadable: bool,
}

impl Log {
    #[inline(always)]
    pub fn new(range: Range<u32>, capacity: usize, geometry: Geometry) -> Result<Self, Error> {
        let Geometry { page, slot } = geometry;
        let fits = slot <= page.min(MAX_SLOT as u32) && u64::from(range.end) <= capacity as u64;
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

    #[inline(always)]
    pub fn slots(&self, geometry: Geometry) -> impl Iterator<Item = u32> + use<> {
        let end = self.range.end;
        core::iter::successors(Some(self.range.start), move |&offset| {
            geometry
                .after(offset)
                .or(Some(geometry.page_of(offset) + geometry.page))
                .filter(|&next| next < end)
        })
    }

    pub fn is_scanned(&self) -> bool {
        self.is_scanned
    }

    #[inline]
    pub fn conclude(&mut self, scan: &Scan) -> Result<Option<Settings>, Error> {
        if scan.unreadable > 0 && !core::mem::replace(&mut self.skips_unreadable, true) {
            return Err(Error::Io);
        }
        self.is_scanned = true;
        // Stay ahead of whatever the unreadable slots may turn out to hold.
        self.sequence = self.sequence.max(scan.sequence.saturating_add(scan.unreadable));
        match scan.newest {
            Some((settings, offset)) => {
                self.may_append &= offset == self.newest;
                self.newest = offset;
                Ok(Some(settings))
            }
            None if scan.unreadable > 0 => Err(Error::Io),
            None if scan.is_dirty => Err(Error::Corrupt),
            None => Ok(None),
        }
    }

    /// Until [`confirm`](Self::confirm), the log takes the save to have failed.
    #[inline(always)]
    pub fn plan(&mut self, settings: Settings, geometry: Geometry) -> Result<Plan, Error> {
        self.sequence = self.sequence.checked_add(1).ok_or(Error::Worn)?;
        let mut slot = Slot::BLANK;
        slot.0[..record::LEN].copy_from_slice(&record::encode(settings, self.sequence));
        let may_append = core::mem::take(&mut self.may_append);
        if let Some(offset) = geometry.after(self.newest).filter(|_| may_append) {
            return Ok(Plan { erase: None, offset, slot });
        }
        let next = geometry.page_of(self.newest) + geometry.page;
        let offset = if next < self.range.end { next } else { self.range.start };
        Ok(Plan { erase: Some(offset..offset + geometry.page), offset, slot })
    }

    #[inline(always)]
    pub fn confirm(&mut self, plan: &Plan, read_back: &Slot) -> Result<(), Error> {
        if !read_back.0.iter().eq(&plan.slot.0) {
            return Err(Error::Worn);
        }
        self.newest = plan.offset;
        self.may_append = true;
        Ok(())
    }
}
