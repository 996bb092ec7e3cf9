//! Splits received bytes into frames, when a frame may come in pieces and several may come as one.
//!
//! The framer knows nothing of time. The link collects bytes, and calls it at each [`Stop`]. The rules
//! have the numbers of `docs/bus.md`: `walk` is rule 1, [`Position`] has the doubts of rule 2, `tail`
//! is rules 3 and 4, and [`Copy`] is the framer's part of rule 5.

mod expected;
mod tail;
mod walk;

use expected::ExpectedReply;
use tail::Recovery;
use walk::Reading;

use super::buffer::{RxBuffer, is_glitch};
use crate::frame::length::{self, Length};
use crate::frame::{self, BROADCAST, MAX_LEN, Reason};

/// What comes after the received bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    /// Another byte, for which the buffer has no room.
    BufferFull,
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
        !matches!(self, Self::BufferFull | Self::Error)
    }

    fn is_true_silence(self) -> bool {
        matches!(self, Self::TrueSilence | Self::LongSilence)
    }

    /// Whether no good frame on a clean bus goes on after it.
    fn ends_frames(self) -> bool {
        !matches!(self, Self::BufferFull | Self::SeenSilence)
    }
}

/// One pass over the received bytes.
#[derive(Clone, Copy)]
pub(super) struct Scan<'a> {
    stop: Stop,
    /// The bytes before this one have been dealt with.
    pub start: usize,
    is_ours: &'a dyn Fn(u8) -> bool,
}

/// One frame, good or bad, which stands at the front of the buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cut {
    pub len: usize,
    pub verdict: Result<(), Reason>,
    /// Silence has followed it, and no other frame, so it may be answered.
    pub is_last: bool,
}

/// What is known of the first byte that has not been dealt with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Position {
    /// It is a 00 that either ends the frame before it or begins a broadcast.
    AtSpareZero,
    /// A frame begins here, or after two glitches: one from each driver.
    AfterFrame,
    /// A frame begins here, or after one glitch.
    AfterSilence,
    /// A frame begins here.
    AfterGlitch,
    /// The bytes from here on may all be good frames, but the walk cannot tell where those end.
    Ambiguous,
    /// No good frame begins here.
    Lost,
}

impl Position {
    /// The position after a glitch is skipped here, if one may be.
    fn after_glitch(self) -> Option<Self> {
        match self {
            Self::AtSpareZero => Some(Self::AfterFrame),
            Self::AfterFrame => Some(Self::AfterSilence),
            Self::AfterSilence => Some(Self::AfterGlitch),
            Self::AfterGlitch | Self::Ambiguous | Self::Lost => None,
        }
    }
}

/// Whether the received bytes begin with a copy of our last reply, and of which length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) enum Copy {
    None,
    /// It came in time to be the echo. So it is one, unless it is only the start of a longer request.
    Prompt {
        last: u8,
    },
    /// It came too late for an echo. So it is a request, if it has a request's length and comes last.
    Late {
        last: u8,
    },
}

impl Copy {
    fn len(self) -> usize {
        match self {
            Self::None => 0,
            Self::Prompt { last } | Self::Late { last } => usize::from(last) + 1,
        }
    }

    /// Whether the first `frame` with our address is our echo. A glitch of 00 may have become part of it.
    fn is_echo(self, frame: &[u8], is_last: bool) -> bool {
        let is_request =
            matches!(self, Self::Late { .. }) && is_last && length::of_request(frame).allows(frame.len());
        frame.len() <= self.len() + 1 && !is_request
    }
}

/// The place in the buffer of the last seen silence that bytes have followed. It is negative if there
/// is none.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Mark(i16);

impl Mark {
    const NONE: Self = Self(-1);

    fn get(self) -> Option<usize> {
        usize::try_from(self.0).ok()
    }

    /// Notes that the first `count` bytes of the buffer are gone.
    fn shift(&mut self, count: usize) {
        self.0 = (self.0 - count as i16).max(Self::NONE.0);
    }
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Framer {
    position: Position,
    /// How many times 32 bytes the walk has checked in vain since the last silence.
    waste: u8,
    pub copy: Copy,
    expected: ExpectedReply,
    mark: Mark,
}

impl<'a> Scan<'a> {
    pub fn new(stop: Stop, start: usize, is_ours: &'a dyn Fn(u8) -> bool) -> Self {
        Self { stop, start, is_ours }
    }
}

impl Framer {
    pub const fn new() -> Self {
        Self {
            position: Position::AfterSilence,
            waste: 0,
            copy: Copy::None,
            expected: ExpectedReply::ANY,
            mark: Mark::NONE,
        }
    }

    /// Whether the walk has stopped, so that bytes are only kept until a silence.
    pub fn is_in_doubt(&self) -> bool {
        matches!(self.position, Position::Ambiguous | Position::Lost)
    }

    /// Notes that silence was seen after the first `len` bytes, and that another byte has come.
    pub fn mark_silence(&mut self, len: usize) {
        self.mark = Mark(len as i16);
    }

    /// Notes that bytes are missing, so that the next byte may be from the middle of a frame.
    pub fn lose_track(&mut self) {
        self.position = Position::Lost;
    }

