//! The one frame buffer, and the characters that go into it.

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

/// Whether a UART may read this byte when a driver on the bus switches on or off.
pub(super) fn is_glitch(byte: u8) -> bool {
    byte == 0 || byte == 0xFF
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
// Small fields first, as in `Link`.
#[repr(C)]
pub(super) struct RxBuffer {
    /// More than 256 while the buffer is used as a ring, but never more than 512.
    len: u16,
    /// Received bytes, and then the reply.
    pub bytes: [u8; MAX_LEN],
}

#[expect(clippy::indexing_slicing, reason = "an index of one byte cannot leave a buffer of 256")]
impl RxBuffer {
    pub const fn new() -> Self {
        Self { len: 0, bytes: [0; MAX_LEN] }
    }

    pub fn len(&self) -> usize {
        self.len.into()
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// All bytes, and a way to count one more of them as received.
    #[cfg(feature = "async")]
    pub fn lend(&mut self) -> (&[u8; MAX_LEN], impl FnMut()) {
        (&self.bytes, || self.len += 1)
    }

    pub fn first(&self, len: usize) -> &[u8] {
        self.bytes.get(..len).unwrap_or(&self.bytes)
    }

    /// The received bytes.
    pub fn received(&self) -> &[u8] {
        self.first(self.len())
    }

    /// Adds a byte. In a full buffer it replaces the oldest byte.
    pub fn push(&mut self, byte: u8) {
        self.bytes[usize::from(self.len as u8)] = byte;
        self.len += 1;
    }

    /// Drops the oldest `count` bytes, and brings the others to the front. In a ring, `count` is the
    /// number of bytes that were replaced.
    pub fn remove(&mut self, count: usize) {
        let end = self.len().min(MAX_LEN);
        self.len -= count as u16;
        if self.len > 0 {
            // Three reversals make a rotation. `rotate_left` would link `memmove`, which is larger than
            // the whole framer.
            self.reverse(0, count);
            self.reverse(count, end);
            self.reverse(0, end);
        }
    }

    fn reverse(&mut self, mut start: usize, mut end: usize) {
        while start + 1 < end {
            end -= 1;
            self.bytes.swap(usize::from(start as u8), usize::from(end as u8));
            start += 1;
        }
    }
}
