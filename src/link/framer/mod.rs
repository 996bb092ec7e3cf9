//! Splits received bytes into frames, when a frame may come in pieces and several may come as one.
//!
//! The framer knows nothing of time. The link collects bytes, and calls it at each [`Stop`]. The rules
//! have the numbers of `docs/bus.md`: `walk` is rule 1, [`Doubt`] is rule 2, and `tail` is rules 3 and 4.

mod ends;
mod tail;
mod walk;

use crate::crc;
use crate::frame::{BROADCAST, MAX_LEN, MIN_LEN, Reason, length};

/// How much work one poll may do. The unit is the time of a CRC over 16 bytes.
const WORK_LIMIT: u8 = 140;
/// What it counts as to read a whole buffer of bytes. A poll that finds a silence is spared that.
const WORK_OF_READING: u8 = 40;
/// What each frame or glitch counts as. At most 24 frames fit between polls that are 50 ms apart.
const WORK_PER_PIECE: u8 = 3;

/// What comes after the received bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stop {
    /// A character that the UART could not read.
    Error,
    /// Another byte.
    Byte,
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

    fn is_true_silence(self) -> bool {
        self >= Self::TrueSilence
    }

    /// Whether a good frame may go on behind it.
    fn may_be_mid_frame(self) -> bool {
        matches!(self, Self::Byte | Self::SeenSilence)
    }
}

/// What the link knows about the received bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Context<'a> {
    pub bytes: &'a [u8],
    pub stop: Stop,
    /// The first byte.
    pub address: u8,
    /// We answer to that address.
    pub is_ours: bool,
    /// If the address is ours, so many bytes at the front may be our echo.
    pub copy_len: usize,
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
    /// A good frame for us or for all.
    Request,
}

impl Piece {
    const UNFINISHED: Self = Self { len: 0, kind: Kind::Unfinished };
}

/// Where the first byte stands. The first four are sure starts.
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
    /// At a seen silence after bad bytes. Only a frame of known length before a true silence is acted on.
    AtSeenSilence,
    /// In bad bytes. A good frame here is not acted on, but shows where the next one begins.
    InBadBytes,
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

// Two values for `Framer::replier` that are no unit's address.
const ANYBODY: u8 = BROADCAST;
const NOBODY: u8 = 0xFF;

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // This order gives the smallest code on a Cortex-M0.
pub(super) struct Framer {
    doubt: Doubt,
    /// The low byte of the length that the buffer must have before another byte can change anything.
    needed: u8,
    /// It counts up to [`WORK_LIMIT`].
    work: u8,
    start: Start,
    /// The neighbour that may reply next. A frame does not say whether it is a request or a reply.
    replier: u8,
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
            replier: ANYBODY,
            since_silence: 0,
        }
    }

    pub fn is_in_doubt(&self) -> bool {
        self.doubt != Doubt::None
    }

    /// Whether a frame begins with the first byte for certain.
    #[inline(always)]
    pub fn is_at_sure_start(&self) -> bool {
        !self.is_in_doubt() && self.start < Start::AtSeenSilence
    }

    /// Whether the bytes are one request for us, from a sure start to a silence. [`next`](Self::next) would
    /// find that too, but this is the usual case, and the reply should be ready soon.
    #[inline(always)]
    pub fn is_one_request(&self, context: &Context<'_>) -> bool {
        context.is_ours
            && context.copy_len == 0
            && context.stop.is_silence()
            && self.is_at_sure_start()
            && length::of(context.bytes, false) == context.bytes.len()
            && crc::checksum(context.bytes) == 0
    }

    /// Whether the framer has to be called before a byte is added to `len` others.
    pub fn is_due(&self, len: usize) -> bool {
        len as u8 == self.needed
    }

    /// Gives the next bytes all the work that a poll may do besides reading them.
    pub fn allow_work_for_bytes(&mut self) {
        self.work = WORK_OF_READING;
    }

    /// Gives a silence all the work that a poll may do.
    pub fn allow_work_for_silence(&mut self) {
        self.work = 0;
    }

    /// Notes that `len` bytes had to be gone over again.
    pub fn note_work(&mut self, len: usize) {
        self.work += (len / 16) as u8;
    }

    /// Notes that a byte was added with no call to [`is_due`](Self::is_due).
    #[cfg(feature = "async")]
    pub fn postpone(&mut self) {
        self.needed = 0;
    }

    /// Notes that a seen silence stands between `len` bytes and the next one.
    pub fn mark_silence(&mut self, len: usize) {
        self.since_silence = 0;
        if len == 0 {
            (self.doubt, self.needed) = (Doubt::None, MIN_LEN as u8);
        }
    }

    #[inline(always)]
    pub fn count_byte(&mut self) {
        self.since_silence = self.since_silence.wrapping_add(1);
    }

    /// Notes that bytes are missing, so that the next byte may be from the middle of a frame.
    pub fn lose_track(&mut self) {
        (self.doubt, self.start, self.needed) = (Doubt::Lost, Start::AtSeenSilence, 0);
        self.since_silence = 2 * MAX_LEN as u16;
    }

    /// Notes an error that may belong anywhere in the next bytes. If it stands for the 00 at the end of a
    /// frame, the CRC passes without that 00.
    pub fn trust_only_known_lengths(&mut self) {
        self.start = Start::AtSeenSilence;
    }

    /// Notes an error, which may stand for a whole request if it comes from DMA.
    pub fn expect_any_reply(&mut self) {
        self.replier = ANYBODY;
    }

    /// Notes that a silence has left no bytes in the buffer.
    pub fn settle(&mut self) {
        *self = Self { replier: self.replier, ..Self::new() };
    }

    /// Finds the piece at the front of the bytes. The next call is for the bytes behind that piece.
    pub fn next(&mut self, context: &Context<'_>) -> Piece {
        let mut piece = Piece::UNFINISHED;
        if !self.is_in_doubt() {
            piece = self.walk(context);
        }
        if piece.kind == Kind::Unfinished && context.stop.is_silence() {
            piece = self.recover(context);
        }
        if piece.kind != Kind::Unfinished {
            (self.doubt, self.needed) = (Doubt::None, MIN_LEN as u8);
            self.work += WORK_PER_PIECE;
        }
        piece
    }

    /// Takes the first `len` bytes as a frame with a good CRC.
    fn accept(&mut self, len: usize, context: &Context<'_>) -> Piece {
        let is_proven = self.start < Start::AtSeenSilence
            || (self.start == Start::AtSeenSilence && context.stop.is_true_silence());
        let kind = if !context.is_ours && context.address != BROADCAST {
            self.replier = if len == length::of(context.bytes, false) { context.address } else { NOBODY };
            Kind::Ignored(Reason::OtherUnit)
        } else if context.is_ours && len <= context.copy_len + 1 {
            // A glitch of 00 may have become part of the echo.
            Kind::Ignored(Reason::Echo)
        } else if is_proven {
            Kind::Request
        } else {
            Kind::Ignored(Reason::Unproven)
        };
        self.start = Start::AfterFrame;
        Piece { len, kind }
    }
}
