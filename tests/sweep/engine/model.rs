//! What a request should do and be answered with, from the application protocol alone.

use super::frames::sealed;

pub const REGISTERS: usize = 300;
pub const COILS: usize = 2100;
/// A function of the unit's own, which replies with the data of the request.
pub const CUSTOM: u8 = 65;

/// One call to a register bank: a first address with a quantity or with values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Call {
    ReadRegisters(u16, u16),
    WriteRegisters(u16, Vec<u16>),
    ReadCoils(u16, u16),
    WriteCoils(u16, Vec<bool>),
    Other(u8, Vec<u8>),
}

/// The unit's data. Input registers are the holding registers, and discrete inputs the coils.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tables {
    pub registers: Vec<u16>,
    pub coils: Vec<bool>,
}

impl Tables {
    pub fn new() -> Self {
        Self {
            registers: (0..REGISTERS as u16).map(|address| address.wrapping_mul(0x9E37)).collect(),
            coils: (0..COILS).map(|address| address % 3 == 0).collect(),
        }
    }

    /// The calls that `request` makes, which change nothing until they are [applied](Self::apply).
    pub fn calls(&self, request: &[u8]) -> Vec<Call> {
        let (function, data) = (request[1], &request[2..request.len() - 2]);
        let word = |at: usize| u16::from_be_bytes([data[at], data[at + 1]]);
        let words = |from: usize| (from..data.len()).step_by(2).map(word).collect();
        match function {
            1 | 2 => vec![Call::ReadCoils(word(0), word(2))],
            3 | 4 => vec![Call::ReadRegisters(word(0), word(2))],
            5 => vec![Call::WriteCoils(word(0), vec![data[2] == 0xFF])],
            6 => vec![Call::WriteRegisters(word(0), words(2))],
            8 => vec![],
            15 => {
                let bits = (0..usize::from(word(2))).map(|bit| data[5 + bit / 8] >> (bit % 8) & 1 == 1);
                vec![Call::WriteCoils(word(0), bits.collect())]
            }
            16 => vec![Call::WriteRegisters(word(0), words(5))],
            22 => {
                let new =
                    self.registers.get(usize::from(word(0))).map(|old| old & word(2) | word(4) & !word(2));
                let write = new.map(|new| Call::WriteRegisters(word(0), vec![new]));
                [Call::ReadRegisters(word(0), 1)].into_iter().chain(write).collect()
            }
            // Nothing is written unless all can be read.
            23 => {
                let (read, write) =
                    (Call::ReadRegisters(word(0), word(2)), Call::WriteRegisters(word(4), words(9)));
                match (fits(&read), fits(&write)) {
                    (false, _) => vec![],
                    (true, false) => vec![write],
                    (true, true) => vec![write, read],
                }
            }
            _ => vec![Call::Other(function, data.to_vec())],
        }
    }

    /// Carries out `request`, and gives the reply.
    pub fn apply(&mut self, request: &[u8]) -> Vec<u8> {
        let (head, calls) = (&request[..2], self.calls(request));
        let refusal = |code| sealed(&[head[0], head[1] | 0x80, code]);
        if !calls.iter().all(fits) || head[1] == 23 && calls.is_empty() {
            return refusal(2);
        }
        let mut read = Vec::new();
        for call in calls {
            match call {
                Call::ReadRegisters(start, count) => {
                    let values = &self.registers[start.into()..][..count.into()];
                    read = values.iter().flat_map(|value| value.to_be_bytes()).collect();
                }
                Call::ReadCoils(start, count) => {
                    let pack = |bits: &[bool]| bits.iter().rfold(0, |byte, &bit| byte << 1 | u8::from(bit));
                    read = self.coils[start.into()..][..count.into()].chunks(8).map(pack).collect();
                }
                Call::WriteRegisters(start, values) => {
                    self.registers[start.into()..][..values.len()].copy_from_slice(&values);
                }
                Call::WriteCoils(start, values) => {
                    self.coils[start.into()..][..values.len()].copy_from_slice(&values)
                }
                Call::Other(..) => {}
            }
        }
        match head[1] {
            1..=4 | 23 => sealed(&[head, &[read.len() as u8], &read].concat()),
            5 | 6 | 8 | 22 | CUSTOM => request.to_vec(),
            15 | 16 => sealed(&request[..6]),
            _ => refusal(1),
        }
    }
}

/// Whether `request` is as long as [`Tables::calls`] needs it to be.
pub fn is_whole(request: &[u8]) -> bool {
    match *request {
        [_, 1..=6, ..] => request.len() == 8,
        [_, 22, ..] => request.len() == 10,
        [_, 15, _, _, high, low, _, ..] => {
            request.len() == 9 + usize::from(u16::from_be_bytes([high, low])).div_ceil(8)
        }
        [_, 16, _, _, _, _, count, ..] => request.len() == 9 + usize::from(count & !1),
        [_, 23, _, _, _, _, _, _, _, _, count, ..] => request.len() == 13 + usize::from(count & !1),
        _ => !matches!(request[1], 15 | 16 | 23),
    }
}

fn fits(call: &Call) -> bool {
    match call {
        Call::ReadRegisters(start, count) => usize::from(*start) + usize::from(*count) <= REGISTERS,
        Call::WriteRegisters(start, values) => usize::from(*start) + values.len() <= REGISTERS,
        Call::ReadCoils(start, count) => usize::from(*start) + usize::from(*count) <= COILS,
        Call::WriteCoils(start, values) => usize::from(*start) + values.len() <= COILS,
        Call::Other(..) => true,
    }
}
