use core::fmt;

use super::Frame;

/// Something that happened on the bus: what the counters count and a trace prints.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Event<'a> {
    /// A request for this unit, or a broadcast, is about to be carried out.
    Request(Frame<'a>),
    /// That request gets no reply: it was a broadcast, or the server chose silence.
    NoReply,
    /// This reply is waiting for its turn. If a setting cannot be stored, another takes its place.
    Reply(&'a [u8]),
    /// The reply was given up: other traffic began, its deadline passed, or the port failed.
    ReplyDropped,
    /// These bytes were not acted on. A character that the UART could not read stands as 0xFF.
    Ignored(Reason, &'a [u8]),
    /// The UART reported an error: [`Reason::Damaged`] or [`Reason::Overrun`].
    ByteError(Reason),
}

/// Why bytes were not acted on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Reason {
    /// A good frame to or from another unit.
    OtherUnit,
    /// A good frame for this unit whose function code is 0x80 or more.
    NotARequest,
    /// A good request that can no longer be answered: other traffic or its deadline came first.
    TooLate,
    /// The CRC does not match.
    Crc,
    /// The UART reported an error in one of its characters.
    Damaged,
    /// Characters were lost because the UART was not read in time, or it did not name its error.
    Overrun,
    /// Fewer than four bytes.
    TooShort,
    /// More than 256 bytes.
    TooLong,
    /// More than t1.5 of silence inside the frame, under strict framing.
    Gap,
    /// The bus had not been silent yet since start-up.
    StartUp,
    /// Heard during this unit's own reply or just after it.
    Echo,
    /// The CRC may match, but the bytes could be data in another frame: they came behind bad bytes, or
    /// the CRC matches in more than one way.
    Unproven,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OtherUnit => "another unit's address",
            Self::NotARequest => "not a request",
            Self::TooLate => "too late to answer",
            Self::Crc => "wrong CRC",
            Self::Damaged => "parity, framing or noise error",
            Self::Overrun => "receiver overrun",
            Self::TooShort => "too short",
            Self::TooLong => "too long",
            Self::Gap => "pause inside the frame",
            Self::StartUp => "no silence since start-up",
            Self::Echo => "heard while replying",
            Self::Unproven => "unknown function behind bad bytes, or no sure start",
        })
    }
}
