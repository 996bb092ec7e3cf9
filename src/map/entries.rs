//! Stored fields as the entries of flash format 2. `docs/settings.md` has the layout, and it must
//! never change.

use core::ops::ControlFlow::{self, Continue};

use super::content::{Content, Pass, Rule};
use super::description::{Table, Type};
use super::place::Span;
use super::visit::{Spec, Visitor};
use crate::bank::WordOrder;
use crate::settings::errand::Snapshot;

/// What an entry is known by.
#[derive(Clone, Copy)]
struct Key {
    /// The table in the high four bits, and the type in the low four.
    tag: u8,
    address: u16,
}

impl Key {
    fn new(table: Table, address: u16, ty: Type, origin: u16) -> Self {
        Self { tag: (table as u8) << 4 | ty as u8, address: address.wrapping_add(origin) }
    }

    /// Its registers among `entries`. The last entry counts, as the last bank of a join does.
    fn find(self, mut entries: &[u8]) -> Option<&[[u8; 2]]> {
        let mut found = None;
        while let [tag, words, low, high, ref rest @ ..] = *entries {
            let (value, later) = rest.split_at_checked(2 * usize::from(words))?;
            if tag == self.tag && u16::from_le_bytes([low, high]) == self.address {
                found = Some(value.as_chunks().0);
            }
            entries = later;
        }
        found
    }
}

/// Adds an entry for each stored field, over those that the store has.
pub struct Collect<'a> {
    pub origin: u16,
    pub snapshot: &'a mut Snapshot,
    /// Only a change in what was `written` makes the snapshot new.
    pub only_written: bool,
    pub written: Option<Span>,
}

impl Collect<'_> {
    /// Adds the head of an entry. True if a change in the entry counts.
    fn begin(&mut self, ty: Type, place: Span) -> bool {
        let key = Key::new(place.table, place.start, ty, self.origin);
        let counts = !self.only_written || self.written.is_some_and(|written| written.overlaps(&place));
        self.snapshot.push([key.tag, place.count as u8], counts);
        self.snapshot.push(key.address.to_le_bytes(), counts);
        counts
    }

    fn add<T: Content>(&mut self, table: Table, start: u16, value: &T) {
        let words = T::COUNT * T::WIDTH;
        let counts = self.begin(T::TYPE, Span { table, start, count: words as u16 });
        (0..words)
            .for_each(|at| self.snapshot.push(value.word(at, WordOrder::HighFirst).to_be_bytes(), counts));
    }
}

impl Visitor<'_> for Collect<'_> {
    type Found = ();

    #[inline(always)]
    fn field<T: Content>(&mut self, spec: Spec<T>, value: &mut T) -> ControlFlow<()> {
        if spec.place.is_stored {
            self.add(spec.place.table, spec.place.address, value);
        }
        Continue(())
    }
}

/// Gives each stored field the value of its entry, element by element, as far as that is allowed.
pub struct Load<'a> {
    pub origin: u16,
    pub entries: &'a [u8],
    /// `Apply` takes even what is out of range.
    pub first_pass: Pass,
    pub has_refused: bool,
}

impl Load<'_> {
    fn take<T: Content>(&mut self, key: Key, range: Option<[T::Raw; 2]>, value: &mut T) {
        let Some(words) = key.find(self.entries) else { return };
        let rule = Rule { order: WordOrder::HighFirst, range };
        for index in 0..T::COUNT {
            let Some(words @ [_, ..]) = words.get(index * T::WIDTH..) else { break };
            let is_taken =
                value.put(index, words, rule, self.first_pass) && value.put(index, words, rule, Pass::Apply);
            self.has_refused |= !is_taken;
        }
    }
}

impl Visitor<'_> for Load<'_> {
    type Found = ();

    #[inline(always)]
    fn field<T: Content>(&mut self, spec: Spec<T>, value: &mut T) -> ControlFlow<()> {
        if spec.place.is_stored {
            self.take(
                Key::new(spec.place.table, spec.place.address, T::TYPE, self.origin),
                spec.rule.range,
                value,
            );
        }
        Continue(())
    }
}
