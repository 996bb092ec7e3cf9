use crate::line::Line;

/// The standard's intervals for one line setting, in microseconds.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Timing {
    pub character: u32,
    /// t3.5.
    silence: u32,
}

/// A third of t1.5 and a seventh of t3.5. Above 19200 baud, the standard fixes those at 750 µs and 1750 µs.
const FIXED_UNIT: u32 = 250;

impl Timing {
    #[inline(always)] // So that a constant line gives constant times.
    pub const fn new(line: Line) -> Self {
        let character = line.character_time().as_micros();
        let unit = match line.bits() {
            _ if line.baud.get() > 19_200 => FIXED_UNIT,
            // The standard's character has 11 bits even where ours has 10. This is 0.55 of ours.
            10 => (character * 36_045).div_ceil(1 << 16),
            _ => character.div_ceil(2),
        };
        Self { character, silence: 7 * unit }
    }

    /// With t1.5 and t3.5 in characters at every rate.
    pub const fn scaled(self) -> Self {
        if self.silence == 7 * FIXED_UNIT {
            Self { silence: 7 * self.character.div_ceil(2), ..self }
        } else {
            self
        }
    }

    pub const fn characters(self, count: usize) -> u32 {
        self.character * count as u32
    }

    /// t3.5.
    pub const fn silence(self) -> u32 {
        self.silence
    }

    /// The most time between two bytes of a frame. A UART reports a byte at its end, so that is
    /// t1.5 and a character.
    pub const fn byte_interval(self) -> u32 {
        // t3.5 is a multiple of 7, and this factor is 3/7 modulo 2³². So it takes no division.
        self.silence.wrapping_mul(0x2492_4925) + self.character
    }

    /// From a request's last byte to the reply. A UART may report a byte in the middle of its
    /// first stop bit, a bit and a half early. The 64 µs cover a clock's tick and 2 % of 1750 µs.
    pub const fn turnaround(self) -> u32 {
        self.silence() + self.character / 4 + 64
    }

    /// The longest that a FIFO which hands over `size` bytes at a time can hold the next ones back.
    ///
    /// It waits until it is full again or the line has been idle for ten characters. Short frames
    /// with pauses just under that put off both, by up to 3.5 characters a byte. No less is allowed
    /// for than one frame needs to fill a FIFO of 32.
    pub const fn fifo_hold(self, size: usize) -> u32 {
        self.characters(if size < 10 { 42 } else { 10 + size * 7 / 2 })
    }
}
