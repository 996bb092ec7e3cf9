//! Views of the coils or discrete inputs in a frame. The first is bit 0 of the first byte.

use super::span;
use crate::frame::Exception;

/// The coils that a request writes: a range of addresses, never empty, and their new values.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Bits<'a> {
    start: u16,
    count: u16,
    bytes: &'a [u8],
}

impl<'a> Bits<'a> {
    pub(crate) fn new(start: u16, count: u16, bytes: &'a [u8]) -> Self {
        Self { start, count, bytes }
    }

    /// The first address.
    pub fn start(self) -> u16 {
        self.start
    }

    /// The number of coils.
    pub fn count(self) -> u16 {
        self.count
    }

    /// Each address with its new value.
    pub fn iter(self) -> impl ExactSizeIterator<Item = (u16, bool)> + Clone + 'a {
        (0..self.count).map(move |i| {
            let byte = self.bytes.get(usize::from(i / 8)).copied().unwrap_or_default();
            (self.start.wrapping_add(i), byte >> (i % 8) & 1 == 1)
        })
    }

    /// Stores the values in `table`, whose first entry has address 0. If any of them lies beyond
    /// it, nothing is stored and the result is exception 02.
    pub fn copy_to(self, table: &mut [bool]) -> Result<(), Exception> {
        let entries = table.get_mut(span(self.start, self.count.into())).ok_or(Exception::IllegalAddress)?;
        for (entry, (_, value)) in entries.iter_mut().zip(self.iter()) {
            *entry = value;
        }
        Ok(())
    }

    /// The same coils, counted from `origin`: for a table whose first entry is there. If they start
    /// below it, the result is exception 02.
    pub fn counted_from(self, origin: u16) -> Result<Self, Exception> {
        self.relative_to(origin).ok_or(Exception::IllegalAddress)
    }

    pub(crate) fn bytes(self) -> &'a [u8] {
        self.bytes
    }

    pub(super) fn relative_to(self, origin: u16) -> Option<Self> {
        Some(Self { start: self.start.checked_sub(origin)?, ..self })
    }
}

/// The bits that a request reads: a range of addresses, never empty, to be filled in.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use = "the reply holds nothing of use until it is filled"]
pub struct BitsMut<'a> {
    start: u16,
    count: u16,
    /// The place of the first bit in `bytes`.
    offset: u16,
    /// All zero to begin with.
    bytes: &'a mut [u8],
}

impl<'a> BitsMut<'a> {
    pub(crate) fn new(start: u16, count: u16, bytes: &'a mut [u8]) -> Self {
        bytes.fill(0);
        Self { start, count, offset: 0, bytes }
    }

    /// The first address.
    pub fn start(&self) -> u16 {
        self.start
    }

    /// The number of bits.
    pub fn count(&self) -> u16 {
        self.count
    }

    /// Asks `value` for each address in turn, and stops at its first error.
    pub fn fill(mut self, mut value: impl FnMut(u16) -> Result<bool, Exception>) -> Result<(), Exception> {
        for index in 0..self.count {
            self.set(index, value(self.start.wrapping_add(index))?);
        }
        Ok(())
    }

    /// `index` counts from the first address.
    #[inline(always)]
    pub(crate) fn set(&mut self, index: u16, bit: bool) {
        let place = self.offset + index;
        if let Some(byte) = self.bytes.get_mut(usize::from(place / 8)) {
            *byte |= u8::from(bit) << (place % 8);
        }
    }

    /// Takes the values from `table`, whose first entry has address 0. If the range leaves it,
    /// the result is exception 02.
    pub fn copy_from(self, table: &[bool]) -> Result<(), Exception> {
        self.fill(|address| table.get(usize::from(address)).copied().ok_or(Exception::IllegalAddress))
    }

    /// The same bits, counted from `origin`: for a table whose first entry is there. If they start
    /// below it, the result is exception 02.
    pub fn counted_from(self, origin: u16) -> Result<Self, Exception> {
        Ok(Self { start: self.start.checked_sub(origin).ok_or(Exception::IllegalAddress)?, ..self })
    }

    /// The part below `origin`.
    pub(super) fn below(&mut self, origin: u16) -> Option<BitsMut<'_>> {
        let count = origin.saturating_sub(self.start).min(self.count);
        (count > 0).then_some(BitsMut { start: self.start, count, offset: self.offset, bytes: self.bytes })
    }

    /// The part from `origin` on, counted from it.
    pub(super) fn above(&mut self, origin: u16) -> Option<BitsMut<'_>> {
        let below = origin.saturating_sub(self.start);
        let count = self.count.checked_sub(below).filter(|&count| count > 0)?;
        Some(BitsMut {
            start: self.start.saturating_sub(origin),
            count,
            offset: self.offset + below,
            bytes: self.bytes,
        })
    }
}
