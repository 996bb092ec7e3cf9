//! The entries that a map's stored fields have in the store, and the values of those fields.

use super::content::Pass;
use super::field::{Field, Table, Type};
use super::layout::{Span, flag};
use super::row::{own_word, put};
use super::served::Served;
use crate::settings::entry::{Head, Word};

/// One stored field, or a part of a long array.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub(super) head: Head,
    /// The address at which earlier firmware has stored it. With none, this is its own.
    pub(super) was: u16,
    /// The table through which a master can write it, if any.
    written_in: Option<Table>,
    /// Of a register's offset in the entry, the bits that count within one element.
    pub(super) element_mask: u8,
}

impl Entry {
    pub(super) const BLANK: Self =
        Self { head: Head { tag: 0, count: 0, address: 0 }, was: 0, written_in: None, element_mask: 0 };
    const TEXT_MASK: u8 = 0xFF;
    /// The registers in each entry of a long array: whole elements of any width.
    const PART: u32 = Head::MAX_COUNT & !3;

    pub(super) fn is_text(&self) -> bool {
        self.element_mask == Self::TEXT_MASK
    }

    /// Whether a write of `span` has its register at `offset`.
    pub(super) fn is_in(&self, offset: u8, span: Span) -> bool {
        self.written_in == Some(span.table) && span.contains(self.head.address.wrapping_add(offset.into()))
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
            written_in: if field.is_writable { Some(field.table) } else { None },
            element_mask: if let Type::Text = field.ty {
                Self::TEXT_MASK
            } else {
                field.ty.width() as u8 - 1
            },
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

/// Puts the registers of all stored fields into `words`, in the order of their entries.
#[inline(never)]
pub fn read_stored(map: &mut impl Served, words: &mut [Word]) {
    let (layout, mut words) = (map.layout(), words.iter_mut());
    for row in 0..layout.rows {
        let place = layout.place(row);
        for offset in 0..if place.has(flag::STORED) { usize::from(place.last) + 1 } else { 0 } {
            let Some(word) = words.next() else { return };
            *word = own_word(map, row, offset).to_be_bytes();
        }
    }
}

/// Gives each stored element that differs from `current` its registers in `new`. True if one was not allowed.
///
/// The others are left alone, since a type of the user's may hold more than its registers show. With
/// `Pass::Apply` as the `first_pass`, even what is out of range is allowed.
pub fn write_stored(map: &mut impl Served, mut current: &[Word], mut new: &[Word], first_pass: Pass) -> bool {
    let (layout, mut has_refused) = (map.layout(), false);
    for row in 0..layout.rows {
        let (place, mut index) = (layout.place(row), 0);
        while place.has(flag::STORED)
            && index * place.width() <= place.last.into()
            && let Some(before) = current.split_off(..place.width())
            && let Some(words) = new.split_off(..place.width())
        {
            if before.iter().zip(words).any(|(before, word)| before != word) {
                has_refused |=
                    ![first_pass, Pass::Apply].into_iter().all(|pass| put(map, row, index, words, pass));
            }
            index += 1;
        }
    }
    has_refused
}
