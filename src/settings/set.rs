//! Sets of the four settings: address, baud rate, parity and stop bits.

use core::ops::BitOr;

use super::Settings;
use crate::line::Line;

/// A set of the four settings. The bits are those of flash format 3.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct SettingSet(pub u8);

impl SettingSet {
    pub const NONE: Self = Self(0);
    pub const ADDRESS: Self = Self(1);
    const BAUD: Self = Self(2);
    const PARITY: Self = Self(4);
    const STOP_BITS: Self = Self(8);
    pub const ALL: Self = Self(15);

    pub fn differing(a: &Settings, b: &Settings) -> Self {
        let part = |part: Self, differs: bool| if differs { part } else { Self::NONE };
        part(Self::ADDRESS, a.address != b.address)
            | part(Self::BAUD, a.line.baud != b.line.baud)
            | part(Self::PARITY, a.line.parity != b.line.parity)
            | part(Self::STOP_BITS, a.line.stop_bits != b.line.stop_bits)
    }

    /// These settings from `from`, and the others from `rest`.
    pub fn copy(self, from: &Settings, rest: &Settings) -> Settings {
        let source = |part: Self| if self.0 & part.0 != 0 { from } else { rest };
        let line = Line {
            baud: source(Self::BAUD).line.baud,
            parity: source(Self::PARITY).line.parity,
            stop_bits: source(Self::STOP_BITS).line.stop_bits,
        };
        Settings::new(source(Self::ADDRESS).address, line)
    }

    pub fn has_line(self) -> bool {
        self.without(Self::ADDRESS) != Self::NONE
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl BitOr for SettingSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
