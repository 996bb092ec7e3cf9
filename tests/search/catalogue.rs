//! The frames of the search. They are short, since each byte multiplies the ways to hand them over.

use crate::frames::{checksum, sealed, steer};

/// The address of the unit under test.
pub const US: u8 = 1;
/// A write that the master never sends. It stands in the data of crafted frames, with a CRC.
const DECOY: [u8; 5] = [6, 0, 0xAD, 0x4D, 0x4F];

#[derive(Clone)]
pub struct Exchange {
    pub request: Vec<u8>,
    /// Empty for a broadcast.
    pub reply: Vec<u8>,
}

pub fn is_crafted(frame: &[u8]) -> bool {
    frame.windows(DECOY.len()).any(|data| data == DECOY)
}

fn decoy(address: u8) -> Vec<u8> {
    sealed(&[&[address][..], &DECOY].concat())
}

fn pair(request: &[u8], reply: &[u8]) -> Exchange {
    Exchange { request: sealed(request), reply: if reply.is_empty() { Vec::new() } else { sealed(reply) } }
}

fn mirrored(request: &[u8]) -> Exchange {
    pair(request, request)
}

/// `start` and two more bytes, after which the CRC has the value `crc`.
fn steered(start: &[u8], crc: u16) -> Vec<u8> {
    let mut bytes = [start, &[0, 0]].concat();
    steer(&mut bytes, crc);
    bytes
}

pub fn exchanges() -> Vec<Exchange> {
    [standard(), ours(), crafted()].concat()
}

/// A neighbour's exchange for each layout of the standard.
fn standard() -> Vec<Exchange> {
    vec![
        pair(&[2, 1, 0, 0, 0, 9], &[2, 1, 2, 0x55, 1]),
        pair(&[2, 2, 0, 0, 0, 1], &[2, 0x82, 2]),
        pair(&[2, 3, 0x04, 0, 0, 1], &[2, 3, 2, 0, 7]),
        pair(&[2, 4, 0, 0, 0, 2], &[2, 4, 4, 0, 1, 0, 2]),
        mirrored(&[2, 5, 0, 1, 0xFF, 0]),
        mirrored(&[2, 6, 0, 1, 0, 3]),
        pair(&[2, 7], &[2, 7, 0x6D]),
        mirrored(&[2, 8, 0, 0, 0xA5, 0x37]),
        pair(&[2, 11], &[2, 11, 0, 0, 0, 9]),
        pair(&[2, 12], &[2, 12, 6, 0, 0, 0, 9, 0, 9]),
        pair(&[2, 15, 0, 0, 0, 3, 1, 5], &[2, 15, 0, 0, 0, 3]),
        pair(&[2, 16, 0, 0, 0, 1, 2, 0, 7], &[2, 16, 0, 0, 0, 1]),
        pair(&[2, 20, 7, 6, 0, 1, 0, 0, 0, 1], &[2, 20, 4, 3, 6, 0, 7]),
        mirrored(&[2, 21, 9, 6, 0, 1, 0, 0, 0, 1, 0, 7]),
        mirrored(&[2, 22, 0, 4, 0, 0xF2, 0, 0x25]),
        pair(&[2, 24, 0, 0], &[2, 24, 0, 2, 0, 0]),
        pair(&[2, 43, 14, 4, 0], &[2, 43, 14, 4, 0x81, 0, 0, 1, 0, 1, b'A']),
        pair(&[2, 0x41, 0, 1], &[2, 0x41, 2, 0, 7]),
    ]
}

/// Requests for us and for all.
fn ours() -> Vec<Exchange> {
    // The CRC of this one ends in 00, so it passes a byte early too.
    let custom = (0..=255).map(|data| [0, 0x42, data]).find(|body| checksum(body) < 0x100).unwrap();
    vec![
        pair(&[US, 3, 0, 0, 0, 1], &[US, 3, 2, 0, 7]),
        mirrored(&[US, 6, 0, 1, 0, 3]),
        pair(&[US, 0x41, 5], &[US, 0xC1, 1]),
        pair(&[0, 6, 0, 1, 0, 4], &[]),
        pair(&custom, &[]),
    ]
}

/// Data that spell a frame for us or for all.
fn crafted() -> Vec<Exchange> {
    // After this value a CRC starts anew, so the decoy's CRC is also that of the whole frame.
    const NEW: u16 = 0xFFFF;
    let ends_in_decoy = |start: &[u8], to| [&steered(start, NEW)[..], &decoy(to)[..6]].concat();

    // As a reply, the CRC's low byte in these two is a byte count.
    let id = (2..=247).map(|unit| sealed(&[unit, 17])).min_by_key(|request| request[2]).unwrap();
    let mut id_reply = [&id[..], &decoy(0)].concat();
    id_reply.resize(3 + usize::from(id[2]), 0x55);
    let written = (0..=u16::MAX)
        .map(|start| sealed(&[&[3, 16][..], &start.to_be_bytes(), &[0, 5]].concat()))
        .find(|reply| reply[6] == 10)
        .unwrap();

    let read = sealed(&[2, 3, 14, 0, 0, 7]);

    vec![
        // The requests end in a decoy, and the replies hold one.
        pair(&ends_in_decoy(&[2, 23, 0, 0, 0, 4, 0, 0, 0, 4, 8], 0), &[&[2, 23, 8][..], &decoy(US)].concat()),
        pair(&ends_in_decoy(&[2, 0x41], US), &[&[2, 0x41][..], &decoy(0)].concat()),
        // A custom frame that is a good frame and a decoy too.
        mirrored(&[&sealed(&[2, 0x41])[..], &decoy(0)].concat()),
        // Replies that begin with their own request, and a request that begins with its own reply.
        pair(&id[..2], &id_reply),
        pair(&read[..6], &[&read[..], &decoy(0), &[0x55]].concat()),
        pair(&[&written[..], &decoy(0), &[0x55]].concat(), &written[..6]),
    ]
}
