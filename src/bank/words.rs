/// The order of the two registers of a 32-bit value. Modbus leaves it open, and devices differ.
///
/// ```
/// use hygrobus::bank::WordOrder;
///
/// assert_eq!(WordOrder::HighFirst.split(0x1234_5678_u32), [0x1234, 0x5678]);
/// assert_eq!(WordOrder::LowFirst.split(1.5_f32), [0x0000, 0x3FC0]);
/// assert_eq!(WordOrder::LowFirst.combine::<i32>([0xFFFE, 0xFFFF]), -2);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum WordOrder {
    /// The high word has the lower address: "ABCD", or big-endian.
    HighFirst,
    /// The low word has the lower address: "CDAB", or word-swapped.
    LowFirst,
}

impl WordOrder {
    /// The two registers that hold `value`.
    pub fn split<T: Wide>(self, value: T) -> [u16; 2] {
        let bits = value.to_bits();
        self.arrange([(bits >> 16) as u16, bits as u16])
    }

    /// The value in two registers.
    pub fn combine<T: Wide>(self, registers: [u16; 2]) -> T {
        let [high, low] = self.arrange(registers);
        T::from_bits(u32::from(high) << 16 | u32::from(low))
    }

    fn arrange(self, [first, second]: [u16; 2]) -> [u16; 2] {
        match self {
            Self::HighFirst => [first, second],
            Self::LowFirst => [second, first],
        }
    }
}

/// A value that takes two registers: `u32`, `i32` or `f32`. Only bits are moved, so an `f32`
/// brings no floating-point code with it.
pub trait Wide {
    /// Its 32 bits.
    fn to_bits(self) -> u32;
    /// From its 32 bits.
    fn from_bits(bits: u32) -> Self;
}

impl Wide for u32 {
    fn to_bits(self) -> u32 {
        self
    }

    fn from_bits(bits: u32) -> Self {
        bits
    }
}

impl Wide for i32 {
    fn to_bits(self) -> u32 {
        self as u32
    }

    fn from_bits(bits: u32) -> Self {
        bits as i32
    }
}

impl Wide for f32 {
    fn to_bits(self) -> u32 {
        f32::to_bits(self)
    }

    fn from_bits(bits: u32) -> Self {
        f32::from_bits(bits)
    }
}
