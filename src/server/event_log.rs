//! Function 12, and the events that it reads.

use super::Server;
use super::data::{counted_reply, write};
use crate::bank::{EventLog, RegisterBank};
use crate::frame::{BROADCAST, Exception, Exchange, Functions, Reason};

const RESTARTED: u8 = 0x00;
const ENTERED_LISTEN_ONLY: u8 = 0x04;

const RECEIVED: u8 = 0x80;
const WAS_BROADCAST: u8 = 0x40;
const OVERRUN: u8 = 0x10;
const COMMUNICATION_ERROR: u8 = 0x02;

/// A request is done with, whether or not a reply goes out.
const SENT: u8 = 0x40;
const WRITE_TIMEOUT: u8 = 0x10;

/// In both of those.
const IS_LISTEN_ONLY: u8 = 0x20;

impl<B: RegisterBank> Server<B> {
    fn log(&mut self, change: impl FnOnce(&mut EventLog, u8)) {
        let mode = if self.is_listen_only() { IS_LISTEN_ONLY } else { 0 };
        if self.bank.functions().contains(Functions::EVENT_LOG)
            && let Some(log) = self.bank.event_log()
        {
            change(log, mode);
        }
    }

    pub(super) fn log_request(&mut self, exchange: &Exchange<'_>) {
        self.log(|log, mode| log.push(received(exchange.address()) | mode));
    }

    /// A spoilt frame is logged if it seems to have been for this unit.
    pub(super) fn log_ignored(&mut self, reason: Reason, bytes: &[u8]) {
        let us = self.address.get();
        self.log(|log, mode| {
            let fault = match reason {
                Reason::Overrun => OVERRUN,
                Reason::Crc | Reason::Damaged | Reason::Gap | Reason::TooLong => COMMUNICATION_ERROR,
                _ => return,
            };
            if let [address, _, ..] = *bytes
                && (address == us || address == BROADCAST)
            {
                log.push(received(address) | fault | mode);
            }
        });
    }

    pub(super) fn log_outcome(&mut self, outcome: Result<(), Exception>) {
        self.log(|log, mode| {
            log.push(SENT | outcome.err().map_or(0, exception_bit) | mode);
            log.naks = log.naks.wrapping_add((outcome == Err(Exception::NegativeAcknowledge)).into());
        });
    }

    pub(super) fn naks(&mut self) -> u16 {
        let mut naks = 0;
        self.log(|log, _| naks = log.naks);
        naks
    }

    pub(super) fn clear_naks(&mut self) {
        self.log(|log, _| log.naks = 0);
    }

    pub(super) fn log_dropped_reply(&mut self) {
        self.log(|log, _| amend_outcome(log, WRITE_TIMEOUT));
    }

    pub(super) fn log_late_failure(&mut self) {
        self.log(|log, _| amend_outcome(log, exception_bit(Exception::DeviceFailure)));
    }

    pub(super) fn log_listen_only(&mut self) {
        self.log(|log, _| log.push(ENTERED_LISTEN_ONLY));
    }

    pub(super) fn log_restart(&mut self, clear: bool) {
        self.log(|log, _| {
            if clear {
                *log = EventLog::new();
            }
            log.push(RESTARTED);
        });
    }

    pub(super) fn report_log(&mut self, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
        let head = [self.status(), self.counters.events, self.counters.bus_messages()].map(u16::to_be_bytes);
        let events = self.bank.event_log().ok_or(Exception::IllegalFunction)?.events();
        if !exchange.data().is_empty() {
            return Err(Exception::IllegalValue);
        }
        let head = head.as_flattened();
        write(counted_reply(exchange, head.len() + events.len())?, head, events);
        Ok(())
    }
}

fn received(address: u8) -> u8 {
    RECEIVED | if address == BROADCAST { WAS_BROADCAST } else { 0 }
}

fn exception_bit(exception: Exception) -> u8 {
    match exception.code() {
        1..=3 => 0x01,
        4 => 0x02,
        5 | 6 => 0x04,
        7 => 0x08,
        _ => 0,
    }
}

/// Sets `bit` in the latest send event.
fn amend_outcome(log: &mut EventLog, bit: u8) {
    if let Some(event) = log.events_mut().iter_mut().find(|event| **event & (RECEIVED | SENT) == SENT) {
        *event |= bit;
    }
}
