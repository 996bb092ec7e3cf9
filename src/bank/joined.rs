use core::ops::{Deref, DerefMut};

use super::{Bits, BitsMut, Counters, EventLog, FileWrites, Identity, RegisterBank, Registers, RegistersMut};
use crate::frame::{Exception, Exchange, Functions};
use crate::settings::Errand;

/// Two banks side by side, made by [`RegisterBank::join`].
///
/// In each table that the extra bank has, it takes all addresses from the join on, and hides any
/// that the base has there. A read may span the two; a write that does gets exception 02, because
/// it could not be all or nothing. Files, the exception status and the identity are the extra
/// bank's if it has any.
///
/// The functions of either bank apply to both, so an extra bank with function 06 brings that to
/// the base's registers too. If the base is a [`Profile`](crate::profile::Profile), so is the whole.
/// It dereferences to the base.
///
/// ```
/// use hygrobus::{RegisterBank, bank::ReadOnly, profile::Hcrh};
///
/// // A CO2 reading at address 13, directly behind the HCRH map.
/// let mut profile = Hcrh::sht21().join(13, ReadOnly([0]));
/// profile.extra = ReadOnly([415]);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Joined<A, B> {
    /// The bank below the join.
    pub base: A,
    /// The bank from the join on. It counts its addresses from 0.
    pub extra: B,
    pub(super) start: u16,
}

impl<A, B> Deref for Joined<A, B> {
    type Target = A;

    fn deref(&self) -> &A {
        &self.base
    }
}

impl<A, B> DerefMut for Joined<A, B> {
    fn deref_mut(&mut self) -> &mut A {
        &mut self.base
    }
}

const FILES: Functions = Functions::READ_FILE.union(Functions::WRITE_FILE);

/// The function is served, so a part that lacks it only lacks the address.
fn in_part<T>(result: Result<T, Exception>) -> Result<T, Exception> {
    match result {
        Err(Exception::IllegalFunction) => Err(Exception::IllegalAddress),
        other => other,
    }
}

/// A wrong address comes before any other failure, whichever part it lies in.
fn in_both(
    base: Option<Result<(), Exception>>,
    extra: Option<Result<(), Exception>>,
) -> Result<(), Exception> {
    match extra.map_or(Ok(()), in_part) {
        Err(Exception::IllegalAddress) => Err(Exception::IllegalAddress),
        extra => base.map_or(Ok(()), in_part).and(extra),
    }
}

impl<A: RegisterBank, B: RegisterBank> RegisterBank for Joined<A, B> {
    fn functions(&self) -> Functions {
        self.base.functions() | self.extra.functions()
    }

    fn read_holding(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        if !self.extra.functions().intersects(Functions::HOLDING) {
            return self.base.read_holding(registers);
        }
        let [base, extra] = registers.split(self.start);
        in_both(
            base.map(|part| self.base.read_holding(part)),
            extra.map(|part| self.extra.read_holding(part)),
        )
    }

    fn read_input(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        if !self.extra.functions().intersects(Functions::READ_INPUT) {
            return self.base.read_input(registers);
        }
        let [base, extra] = registers.split(self.start);
        in_both(base.map(|part| self.base.read_input(part)), extra.map(|part| self.extra.read_input(part)))
    }

    fn write_holding(&mut self, registers: Registers<'_>) -> Result<(), Exception> {
        if !self.extra.functions().intersects(Functions::HOLDING) {
            return self.base.write_holding(registers);
        }
        in_part(match registers.relative_to(self.start) {
            Some(part) => self.extra.write_holding(part),
            None if registers.count() <= self.start - registers.start() => self.base.write_holding(registers),
            None => Err(Exception::IllegalAddress),
        })
    }

    fn read_coils(&mut self, mut bits: BitsMut<'_>) -> Result<(), Exception> {
        if !self.extra.functions().intersects(Functions::COILS) {
            return self.base.read_coils(bits);
        }
        let base = bits.below(self.start).map(|part| self.base.read_coils(part));
        in_both(base, bits.above(self.start).map(|part| self.extra.read_coils(part)))
    }

    fn read_discrete_inputs(&mut self, mut bits: BitsMut<'_>) -> Result<(), Exception> {
        if !self.extra.functions().intersects(Functions::READ_DISCRETE_INPUTS) {
            return self.base.read_discrete_inputs(bits);
        }
        let base = bits.below(self.start).map(|part| self.base.read_discrete_inputs(part));
        in_both(base, bits.above(self.start).map(|part| self.extra.read_discrete_inputs(part)))
    }

    fn write_coils(&mut self, bits: Bits<'_>) -> Result<(), Exception> {
        if !self.extra.functions().intersects(Functions::COILS) {
            return self.base.write_coils(bits);
        }
        in_part(match bits.relative_to(self.start) {
            Some(part) => self.extra.write_coils(part),
            None if bits.count() <= self.start - bits.start() => self.base.write_coils(bits),
            None => Err(Exception::IllegalAddress),
        })
    }

    fn check_holding(&mut self, start: u16, count: u16) -> Result<(), Exception> {
        if !self.extra.functions().intersects(Functions::HOLDING) {
            return self.base.check_holding(start, count);
        }
        let below = self.start.saturating_sub(start).min(count);
        in_both(
            (below > 0).then(|| self.base.check_holding(start, below)),
            (below < count)
                .then(|| self.extra.check_holding(start.saturating_sub(self.start), count - below)),
        )
    }

    fn exception_status(&mut self) -> Result<u8, Exception> {
        if self.extra.functions().intersects(Functions::EXCEPTION_STATUS) {
            self.extra.exception_status()
        } else {
            self.base.exception_status()
        }
    }

    fn read_file(&mut self, file: u16, records: RegistersMut<'_>) -> Result<(), Exception> {
        if self.extra.functions().intersects(FILES) {
            self.extra.read_file(file, records)
        } else {
            self.base.read_file(file, records)
        }
    }

    fn write_files(&mut self, writes: FileWrites<'_>) -> Result<(), Exception> {
        if self.extra.functions().intersects(FILES) {
            self.extra.write_files(writes)
        } else {
            self.base.write_files(writes)
        }
    }

    fn read_fifo(&mut self, address: u16, queue: &mut [u16; 31]) -> Result<usize, Exception> {
        if !self.extra.functions().intersects(Functions::READ_FIFO) {
            return self.base.read_fifo(address, queue);
        }
        in_part(match address.checked_sub(self.start) {
            Some(address) => self.extra.read_fifo(address, queue),
            None => self.base.read_fifo(address, queue),
        })
    }

    fn event_log(&mut self) -> Option<&mut EventLog> {
        self.extra.event_log().or_else(|| self.base.event_log())
    }

    fn identity(&self) -> Option<Identity<'_>> {
        self.extra.identity().or_else(|| self.base.identity())
    }

    fn is_busy(&self) -> bool {
        self.base.is_busy() || self.extra.is_busy()
    }

    fn custom(&mut self, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
        match self.extra.custom(exchange) {
            Err(Exception::IllegalFunction) => self.base.custom(exchange),
            other => other,
        }
    }

    fn before_request(&mut self, counters: &Counters) {
        self.base.before_request(counters);
        self.extra.before_request(counters);
    }

    fn keep(&mut self, errand: &mut Errand<'_>) {
        self.base.keep(errand);
        errand.further_on(self.start, |errand| self.extra.keep(errand));
    }
}
