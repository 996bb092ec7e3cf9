//! Keeps a blocking `write` from blocking, by working out from the baud rate how full the UART is.

use crate::line::Line;
use crate::time::{Duration, Instant};

#[derive(Debug)]
pub struct Pacer {
    /// Always [`Self::work_out_room`]. Through a pointer, it is linked only where a pacer is made.
    room: fn(&mut Self, Instant, usize) -> usize,
    /// How many bytes may be on their way at once.
    size: u16,
    /// Whether anything has been written since the last flush.
    is_busy: bool,
    /// The line's character time in microseconds, which takes a long division to work out.
    character: u32,
    /// When all that was written will have left.
    drained_at: Instant,
}

impl Pacer {
    pub const fn new(size: u16, line: Line) -> Self {
        Self {
            room: Self::work_out_room,
            size: if size == 0 { 1 } else { size },
            is_busy: false,
            character: line.character_time().as_micros(),
            drained_at: Instant::from_micros(0),
        }
    }

    pub fn set_line(&mut self, line: Line) {
        self.character = line.character_time().as_micros();
    }

    /// How many of `wanted` bytes the UART takes now. Tell [`Self::wrote`] how many it was given.
    pub fn room(&mut self, now: Instant, wanted: usize) -> usize {
        (self.room)(self, now, wanted)
    }

    pub fn wrote(&mut self, count: usize) {
        self.drained_at = self.drained_at + Duration::from_micros(count as u32 * self.character);
    }

    pub fn flushed(&mut self) {
        self.is_busy = false;
    }

    fn work_out_room(&mut self, now: Instant, wanted: usize) -> usize {
        let backlog = if self.is_busy { now.until(self.drained_at).as_micros() } else { 0 };
        let (backlog, mut free) = match (u32::from(self.size) * self.character).checked_sub(backlog) {
            Some(free) => (backlog, free),
            // More than fits: `drained_at` is from a reply that was given up, a turn of the clock ago.
            None => (0, self.character),
        };
        (self.is_busy, self.drained_at) = (true, now + Duration::from_micros(backlog));
        // One step for each byte that goes out, where a division would link the compiler's routine.
        let mut room = 0;
        while room < wanted && free >= self.character {
            free -= self.character;
            room += 1;
        }
        room
    }
}
