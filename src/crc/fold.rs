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
    let mut rest = bytes.get(skip..).unwrap_or_default();

    // Blocks of 8 + 6 bytes, each of which moves 14 and 15 bytes on: onto the next block, and one
    // byte beyond. The two bytes too many in `high` only ever shift further out of the way.
    let (mut high, mut high_sum, mut between, mut beyond) = (0, 0, 0, 0);
    let mut step = |low_word: u64, high_word: u64| {
        sum ^= low_word;
        high_sum ^= high_word;
        let low = low_word ^ near;
        near = low ^ (low << 8) ^ beyond;
        high = high_word ^ between ^ high ^ (high << 8);
        between = low >> 56;
        beyond = (high >> 40) & 0xFF;
    };
    while let Some(ahead) = rest.first_chunk::<{ 4 * 14 + 13 }>() {
        (0..4).for_each(|block| step(word(ahead, 14 * block), word(ahead, 14 * block + 8)));
        rest = rest.get(4 * 14..).unwrap_or_default();
    }
    while let Some(ahead) = rest.first_chunk::<{ 14 + 13 }>() {
        step(word(ahead, 0), word(ahead, 8));
        rest = rest.get(14..).unwrap_or_default();
    }
    sum ^= high_sum << 16;

    // The one or two lanes that are left move seven bytes on.
    let mut far = ((between ^ high ^ (high << 8)) << 16 >> 8) | beyond << 56;
    while let Some(ahead) = rest.first_chunk::<13>() {
        let lane = word(ahead, 0) << 8 >> 8;
        sum ^= lane;
        near = fold::<56, 56>(near ^ lane) ^ far;
        far = 0;
        rest = rest.get(7..).unwrap_or_default();
    }
    finish(near ^ last, sum)
}

#[inline]
fn word(bytes: &[u8], at: usize) -> u64 {
    let word = bytes.get(at..).and_then(<[u8]>::first_chunk);
    word.map_or(0, |word| u64::from_le_bytes(*word))
}

/// The CRC from the last six bytes and the two behind them, and a word with the message's parity.
#[inline]
fn finish(word: u64, sum: u64) -> u16 {
    let rest = fold::<6, 14>(fold::<14, 14>(fold::<28, 28>(word)));
    // The parity of each four bits, which the product then adds up in the top four.
    const ONES: u64 = 0x1111_1111_1111_1111;
    let mut sum = sum ^ rest;
    sum ^= sum >> 1;
    sum ^= sum >> 2;
    rest as u16 ^ (((sum & ONES).wrapping_mul(ONES) >> 60 & 1) as u16 * TRINOMIAL)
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
