//! The one frame buffer, and the characters that go into it.

use core::ops::Range;

use crate::frame::{MAX_LEN, Reason};

/// Takes the place of a character that the UART could not read.
pub(super) const UNREADABLE: u8 = 0xFF;

/// A byte, or what the UART reported in its place.
pub(crate) type Character = Result<u8, Fault>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) enum Fault {
    /// One character had a parity, framing or noise error.
    Damaged,
    /// Characters were lost.
    Overrun,
    /// Either of those: the HAL does not say.
    Unnamed,
}

impl Fault {
    pub fn reason(self) -> Reason {
        if self == Self::Damaged { Reason::Damaged } else { Reason::Overrun }
    }
}

/// Whether this is what a driver that switches on or off looks like to a UART.
pub(super) fn is_glitch(character: Character) -> bool {
    matches!(character, Ok(0x00 | 0xFF) | Err(Fault::Damaged | Fault::Unnamed))
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
// Small fields first, as in `Link`.
#[repr(C)]
pub(super) struct Inbox {
    len: u16,
    /// What rules out all that has come since the last silence.
    pub spoiled: Option<Reason>,
    /// How many characters were found together with the latest.
    pub batch: u8,
    /// Received bytes, and then the reply.
    pub buffer: [u8; MAX_LEN],
}

impl Inbox {
    pub const fn new() -> Self {
        Self { len: 0, spoiled: None, batch: 0, buffer: [0; MAX_LEN] }
    }

    pub fn len(&self) -> usize {
        self.len.into()
    }

    pub fn bytes(&self) -> &[u8] {
        self.first(self.len())
    }

    /// The received bytes from `start` on.
    pub fn from(&self, start: usize) -> &[u8] {
        self.bytes().get(start..).unwrap_or_default()
    }

    /// A byte of the buffer, which means nothing if it has not been received yet.
    #[expect(clippy::indexing_slicing, reason = "a byte cannot leave a buffer of 256")]
    pub fn at(&self, place: usize) -> u8 {
        self.buffer[usize::from(place as u8)]
    }

    pub fn first(&self, len: usize) -> &[u8] {
        self.buffer.get(..len).unwrap_or(&self.buffer)
    }

    /// Takes the first `len` bytes of the buffer, whatever they are, for all that has been received.
    pub fn keep(&mut self, len: usize) {
        self.len = len as u16;
    }

    pub fn push(&mut self, byte: u8) {
        match self.buffer.get_mut(usize::from(self.len)) {
            Some(slot) => {
                *slot = byte;
                self.len += 1;
            }
            None => self.spoiled = Some(Reason::TooLong),
        }
    }

    /// Copies `range` to the start of the buffer. What lies behind it stays.
    #[expect(clippy::indexing_slicing, reason = "a byte cannot leave a buffer of 256")]
    pub fn move_to_front(&mut self, range: Range<usize>) {
        // `copy_within` would link `memmove`, which is larger than the whole framer.
        if range.start > 0 {
            for (to, from) in range.enumerate() {
                self.buffer[usize::from(to as u8)] = self.at(from);
            }
        }
    }
}
