//! The state of one UART and its transceiver.

use core::time::Duration;
use std::collections::VecDeque;
use std::rc::Rc;
use std::vec::Vec;

use super::{Flush, Hardware, NEVER, Nanos, nanos};
use crate::port::{Error, Received};
use crate::sim::World;
use crate::time::Instant;

/// One stretch of time for which a unit had its driver enabled. Times count from the bus's start.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmission {
    /// The unit, as in [`Tap::index`](super::Tap::index).
    pub unit: usize,
    /// What it sent, before any noise.
    pub bytes: Vec<u8>,
    /// When the driver was enabled.
    pub enabled: Duration,
    /// When the first start bit began.
    pub first_bit: Duration,
    /// When the last stop bit ended.
    pub last_bit: Duration,
    /// When the driver was disabled.
    pub disabled: Duration,
    /// The longest pause between two of its characters.
    pub longest_pause: Duration,
    /// Another driver, the master's included, was enabled at some moment of it.
    pub collided: bool,
    /// The driver was disabled while the UART was still sending.
    pub truncated: bool,
}

#[derive(Debug)]
pub struct Station {
    pub hardware: Hardware,
    pub decoder: usize,
    /// Each with the time from which it can be read.
    rx: VecDeque<(Nanos, Received)>,
    pub tx: VecDeque<u8>,
    /// When the character that is being sent ends.
    pub sending_until: Nanos,
    pub driving: Option<Transmission>,
    pub driven_until: Nanos,
    pub stalled_until: Nanos,
    pub has_firmware: bool,
    /// The earliest time that async firmware is waiting for.
    pub alarm: Nanos,
    /// An async read was cancelled, and takes the next character with it.
    pub loses_next: bool,
    pub world: Option<Rc<World>>,
    pub polls: u64,
    pub blocked: u64,
}

impl Station {
    pub fn new(hardware: Hardware, decoder: usize) -> Self {
        Self {
            hardware,
            decoder,
            rx: VecDeque::new(),
            tx: VecDeque::new(),
            sending_until: 0,
            driving: None,
            driven_until: 0,
            stalled_until: 0,
            has_firmware: false,
            alarm: NEVER,
            loses_next: false,
            world: None,
            polls: 0,
            blocked: 0,
        }
    }

    pub fn clock(&self, now: Nanos) -> Instant {
        self.hardware.clock_start + crate::Duration::from_micros((now / 1_000) as u32)
    }

    /// Takes a character that was on the wire from `start` to `now`. False if it was not listening.
    pub fn hear(&mut self, start: Nanos, now: Nanos, byte: Result<u8, Error>) -> bool {
        let was_driving = self.driving.is_some() || self.driven_until > start;
        if (was_driving && !self.hardware.echo) || core::mem::take(&mut self.loses_next) {
            return false;
        }
        let readable = now + nanos(self.hardware.rx_delay);
        let readable =
            self.hardware.rx_batch.map_or(readable, |batch| readable.next_multiple_of(nanos(batch)));
        let byte = if self.rx.len() < self.hardware.rx_fifo { byte } else { Err(Error::Overrun) };
        if self.rx.len() <= self.hardware.rx_fifo {
            self.rx.push_back((readable, Received { at: self.clock(now), byte }));
        }
        true
    }

    /// When the oldest character can be read.
    pub fn readable_at(&self) -> Nanos {
        self.rx.front().map_or(NEVER, |&(at, _)| at)
    }

    pub fn read(&mut self, now: Nanos) -> Option<Received> {
        if self.readable_at() <= now { self.rx.pop_front().map(|(_, received)| received) } else { None }
    }

    pub fn clear(&mut self) {
        self.rx.clear();
        self.loses_next = false;
    }

    pub fn is_sending(&self, now: Nanos) -> bool {
        self.sending_until > now || !self.tx.is_empty()
    }

    pub fn has_room(&self, now: Nanos) -> bool {
        self.tx.len() + usize::from(self.sending_until > now) <= self.hardware.tx_fifo
    }

    pub fn is_flushed(&self, now: Nanos) -> bool {
        match self.hardware.flush {
            Flush::Exact => !self.is_sending(now),
            Flush::CharacterEarly => self.tx.is_empty(),
            Flush::FifoEarly => true,
            Flush::Stuck => false,
        }
    }
}
