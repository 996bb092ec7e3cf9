//! CRC-16/MODBUS: polynomial 0xA001 (reflected), start value 0xFFFF, low byte first on the wire.
//!
//! Use [`checksum`], or [`Crc16`] for data that comes in pieces. The three methods are also here
//! by name. They give the same result, and one that you do not call costs no flash.
//!
//! ```
//! use hygrobus::crc;
//!
//! assert_eq!(crc::checksum(b"123456789"), 0x4B37);
//! assert_eq!(crc::checksum(&[0x02, 0x07]).to_le_bytes(), [0x41, 0x12]);
//! ```

mod fold;

const START: u16 = 0xFFFF;
const POLYNOMIAL: u16 = 0xA001;

/// The CRC of `bytes`, by the best method for the target.
#[inline]
pub fn checksum(bytes: &[u8]) -> u16 {
    table_free(bytes)
}

/// The CRC, one bit at a time: the smallest method and the slowest.
pub fn bitwise(bytes: &[u8]) -> u16 {
    bytes.iter().fold(START, |crc, &byte| shift_out_byte(crc ^ u16::from(byte)))
}

/// The CRC, one byte at a time, from a table of 512 bytes.
#[expect(clippy::indexing_slicing, reason = "a byte cannot leave a table of 256")]
pub fn table(bytes: &[u8]) -> u16 {
    static TABLE: [u16; 256] = {
        let mut table = [0; 256];
        let mut byte = 0;
        while byte < table.len() {
            table[byte] = shift_out_byte(byte as u16);
            byte += 1;
        }
        table
    };
    bytes.iter().fold(START, |crc, &byte| (crc >> 8) ^ TABLE[usize::from(crc as u8 ^ byte)])
}

/// The CRC by shifts and XORs alone: 14 bytes a step on a 64-bit target, three on an MCU.
#[inline]
pub fn table_free(bytes: &[u8]) -> u16 {
    fold::update(START, bytes)
}

const fn shift_out_byte(mut crc: u16) -> u16 {
    let mut bit = 0;
    while bit < 8 {
        crc = (crc >> 1) ^ if crc & 1 == 0 { 0 } else { POLYNOMIAL };
        bit += 1;
    }
    crc
}

/// A CRC in progress.
///
/// ```
/// let mut crc = hygrobus::crc::Crc16::new();
/// crc.update(b"1234");
/// crc.update(b"5678");
/// crc.push(b'9');
/// assert_eq!(crc.value(), 0x4B37);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Crc16(u16);

impl Crc16 {
    /// The CRC of a frame together with the two bytes of its own CRC.
    pub(crate) const AFTER_A_GOOD_FRAME: Self = Self(0);

    /// The CRC of no bytes.
    pub const fn new() -> Self {
        Self(START)
    }

    /// Takes in the next bytes.
    #[inline]
    pub fn update(&mut self, bytes: &[u8]) {
        self.0 = fold::update(self.0, bytes);
    }

    /// Takes in one byte, in 15 instructions on a Cortex-M0. Firmware that calls only this links
    /// none of the other methods.
    pub const fn push(&mut self, byte: u8) {
        // Each bit that is shifted out flips the next, so those bits are a running XOR.
        let mut out = (self.0 as u32 ^ byte as u32) << 24;
        out ^= out << 1;
        out ^= out << 2;
        out ^= out << 4;
        // They come back in at the polynomial's three taps.
        self.0 = (self.0 >> 8) ^ ((out >> 16) ^ (out >> 18) ^ (out >> 31)) as u16;
    }

    /// Takes the last byte out again: the inverse of [`push`](Self::push).
    pub(crate) const fn pop(&mut self, byte: u8) {
        // `push` leaves `out ^ out >> 2` in the high byte. That gives `out`, and so all that it added.
        let mut out = self.0 as u32 >> 8;
        out ^= out >> 2;
        out ^= out >> 4;
        self.0 = ((self.0 as u32) << 8 ^ out << 14 ^ out << 1 ^ out) as u16 ^ byte as u16;
    }

    /// The CRC of all the bytes so far.
    pub const fn value(self) -> u16 {
        self.0
    }
}

impl Default for Crc16 {
    fn default() -> Self {
        Self::new()
    }
}
