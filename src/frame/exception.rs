use core::fmt;

/// A refusal of a request, as the master sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Exception {
    /// 01: the function is not supported.
    IllegalFunction = 0x01,
    /// 02: part of the range does not exist, or cannot be written.
    IllegalAddress = 0x02,
    /// 03: the request is malformed. Most devices also use it for a value that is out of range.
    IllegalValue = 0x03,
    /// 04: the request was good, but carrying it out failed.
    DeviceFailure = 0x04,
    /// 05: accepted, but it will take long.
    Acknowledge = 0x05,
    /// 06: busy; the master should try again later.
    Busy = 0x06,
    /// 08: a file record failed its consistency check.
    MemoryParity = 0x08,
    /// 0A: a gateway has no path to the target.
    GatewayPath = 0x0A,
    /// 0B: a gateway's target did not answer.
    GatewayTarget = 0x0B,
}

impl Exception {
    /// The code on the wire.
    pub const fn code(self) -> u8 {
        self as u8
    }
}

impl fmt::Display for Exception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::IllegalFunction => "illegal function",
            Self::IllegalAddress => "illegal data address",
            Self::IllegalValue => "illegal data value",
            Self::DeviceFailure => "device failure",
            Self::Acknowledge => "accepted, in progress",
            Self::Busy => "device busy",
            Self::MemoryParity => "memory parity error",
            Self::GatewayPath => "gateway path unavailable",
            Self::GatewayTarget => "gateway target did not answer",
        })
    }
}

impl core::error::Error for Exception {}
