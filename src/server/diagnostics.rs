//! Functions 08 and 11.

use super::{Server, bump};
use crate::bank::{Counters, RegisterBank};
use crate::frame::function::DIAGNOSTICS;
use crate::frame::{Exception, Exchange};

const LOOP_BACK: u8 = 0x00;
const RESTART: u8 = 0x01;
const DIAGNOSTIC_REGISTER: u8 = 0x02;
const LISTEN_ONLY: u8 = 0x04;
const CLEAR_COUNTERS: u8 = 0x0A;
const BUS_MESSAGES: u8 = 0x0B;
const BUS_ERRORS: u8 = 0x0C;
const EXCEPTIONS: u8 = 0x0D;
const SERVER_MESSAGES: u8 = 0x0E;
const NO_RESPONSES: u8 = 0x0F;
const NAKS: u8 = 0x10;
const BUSY: u8 = 0x11;
const OVERRUNS: u8 = 0x12;
const CLEAR_OVERRUNS: u8 = 0x14;

fn is_restart(data: &[u8]) -> bool {
    matches!(data, [0, RESTART, 0x00 | 0xFF, 0])
}

fn clears_log(restart: &[u8]) -> bool {
    matches!(restart, [_, _, 0xFF, _])
}

impl<B: RegisterBank> Server<B> {
    /// In listen-only mode, a restart is the only request that is acted on. It gets no reply.
    pub(super) fn listen(&mut self, exchange: &Exchange<'_>) {
        if exchange.function() == DIAGNOSTICS && !exchange.is_broadcast() && is_restart(exchange.data()) {
            self.restart();
            self.log_restart(clears_log(exchange.data()));
            // This request is about to be counted as unanswered, which has to leave zero.
            self.counters.unanswered = u16::MAX;
        }
    }

    pub(super) fn diagnose(&mut self, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
        let request = exchange.data();
        let len = request.len();
        let (sub_function, data) = match *request {
            [0, sub_function, ref data @ ..] => (sub_function, data),
            [_, _, ..] => return Err(Exception::IllegalFunction),
            _ => return Err(Exception::IllegalValue),
        };
        let (is_well_formed, value) = match sub_function {
            LOOP_BACK => (len.is_multiple_of(2), None),
            RESTART => (is_restart(request), None),
            LISTEN_ONLY | CLEAR_COUNTERS | CLEAR_OVERRUNS => (data == [0, 0], None),
            NAKS => (data == [0, 0], Some(self.naks())),
            _ => (data == [0, 0], Some(counter(&self.counters, sub_function)?)),
        };
        if !is_well_formed {
            return Err(Exception::IllegalValue);
        }
        bump(&mut self.counters.events);
        match sub_function {
            LISTEN_ONLY => {
                self.flags |= super::IS_LISTEN_ONLY;
                self.log_listen_only();
                return Ok(());
            }
            RESTART => {
                self.restart();
                self.log_restart(clears_log(request));
            }
            CLEAR_COUNTERS => self.restart(),
            CLEAR_OVERRUNS => self.counters.overruns = 0,
            _ => {}
        }
        if let (Some(value), [_, _, high, low]) = (value, exchange.reply(len)?) {
            [*high, *low] = value.to_be_bytes();
        }
        Ok(())
    }

    pub(super) fn report_events(&self, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
        if !exchange.data().is_empty() {
            return Err(Exception::IllegalValue);
        }
        if let [busy_high, busy_low, high, low] = exchange.reply(4)? {
            [*busy_high, *busy_low] = self.status().to_be_bytes();
            [*high, *low] = self.counters.events.to_be_bytes();
        }
        Ok(())
    }

    /// The status word of functions 11 and 12.
    pub(super) fn status(&self) -> u16 {
        if self.bank.is_busy() { 0xFFFF } else { 0x0000 }
    }
}

fn counter(counters: &Counters, sub_function: u8) -> Result<u16, Exception> {
    Ok(match sub_function {
        // The register's content is left to the device.
        DIAGNOSTIC_REGISTER => 0,
        BUS_MESSAGES => counters.bus_messages(),
        BUS_ERRORS => counters.bad_frames,
        EXCEPTIONS => counters.exceptions,
        SERVER_MESSAGES => counters.valid_frames,
        NO_RESPONSES => counters.unanswered,
        BUSY => counters.busy,
        OVERRUNS => counters.overruns,
        _ => return Err(Exception::IllegalFunction),
    })
}
