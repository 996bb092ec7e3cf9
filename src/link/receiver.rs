//! The frame buffer, and the loop that cuts frames off its front.

use super::tolerant::Pauses;
use crate::frame::{self, Event, Handler, MAX_LEN, Reason};
use crate::line::Address;

/// Why the framer is asked to look at the buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cue {
    /// The last character stored stands in for a UART error.
    Error,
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
    pub len: u16,
    /// Nothing has followed it, so it may be answered.
    pub latest: bool,
}

/// Removes the bytes of the previous cut, if any, and finds the next.
pub(super) type Framer = fn(&mut Receiver, Option<Cut>, Cue, Address) -> Option<Cut>;

/// Everything between two silences is one frame.
pub(super) fn strict(receiver: &mut Receiver, previous: Option<Cut>, cue: Cue, _: Address) -> Option<Cut> {
    if previous.is_some() {
        receiver.clear();
        return None;
    }
    (!matches!(cue, Cue::Error | Cue::Full)).then_some(Cut { len: receiver.len, latest: cue.is_quiet() })
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
// Small fields first: a Cortex-M0 reaches only short offsets in one instruction.
#[repr(C)]
pub(super) struct Receiver {
    /// What spoiled the bytes from `sound_len` on.
    pub fault: Option<Reason>,
    pub pauses: Pauses,
    pub len: u16,
    pub sound_len: u16,
    /// Received bytes, and then the reply.
    pub buffer: [u8; MAX_LEN],
}

impl Receiver {
    pub const fn new() -> Self {
        Self { fault: None, pauses: Pauses::NONE, len: 0, sound_len: 0, buffer: [0; MAX_LEN] }
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        self.buffer.get(..self.len.into()).unwrap_or_default()
    }

    /// Whether the next byte would be the first one too many.
    #[inline]
    pub fn is_full(&self) -> bool {
        usize::from(self.len) >= MAX_LEN && self.fault != Some(Reason::TooLong)
    }

    #[inline]
    pub fn clear(&mut self) {
        self.len = 0;
        self.fault = None;
        self.pauses = Pauses::NONE;
    }

    #[inline]
    pub fn push(&mut self, byte: u8) {
        if let Some(slot) = self.buffer.get_mut(usize::from(self.len)) {
            *slot = byte;
            self.len += 1;
        } else {
            self.fault = Some(Reason::TooLong);
            self.sound_len = 0;
        }
    }

    /// Condemns the frame that the next character belongs to, unless an earlier fault has.
    #[inline]
    pub fn spoil(&mut self, reason: Reason) {
        if self.fault.is_none() {
            self.fault = Some(reason);
            self.sound_len = self.len;
        }
    }

    /// Hands every frame that has ended to `handler`. True if the buffer then holds a reply.
    pub fn deliver(&mut self, framer: Framer, cue: Cue, in_time: bool, handler: &mut impl Handler) -> bool {
        let mut previous = None;
        while let Some(cut) = framer(self, previous, cue, handler.address()) {
            let len = usize::from(cut.len);
            if let Some(fault) = self.fault.filter(|_| cut.len > self.sound_len) {
                handler.observe(Event::Ignored(fault, self.buffer.get(..len).unwrap_or_default()));
            } else if let Some(reply) = frame::dispatch(&mut self.buffer, len, cut.latest && in_time, handler)
            {
                self.clear();
                self.len = reply as u16;
                return true;
            }
            previous = Some(cut);
        }
        false
    }
}
