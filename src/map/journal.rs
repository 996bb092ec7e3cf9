//! What a map with stored fields or settings remembers between a write and its save.

use core::{fmt, hash};

use super::entries::Entry;
use super::field::{Field, Type};
use super::layout::Span;
use crate::bank::{MAX_WRITE_BITS, MAX_WRITE_REGISTERS};
use crate::settings::entry::{Head, Word};
use crate::settings::errand::{Window, Writer};

/// Enough bytes for the old values of any one write.
pub const fn undo_bytes(mut fields: &[Field]) -> usize {
    const fn at_most(limit: u32, count: u32) -> u32 {
        if count < limit { count } else { limit }
    }
    // A write of the start of a text replaces all of it.
    let (mut registers, mut coils, mut longest_text) = (0_u32, 0_u32, 0);
    while let [field, rest @ ..] = fields {
        if field.is_writable {
            let sum = if field.table.has_bits() { &mut coils } else { &mut registers };
            *sum = sum.saturating_add(field.size());
            if matches!(field.ty, Type::Text) && field.size() > longest_text {
                longest_text = field.size();
            }
        }
        fields = rest;
    }
    let for_registers = 2 * at_most(MAX_WRITE_REGISTERS as u32 + longest_text, registers);
    let for_coils = at_most(MAX_WRITE_BITS as u32, coils).div_ceil(8);
    (if for_registers > for_coils { for_registers } else { for_coils }) as usize
}

#[derive(Debug, Default)]
pub struct State {
    pub writer: Writer,
    pub has_store: bool,
    /// `saved` has been filled in.
    pub has_snapshot: bool,
    /// A stored field has been written while the map knew of no store.
    pub is_unsaved: bool,
    /// A transaction or a load is under way.
    pub is_open: bool,
    /// The request being carried out has added to the transaction.
    pub must_wait: bool,
    /// The latest write of the transaction. `undo` has the values that it has replaced.
    pub write: Option<Span>,
    /// The hooks have yet to hear of that write.
    pub must_announce: bool,
    /// The hooks have heard of a change in the transaction, so they have to hear if it is undone.
    pub has_announced: bool,
}

/// What is known of one stored register.
#[derive(Clone, Copy, Debug, Default)]
struct Register {
    /// The transaction has changed its element, or the load has a value for it.
    is_marked: bool,
    /// What it becomes if it is marked, and the map is restored.
    old: Word,
    /// What the store has, or is getting.
    saved: Word,
}

/// The hidden field of such a map. It is no part of the map's value: all journals are equal, and
/// a clone is a new one, since it could not follow what happens to the store.
pub struct Journal<const UNDO: usize, const WORDS: usize> {
    state: State,
    registers: [Register; WORDS],
    undo: [u8; UNDO],
}

/// A journal of any size. Its methods take the stored registers in the order of their entries.
#[derive(Debug)]
pub struct Pages<'a> {
    pub state: &'a mut State,
    pub undo: &'a mut [u8],
    registers: &'a mut [Register],
}

