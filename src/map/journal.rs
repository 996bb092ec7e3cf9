//! What a map with stored fields or settings remembers between a write and its save.

use core::{fmt, hash};

use super::entries::Entry;
use super::field::{Field, Type};
use super::layout::{Layout, flag};
use super::selection::Selection;
use crate::bank::{MAX_WRITE_BITS, MAX_WRITE_REGISTERS};
use crate::settings::entry::{Head, Word};
use crate::settings::map_command::{Window, Writer};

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
    pub write: Selection,
    /// The hooks have yet to hear of that write.
    pub must_announce: bool,
    /// The hooks have heard of a change in the transaction, so they have to hear if it is undone.
    pub has_announced: bool,
}

/// What is known of one stored register. It has bytes and no `u16`, so that it takes five bytes and not six.
#[derive(Clone, Copy, Debug)]
pub struct Register {
    /// The transaction has changed its element, or the load has a value for it.
    pub is_marked: bool,
    old: [u8; 2],
    saved: [u8; 2],
}

impl Register {
    pub const NEW: Self = Self { is_marked: false, old: [0; 2], saved: [0; 2] };

    /// What it becomes if it is marked, and the map is restored.
    pub fn old(&self) -> u16 {
        u16::from_le_bytes(self.old)
    }

    /// What the store has, or is getting.
    pub fn saved(&self) -> u16 {
        u16::from_le_bytes(self.saved)
    }

    pub fn set_saved(&mut self, saved: u16) {
        self.saved = saved.to_le_bytes();
    }
}

/// The hidden field of such a map. It is no part of the map's value: all journals are equal, and
/// a clone is a new one, since it could not follow what happens to the store.
pub struct Journal<const UNDO: usize, const WORDS: usize> {
    state: State,
    registers: [Register; WORDS],
    undo: [u8; UNDO],
}

/// A journal of any size.
#[derive(Debug)]
pub struct JournalView<'a> {
    pub state: &'a mut State,
    pub undo: &'a mut [u8],
    /// In the order of their entries.
    pub registers: &'a mut [Register],
}

impl JournalView<'_> {
    /// `origin` is where the map's address 0 lies on the wire.
    #[inline(always)]
    pub(super) fn export(&self, layout: &Layout, origin: u16, window: &mut Window<'_>) {
        if !self.state.has_snapshot {
            window.note_loss();
        }
        let mut registers = self.registers.iter();
        for &Entry { head, .. } in layout.entries {
            window.push_head(Head { address: head.address.wrapping_add(origin), ..head });
            for _ in 0..head.count {
                window.push(registers.next().map_or(0, Register::saved));
            }
        }
    }

    /// If the entry `found` is one of the map's, makes `words` its old value. To restore the map then
    /// loads it. An entry at a field's own address goes before one where it was.
    ///
    /// True if it is a text that is too long for its field.
    #[inline(always)]
    pub fn import(&mut self, layout: &Layout, origin: u16, found: Head, words: &[Word]) -> bool {
        self.state.is_open = true;
        let (address, mut first) = (found.address.wrapping_sub(origin), 0);
        for entry in layout.entries {
            let (count, is_own) = (usize::from(entry.head.count), address == entry.head.address);
            let is_text = layout.flags.has(flag::TEXT) && entry.is_text();
            if found.tag == entry.head.tag && (is_own || (layout.has_moved_fields && address == entry.was)) {
                if is_text && matches!(words.get(count), Some([1..=0xFF, _])) {
                    return true;
                }
                // A shorter text is filled up with zeros. A shorter array leaves the rest alone.
                for offset in 0..if is_text { count } else { count.min(words.len()) } {
                    self.note(
                        first + offset,
                        words.get(offset).map_or(0, |&word| u16::from_be_bytes(word)),
                        is_own,
                    );
                }
            }
            first += count;
        }
        false
    }

    /// Marks a register, with `old` as its old value.
    pub fn note(&mut self, index: usize, old: u16, even_if_marked: bool) {
        if let Some(register) =
            self.registers.get_mut(index).filter(|register| even_if_marked || !register.is_marked)
        {
            (register.is_marked, register.old) = (true, old.to_le_bytes());
        }
    }
}

impl<const U: usize, const W: usize> Journal<U, W> {
    pub fn open(&mut self) -> JournalView<'_> {
        JournalView { state: &mut self.state, undo: &mut self.undo, registers: &mut self.registers }
    }
}

impl<const U: usize, const W: usize> Default for Journal<U, W> {
    fn default() -> Self {
        Self { state: State::default(), registers: const { [Register::NEW; W] }, undo: [0; U] }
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