    /// Notes an unreadable character after the first `len` bytes.
    pub fn note_error(&mut self, len: usize) {
        // DMA reports a whole damaged frame as one error, and that frame may have been a request.
        self.expected = ExpectedReply::ANY;
        // Directly after a silence it may be a glitch, with a frame after it.
        self.mark = if self.mark.get() == Some(len) { Mark(self.mark.0 + 1) } else { Mark::NONE };
    }

    /// Notes that a reply has replaced all received bytes.
    pub fn note_reply(&mut self) {
        *self = Self { expected: self.expected, ..Self::new() };
    }

    /// Puts the next frame at the front of the buffer. Call it until there is none. The buffer then
    /// holds only the bytes that are still undecided.
    pub fn next(&mut self, buffer: &mut RxBuffer, scan: &mut Scan<'_>) -> Option<Cut> {
        let cut = self.find(buffer, scan);
        let len = cut.map_or(buffer.len() - scan.start, |cut| cut.len);
        buffer.move_to_front(scan.start..scan.start + len);
        if cut.is_some() {
            scan.start += len;
            return cut;
        }
        buffer.set_len(len);
        self.mark.shift(scan.start);
        if scan.stop.is_silence() {
            self.waste = 0;
            if len == 0 && (scan.stop.is_true_silence() || !self.is_in_doubt()) {
                self.position = Position::AfterSilence;
            }
        }
        None
    }

    /// Finds the next frame, and moves `scan` to its start.
    fn find(&mut self, buffer: &mut RxBuffer, scan: &mut Scan<'_>) -> Option<Cut> {
        while scan.start < buffer.len() {
            if !self.is_in_doubt() {
                let reading = self.walk(buffer.from(0), scan);
                let bytes = buffer.from(scan.start);
                match reading {
                    Reading::Frame(len) => return self.accept(bytes, len.into(), Position::AfterFrame, scan),
                    Reading::FrameBeforeZero(len) => {
                        return self.accept(bytes, len.into(), Position::AtSpareZero, scan);
                    }
                    Reading::Unfinished if scan.stop == Stop::Error => self.position = Position::Lost,
                    Reading::Unfinished if bytes.len() < MAX_LEN => {}
                    Reading::Unfinished | Reading::Ambiguous => self.position = Position::Ambiguous,
                    Reading::Bad => self.position = Position::Lost,
                }
            }
            if !scan.stop.is_silence() {
                break;
            }
            self.mark.shift(buffer.unwrap_ring());
            match self.recover(buffer, scan) {
                Recovery::Wait => break,
                Recovery::OneFrame => {
                    buffer.fault = None;
                    let bytes = buffer.from(scan.start);
                    return self.accept(bytes, bytes.len(), Position::AfterFrame, scan);
                }
                Recovery::Drop(len) => match self.drop_bytes(buffer, len, scan) {
                    None => scan.start += len,
                    cut => return cut,
                },
            }
        }
        None
    }

    /// Takes the first `len` of `bytes` as a good frame. A request for us that may still turn out to be
    /// the last frame is left where it is.
    fn accept(&mut self, bytes: &[u8], len: usize, next: Position, scan: &Scan<'_>) -> Option<Cut> {
        let frame @ &[address, ..] = bytes.get(..len)? else { return None };
        let is_ours = address != BROADCAST && (scan.is_ours)(address);
        let is_at_end = if is_ours { reaches_end(bytes, len) } else { len == bytes.len() };
        let is_last = is_at_end && scan.stop.is_silence();
        let verdict = if is_ours && self.copy.is_echo(frame, is_last) {
            Err(Reason::Echo)
        } else if is_last || !(is_ours || address == BROADCAST) {
            Ok(())
        } else if length::of_request(frame) == Length::ANY {
            // A CRC that passes somewhere in noise is too little proof to act on.
            Err(Reason::Unproven)
        } else if is_ours && is_at_end && bytes.len() < MAX_LEN {
            return None;
        } else {
            Ok(())
        };
        (self.position, self.copy, self.expected) = (next, Copy::None, ExpectedReply::to(frame));
        Some(Cut { len, verdict, is_last })
    }

    /// Gives up `len` bytes, after which a frame begins. A lone glitch is not reported as a bad frame.
    fn drop_bytes(&mut self, buffer: &mut RxBuffer, len: usize, scan: &Scan<'_>) -> Option<Cut> {
        let is_ambiguous = self.position == Position::Ambiguous;
        *self = Self::new();
        let reason = match (buffer.fault.take(), buffer.from(scan.start).get(..len)?) {
            _ if is_ambiguous => Reason::Unproven,
            (Some(reason), _) => reason,
            (None, []) => return None,
            (None, &[byte]) if is_glitch(byte) => return None,
            (None, bytes) => frame::check(bytes).err().unwrap_or(Reason::Unproven),
        };
        Some(Cut { len, verdict: Err(reason), is_last: false })
    }
}

/// Whether `bytes` have nothing after their first `len`, or only a glitch.
fn reaches_end(bytes: &[u8], len: usize) -> bool {
    match bytes.get(len..) {
        Some(&[byte]) => is_glitch(byte),
        _ => bytes.len() == len,
    }
}