impl Pages<'_> {
    /// Marks each element that differs between `before` and `after`, or lies in `written`. True if
    /// one differs.
    pub fn mark(
        &mut self,
        entries: &[Entry],
        before: &[Word],
        after: &[Word],
        written: Option<Span>,
    ) -> bool {
        let (mut index, mut has_changed) = (0, false);
        for entry in entries {
            for offset in 0..entry.head.count {
                let differs = before.get(index) != after.get(index);
                has_changed |= differs;
                if differs || written.is_some_and(|span| entry.is_in(offset, span)) {
                    let first = index - usize::from(offset & entry.element_mask);
                    let width = usize::from(entry.element_mask).min(usize::from(entry.head.count) - 1) + 1;
                    self.note(first, width, before.get(first..).unwrap_or_default(), false);
                }
                index += 1;
            }
        }
        has_changed
    }

    /// Puts the old value of each marked register into `values`.
    pub fn restore(&self, values: &mut [Word]) {
        for (register, value) in self.registers.iter().zip(values) {
            if register.is_marked {
                *value = register.old;
            }
        }
    }

    /// Whether the store lacks one of `values`.
    pub fn differs(&self, values: &[Word], only_marked: bool) -> bool {
        self.registers.iter().zip(values).any(|(register, value)| {
            (register.is_marked || !only_marked) && (register.saved != *value || !self.state.has_snapshot)
        })
    }

    /// Notes that the store has `values`, or is about to get them.
    pub fn snapshot(&mut self, values: &[Word]) {
        self.registers.iter_mut().zip(values).for_each(|(register, value)| register.saved = *value);
        (self.state.has_store, self.state.has_snapshot, self.state.is_unsaved) = (true, true, false);
    }

    /// Ends the transaction or the load.
    pub fn close(&mut self) {
        self.registers.iter_mut().for_each(|register| register.is_marked = false);
        let state = &mut *self.state;
        (state.is_open, state.write, state.must_announce, state.has_announced) = (false, None, false, false);
    }

    /// `origin` is where the map's address 0 lies on the wire.
    pub(super) fn export(&self, entries: &[Entry], origin: u16, window: &mut Window<'_>) {
        if !self.state.has_snapshot {
            window.note_loss();
        }
        let mut registers = self.registers.iter();
        for &Entry { head, .. } in entries {
            window.push_head(Head { address: head.address.wrapping_add(origin), ..head });
            registers.by_ref().take(head.count.into()).for_each(|register| window.push(register.saved));
        }
    }

    /// If the entry `found` is for one of `entries`, makes `words` its old value. To restore the map
    /// then loads it. An entry at a field's own address goes before one where it was.
    ///
    /// True if it is a text that is too long for its field.
    pub fn import(&mut self, entries: &[Entry], origin: u16, found: Head, words: &[Word]) -> bool {
        self.state.is_open = true;
        let mut first = 0;
        for entry in entries {
            let count = usize::from(entry.head.count);
            let (address, is_own) = (
                found.address.wrapping_sub(origin),
                found.address.wrapping_sub(origin) == entry.head.address,
            );
            if found.tag == entry.head.tag && (is_own || address == entry.was) {
                if entry.is_text() && matches!(words.get(count), Some([1..=0xFF, _])) {
                    return true;
                }
                // A shorter text is filled up with zeros. A shorter array leaves the rest alone.
                self.note(first, if entry.is_text() { count } else { count.min(words.len()) }, words, is_own);
            }
            first += count;
        }
        false
    }

    /// Marks `count` registers from `first`, with `old` as their old values.
    fn note(&mut self, first: usize, count: usize, old: &[Word], even_if_marked: bool) {
        for offset in 0..count {
            if let Some(register) = self.registers.get_mut(first + offset)
                && (even_if_marked || !register.is_marked)
            {
                (register.is_marked, register.old) = (true, old.get(offset).copied().unwrap_or_default());
            }
        }
    }
}

impl<const U: usize, const W: usize> Journal<U, W> {
    pub fn open(&mut self) -> Pages<'_> {
        Pages { state: &mut self.state, undo: &mut self.undo, registers: &mut self.registers }
    }
}

impl<const U: usize, const W: usize> Default for Journal<U, W> {
    fn default() -> Self {
        Self { state: State::default(), registers: [Register::default(); W], undo: [0; U] }
    }
}

impl<const U: usize, const W: usize> Clone for Journal<U, W> {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl<const U: usize, const W: usize> PartialEq for Journal<U, W> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<const U: usize, const W: usize> Eq for Journal<U, W> {}

impl<const U: usize, const W: usize> hash::Hash for Journal<U, W> {
    fn hash<H: hash::Hasher>(&self, _: &mut H) {}
}

impl<const U: usize, const W: usize> fmt::Debug for Journal<U, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

#[cfg(feature = "defmt")]
impl<const U: usize, const W: usize> defmt::Format for Journal<U, W> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "..");
    }
}
