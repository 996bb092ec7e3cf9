use crate::error::Error;
use crate::port;

/// The port, its pin, the sensor, the store, and five on the board.
const PARTS: usize = 9;

/// Errors on their way to the firmware, which takes one a poll. A repeat takes no second place.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Backlog {
    len: usize,
    errors: [Error; PARTS],
}

impl Backlog {
    #[inline(always)]
    pub const fn new() -> Self {
        // This filler is all zeros, so setting it up takes no `memcpy`.
        const { Self { len: 0, errors: [Error::Port(port::Error::Parity); PARTS] } }
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn add(&mut self, error: Error) {
        for (place, known) in self.errors.iter_mut().enumerate() {
            if place == self.len {
                *known = error;
                self.len += 1;
            }
            if *known == error {
                break;
            }
        }
    }

    pub fn note(&mut self, result: Result<(), Error>) {
        if let Err(error) = result {
            self.add(error);
        }
    }

    pub fn take(&mut self) -> Result<(), Error> {
        let Some(len) = self.len.checked_sub(1) else { return Ok(()) };
        self.len = len;
        let last = self.errors[0];
        Err(self.errors.iter_mut().rev().fold(last, |later, place| core::mem::replace(place, later)))
    }
}
