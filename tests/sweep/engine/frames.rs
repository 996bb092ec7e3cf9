//! Frames and their CRC, with none of the library's code.

use std::ops::Range;

const CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);
pub const BROADCAST: u8 = 0;

pub fn checksum(bytes: &[u8]) -> u16 {
    CRC.checksum(bytes)
}

pub fn sealed(body: &[u8]) -> Vec<u8> {
    [body, &checksum(body).to_le_bytes()].concat()
}

pub fn word(value: usize) -> [u8; 2] {
    (value as u16).to_be_bytes()
}

/// Sets the last two of `bytes` so that the CRC of them all is `wanted`, by running it backwards.
pub fn steer(bytes: &mut [u8], wanted: u16) {
    let (front, last) = bytes.split_at_mut(bytes.len() - 2);
    let unshift = |crc: u16, _| if crc & 0x8000 == 0 { crc << 1 } else { (crc ^ 0xA001) << 1 | 1 };
    last.copy_from_slice(&((0..16).fold(wanted, unshift) ^ checksum(front)).to_le_bytes());
}

/// A lawful frame.
#[derive(Clone, Debug, Default)]
pub struct Frame {
    pub bytes: Vec<u8>,
    /// Where its data spell a whole frame.
    pub decoy: Option<Range<usize>>,
    /// The bytes before the decoy end in their own CRC.
    pub has_false_end: bool,
    /// Some of its data were chosen to pass a CRC.
    pub is_crafted: bool,
}

impl Frame {
    pub fn plain(bytes: Vec<u8>) -> Self {
        Self { bytes, ..Self::default() }
    }

    /// Leaves at most `len` bytes, and never so many that they pass the CRC.
    pub fn cut(&mut self, len: usize) {
        self.bytes.truncate(len);
        while checksum(&self.bytes) == 0 {
            self.bytes.pop();
        }
        self.decoy.take_if(|place| place.end > self.bytes.len());
    }

    /// Whether the standard gives its length. Function 08 may carry any amount of data.
    pub fn has_known_length(&self) -> bool {
        matches!(self.bytes[..], [_, 1..=7 | 11 | 12 | 15..=17 | 20..=24 | 43 | 0x80.., ..])
    }
}
