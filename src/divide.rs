//! Division. A Cortex-M0 has no instruction for it, and this loop is under a third of the size of the
//! compiler's routine. It is slow, so keep it out of code that runs for each byte.

/// `dividend * 2^shift / divisor`, rounded down. The divisor is from 1 to 2³¹.
pub const fn scaled(mut dividend: u32, divisor: u32, shift: u32) -> u32 {
    let (mut quotient, mut remainder, mut steps) = (0, 0, u32::BITS + shift);
    while steps > 0 {
        remainder = remainder << 1 | dividend >> 31;
        dividend <<= 1;
        quotient <<= 1;
        if remainder >= divisor {
            remainder -= divisor;
            quotient |= 1;
        }
        steps -= 1;
    }
    quotient
}

/// `dividend / divisor`, with halves rounded up.
#[inline(always)] // `climate` then takes 600 instructions fewer a sample.
pub const fn nearest(dividend: u32, divisor: u32) -> u32 {
    scaled(dividend + divisor / 2, divisor, 0)
}

/// `dividend * 2^bits / divisor`, of a dividend that is less than the divisor. That lets it take half
/// the time of [`scaled`].
pub fn fraction(mut dividend: u32, divisor: u32, bits: u32) -> u32 {
    let mut quotient = 0;
    for _ in 0..bits {
        (dividend, quotient) = (dividend << 1, quotient << 1);
        if dividend >= divisor {
            (dividend, quotient) = (dividend - divisor, quotient + 1);
        }
    }
    quotient
}
