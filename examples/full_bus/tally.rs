//! What a unit's counters should say, worked out from the wire with none of the library's code.

use hygrobus::bank::Counters;
use hygrobus::port::Error;

use super::unit::Unit;

pub const CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

/// The characters between two silences.
pub struct Burst {
    /// Its address, if it is a good frame.
    pub address: Option<u8>,
    pub len: usize,
    pub errors: u16,
    /// All but its last character are a whole read request or reply. That happens to a reply of two
    /// registers whose CRC ends in 00 when that 00 is hit, and tolerant framing cannot tell.
    pub has_good_start: bool,
}

impl Burst {
    pub fn new(characters: &[Result<u8, Error>]) -> Self {
        let bytes: Vec<_> = characters.iter().filter_map(|character| character.ok()).collect();
        let errors = (characters.len() - bytes.len()) as u16;
        let is_good = errors == 0 && bytes.len() >= 4 && CRC.checksum(&bytes) == 0;
        let start: Result<Vec<_>, _> = characters[..characters.len() - 1].iter().copied().collect();
        let has_good_start = start.is_ok_and(|start| match start[..] {
            [_, 3 | 4, count, ..] => {
                [8, 5 + usize::from(count)].contains(&start.len()) && CRC.checksum(&start) == 0
            }
            _ => false,
        });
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
