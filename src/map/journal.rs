//! What a map with stored fields or settings remembers between a write and its save.

use core::{fmt, hash};

use super::description::Field;
use super::entries::Entry;
use super::place::Span;
use crate::bank::{MAX_WRITE_BITS, MAX_WRITE_REGISTERS};
use crate::settings::entry::{Head, Word};
use crate::settings::errand::{Window, Writer};

/// Enough bytes for the old values of any one write.
pub const fn undo_bytes(mut fields: &[Option<Field>]) -> usize {
    let (mut registers, mut coils) = (0_u32, 0_u32);
    while let [field, rest @ ..] = fields {
        if let Some(field @ Field { is_writable: true, .. }) = field {
            let sum = if field.table.has_bits() { &mut coils } else { &mut registers };
            *sum = sum.saturating_add(field.size());
        }
        fields = rest;
    }
    let registers =
        if registers > MAX_WRITE_REGISTERS as u32 { MAX_WRITE_REGISTERS as u32 } else { registers };
    let coils = if coils > MAX_WRITE_BITS as u32 { MAX_WRITE_BITS as u32 } else { coils };
    (if 2 * registers > coils.div_ceil(8) { 2 * registers } else { coils.div_ceil(8) }) as usize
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

/// The hidden field of such a map. It is no part of the map's value: all journals are equal, and
/// a clone is a new one, since it could not follow what happens to the store.
///
/// It has `WORDS` stored registers, and `MARKS` bytes with a bit for each.
pub struct Journal<const UNDO: usize, const WORDS: usize, const MARKS: usize> {
    state: State,
    marks: [u8; MARKS],
    old: [Word; WORDS],
    saved: [Word; WORDS],
    undo: [u8; UNDO],
}

/// A journal of any size.
#[derive(Debug)]
pub struct Pages<'a> {
    pub state: &'a mut State,
    pub undo: &'a mut [u8],
    /// Which elements the transaction has changed. Each has the bit of its first register.
    marks: &'a mut [u8],
    /// What the marked elements go back to.
    old: &'a mut [Word],
    /// The stored registers as the store has them, or is getting them.
    saved: &'a mut [Word],
}

/// What [`Pages::pass`] does with each stored register.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// Notes its value, unless it is marked. This comes before anything that may change it.
    Remember,
    /// Marks it if it has changed since then, or if it is in the span.
    Mark(Option<Span>),
    /// Gives it its old value, if it is marked.
    Restore,
    /// Finds it if the store has another value.
    Compare {
        only_marked: bool,
    },
    Snapshot,
}

impl Pages<'_> {
    /// Goes over `values`, the stored registers as the map has them. True if it has found one.
    pub fn pass(&mut self, step: Step, entries: &[Entry], values: &mut [Word]) -> bool {
        let (mut index, mut has_found) = (0, false);
        for entry in entries {
            for offset in 0..entry.head.count {
                let first = index - usize::from(offset & entry.element_mask);
                let (Some(value), Some(old), Some(saved), Some(marks)) = (
                    values.get_mut(index),
                    self.old.get_mut(index),
                    self.saved.get_mut(index),
                    self.marks.get_mut(first / 8),
                ) else {
                    return has_found;
                };
                let bit = 1 << (first % 8);
                let is_marked = *marks & bit != 0;
                match step {
                    Step::Remember if !is_marked => *old = *value,
                    Step::Mark(span) if span.map_or(value != old, |span| entry.is_in(offset, span)) => {
                        *marks |= bit;
                    }
                    Step::Restore if is_marked => *value = *old,
                    Step::Compare { only_marked } if is_marked || !only_marked => {
                        has_found |= value != saved || !self.state.has_snapshot;
                    }
                    Step::Snapshot => *saved = *value,
                    _ => {}
                }
                index += 1;
            }
        }
        has_found
    }

    /// Ends the transaction or the load.
    pub fn close(&mut self) {
        self.marks.fill(0);
        let state = &mut *self.state;
        (state.is_open, state.write, state.must_announce, state.has_announced) = (false, None, false, false);
    }

    /// `origin` is where the map's address 0 lies on the wire.
    pub(super) fn export(&self, entries: &[Entry], origin: u16, window: &mut Window<'_>) {
        if !self.state.has_snapshot {
            window.note_loss();
        }
        let mut saved = self.saved.iter();
        for &Entry { head, .. } in entries {
            window.push(&Head { address: head.address.wrapping_add(origin), ..head }.to_bytes());
            saved.by_ref().take(head.count.into()).for_each(|word| window.push(word));
        }
    }

    /// Marks what `stored` has a value for, and makes that its old value. A `Restore` then loads it.
    /// True if a text is too long for its field.
    ///
    /// Of two entries for one field the later counts, as the last bank of a join does.
    pub fn import(&mut self, entries: &[Entry], origin: u16, mut stored: &[u8]) -> bool {
        self.state.is_open = true;
        let mut has_refused = false;
        while let Some((found, words)) = Head::split_off(&mut stored) {
            let mut first = 0;
            for entry in entries {
                let count = usize::from(entry.head.count);
                if (found.tag, found.address) == (entry.head.tag, entry.head.address.wrapping_add(origin)) {
                    match words.get(count) {
                        Some([1..=0xFF, _]) if entry.is_text() => has_refused = true,
                        // A shorter text is filled up with zeros. A shorter array leaves the rest alone.
                        _ if entry.is_text() => self.note(first, count, words),
                        _ => self.note(first, count.min(words.len()), words),
                    }
                }
                first += count;
            }
        }
        has_refused
    }

    fn note(&mut self, first: usize, count: usize, words: &[Word]) {
        for index in first..first + count {
            if let (Some(old), Some(marks)) = (self.old.get_mut(index), self.marks.get_mut(index / 8)) {
                *old = words.get(index - first).copied().unwrap_or_default();
                *marks |= 1 << (index % 8);
            }
        }
    }
}

impl<const U: usize, const W: usize, const M: usize> Journal<U, W, M> {
    pub fn open(&mut self) -> Pages<'_> {
        let Self { state, marks, old, saved, undo } = self;
        Pages { state, undo, marks, old, saved }
    }
}

impl<const U: usize, const W: usize, const M: usize> Default for Journal<U, W, M> {
    fn default() -> Self {
        Self { state: State::default(), marks: [0; M], old: [[0; 2]; W], saved: [[0; 2]; W], undo: [0; U] }
    }
}

impl<const U: usize, const W: usize, const M: usize> Clone for Journal<U, W, M> {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl<const U: usize, const W: usize, const M: usize> PartialEq for Journal<U, W, M> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<const U: usize, const W: usize, const M: usize> Eq for Journal<U, W, M> {}

impl<const U: usize, const W: usize, const M: usize> hash::Hash for Journal<U, W, M> {
    fn hash<H: hash::Hasher>(&self, _: &mut H) {}
}

impl<const U: usize, const W: usize, const M: usize> fmt::Debug for Journal<U, W, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

#[cfg(feature = "defmt")]
impl<const U: usize, const W: usize, const M: usize> defmt::Format for Journal<U, W, M> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "..");
    }
}
