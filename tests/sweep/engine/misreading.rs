//! The one limit of both promises: bytes that nobody sent as a frame can pass the CRC.

use super::frames::checksum;
use super::record::{Noise, Record, Role};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Misreading {
    /// The data were made to pass it.
    Crafted,
    Chance,
    /// On a clean bus, a CRC that passes by chance hides where a frame ends. Nothing is carried out then,
    /// since crafted data look the same. With the same data in each cycle, that loss recurs.
    ChanceInAPollList,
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

/// Whether a CRC that passes by chance hides the frame at `lost`: from the start of a frame with no known
/// length to a false end, or from a false start to the end of the lost request.
pub fn is_hidden_by_chance(wire: &[Record], lost: usize) -> bool {
    let bytes: Vec<u8> = wire.iter().flat_map(|record| record.frame.bytes.clone()).collect();
    let start_of = |index| wire[..index].iter().map(|record| record.frame.bytes.len()).sum::<usize>();
    let (lost_start, lost_end) = (start_of(lost), start_of(lost + 1));
    let passes = |start: usize, end: usize| bytes.get(start..end).is_some_and(|piece| checksum(piece) == 0);

    let has_false_end = |index: usize| {
        let (frame, start, end) = (&wire[index].frame, start_of(index), start_of(index + 1));
        // Without its 00, a broadcast reads as a frame with any function.
        let is_broadcast = wire[index].role == Role::Broadcast;
        let from = start + usize::from(is_broadcast);
        // A 00 behind the true end keeps the CRC good, which is no chance.
        let is_false = |&other: &usize| is_broadcast || (other != end && bytes.get(other - 1) != Some(&0));
        (is_broadcast || !frame.has_known_length())
            && start + 256 > lost_start
            && (from + 4..=from + 256).filter(is_false).any(|other| passes(from, other))
    };
    let mut false_starts = (lost_end.saturating_sub(256)..=lost_end - 4).filter(|&start| start != lost_start);
    (0..=lost).any(has_false_end)
        || (wire[lost].role == Role::Request && false_starts.any(|start| passes(start, lost_end)))
}
