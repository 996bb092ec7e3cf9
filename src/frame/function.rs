//! Function codes.

use core::ops::BitOr;

pub const READ_COILS: u8 = 0x01;
pub const READ_DISCRETE_INPUTS: u8 = 0x02;
pub const READ_HOLDING: u8 = 0x03;
pub const READ_INPUT: u8 = 0x04;
pub const WRITE_COIL: u8 = 0x05;
pub const WRITE_REGISTER: u8 = 0x06;
pub const READ_EXCEPTION_STATUS: u8 = 0x07;
pub const DIAGNOSTICS: u8 = 0x08;
pub const EVENT_COUNTER: u8 = 0x0B;
pub const EVENT_LOG: u8 = 0x0C;
pub const WRITE_COILS: u8 = 0x0F;
pub const WRITE_REGISTERS: u8 = 0x10;
pub const SERVER_ID: u8 = 0x11;
pub const READ_FILE: u8 = 0x14;
pub const WRITE_FILE: u8 = 0x15;
pub const MASK_WRITE: u8 = 0x16;
pub const READ_WRITE: u8 = 0x17;
pub const READ_FIFO: u8 = 0x18;
pub const ENCAPSULATED: u8 = 0x2B;

/// The MEI type that makes [`ENCAPSULATED`] a device identification.
pub const DEVICE_ID: u8 = 0x0E;
/// Set in the function code of an exception reply.
pub const EXCEPTION: u8 = 0x80;

/// A set of the standard functions, joined with `|`.
///
/// ```
/// use hygrobus::Functions;
///
/// let functions = Functions::READ_HOLDING | Functions::WRITE_REGISTERS;
/// assert!(functions.contains(Functions::READ_HOLDING));
/// assert!(!functions.contains(Functions::WRITE_REGISTER));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Functions(u32);

impl Functions {
    /// No function at all.
    pub const NONE: Self = Self(0);
    /// 01, read coils.
    pub const READ_COILS: Self = Self(1 << READ_COILS);
    /// 02, read discrete inputs.
    pub const READ_DISCRETE_INPUTS: Self = Self(1 << READ_DISCRETE_INPUTS);
    /// 03, read holding registers.
    pub const READ_HOLDING: Self = Self(1 << READ_HOLDING);
    /// 04, read input registers.
    pub const READ_INPUT: Self = Self(1 << READ_INPUT);
    /// 05, write a single coil.
    pub const WRITE_COIL: Self = Self(1 << WRITE_COIL);
    /// 06, write a single register.
    pub const WRITE_REGISTER: Self = Self(1 << WRITE_REGISTER);
    /// 07, read the exception status.
    pub const EXCEPTION_STATUS: Self = Self(1 << READ_EXCEPTION_STATUS);
    /// 08, diagnostics: loop-back, restart, listen-only and the counters.
    pub const DIAGNOSTICS: Self = Self(1 << DIAGNOSTICS);
    /// 11, get the event counter.
    pub const EVENT_COUNTER: Self = Self(1 << EVENT_COUNTER);
    /// 12, get the event log.
    pub const EVENT_LOG: Self = Self(1 << EVENT_LOG);
    /// 15, write multiple coils.
    pub const WRITE_COILS: Self = Self(1 << WRITE_COILS);
    /// 16, write multiple registers.
    pub const WRITE_REGISTERS: Self = Self(1 << WRITE_REGISTERS);
    /// 17, report the server ID.
    pub const SERVER_ID: Self = Self(1 << SERVER_ID);
    /// 20, read file records.
    pub const READ_FILE: Self = Self(1 << READ_FILE);
    /// 21, write file records.
    pub const WRITE_FILE: Self = Self(1 << WRITE_FILE);
    /// 22, mask-write a register.
    pub const MASK_WRITE: Self = Self(1 << MASK_WRITE);
    /// 23, write registers and then read registers.
    pub const READ_WRITE: Self = Self(1 << READ_WRITE);
    /// 24, read a FIFO queue.
    pub const READ_FIFO: Self = Self(1 << READ_FIFO);
    /// 43/14, read the device identification.
    pub const DEVICE_ID: Self = Self(1);

    /// No function: the bank cannot be reached just now, not even to ask which it has.
    pub(crate) const UNKNOWN: Self = Self(1 << 31);

    /// 03, 06, 16, 22 and 23: all that holding registers have.
    pub const HOLDING: Self = Self::READ_HOLDING
        .union(Self::WRITE_REGISTER)
        .union(Self::WRITE_REGISTERS)
        .union(Self::MASK_WRITE)
        .union(Self::READ_WRITE);
    /// 01, 05 and 15: all that coils have.
    pub const COILS: Self = Self::READ_COILS.union(Self::WRITE_COIL).union(Self::WRITE_COILS);

    /// The same as `|`, for constants.
    #[must_use]
    pub const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub(crate) const fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Whether every function in `other` is in this set.
    pub const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

impl BitOr for Functions {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        self.union(other)
    }
}
