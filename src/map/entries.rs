//! The entries that a map's stored fields have in the store, and the values of those fields.

use core::ops::ControlFlow::{self, Continue};

use super::content::{Content, Pass, Rule};
use super::description::{Field, Type};
use super::place::Span;
use super::visit::{Map, Spec, Visitor};
use crate::bank::WordOrder;
use crate::settings::entry::{Head, Word};

/// One stored field, or a part of a long array.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub(super) head: Head,
    /// Of a register's offset in the entry, the bits that count within one element.
    pub(super) element_mask: u8,
}

impl Entry {
    const TEXT_MASK: u8 = 0xFF;
    /// The registers in each entry of a long array: whole elements of any width.
    const PART: u32 = Head::MAX_COUNT & !3;

    pub(super) fn is_text(self) -> bool {
        self.element_mask == Self::TEXT_MASK
    }

    /// Whether `span` has its register at `offset`.
    pub(super) fn is_in(self, offset: u8, span: Span) -> bool {
        (self.head.tag & !Head::CONTINUES) >> 4 == span.table as u8
            && span.contains(self.head.address.wrapping_add(offset.into()))
    }

    /// The entry of `field` that begins `offset` registers into it.
    const fn of(field: &Field, offset: u32) -> Self {
        let left = field.size() - offset;
        let count = if field.size() > Head::MAX_COUNT && left > Self::PART { Self::PART } else { left };
        let tag = (field.table as u8) << 4 | field.ty as u8 | if offset > 0 { Head::CONTINUES } else { 0 };
        Self {
            head: Head { tag, count: count as u8, address: field.address.wrapping_add(offset as u16) },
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
    pub const fn of(fields: &[Option<Field>]) -> Self {
        list(fields, &mut [])
    }

    pub const fn bytes(self) -> usize {
        Head::LEN * self.entries + 2 * self.words
    }
}

pub const fn entries<const N: usize>(fields: &[Option<Field>]) -> [Entry; N] {
    let mut entries = [Entry { head: Head { tag: 0, count: 0, address: 0 }, element_mask: 0 }; N];
    list(fields, &mut entries);
    entries
}

/// Fills `entries`, as far as it has room.
const fn list(mut fields: &[Option<Field>], mut entries: &mut [Entry]) -> StoredSize {
    let mut size = StoredSize { entries: 0, words: 0 };
    while let [field, later @ ..] = fields {
        let mut offset = 0;
        while let Some(field @ Field { is_stored: true, .. }) = field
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
pub fn read_stored(map: &mut impl Map, words: &mut [Word]) {
    let _ = map.visit(&mut Read(words.iter_mut()));
}

/// Gives the stored fields these registers, element by element. True if one was not allowed.
///
/// With `Pass::Apply` as the `first_pass`, even what is out of range is allowed.
pub fn write_stored(map: &mut impl Map, words: &[Word], first_pass: Pass) -> bool {
    let mut write = Write { words, first_pass, has_refused: false };
    let _ = map.visit(&mut write);
    write.has_refused
}

struct Read<'a>(core::slice::IterMut<'a, Word>);

impl Read<'_> {
    fn take<T: Content>(&mut self, value: &T) {
        for offset in 0..T::COUNT * T::WIDTH {
            let Some(word) = self.0.next() else { return };
            *word = value.word(offset, WordOrder::HighFirst).to_be_bytes();
        }
    }
}

impl Visitor<'_> for Read<'_> {
    type Found = ();

    #[inline(always)]
    fn field<T: Content>(&mut self, spec: Spec<T>, value: &mut T) -> ControlFlow<()> {
        if spec.place.is_stored {
            self.take(value);
        }
        Continue(())
    }
}

struct Write<'a> {
    words: &'a [Word],
    first_pass: Pass,
    has_refused: bool,
}

impl Write<'_> {
    fn give<T: Content>(&mut self, range: Option<[T::Raw; 2]>, value: &mut T) {
        let rule = Rule { order: WordOrder::HighFirst, range };
        for index in 0..T::COUNT {
            let Some((words, rest)) = self.words.split_at_checked(T::WIDTH) else { return };
            self.words = rest;
            // A type of the user's may hold more than its registers show, and must not lose that.
            let is_same = (index * T::WIDTH..)
                .zip(words)
                .all(|(offset, &word)| value.word(offset, rule.order) == u16::from_be_bytes(word));
            let is_taken = is_same
                || (value.put(index, words, rule, self.first_pass)
                    && value.put(index, words, rule, Pass::Apply));
            self.has_refused |= !is_taken;
        }
    }
}

impl Visitor<'_> for Write<'_> {
    type Found = ();

    #[inline(always)]
    fn field<T: Content>(&mut self, spec: Spec<T>, value: &mut T) -> ControlFlow<()> {
        if spec.place.is_stored {
            self.give(spec.rule.range, value);
        }
        Continue(())
    }
}
