//! Splits received bytes into frames, when a frame may come in pieces and several may come as one.
//!
//! The framer knows nothing of time. The link collects bytes, and calls it at each [`Stop`]. The rules
//! have the numbers of `docs/bus.md`: `walk` is rule 1, [`Doubt`] is rule 2, and `tail` is rules 3 and 4.

mod expected;
mod tail;
mod walk;

use expected::ExpectedReply;
use walk::Reading;

use super::buffer::{RxBuffer, is_glitch};
use crate::frame::function::DIAGNOSTICS;
use crate::frame::length::{self, OPEN};
use crate::frame::{BROADCAST, MAX_LEN, MIN_LEN, Reason};

/// How much the walk may do for bytes that are found together. A frame or a glitch counts as one, and so
/// do 32 bytes that have to be walked again. No more than 24 frames fit between polls that are 50 ms apart.
const WORK_LIMIT: u8 = 28;

/// What comes after the received bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    /// Another byte.
    Byte,
    /// A character that the UART could not read.
    Error,
    /// t3.5 without a byte. A FIFO may still hold more of the frame.
    SeenSilence,
    /// t3.5 without a byte, and no FIFO can be the cause.
    TrueSilence,
    /// The join limit without a byte. This is a true silence too.
    LongSilence,
}

impl Stop {
    pub fn is_silence(self) -> bool {
        !matches!(self, Self::Byte | Self::Error)
    }

    fn is_true_silence(self) -> bool {
        matches!(self, Self::TrueSilence | Self::LongSilence)
    }
}

/// What the link knows about the received bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Context {
    pub stop: Stop,
    /// So many bytes at the front may be our echo.
    pub copy_len: u16,
}

/// Where the first byte of the buffer stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Start {
    /// It is a 00 that either ends the frame before it or begins a broadcast.
    AtSpareZero,
    /// A frame begins here, or after two glitches: one from each driver.
    AfterFrame,
    /// A frame begins here, or after one glitch.
    AfterSilence,
    /// A frame begins here.
    AfterGlitch,
    /// At a seen silence after bad bytes. Only a frame of known length is acted on.
    AtSeenSilence,
    /// In bad bytes. A good frame here is not acted on, but shows where the next one begins.
    InBadBytes,
}

impl Start {
    /// The start after a glitch is skipped here, if one may be.
    fn after_glitch(self) -> Option<Self> {
        match self {
            Self::AtSpareZero => Some(Self::AfterFrame),
            Self::AfterFrame => Some(Self::AfterSilence),
            Self::AfterSilence => Some(Self::AfterGlitch),
            Self::AfterGlitch | Self::AtSeenSilence | Self::InBadBytes => None,
        }
    }
}

/// Why the walk has stopped. Bytes are then only kept, until a silence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Doubt {
    None,
    /// The bytes may all be good frames, but the walk cannot tell where those end.
    Ambiguous,
    /// No good frame begins with the first byte.
    Lost,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Framer {
    start: Start,
    doubt: Doubt,
    /// The low byte of the length that the buffer must have before another byte can change anything.
    needed: u8,
    /// It counts up to [`WORK_LIMIT`].
    work: u8,
    expected: ExpectedReply,
    /// The place in the buffer of the last seen silence that bytes have followed. Negative if there is none.
    mark: i16,
}

impl Framer {
    const NO_MARK: i16 = -2;

    pub const fn new() -> Self {
        Self {
            start: Start::AfterSilence,
            doubt: Doubt::None,
            needed: MIN_LEN as u8,
            work: 0,
            expected: ExpectedReply::ANY,
            mark: Self::NO_MARK,
        }
    }

    pub fn is_in_doubt(&self) -> bool {
        self.doubt != Doubt::None
    }

    /// Whether the framer has to be called before a byte is added to `len` others.
    pub fn is_due(&self, len: usize) -> bool {
        len as u8 == self.needed
    }

    /// Up to this many bytes, the framer cannot tell more than it has.
    pub fn enough(&self) -> usize {
        self.needed.wrapping_sub(1).into()
    }

    pub fn allow_more_work(&mut self) {
        self.work = 0;
    }

