//! A bank that records what a master writes.

use std::cell::RefCell;
use std::rc::Rc;

use hygrobus::bank::{ArrayBank, Bits, BitsMut};
use hygrobus::frame::Exchange;
use hygrobus::{Exception, Functions, RegisterBank, Registers, RegistersMut};

/// The first address of the bank, when it is beside a profile.
pub const SCRATCH: u16 = 100;
/// A function that sends its data back.
const MIRROR: u8 = 0x42;

/// A bank with all four tables that keeps a log of each register write. Clones share it.
#[derive(Clone, Default)]
pub struct Scratch {
    pub bank: Rc<RefCell<ArrayBank<125, 8, 32, 8>>>,
    writes: Rc<RefCell<Vec<Vec<u16>>>>,
}

impl Scratch {
    /// The values of each write since the last call.
    pub fn writes(&self) -> Vec<Vec<u16>> {
        self.writes.take()
    }
}

impl RegisterBank for Scratch {
    fn functions(&self) -> Functions {
        self.bank.borrow().functions()
    }

    fn read_holding(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        self.bank.borrow_mut().read_holding(registers)
    }

    fn write_holding(&mut self, registers: Registers<'_>) -> Result<(), Exception> {
        self.bank.borrow_mut().write_holding(registers)?;
        self.writes.borrow_mut().push(registers.iter().map(|(_, value)| value).collect());
        Ok(())
    }

    fn read_input(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        self.bank.borrow_mut().read_input(registers)
    }

    fn read_coils(&mut self, bits: BitsMut<'_>) -> Result<(), Exception> {
        self.bank.borrow_mut().read_coils(bits)
    }

    fn write_coils(&mut self, bits: Bits<'_>) -> Result<(), Exception> {
        self.bank.borrow_mut().write_coils(bits)
    }

    fn read_discrete_inputs(&mut self, bits: BitsMut<'_>) -> Result<(), Exception> {
        self.bank.borrow_mut().read_discrete_inputs(bits)
    }

    fn custom(&mut self, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
        match exchange.function() {
            MIRROR => exchange.reply(exchange.data().len()).map(drop),
            _ => Err(Exception::IllegalFunction),
        }
    }
}
