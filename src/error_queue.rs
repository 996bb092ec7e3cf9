use heapless::Vec;

use crate::error::Error;

/// The port, its pin, the sensor, the store, and five on the board.
const PARTS: usize = 9;

/// Errors on their way to the firmware, which takes one a poll. A repeat takes no second place.
#[derive(Debug)]
pub(crate) struct ErrorQueue(Vec<Error, PARTS>);

impl ErrorQueue {
    pub const fn new() -> Self {
        Self(Vec::new())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, error: Error) {
        if !self.0.contains(&error) {
            // With no room, a part has failed in two ways, and will be heard of again if it goes on.
            let _ = self.0.push(error);
        }
    }

    pub fn note(&mut self, result: Result<(), Error>) {
        if let Err(error) = result {
            self.add(error);
        }
    }

    pub fn take(&mut self) -> Result<(), Error> {
        // `Vec::remove` and `Deque` have paths to a panic. So the oldest error is moved to the end.
        let mut errors = self.0.as_mut_slice();
        while let [first, rest @ ..] = errors {
            if let [second, ..] = rest {
                core::mem::swap(first, second);
            }
            errors = rest;
        }
        self.0.pop().map_or(Ok(()), Err)
    }
}
