//! What really went over the wire.

use std::ops::Range;
use std::time::Duration;

use super::frames::Frame;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// For the unit under test.
    Request,
    Broadcast,
    /// To or from another unit.
    Neighbour,
    /// From the unit under test.
    Reply,
    /// The start of a frame whose sender broke off.
    Fragment,
}

/// What the noise did to a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Noise {
    None,
    /// A stray character came before it, with t3.5 or more between.
    Stray,
    GlitchBefore,
    GlitchAfter,
    /// A bit was flipped, or its end is missing.
    Damage,
}

#[derive(Clone, Debug)]
pub struct Record {
    pub role: Role,
    pub frame: Frame,
    pub noise: Noise,
    /// What a plain UART made of it and of the noise around it. `None` is an unreadable character.
    pub characters: Vec<Option<u8>>,
    pub time: Range<Duration>,
    /// Its place among all the characters that the unit's receiver has heard.
    pub heard: Range<u64>,
}