    /// Notes that silence was seen after the first `len` bytes, and that another byte has come.
    pub fn mark_silence(&mut self, len: usize) {
        self.mark = len as i16;
    }

    /// Notes that bytes are missing, so that the next byte may be from the middle of a frame.
    pub fn lose_track(&mut self) {
        (self.doubt, self.start) = (Doubt::Lost, Start::AtSeenSilence);
    }

    /// Notes an error, which may stand for a whole request if it comes from DMA.
    pub fn expect_any_reply(&mut self) {
        self.expected = ExpectedReply::ANY;
    }

    /// Notes that a silence has left no bytes in the buffer.
    pub fn settle(&mut self) {
        *self = Self { expected: self.expected, ..Self::new() };
    }

    /// Takes the oldest `count` bytes out of `buffer`.
    pub fn remove(&mut self, buffer: &mut RxBuffer, count: usize) {
        buffer.remove(count);
        self.needed = if self.is_in_doubt() { 0 } else { MIN_LEN as u8 };
        self.mark = (self.mark - count as i16).max(Self::NO_MARK);
        self.work = self.work.saturating_add(1 + (buffer.len() / 32) as u8);
    }

    /// Gives the length of the frame at the front of `buffer`, or zero if it has not ended. The buffer's
    /// fault then says if the frame is bad. A glitch counts as a frame of one byte.
    pub fn next(&mut self, buffer: &mut RxBuffer, context: Context) -> usize {
        if self.doubt == Doubt::None {
            let reading = match self.work {
                ..WORK_LIMIT => self.walk(buffer.received(), buffer.is_ours, context),
                _ => Reading::Ambiguous,
            };
            let len = buffer.len();
            self.needed = 0;
            match (reading, self.start.after_glitch()) {
                // A request for us counts only if it comes last, give or take a glitch.
                (Reading::Frame(end), _)
                    if buffer.is_ours && !context.stop.is_silence() && end == len && len < MAX_LEN =>
                {
                    self.needed = (end + 1) as u8;
                }
                (Reading::Frame(end), _) => return self.accept(buffer, end, Start::AfterFrame, context),
                (Reading::FrameBeforeZero(end), _) => {
                    return self.accept(buffer, end, Start::AtSpareZero, context);
                }
                (Reading::Bad, Some(start)) if is_glitch(buffer.bytes[0]) => {
                    self.start = start;
                    return 1;
                }
                // We may have missed the request that this is the reply to.
                (Reading::Bad, _) if self.expected != ExpectedReply::ANY => {
                    self.expected = ExpectedReply::ANY;
                    return self.next(buffer, context);
                }
                (Reading::Bad, _) => self.doubt = Doubt::Lost,
                (Reading::Unfinished(_), _) if context.stop == Stop::Error && len > 0 => {
                    self.doubt = Doubt::Lost
                }
                (Reading::Unfinished(needed), _) if len < MAX_LEN => self.needed = needed as u8,
                (Reading::Unfinished(_) | Reading::Ambiguous, _) => self.doubt = Doubt::Ambiguous,
            }
        }
        if !context.stop.is_silence() {
            return 0;
        }
        self.work = 0;
        self.recover(buffer, context)
    }

    /// Takes the first `len` bytes as a frame with a good CRC, after which the `next` one starts.
    fn accept(&mut self, buffer: &mut RxBuffer, len: usize, next: Start, context: Context) -> usize {
        let frame = buffer.first(len);
        if !buffer.is_ours && buffer.bytes[0] != BROADCAST {
            self.expected = ExpectedReply::to(frame);
        } else if buffer.is_ours && len <= usize::from(context.copy_len) + 1 {
            // A glitch of 00 may have become part of it.
            buffer.fault = Some(Reason::Echo);
        } else if self.start == Start::InBadBytes
            || ((self.start == Start::AtSeenSilence || len < buffer.len())
                && length::of(frame, false) == OPEN
                && buffer.bytes[1] != DIAGNOSTICS)
        {
            buffer.fault = Some(Reason::Unproven);
        }
        (self.start, self.doubt) = (next, Doubt::None);
        len
    }
}
