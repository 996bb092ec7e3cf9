//! Splits received bytes into frames, when a frame may come in pieces and several may come as one.
//!
//! The framer knows nothing of time. The link collects bytes, and calls it at each [`Stop`]. The rules
//! have the numbers of `docs/bus.md`: `walk` is rule 1, [`Doubt`] is rule 2, and `tail` is rules 3 and 4.

mod tail;
mod walk;

use super::buffer::is_glitch;
use crate::frame::{BROADCAST, MAX_LEN, MIN_LEN, Reason, length};

/// How much the walk may do for bytes that are found together: each frame or glitch counts as one, and so
/// do 64 bytes that have to be gone over again. At most 24 frames fit between polls that are 50 ms apart.
const WORK_LIMIT: u8 = 36;

/// What comes after the received bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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
        self >= Self::SeenSilence
    }

    /// Whether a good frame may go on behind it.
    fn may_be_mid_frame(self) -> bool {
        matches!(self, Self::Byte | Self::SeenSilence)
    }

    fn is_true_silence(self) -> bool {
        self >= Self::TrueSilence
    }
}

/// What the link knows about the received bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Context<'a> {
    pub bytes: &'a [u8],
    pub stop: Stop,
    /// The first byte is an address that we answer to.
    pub is_ours: bool,
    /// So many bytes at the front may be our echo.
    pub copy_len: usize,
    /// They have a request's shape, and came too late for an echo.
    pub copy_may_be_request: bool,
}

/// The first of the received bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Piece {
    pub len: usize,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// It takes more bytes or more silence to tell.
    Unfinished,
    /// A glitch, or no bytes at all if the same ones are to be read in another way.
    Skipped,
    /// A neighbour's frame, our echo or bad bytes.
    Ignored(Reason),
    /// A good frame for us or for all, which other bytes have followed.
    Request,
    /// A good frame for us or for all, with nothing behind it. A glitch may follow a frame for us.
    LastRequest,
}

impl Piece {
    const UNFINISHED: Self = Self { len: 0, kind: Kind::Unfinished };
}

/// Where the first byte stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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
    fn is_sure(self) -> bool {
        self < Self::AtSeenSilence
    }

    /// What has to follow a request that begins here.
    fn silence_needed(self) -> Stop {
        if self.is_sure() { Stop::SeenSilence } else { Stop::TrueSilence }
    }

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

/// The address and the function of the reply that a neighbour may send next. A frame does not say whether
/// it is a request or a reply, but a reply begins as the request before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct ExpectedReply(u16);

impl ExpectedReply {
    // No reply has these values, since none has the broadcast address.
    /// The frame before is not known.
    const ANY: Self = Self(0);
    /// The frame before was a reply.
    const NONE: Self = Self(1);

    fn to(request: &[u8]) -> Self {
        request.first_chunk().map_or(Self::ANY, |&start| Self(u16::from_be_bytes(start)))
    }

    fn matches(self, bytes: &[u8]) -> bool {
        self == Self::ANY || self == Self::to(bytes)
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
    /// How many bytes have come since the last seen silence that any have followed.
    since_silence: u16,
}

impl Framer {
    pub const fn new() -> Self {
        Self {
            start: Start::AfterSilence,
            doubt: Doubt::None,
            needed: MIN_LEN as u8,
            work: 0,
            expected: ExpectedReply::ANY,
            since_silence: 0,
        }
    }

    pub fn is_in_doubt(&self) -> bool {
        self.doubt != Doubt::None
    }

    /// Whether a frame begins with the first byte for certain.
    pub fn is_at_sure_start(&self) -> bool {
        !self.is_in_doubt() && self.start.is_sure()
    }

    /// Whether the framer has to be called before a byte is added to `len` others.
    pub fn is_due(&self, len: usize) -> bool {
        len as u8 == self.needed
    }

    pub fn allow_more_work(&mut self) {
        self.work = 0;
    }

    /// Notes that `len` bytes had to be gone over again.
    pub fn note_work(&mut self, len: usize) {
        self.work += (len / 64) as u8;
    }

    /// Notes that a seen silence stands between `len` bytes and the next one.
    pub fn mark_silence(&mut self, len: usize) {
        self.since_silence = 0;
        if len == 0 {
            self.doubt = Doubt::None;
        }
    }

    #[inline(always)]
    pub fn count_byte(&mut self) {
        self.since_silence = self.since_silence.wrapping_add(1);
    }

    /// Notes that bytes are missing, so that the next byte may be from the middle of a frame.
    pub fn lose_track(&mut self) {
        (self.doubt, self.start) = (Doubt::Lost, Start::AtSeenSilence);
        self.since_silence = 2 * MAX_LEN as u16;
    }

    /// Notes an error that may belong anywhere in the next bytes. If it stands for the 00 at the end of a
    /// frame, the CRC passes without that 00.
    pub fn trust_only_known_lengths(&mut self) {
        self.start = self.start.max(Start::AtSeenSilence);
    }

    /// Notes an error, which may stand for a whole request if it comes from DMA.
    pub fn expect_any_reply(&mut self) {
        self.expected = ExpectedReply::ANY;
    }

    /// Notes that a silence has left no bytes in the buffer.
    pub fn settle(&mut self) {
        *self = Self { expected: self.expected, ..Self::new() };
    }

    /// Finds the piece at the front of the bytes. The next call is for the bytes behind that piece.
    pub fn next(&mut self, context: &Context<'_>) -> Piece {
        let has_news = context.stop != Stop::Byte || context.bytes.len() > self.needed.wrapping_sub(1).into();
        if has_news && self.doubt == Doubt::None {
            let piece = self.walk(context);
            if piece.kind != Kind::Unfinished {
                return piece;
            }
        }
        if context.stop.is_silence() { self.recover(context) } else { Piece::UNFINISHED }
    }

    /// Takes the first `len` bytes as a frame with a good CRC, after which the `next` one starts.
    fn accept(&mut self, len: usize, next: Start, context: &Context<'_>) -> Piece {
        let bytes = context.bytes;
        let is_last = context.stop >= self.start.silence_needed()
            && match bytes.get(len..) {
                Some(&[byte]) => context.is_ours && is_glitch(byte),
                _ => len == bytes.len(),
            };
        let kind = if !context.is_ours && bytes.first() != Some(&BROADCAST) {
            self.expected =
                if len == length::of(bytes, false) { ExpectedReply::to(bytes) } else { ExpectedReply::NONE };
            Kind::Ignored(Reason::OtherUnit)
        } else if context.is_ours && len <= context.copy_len + 1 && !(context.copy_may_be_request && is_last)
        {
            // A glitch of 00 may have become part of the echo.
            Kind::Ignored(Reason::Echo)
        } else if self.start == Start::InBadBytes || next == Start::AtSpareZero {
            Kind::Ignored(Reason::Unproven)
        } else if is_last {
            Kind::LastRequest
        } else if self.start.is_sure() {
            Kind::Request
        } else {
            Kind::Ignored(Reason::Unproven)
        };
        self.take(len, kind, next)
    }

    /// Takes the first `len` bytes as a piece, after which the `next` one starts.
    fn take(&mut self, len: usize, kind: Kind, next: Start) -> Piece {
        (self.start, self.doubt, self.needed) = (next, Doubt::None, MIN_LEN as u8);
        self.work += 1;
        Piece { len, kind }
    }
}
