use crate::line::Line;

/// The standard's intervals for one line setting, in microseconds.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Timing {
    character: u16,
    /// A third of t1.5 and a seventh of t3.5.
    unit: u16,
}

impl Timing {
    #[inline(always)]
    pub const fn new(line: Line) -> Self {
        // The standard's character has 11 bits even where ours has 10. Above 19200 baud it fixes
        // t1.5 at 750 µs and t3.5 at 1750 µs.
        let bits = if line.bits() > 11 { line.bits() } else { 11 };
        let unit = if line.baud.get() > 19_200 { 250 } else { line.baud.micros(bits) };
        Self { character: line.character_time().as_micros() as u16, unit: unit as u16 }
    }

    pub const fn character(self) -> u32 {
        self.character as u32
    }

    /// t3.5.
    pub const fn silence(self) -> u32 {
        7 * self.unit as u32
    }

    /// The most time between two bytes of a frame. A UART reports a byte at its end, so that is
    /// t1.5 and a character.
    pub const fn byte_interval(self) -> u32 {
        3 * self.unit as u32 + self.character()
    }

    /// From a request's last byte to the reply. A UART may report a byte in the middle of its
    /// first stop bit, so t3.5 alone could come up to a bit and a half early.
    pub const fn turnaround(self) -> u32 {
        self.silence() + self.character() / 4
    }

    /// How long after a reply no request can have delivered its first byte, even if our idea of
    /// the reply's end is a character late.
    pub const fn guard(self) -> u32 {
        self.silence() - self.character()
    }
}
