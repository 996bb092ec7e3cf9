//! What can be added to any bank without a method to forward.

use core::ops::{Deref, DerefMut};

use super::{Bits, BitsMut, Counters, EventLog, FileWrites, Identity, RegisterBank, Registers, RegistersMut};
use crate::frame::{Exception, Exchange, Functions};
use crate::settings::Errand;

/// A bank with no tables that serves functions 17 and 43/14: see [`RegisterBank::with_identity`].
impl RegisterBank for Identity<'_> {
    fn functions(&self) -> Functions {
        Functions::SERVER_ID | Functions::DEVICE_ID
    }

    fn identity(&self) -> Option<Identity<'_>> {
        Some(*self)
    }
}

/// A bank with no tables that serves functions 08 and 11: see [`RegisterBank::with_diagnostics`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Diagnostics;

impl RegisterBank for Diagnostics {
    fn functions(&self) -> Functions {
        Functions::DIAGNOSTICS | Functions::EVENT_COUNTER
    }
}

/// A bank whose tables start at another address than 0, made by [`RegisterBank::starting_at`].
/// It dereferences to that bank.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Shifted<B> {
    pub(super) bank: B,
    pub(super) start: u16,
}

impl<B> Deref for Shifted<B> {
    type Target = B;

    fn deref(&self) -> &B {
        &self.bank
    }
}

impl<B> DerefMut for Shifted<B> {
    fn deref_mut(&mut self) -> &mut B {
        &mut self.bank
    }
}

impl<B: RegisterBank> RegisterBank for Shifted<B> {
    fn functions(&self) -> Functions {
        self.bank.functions()
    }

    fn read_holding(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        self.bank.read_holding(registers.counted_from(self.start)?)
    }

    fn write_holding(&mut self, registers: Registers<'_>) -> Result<(), Exception> {
        self.bank.write_holding(registers.counted_from(self.start)?)
    }

    fn read_input(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        self.bank.read_input(registers.counted_from(self.start)?)
    }

    fn read_coils(&mut self, bits: BitsMut<'_>) -> Result<(), Exception> {
        self.bank.read_coils(bits.counted_from(self.start)?)
    }

    fn write_coils(&mut self, bits: Bits<'_>) -> Result<(), Exception> {
        self.bank.write_coils(bits.counted_from(self.start)?)
    }

    fn read_discrete_inputs(&mut self, bits: BitsMut<'_>) -> Result<(), Exception> {
        self.bank.read_discrete_inputs(bits.counted_from(self.start)?)
    }

    fn check_holding(&mut self, start: u16, count: u16) -> Result<(), Exception> {
        self.bank.check_holding(start.checked_sub(self.start).ok_or(Exception::IllegalAddress)?, count)
    }

    fn exception_status(&mut self) -> Result<u8, Exception> {
        self.bank.exception_status()
    }

    fn read_file(&mut self, file: u16, records: RegistersMut<'_>) -> Result<(), Exception> {
        self.bank.read_file(file, records)
    }

    fn write_files(&mut self, writes: FileWrites<'_>) -> Result<(), Exception> {
        self.bank.write_files(writes)
    }

    fn read_fifo(&mut self, address: u16, queue: &mut [u16; 31]) -> Result<usize, Exception> {
        self.bank.read_fifo(address.checked_sub(self.start).ok_or(Exception::IllegalAddress)?, queue)
    }

    fn event_log(&mut self) -> Option<&mut EventLog> {
        self.bank.event_log()
    }

    fn identity(&self) -> Option<Identity<'_>> {
        self.bank.identity()
    }

    fn is_busy(&self) -> bool {
        self.bank.is_busy()
    }

    fn custom(&mut self, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
        self.bank.custom(exchange)
    }

    fn before_request(&mut self, counters: &Counters) {
        self.bank.before_request(counters);
    }

    fn keep(&mut self, errand: &mut Errand<'_>) {
        errand.further_on(self.start, |errand| self.bank.keep(errand));
    }
}
