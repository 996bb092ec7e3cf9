//! The one limit of safety: beside noise, bytes that nobody sent as a frame can pass the CRC.

use super::frames::checksum;
use super::record::{Noise, Record};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Misreading {
    /// The data were made to pass it.
    Crafted,
    Chance,
}

/// Looks in what was heard of `records` for a good frame that `is_wanted`, and that is none of theirs.
/// There is none unless noise has touched one of them.
pub fn find(records: &[Record], is_wanted: impl Fn(&[u8]) -> bool) -> Option<(Misreading, Vec<u8>)> {
    let noisy = &records[records.iter().position(|record| record.noise != Noise::None)?..];
    // Some UARTs keep nothing in the place of an unreadable character.
    let heard: Vec<u8> =
        noisy.iter().flat_map(|record| record.characters.iter().flatten().copied()).collect();
    let pieces = (0..heard.len()).flat_map(|start| (4..=256).map(move |len| start..start + len));
    let frame = pieces.filter_map(|piece| heard.get(piece)).find(|&piece| {
        checksum(piece) == 0 && records.iter().all(|record| record.frame.bytes != piece) && is_wanted(piece)
    })?;
    let is_crafted = noisy.iter().any(|record| record.frame.is_crafted);
    Some((if is_crafted { Misreading::Crafted } else { Misreading::Chance }, frame.to_vec()))
}
