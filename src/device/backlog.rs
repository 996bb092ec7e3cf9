use crate::error::Error;

/// The port, its pin, the sensor, the store, and five on the board.
const PARTS: usize = 9;

/// Errors on their way to the firmware, which takes one a poll. A repeat takes no second place.
#[derive(Debug)]
pub(crate) struct Backlog([Option<Error>; PARTS]);

impl Backlog {
    pub const fn new() -> Self {
        Self([None; PARTS])
    }

    pub fn is_empty(&self) -> bool {
        self.0[0].is_none()
    }

    pub fn add(&mut self, error: Error) {
        if let Some(place) = self.0.iter_mut().find(|place| place.is_none_or(|known| known == error)) {
            *place = Some(error);
        }
    }

    pub fn note(&mut self, result: Result<(), Error>) {
        if let Err(error) = result {
            self.add(error);
        }
    }

    pub fn take(&mut self) -> Result<(), Error> {
        self.0
            .iter_mut()
            .rev()
            .fold(None, |later, place| core::mem::replace(place, later))
            .map_or(Ok(()), Err)
    }
}
