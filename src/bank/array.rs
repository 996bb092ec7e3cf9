//! Banks that are plain arrays.

use super::{Bits, BitsMut, RegisterBank, Registers, RegistersMut};
use crate::frame::{Exception, Functions};

/// The four Modbus tables as arrays that start at address 0, or [elsewhere](RegisterBank::starting_at).
///
/// It serves the functions of each table that is not empty: 03, 06, 16, 22 and 23 for holding
/// registers, 04 for input registers, 01, 05 and 15 for coils, and 02 for discrete inputs.
///
/// ```
/// use hygrobus::bank::ArrayBank;
///
/// let mut bank = ArrayBank::<10, 2>::new(); // ten holding registers, two input registers
/// bank.input[0] = 230;
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ArrayBank<
    const HOLDING: usize,
    const INPUT: usize = 0,
    const COILS: usize = 0,
    const DISCRETE: usize = 0,
> {
    /// Registers that the master reads and writes.
    pub holding: [u16; HOLDING],
    /// Registers that the master reads.
    pub input: [u16; INPUT],
    /// Bits that the master reads and writes.
    pub coils: [bool; COILS],
    /// Bits that the master reads.
    pub discrete_inputs: [bool; DISCRETE],
}

impl<const H: usize, const I: usize, const C: usize, const D: usize> ArrayBank<H, I, C, D> {
    /// All zero.
    pub const fn new() -> Self {
        Self { holding: [0; H], input: [0; I], coils: [false; C], discrete_inputs: [false; D] }
    }
}

impl<const H: usize, const I: usize, const C: usize, const D: usize> Default for ArrayBank<H, I, C, D> {
    fn default() -> Self {
        Self::new()
    }
}

impl<const H: usize, const I: usize, const C: usize, const D: usize> RegisterBank for ArrayBank<H, I, C, D> {
    fn functions(&self) -> Functions {
        use Functions as F;
        let table = |len, functions| if len == 0 { F::NONE } else { functions };
        table(H, F::HOLDING)
            | table(I, F::READ_INPUT)
            | table(C, F::COILS)
            | table(D, F::READ_DISCRETE_INPUTS)
    }

    fn read_holding(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        registers.copy_from(&self.holding)
    }

    fn write_holding(&mut self, registers: Registers<'_>) -> Result<(), Exception> {
        registers.copy_to(&mut self.holding)
    }

    fn read_input(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        registers.copy_from(&self.input)
    }

    fn read_coils(&mut self, bits: BitsMut<'_>) -> Result<(), Exception> {
        bits.copy_from(&self.coils)
    }

    fn write_coils(&mut self, bits: Bits<'_>) -> Result<(), Exception> {
        bits.copy_to(&mut self.coils)
    }

    fn read_discrete_inputs(&mut self, bits: BitsMut<'_>) -> Result<(), Exception> {
        bits.copy_from(&self.discrete_inputs)
    }

    fn check_holding(&mut self, start: u16, count: u16) -> Result<(), Exception> {
        self.holding.get(super::span(start, count.into())).map(drop).ok_or(Exception::IllegalAddress)
    }
}

/// Read-only registers from address 0, served by both function 03 and function 04.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ReadOnly<const N: usize>(pub [u16; N]);

impl<const N: usize> RegisterBank for ReadOnly<N> {
    fn functions(&self) -> Functions {
        Functions::READ_HOLDING | Functions::READ_INPUT
    }

    fn read_holding(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        registers.copy_from(&self.0)
    }

    fn read_input(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        registers.copy_from(&self.0)
    }
}
