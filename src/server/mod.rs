//! The server: checks each request, hands it to a register bank, and keeps the counters.
//!
//! The checks run in the standard's order: function (exception 01), length and quantity (03),
//! address (02), execution (04).

mod data;
mod diagnostics;
mod event_log;
mod identification;
mod records;
mod shared;
mod units;

pub use units::{Members, Units};

use crate::bank::{Counters, RegisterBank};
use crate::frame::function::*;
use crate::frame::{self, Event, Exception, Exchange, Handler, MAX_LEN, MIN_LEN, Reason};
use crate::line::Address;

/// The bits of a server's flags. As two fields they would cost each server four bytes of RAM.
const IS_LISTEN_ONLY: u8 = 1;
/// Its bank is shared, and has had a store. A map that the firmware replaces forgets that.
const HAS_SEEN_STORE: u8 = 2;

/// A Modbus server with no notion of time or I/O. [`Slave`](crate::Slave) puts one on a UART.
///
/// ```
/// use hygrobus::{Address, bank::ArrayBank, frame, server::Server};
///
/// let mut server = Server::new(ArrayBank::<4>::new(), Address::DEFAULT);
/// let request = [0x01, 0x06, 0x00, 0x01, 0x00, 0x03, 0x98, 0x0B];
/// let mut buffer = [0; frame::MAX_LEN];
/// buffer[..8].copy_from_slice(&request);
///
/// assert_eq!(server.serve(&mut buffer, 8), Some(&request[..]));
/// assert_eq!(server.bank().holding, [0, 3, 0, 0]);
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
// Small fields first: a Cortex-M0 reaches only short offsets in one instruction.
#[repr(C)]
pub struct Server<B> {
    address: Address,
    flags: u8,
    counters: Counters,
    bank: B,
}

impl<B: RegisterBank> Server<B> {
    /// Serves `bank` at `address`.
    pub const fn new(bank: B, address: Address) -> Self {
        Self { address, flags: 0, counters: Counters::ZERO, bank }
    }

