//! Requests to an HCRH that many tests make.

use hygrobus::sim::{Bench, Master};

use crate::frames::{read, read_reply};

/// A good read, and its reply.
pub fn req() -> Vec<u8> {
    read(1, 12, 1)
}

pub fn req_reply() -> Vec<u8> {
    read_reply(1, &[1000])
}

#[track_caller]
pub fn assert_alive(bench: &mut Bench) {
    assert_eq!(bench.read_holding(12, 1), Ok(vec![1000]));
}

/// Sends a command with the password to `unit`, and expects the acknowledgement.
///
/// The master then goes back to the address that it asked before.
#[track_caller]
pub fn command(bench: &mut Bench, unit: u8, command: u16, parameter: u16) {
    let before = std::mem::replace(&mut bench.unit, unit);
    assert_eq!(bench.write_registers(3, &[1234, command, parameter]), Ok(()));
    bench.unit = before;
}
