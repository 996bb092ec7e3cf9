//! The entries that a map's stored fields have in the store.

use super::field::{Field, Table, Type};
use crate::settings::entry::Head;

/// One stored field, or a part of a long array.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub(super) head: Head,
    /// The address at which earlier firmware has stored it. With none, this is its own.
    pub(super) was: u16,
}

impl Entry {
    pub(super) const BLANK: Self = Self { head: Head { tag: 0, count: 0, address: 0 }, was: 0 };
    /// The registers in each entry of a long array: whole elements of any width.
    const PART: u32 = Head::MAX_COUNT & !3;

    pub(super) fn is_text(&self) -> bool {
        const TEXTS: [u8; 2] =
            [(Table::Holding as u8) << 4 | Type::Text as u8, (Table::Input as u8) << 4 | Type::Text as u8];
        TEXTS.contains(&self.head.tag)
    }

    /// The entry of `field` that begins `offset` registers into it.
    const fn of(field: &Field, offset: u32) -> Self {
        let left = field.size() - offset;
        let count = if field.size() > Head::MAX_COUNT && left > Self::PART { Self::PART } else { left };
        let tag = match field.bits {
            Some([lowest, _]) => (field.table as u8 + Head::SHARED_REGISTER) << 4 | lowest & 15,
            None => (field.table as u8) << 4 | field.ty as u8 | if offset > 0 { Head::CONTINUES } else { 0 },
        };
        let was = if let Some(was) = field.was { was } else { field.address };
        Self {
            head: Head { tag, count: count as u8, address: field.address.wrapping_add(offset as u16) },
            was: was.wrapping_add(offset as u16),
        }
    }
}

/// How much a map has to store.
#[derive(Clone, Copy, Debug)]
pub struct StoredSize {
    pub entries: usize,
    pub words: usize,
}

impl StoredSize {
    pub const fn of(fields: &[Field]) -> Self {
        list(fields, &mut [])
    }

    pub const fn bytes(self) -> usize {
        Head::LEN * self.entries + 2 * self.words
    }
}

pub const fn entries<const N: usize>(fields: &[Field]) -> [Entry; N] {
    let mut entries = [Entry::BLANK; N];
    list(fields, &mut entries);
    entries
}

/// Fills `entries`, as far as it has room.
pub(super) const fn list(mut fields: &[Field], mut entries: &mut [Entry]) -> StoredSize {
    let mut size = StoredSize { entries: 0, words: 0 };
    while let [field, later @ ..] = fields {
        let mut offset = 0;
        while let Field { is_stored: true, .. } = field
            && offset < field.size()
        {
            let entry = Entry::of(field, offset);
            if let [place, rest @ ..] = entries {
                (*place, entries) = (entry, rest);
            }
            offset += entry.head.count as u32;
            size.entries += 1;
        }
        size.words += offset as usize;
        fields = later;
    }
    size
}