    /// Takes the frame in the first `len` bytes of `buffer`, and returns the reply, if it gets one.
    ///
    /// This is for those who find the frames and time the replies themselves.
    #[inline]
    pub fn serve<'a>(&mut self, buffer: &'a mut [u8; MAX_LEN], len: usize) -> Option<&'a [u8]> {
        let len = frame::dispatch(buffer, len, (len > MAX_LEN).then_some(Reason::TooLong), true, self)?;
        buffer.get(..len)
    }

    /// Carries out one request and gives the data of its reply, with no framing: to test a bank.
    ///
    /// ```
    /// use hygrobus::{Address, Exception, bank::ReadOnly, server::Server};
    ///
    /// let mut server = Server::new(ReadOnly([415]), Address::DEFAULT);
    /// assert_eq!(server.request(3, &[0, 0, 0, 1], &mut [0; 256]), Ok(&[2, 0x01, 0x9F][..]));
    /// assert_eq!(server.request(3, &[0, 0, 0, 2], &mut [0; 256]), Err(Exception::IllegalAddress));
    /// ```
    pub fn request<'a>(
        &mut self,
        function: u8,
        data: &[u8],
        buffer: &'a mut [u8; MAX_LEN],
    ) -> Result<&'a [u8], Exception> {
        let len = frame::encode(buffer, self.address.get(), function, data)
            .map_err(|_| Exception::IllegalValue)?
            .len();
        let mut exchange = Exchange::new(buffer, len, true);
        let mut outcome = Ok(());
        self.hold_bank(|server| {
            server.bank.before_request(&server.counters);
            outcome = server.execute(&mut exchange);
        });
        outcome?;
        Ok(exchange.into_reply_data())
    }

    /// The bank.
    pub fn bank(&self) -> &B {
        &self.bank
    }

    /// The bank, to update between requests.
    pub fn bank_mut(&mut self) -> &mut B {
        &mut self.bank
    }

    /// Gives the bank back.
    pub fn release(self) -> B {
        self.bank
    }

    /// The address that it answers to.
    pub fn address(&self) -> Address {
        self.address
    }

    /// Answers to `address` from the next request on.
    pub fn set_address(&mut self, address: Address) {
        self.address = address;
    }

    /// The counters.
    pub fn counters(&self) -> &Counters {
        &self.counters
    }

    /// Whether function 08 has put it into listen-only mode.
    pub fn is_listen_only(&self) -> bool {
        self.flags & IS_LISTEN_ONLY != 0
    }

    /// Clears the counters and leaves listen-only mode.
    pub(crate) fn restart(&mut self) {
        self.counters = Counters::ZERO;
        self.flags &= !IS_LISTEN_ONLY;
        self.clear_naks();
    }

    /// Counts the last request as an exception after all.
    pub(crate) fn recount_as_failed(&mut self) {
        self.counters.events = self.counters.events.wrapping_sub(1);
        bump(&mut self.counters.exceptions);
        self.log_late_failure();
    }

    /// Fills the reply to function 23 anew, once its write has been saved and the hooks have run.
    pub(crate) fn read_again(&mut self, exchange: &mut Exchange<'_>, start: u16) {
        let count = exchange.data().len() as u16 / 2;
        self.hold_bank(|server| {
            server.bank.before_request(&server.counters);
            if let Err(exception) = data::read_after_write(&mut server.bank, exchange, start, count) {
                exchange.refuse(exception);
            }
        });
    }

    fn count_ignored(&mut self, reason: Reason, bytes: &[u8]) {
        let counters = &mut self.counters;
        match reason {
            Reason::OtherUnit => bump(&mut counters.other_units),
            Reason::NotARequest | Reason::TooLate => {
                bump(&mut counters.valid_frames);
                bump(&mut counters.unanswered);
            }
            _ => {
                bump(&mut counters.bad_frames);
                if matches!(reason, Reason::Crc | Reason::Damaged | Reason::Overrun) && bytes.len() >= MIN_LEN
                {
                    bump(&mut counters.crc_errors);
                }
                if reason == Reason::Overrun && bytes.first() == Some(&self.address.get()) {
                    bump(&mut counters.overruns);
                }
            }
        }
        self.log_ignored(reason, bytes);
    }

    #[inline(always)]
    fn answer(&mut self, exchange: &mut Exchange<'_>) {
        self.log_request(exchange);
        if self.bank.functions().intersects(Functions::DIAGNOSTICS | Functions::UNKNOWN)
            && self.is_listen_only()
        {
            self.listen(exchange);
            return self.log_outcome(Ok(()));
        }
        self.bank.before_request(&self.counters);
        let outcome = self.execute(exchange);
        self.log_outcome(outcome);
        if let Err(exception) = outcome {
            bump(&mut self.counters.exceptions);
            if exception == Exception::Busy {
                bump(&mut self.counters.busy);
            }
            exchange.refuse(exception);
        }
    }

    #[inline]
    fn execute(&mut self, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
        let functions = self.bank.functions();
        let serves = |function| functions.contains(function);
        let (bank, function) = (&mut self.bank, exchange.function());
        let reads_holding = function == READ_HOLDING && serves(Functions::READ_HOLDING);
        let reads_input = function == READ_INPUT && serves(Functions::READ_INPUT);
        match function {
            _ if serves(Functions::UNKNOWN) => Err(Exception::Busy),
            WRITE_COIL if serves(Functions::WRITE_COIL) => data::write_coil(bank, exchange),
            WRITE_REGISTER if serves(Functions::WRITE_REGISTER) => data::write_register(bank, exchange),
            WRITE_COILS if serves(Functions::WRITE_COILS) => data::write_coils(bank, exchange),
            WRITE_REGISTERS if serves(Functions::WRITE_REGISTERS) => data::write_registers(bank, exchange),
            MASK_WRITE if serves(Functions::MASK_WRITE) => data::mask_write(bank, exchange),
            WRITE_FILE if serves(Functions::WRITE_FILE) => records::write_files(bank, exchange),
            READ_COILS if serves(Functions::READ_COILS) => {
                data::read_bits(unicast(exchange)?, |bits| bank.read_coils(bits))
            }
            READ_DISCRETE_INPUTS if serves(Functions::READ_DISCRETE_INPUTS) => {
                data::read_bits(unicast(exchange)?, |bits| bank.read_discrete_inputs(bits))
            }
            _ if reads_holding || reads_input => data::read_registers(unicast(exchange)?, |registers| {
                if reads_input { bank.read_input(registers) } else { bank.read_holding(registers) }
            }),
            READ_WRITE if serves(Functions::READ_WRITE) => {
                data::read_write(bank, &self.counters, unicast(exchange)?)
            }
            READ_FILE if serves(Functions::READ_FILE) => records::read_files(bank, unicast(exchange)?),
            READ_FIFO if serves(Functions::READ_FIFO) => records::read_fifo(bank, unicast(exchange)?),
            READ_EXCEPTION_STATUS if serves(Functions::EXCEPTION_STATUS) => {
                data::exception_status(bank, unicast(exchange)?)
            }
            SERVER_ID if serves(Functions::SERVER_ID) => identification::server_id(bank, unicast(exchange)?),
            ENCAPSULATED if serves(Functions::DEVICE_ID) && identification::is_asked(exchange) => {
                identification::device_id(bank, unicast(exchange)?)
            }
            // These three decide for themselves what counts as an event.
            DIAGNOSTICS if serves(Functions::DIAGNOSTICS) => return self.diagnose(unicast(exchange)?),
            EVENT_COUNTER if serves(Functions::EVENT_COUNTER) => {
                return self.report_events(unicast(exchange)?);
            }
            EVENT_LOG if serves(Functions::EVENT_LOG) => return self.report_log(unicast(exchange)?),
            _ => bank.custom(exchange),
        }?;
        if exchange.has_reply() {
            bump(&mut self.counters.events);
        }
        Ok(())
    }
}

impl<B: RegisterBank> Handler for Server<B> {
    fn address(&self) -> Address {
        self.address
    }

    #[inline]
    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        self.hold_bank(|server| server.answer(exchange));
    }

    #[inline(always)]
    fn observe(&mut self, event: Event<'_>) {
        let counters = &mut self.counters;
        match event {
            Event::Request(_) => bump(&mut counters.valid_frames),
            Event::NoReply => bump(&mut counters.unanswered),
            Event::ReplyDropped => {
                bump(&mut counters.unanswered);
                self.log_dropped_reply();
            }
            Event::ByteError(_) => bump(&mut counters.byte_errors),
            Event::Reply(_) | Event::Ignored(Reason::StartUp | Reason::Echo, _) => {}
            Event::Ignored(reason, bytes) => self.count_ignored(reason, bytes),
        }
    }
}

/// Only writes may be broadcast.
fn unicast<'a, 'b>(exchange: &'a mut Exchange<'b>) -> Result<&'a mut Exchange<'b>, Exception> {
    if exchange.is_broadcast() { Err(Exception::IllegalFunction) } else { Ok(exchange) }
}

fn bump(counter: &mut u16) {
    *counter = counter.wrapping_add(1);
}
