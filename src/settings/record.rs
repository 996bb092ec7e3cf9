//! The slots of the flash formats. `docs/settings.md` has the layouts, and they must never change.

use super::{Error, Settings};
use crate::line::{Address, Baud, Line, Parity, StopBits};

pub const LEN: usize = 16;
pub const MAX_SLOT: usize = 32;
const MAGIC: u8 = b'H';
const FORMAT: u8 = 1;
const SUMMARY_FORMAT: u8 = 2;
/// Starts each piece of the registers, so that no value that a master writes can pass for a record.
/// It has bits that `MAGIC` lacks, so neither can a piece that is half written.
const PIECE: u8 = b'R';

/// A CRC-32 (ISO-HDLC) of bytes that come piece by piece. It has 32 bits because a torn write leaves
/// arbitrary ones, of which one in 65536 would pass a CRC-16.
///
/// The `crc` crate's takes 200 bytes more flash.
#[derive(Clone, Copy)]
pub struct Checksum(u32);

impl Checksum {
    pub fn new() -> Self {
        Self(u32::MAX)
    }

    pub fn add(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.0 ^= u32::from(byte);
            for _ in 0..8 {
                self.0 = self.0 >> 1 ^ if self.0 & 1 == 0 { 0 } else { 0xEDB8_8320 };
            }
        }
    }

    pub fn value(self) -> u32 {
        !self.0
    }
}

/// What stands between the pieces of the registers and their record.
pub struct Summary {
    pub len: u16,
    pub checksum: u32,
}

/// A record, and the padding up to a whole flash word. Some drivers need their buffers aligned.
#[repr(align(4))]
pub struct Slot([[u8; 4]; MAX_SLOT / 4]);

impl Slot {
    #[inline(never)]
    pub const fn blank() -> Self {
        Self(const { [[0xFF; 4]; MAX_SLOT / 4] })
    }

    pub fn bytes(&mut self, len: usize) -> &mut [u8] {
        self.0.as_flattened_mut().get_mut(..len).unwrap_or_default()
    }

    /// Unlike `==`, it links no `memcmp`.
    pub fn equals(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(a, b)| u32::from_le_bytes(*a) == u32::from_le_bytes(*b))
    }

    pub fn is_blank(&self) -> bool {
        self.0[..LEN / 4].iter().all(|&word| word == [0xFF; 4])
    }

    pub fn encode(&mut self, Settings { address, line }: Settings, sequence: u32) {
        self.0[0] = [MAGIC, FORMAT, address.get(), line.parity as u8 | (line.stop_bits as u8) << 4];
        self.0[1] = line.baud.get().to_le_bytes();
        self.0[2] = sequence.to_le_bytes();
        self.0[3] = self.checksum().to_le_bytes();
    }

    /// The sequence number, if this is a record of format 1 with the right checksum.
    pub fn sequence(&self) -> Option<u32> {
        let is_valid =
            matches!(self.0[0], [MAGIC, FORMAT, ..]) && self.checksum() == u32::from_le_bytes(self.0[3]);
        is_valid.then_some(u32::from_le_bytes(self.0[2]))
    }

    /// The settings, if they are lawful. Check the [`sequence`](Self::sequence) first.
    pub fn settings(&self) -> Option<Settings> {
        let [_, _, address, framing] = self.0[0];
        let line = Line::new(
            Baud::extended(u32::from_le_bytes(self.0[1]))?,
            Parity::from_code((framing & 0x0F).into())?,
            StopBits::from_count((framing >> 4).into())?,
        );
        Some(Settings::new(Address::extended(address)?, line))
    }

    /// This and [`set_summary`](Self::set_summary) are for a blank slot.
    pub fn set_piece(&mut self, piece: &[u8]) {
        self.0[0][0] = PIECE;
        self.0.as_flattened_mut().iter_mut().skip(1).zip(piece).for_each(|(to, from)| *to = *from);
    }

    /// The first `len` bytes of the piece in this slot.
    pub fn piece(&self, len: usize) -> &[u8] {
        self.0.as_flattened().get(1..1 + len).unwrap_or_default()
    }

    pub fn set_summary(&mut self, len: usize, checksum: &Checksum) {
        let [low, high] = (len as u16).to_le_bytes();
        self.0[0] = [MAGIC, SUMMARY_FORMAT, low, high];
        self.0[1] = checksum.value().to_le_bytes();
    }

    /// For the slot in front of a record, which is its summary or else an earlier record.
    pub fn summary(&self) -> Result<Option<Summary>, Error> {
        match self.0[0] {
            [MAGIC, SUMMARY_FORMAT, low, high] => Ok(Some(Summary {
                len: u16::from_le_bytes([low, high]),
                checksum: u32::from_le_bytes(self.0[1]),
            })),
            _ if self.sequence().is_some() => Ok(None),
            _ => Err(Error::Corrupt),
        }
    }

    fn checksum(&self) -> u32 {
        let mut checksum = Checksum::new();
        checksum.add(self.0[..3].as_flattened());
        checksum.value()
    }
}

impl Settings {
    /// As a checksummed record of format 1, for a [`Store`](super::Store) of your own.
    ///
    /// ```
    /// use hygrobus::Settings;
    ///
    /// let mut bytes = Settings::DEFAULT.to_bytes();
    /// assert_eq!(Settings::from_bytes(&bytes), Some(Settings::DEFAULT));
    /// bytes[6] ^= 2;
    /// assert_eq!(Settings::from_bytes(&bytes), None);
    /// ```
    pub fn to_bytes(self) -> [u8; 16] {
        let mut slot = Slot::blank();
        slot.encode(self, 0);
        slot.bytes(LEN).first_chunk().copied().unwrap_or_default()
    }

    /// From [`to_bytes`](Self::to_bytes), unless the record is damaged.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut slot = Slot::blank();
        *slot.bytes(LEN).first_chunk_mut()? = *bytes.first_chunk::<LEN>()?;
        slot.sequence().and(slot.settings())
    }
}
