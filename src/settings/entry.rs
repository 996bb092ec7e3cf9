//! The entries of the stored registers. `docs/settings.md` has the layout, and it must never change.

use super::MAX_STORED_BYTES;

/// A register, high byte first. A bit is 0 or 1.
pub type Word = [u8; 2];

/// What stands in front of an entry's registers.
#[derive(Clone, Copy, Debug)]
pub struct Head {
    /// The table in the high four bits, and the type in the low four.
    pub tag: u8,
    pub count: u8,
    pub address: u16,
}

impl Head {
    pub const LEN: usize = 4;
    /// So many registers make an entry that just fits into one part.
    pub const MAX_COUNT: u32 = ((MAX_STORED_BYTES - Self::LEN) / 2) as u32;
    /// In the tag of an entry that continues a long array.
    pub const CONTINUES: u8 = 0x80;
    /// Added to the table of a field that shares its register. Its lowest bit stands in place of the type.
    pub const SHARED_REGISTER: u8 = 2;

    /// Takes the first entry off `entries`, if it is whole.
    pub fn split_off<'a>(entries: &mut &'a [u8]) -> Option<(Self, &'a [Word])> {
        let [tag, count, low, high, ref rest @ ..] = **entries else { return None };
        let (words, later) = rest.split_at_checked(2 * usize::from(count))?;
        *entries = later;
        Some((Self { tag, count, address: u16::from_le_bytes([low, high]) }, words.as_chunks().0))
    }
}
