//! Raw frames on the bus of a bench, for cases that look at all that a unit sends, and when.

use std::time::Duration;

use hygrobus::sim::bus::{Bus, Transmission};

use crate::frames::{ms, read, read_reply, words, write};

/// The HCRH's register that always holds 1000.
pub const TEST_VALUE: u16 = 12;

/// An HCRH command with its password: 1 sets the address, and 2 the hundreds of baud.
pub fn command(unit: u8, command: u16, parameter: u16) -> Vec<u8> {
    write(unit, 3, &[1234, command, parameter])
}

pub fn acknowledgement(unit: u8) -> Vec<u8> {
    words(unit, 16, &[3, 3])
}

pub trait Raw {
    /// All that the unit sends within `time`.
    fn listen_for(&mut self, time: Duration) -> Vec<Transmission>;

    /// Sends `request`, and gives all the bytes that the unit sends within 500 ms.
    fn exchange(&mut self, request: &[u8]) -> Vec<u8>;

    /// Whether an HCRH answers at this address.
    fn answers_at(&mut self, unit: u8) -> bool {
        self.exchange(&read(unit, TEST_VALUE, 1)) == read_reply(unit, &[1000])
    }
}

impl Raw for Bus {
    fn listen_for(&mut self, time: Duration) -> Vec<Transmission> {
        self.run(time);
        self.take_transmissions()
    }

    fn exchange(&mut self, request: &[u8]) -> Vec<u8> {
        self.send(request);
        self.listen_for(ms(500)).into_iter().flat_map(|sent| sent.bytes).collect()
    }
}
