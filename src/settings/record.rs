//! One record of flash format 1. `docs/settings.md` has the layout, and it must never change.

use crc::{CRC_32_ISO_HDLC, Crc, NoTable};

use super::Settings;
use crate::line::{Address, Baud, Line, Parity, StopBits};

pub const LEN: usize = 16;
const MAGIC: u8 = b'H';
const FORMAT: u8 = 1;

pub fn encode(settings: Settings, sequence: u32) -> [u8; LEN] {
    let Settings { address, line } = settings;
    let framing = line.parity as u8 | (line.stop_bits as u8) << 4;
    let mut words = [
        [MAGIC, FORMAT, address.get(), framing],
        line.baud.get().to_le_bytes(),
        sequence.to_le_bytes(),
        [0; 4],
    ];
    words[3] = checksum(words[..3].as_flattened()).to_le_bytes();
    words.as_flattened().first_chunk().copied().unwrap_or_default()
}

/// The settings and their sequence number, if `bytes` start with a valid record.
pub fn decode(bytes: &[u8]) -> Option<(Settings, u32)> {
    let words = bytes.as_chunks::<4>().0;
    let &[[MAGIC, FORMAT, address, framing], baud, sequence, crc, ..] = words else { return None };
    if checksum(words.get(..3)?.as_flattened()) != u32::from_le_bytes(crc) {
        return None;
    }
    let line = Line::new(
        Baud::new(u32::from_le_bytes(baud))?,
        Parity::from_code((framing & 0x0F).into())?,
        StopBits::from_count((framing >> 4).into())?,
    );
    Some((Settings::new(Address::new(address)?, line), u32::from_le_bytes(sequence)))
}

/// 32 bits, because a torn write leaves arbitrary ones: one in 65536 would pass a CRC-16.
fn checksum(bytes: &[u8]) -> u32 {
    const CRC: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISO_HDLC);
    CRC.checksum(bytes)
}
