//! Views of the registers in a frame.

use super::{Counters, span};
use crate::frame::Exception;

/// The registers that a request writes: a range of addresses, never empty, and their new values.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Registers<'a> {
    start: u16,
    words: &'a [[u8; 2]],
    pub(crate) then_read: Option<&'a ThenRead<'a>>,
}

/// The read that follows the write of function 23. A map checks it with the new values, while it
/// can still take them back.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct ThenRead<'a> {
    /// From the start of the write to the start of the read. It wraps around.
    pub distance: u16,
    pub count: u16,
    pub counters: &'a Counters,
}

impl<'a> Registers<'a> {
    pub(crate) fn new(start: u16, words: &'a [[u8; 2]]) -> Self {
        Self { start, words, then_read: None }
    }

    /// The first address.
    pub fn start(self) -> u16 {
        self.start
    }

    /// The number of registers.
    pub fn count(self) -> u16 {
        self.words.len() as u16
    }

    /// Each address with its new value.
    pub fn iter(self) -> impl ExactSizeIterator<Item = (u16, u16)> + Clone + 'a {
        let pair = move |(i, word): (usize, &[u8; 2])| {
            (self.start.wrapping_add(i as u16), u16::from_be_bytes(*word))
        };
        self.words.iter().enumerate().map(pair)
    }

    /// The values, if the request writes just the `N` registers from `start`. Else exception 02.
    ///
    /// This keeps a master from writing half of a 32-bit value.
    pub fn exactly<const N: usize>(self, start: u16) -> Result<[u16; N], Exception> {
        match <&[[u8; 2]; N]>::try_from(self.words) {
            Ok(words) if start == self.start => Ok(words.map(u16::from_be_bytes)),
            _ => Err(Exception::IllegalAddress),
        }
    }

    /// Stores the values in `table`, whose first entry has address 0. If any of them lies beyond
    /// it, nothing is stored and the result is exception 02.
    #[inline]
    pub fn copy_to(self, table: &mut [u16]) -> Result<(), Exception> {
        let entries = table.get_mut(span(self.start, self.words.len())).ok_or(Exception::IllegalAddress)?;
        for (entry, word) in entries.iter_mut().zip(self.words) {
            *entry = u16::from_be_bytes(*word);
        }
        Ok(())
    }

    /// The same registers, counted from `origin`: for a table whose first entry is there. If they start
    /// below it, the result is exception 02.
    pub fn counted_from(self, origin: u16) -> Result<Self, Exception> {
        self.relative_to(origin).ok_or(Exception::IllegalAddress)
    }

    pub(crate) fn relative_to(self, origin: u16) -> Option<Self> {
        Some(Self { start: self.start.checked_sub(origin)?, ..self })
    }

    pub(crate) fn bytes(self) -> &'a [u8] {
        self.words.as_flattened()
    }
}

/// The registers that a request reads: a range of addresses, never empty, to be filled in.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use = "the reply holds nothing of use until it is filled"]
pub struct RegistersMut<'a> {
    start: u16,
    words: &'a mut [[u8; 2]],
    /// A map's hooks have allowed this read already, as part of function 23.
    pub(crate) is_allowed: bool,
}

impl<'a> RegistersMut<'a> {
    pub(crate) fn new(start: u16, words: &'a mut [[u8; 2]]) -> Self {
        Self { start, words, is_allowed: false }
    }

    /// The first address.
    pub fn start(&self) -> u16 {
        self.start
    }

    /// The number of registers.
    pub fn count(&self) -> u16 {
        self.words.len() as u16
    }

    /// Asks `value` for each address in turn, and stops at its first error.
    pub fn fill(self, mut value: impl FnMut(u16) -> Result<u16, Exception>) -> Result<(), Exception> {
        let mut address = self.start;
        for word in self.words {
            *word = value(address)?.to_be_bytes();
            address = address.wrapping_add(1);
        }
        Ok(())
    }

    /// Takes the values from `table`, whose first entry has address 0. If the range leaves it,
    /// the result is exception 02.
    #[inline]
    pub fn copy_from(self, table: &[u16]) -> Result<(), Exception> {
        let entries = table.get(span(self.start, self.words.len())).ok_or(Exception::IllegalAddress)?;
        for (word, entry) in self.words.iter_mut().zip(entries) {
            *word = entry.to_be_bytes();
        }
        Ok(())
    }

    /// The same registers, counted from `origin`: for a table whose first entry is there. If they start
    /// below it, the result is exception 02.
    pub fn counted_from(self, origin: u16) -> Result<Self, Exception> {
        self.relative_to(origin).ok_or(Exception::IllegalAddress)
    }

    pub(crate) fn relative_to(self, origin: u16) -> Option<Self> {
        Some(Self { start: self.start.checked_sub(origin)?, ..self })
    }

    pub(crate) fn into_words(self) -> &'a mut [[u8; 2]] {
        self.words
    }

    /// The part below `origin`, and the part from there on, counted from it.
    pub(super) fn split(self, origin: u16) -> [Option<Self>; 2] {
        let below = usize::from(origin.saturating_sub(self.start)).min(self.words.len());
        let (low, high) = self.words.split_at_mut(below);
        let is_allowed = self.is_allowed;
        let part = |start, words: &'a mut [[u8; 2]]| {
            (!words.is_empty()).then_some(Self { start, words, is_allowed })
        };
        [part(self.start, low), part(self.start.saturating_sub(origin), high)]
    }
}
