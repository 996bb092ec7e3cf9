//! The table-free CRC.
//!
//! The polynomial is (x + 1)(x¹⁵ + x + 1), and each factor has a cheap remainder.
//!
//! Modulo the trinomial, a message bit at position `i` equals two bits at `i + 14` and `i + 15`.
//! The square of a trinomial is a trinomial, so the same holds for 28 and 30, 56 and 60, and 112
//! and 120. Whole words are folded forward like that until only the 16 bits behind the message
//! are left. Those are the CRC, or the CRC plus the trinomial.
//!
//! The remainder modulo x + 1 is the parity, and it decides which: a true CRC has the parity of
//! the message and the start value together.

/// x¹⁵ + x + 1, reflected.
const TRINOMIAL: u16 = 0xC001;

#[inline]
pub(super) fn update(crc: u16, bytes: &[u8]) -> u16 {
    if cfg!(target_pointer_width = "64") { wide(crc, bytes) } else { narrow(crc, bytes) }
}

/// One byte a step, in 32-bit registers.
fn narrow(crc: u16, bytes: &[u8]) -> u16 {
    let mut rest = u32::from(crc);
    let mut sum = rest;
    for &byte in bytes {
        sum ^= u32::from(byte);
        rest ^= u32::from(byte);
        let low = rest & 0xFF;
        rest = (rest >> 8) ^ (low << 6) ^ (low << 7);
    }
    // An MCU has no instruction that counts bits.
    sum ^= rest;
    sum ^= sum >> 8;
    sum ^= sum >> 4;
    sum ^= sum >> 2;
    sum ^= sum >> 1;
    rest as u16 ^ ((sum & 1) as u16 * TRINOMIAL)
}

/// Up to 14 bytes a step, in 64-bit registers. Zeros in front of a message change nothing, so a
/// short first word is shifted up and every later step has a fixed width.
#[inline]
fn wide(crc: u16, bytes: &[u8]) -> u16 {
    match (bytes.len(), bytes.first_chunk(), bytes.last_chunk()) {
        (len @ ..=7, Some(head), Some(tail)) => {
            let [head, tail] = [head, tail].map(|half| u64::from(u32::from_le_bytes(*half)));
            let word = (head | tail << (8 * (len - 4))) ^ u64::from(crc);
            finish(if len == 7 { fold::<8, 14>(word) } else { word << (8 * (6 - len)) }, word)
        }
        (..=7, ..) => narrow(crc, bytes),
        _ => long(crc, bytes),
    }
}

/// The low seven bytes of a word.
const LANE: u64 = (1 << 56) - 1;

/// A message of eight bytes or more: a first word, lanes of seven bytes, and the last six bytes.
#[inline]
fn long(crc: u16, bytes: &[u8]) -> u16 {
    let (Some(first), Some(last)) = (bytes.first_chunk(), bytes.last_chunk()) else {
        return narrow(crc, bytes);
    };
    // The first word takes two to eight bytes, so that it holds all of the start value.
    let skip = (bytes.len() - 8) % 7 + 2;
    let first = (u64::from_le_bytes(*first) ^ u64::from(crc)) << (8 * (8 - skip));
    let last = u64::from_le_bytes(*last) >> 16;
    let mut sum = first ^ last;
    let mut near = fold::<56, 56>(fold::<8, 14>(first));
    let mut far = 0;
    let mut rest = bytes.get(skip..).unwrap_or_default();
    // Two lanes at once move 14 and 15 bytes on, so this stops while a lane is still left.
    while let Some(ahead) = rest.first_chunk::<27>() {
        let [a, b] = [0, 7].map(|at| lane(ahead, at));
        sum ^= a ^ b;
        let a = a ^ near;
        let b = b ^ far ^ (a >> 56);
        let (a, beyond, b) = (a & LANE, b >> 56, b & LANE);
        near = a ^ (a << 8) ^ beyond;
        far = b ^ (b << 8);
        rest = rest.get(14..).unwrap_or_default();
    }
    while let Some(ahead) = rest.first_chunk::<13>() {
        let a = lane(ahead, 0);
        sum ^= a;
        near = fold::<56, 56>(near ^ a) ^ far;
        far = 0;
        rest = rest.get(7..).unwrap_or_default();
    }
    finish(near ^ last, sum)
}

#[inline]
fn lane(bytes: &[u8], at: usize) -> u64 {
    let word = bytes.get(at..).and_then(<[u8]>::first_chunk);
    word.map_or(0, |word| u64::from_le_bytes(*word) & LANE)
}

/// The CRC from the last six bytes and the two behind them, and a word with the message's parity.
#[inline]
fn finish(word: u64, sum: u64) -> u16 {
    let rest = fold::<6, 14>(fold::<14, 14>(fold::<28, 28>(word)));
    rest as u16 ^ (((sum ^ rest).count_ones() & 1) as u16 * TRINOMIAL)
}

/// Folds the first `BITS` bits of `word` forward by `DISTANCE` and 15/14 of it, and drops them.
#[inline]
fn fold<const BITS: u32, const DISTANCE: u32>(word: u64) -> u64 {
    let low = word & ((1 << BITS) - 1);
    (word >> BITS) ^ (low << (DISTANCE - BITS)) ^ (low << (DISTANCE / 14 * 15 - BITS))
}

#[cfg(test)]
mod tests {
    /// Only one of the two runs on any one target, so the public tests cannot reach both.
    #[test]
    fn both_widths_agree_with_the_crc_crate() {
        let oracle = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);
        let bytes: [u8; 300] = core::array::from_fn(|i| (i * i * 31 + i * 7 + 3) as u8);
        for start in [0xFFFF_u16, 0, 0x8001, 0x1234] {
            for len in 0..=bytes.len() {
                let mut digest = oracle.digest_with_initial(start.reverse_bits());
                digest.update(&bytes[..len]);
                let expected = digest.finalize();
                assert_eq!(super::narrow(start, &bytes[..len]), expected, "narrow, {len} bytes");
                assert_eq!(super::wide(start, &bytes[..len]), expected, "wide, {len} bytes");
            }
        }
    }
}
