//! The frame buffer.

use super::tolerant::Pauses;
use crate::frame::{self, Handler, MAX_LEN, Reason};
use crate::line::Address;

/// Why the framer is asked to look at the buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cue {
    /// The buffer is full, and another byte has come.
    Full,
    /// A byte has come t3.5 or more after the last one, and no poll saw silence between them.
    Gap,
    /// A poll has seen t3.5 of silence.
    Silence,
    /// A poll has seen so much silence that no further piece will be joined.
    Timeout,
}

impl Cue {
    pub fn is_quiet(self) -> bool {
        matches!(self, Self::Silence | Self::Timeout)
    }
}

/// The bytes at the front of the buffer that make one frame, good or bad.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cut {
    pub len: usize,
    /// Nothing has followed it, so it may be answered.
    pub latest: bool,
}

/// Removes so many bytes, which have been dealt with, and finds the next cut.
pub(super) type Framer = fn(&mut Receiver, usize, Cue, Address) -> Option<Cut>;

#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
// Small fields first: a Cortex-M0 reaches only short offsets in one instruction.
#[repr(C)]
pub(super) struct Receiver {
    /// What spoiled the bytes from `sound_len` on. With no fault, all are sound.
    pub fault: Option<Reason>,
    pub pauses: Pauses,
    pub len: usize,
    pub sound_len: usize,
    /// Received bytes, and then the reply.
    pub buffer: [u8; MAX_LEN],
}

impl Receiver {
    pub const fn new() -> Self {
        Self { fault: None, pauses: Pauses::NONE, len: 0, sound_len: 0, buffer: [0; MAX_LEN] }
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        self.buffer.get(..self.len).unwrap_or(&self.buffer)
    }

    /// Whether the next byte would be the first one too many.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.len >= MAX_LEN && self.fault != Some(Reason::TooLong)
    }

    #[inline]
    pub fn clear(&mut self) {
        self.len = 0;
        self.fault = None;
        self.pauses = Pauses::NONE;
    }

    /// Adds a character. A `fault` condemns its frame, unless an earlier one has.
    #[inline]
    pub fn push(&mut self, byte: u8, fault: Option<Reason>) {
        let Some(slot) = self.buffer.get_mut(self.len) else {
            self.fault = Some(Reason::TooLong);
            self.sound_len = 0;
            return;
        };
        *slot = byte;
        self.len += 1;
        if self.fault.is_none() {
            self.fault = fault;
            self.sound_len = self.len - usize::from(fault.is_some());
        }
    }

    /// Hands the frame at the front to `handler`, and gives the length of the reply, if any.
    #[inline]
    pub fn deliver(&mut self, cut: Cut, handler: &mut impl Handler) -> Option<usize> {
        let fault = self.fault.filter(|_| cut.len > self.sound_len);
        frame::dispatch(&mut self.buffer, cut.len, fault, cut.latest, handler)
    }
}
