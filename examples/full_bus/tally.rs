//! What a unit's counters should say, worked out from the wire with none of the library's code.

use hygrobus::bank::Counters;

use super::engine::frames::checksum;
use super::unit::Unit;

/// The characters between two silences.
pub struct Burst {
    /// Its address, if it is a good frame.
    pub address: Option<u8>,
    pub len: usize,
    pub errors: u16,
    /// It begins with a shorter request or reply, which tolerant framing takes for a frame if the rest
    /// is damaged. A CRC that ends in 00 makes that so, and else one frame in 65536 does by chance.
    pub has_good_start: bool,
}

impl Burst {
    pub fn new(characters: &[Option<u8>]) -> Self {
        let bytes: Vec<_> = characters.iter().flatten().copied().collect();
        let errors = (characters.len() - bytes.len()) as u16;
        let is_good = errors == 0 && bytes.len() >= 4 && checksum(&bytes) == 0;
        let start: Vec<_> = characters[..characters.len() - 1].iter().map_while(|&byte| byte).collect();
        let lengths = match start[..] {
            [_, 3 | 4, count, ..] => vec![8, 5 + usize::from(count)],
            [_, 16, ..] => vec![8],
            _ => vec![],
        };
        let has_good_start =
            lengths.iter().any(|&len| start.get(..len).is_some_and(|start| checksum(start) == 0));
        Self { address: is_good.then(|| bytes[0]), len: characters.len(), errors, has_good_start }
    }
}

pub fn bump(counter: &mut u16, by: u16) {
    *counter = counter.wrapping_add(by);
}

/// Counts a burst that `unit` did not send itself.
pub fn count(counters: &mut Counters, unit: &Unit, burst: &Burst) {
    bump(&mut counters.byte_errors, burst.errors);
    match burst.address {
        Some(to) if to == unit.address || to == 0 => bump(&mut counters.valid_frames, 1),
        Some(_) => bump(&mut counters.other_units, 1),
        None if unit.is_tolerant && burst.has_good_start => {
            bump(&mut counters.other_units, 1);
            bump(&mut counters.bad_frames, 1);
        }
        None => {
            bump(&mut counters.bad_frames, 1);
            bump(&mut counters.crc_errors, (burst.len >= 4).into());
        }
    }
}

/// Under tolerant framing an unreadable character at a frame's edge may be a glitch, and a damaged
/// echo may be a frame. So there the counts of bad frames need only keep close to the tally.
pub fn allow_for_doubt(tally: &mut Counters, unit: &Unit) {
    let counted = (unit.counters)();
    for (tally, counted) in
        [(&mut tally.bad_frames, counted.bad_frames), (&mut tally.crc_errors, counted.crc_errors)]
    {
        if unit.is_tolerant && tally.wrapping_sub(counted).cast_signed().abs() <= 4 {
            *tally = counted;
        }
    }
}
