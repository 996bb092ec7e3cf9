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

/// Three bytes a step, in 32-bit registers.
fn narrow(crc: u16, mut bytes: &[u8]) -> u16 {
    let (mut rest, mut folded) = (u32::from(crc), 0);
    // A step reaches 30 bits past its bytes, so two more must follow.
    while let &[a, b, c, _, _, ..] = bytes {
        rest ^= u32::from_le_bytes([a, b, c, 0]);
        let low = rest << 8;
        folded ^= low;
        rest = (rest >> 24) ^ (low >> 4) ^ (low >> 2);
        bytes = bytes.get(3..).unwrap_or_default();
    }
    for &byte in bytes {
        let low = (rest ^ u32::from(byte)) << 24;
        folded ^= low;
        rest = (rest >> 8) ^ (low >> 18) ^ (low >> 17);
    }
    // Each bit that was folded became two, and so flipped the parity. An MCU cannot count bits.
    folded ^= folded << 16;
    folded ^= folded << 8;
    folded ^= folded << 4;
    folded ^= folded << 2;
    folded ^= folded << 1;
    rest as u16 ^ ((folded >> 31) as u16 * TRINOMIAL)
}

/// Fourteen bytes a step, in 64-bit registers. Zeros in front of a message change nothing, so a
/// short first word is shifted up, and every later step has a fixed width.
#[inline]
fn wide(crc: u16, bytes: &[u8]) -> u16 {
    match (bytes.len(), bytes.first_chunk(), bytes.last_chunk()) {
        (len @ ..=7, Some(head), Some(tail)) => {
            let [head, tail] = [head, tail].map(|half| u64::from(u32::from_le_bytes(*half)));
            let gap = 64 - 8 * len;
            let word = (head << gap | tail << 32) ^ u64::from(crc) << gap;
            finish(word, word)
        }
        _ => long(crc, bytes),
    }
}

/// Slides a window of 16 bytes along the message. Each byte in it has taken in those 14 and 15
/// before it, as they then were.
fn long(crc: u16, bytes: &[u8]) -> u16 {
    let (head, mut rest) = match (bytes.first_chunk(), bytes.first_chunk(), bytes.last_chunk()) {
        // The head takes 2 to 15 bytes, so that it holds all of the start value.
        (Some(first), ..) => {
            let len = (bytes.len() - 2) % 14 + 2;
            let head = (u128::from_le_bytes(*first) ^ u128::from(crc)) << (8 * (16 - len));
            (head, bytes.get(len - 2..).unwrap_or_default())
        }
        (None, Some(first), Some(last)) => {
            let [first, last] = [first, last].map(|half| u128::from(u64::from_le_bytes(*half)));
            let gap = 8 * (16 - bytes.len());
            ((first << gap | last << 64) ^ u128::from(crc) << gap, &[][..])
        }
        _ => return narrow(crc, bytes),
    };
    // Of each 16 bytes that are read, the first two belong to the step before.
    const FRESH: u128 = !0xFFFF;
    let (mut window, mut sum) = (head ^ head << 112, 0);
    while let Some(&next) = rest.first_chunk() {
        let next = u128::from_le_bytes(next);
        sum ^= next;
        window = (next ^ window ^ window << 8) & FRESH | window >> 112;
        rest = rest.get(14..).unwrap_or_default();
    }
    let sum = sum & FRESH ^ head;
    // The last eight bytes take in the bits 56 and 60 before them.
    finish((window >> 64 ^ window >> 8 ^ window >> 4) as u64, (sum ^ sum >> 64) as u64)
}

/// The CRC from the last word, folded down to a distance of 56, and a word with the message's parity.
fn finish(mut word: u64, sum: u64) -> u16 {
    word ^= word << 28 ^ word << 30;
    word ^= word << 14 ^ word << 15;
    // What the last 15 bits fold to behind the message.
    let rest = word >> 50 ^ word >> 49;
    rest as u16 ^ if (sum ^ rest).count_ones() % 2 == 1 { TRINOMIAL } else { 0 }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_single_step_is_right_from_every_state() {
        for crc in 0..=u16::MAX {
            let (mut stepped, byte) = (crate::crc::Crc16(crc), (crc % 251) as u8);
            stepped.push(byte);
            assert_eq!(stepped.value(), crate::crc::shift_out_byte(crc ^ u16::from(byte)));
        }
    }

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
