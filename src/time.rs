//! Microsecond time on a 32-bit clock that may wrap.
//!
//! The library owns no timer. You pass the time in, from any counter that runs through all
//! 2³² microseconds (71 minutes) before it starts again. [`Timebase`](crate::Timebase) makes one of
//! any other counter.

use core::ops::Add;

/// How far ahead of the clock an instant may lie and still count as the future. It covers the
/// longest reply at the lowest baud rate, and leaves the rest of the clock's period to the past.
const HORIZON: u32 = 1 << 25;

/// A reading of a wrapping microsecond clock.
///
/// ```
/// use hygrobus::{Duration, Instant};
///
/// let before = Instant::from_micros(u32::MAX - 99);
/// let after = before + Duration::from_micros(300);
/// assert_eq!(after.as_micros(), 200);
/// assert_eq!(after.since(before), Duration::from_micros(300));
/// assert_eq!(before.since(after), Duration::ZERO);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Instant(u32);

impl Instant {
    /// From a microsecond counter. Truncate a wider one with `as u32`.
    pub const fn from_micros(micros: u32) -> Self {
        Self(micros)
    }

    /// The counter's value.
    pub const fn as_micros(self) -> u32 {
        self.0
    }

    /// The time that has passed since `earlier`.
    ///
    /// Zero if `earlier` lies up to 33 s ahead, as when an interrupt stamps a byte just after the
    /// main loop has read the clock.
    pub const fn since(self, earlier: Self) -> Duration {
        let elapsed = self.0.wrapping_sub(earlier.0);
        Duration(if elapsed > HORIZON.wrapping_neg() { 0 } else { elapsed })
    }

    /// The time left until `later`, which is at most 33 s ahead. Zero once it has passed.
    pub(crate) const fn until(self, later: Self) -> Duration {
        let left = later.0.wrapping_sub(self.0);
        Duration(if left < HORIZON { left } else { 0 })
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0.wrapping_add(duration.0))
    }
}

/// A span of time, in microseconds. Constructors saturate at 71 minutes.
///
/// ```
/// use hygrobus::Duration;
///
/// assert_eq!((Duration::from_secs(1) + Duration::from_micros(2_999)).as_millis(), 1_002);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Duration(u32);

impl Duration {
    /// No time at all.
    pub const ZERO: Self = Self(0);

    /// From microseconds.
    pub const fn from_micros(micros: u32) -> Self {
        Self(micros)
    }

    /// From milliseconds.
    pub const fn from_millis(millis: u32) -> Self {
        Self(millis.saturating_mul(1_000))
    }

    /// From seconds.
    pub const fn from_secs(secs: u32) -> Self {
        Self(secs.saturating_mul(1_000_000))
    }

    /// In microseconds.
    pub const fn as_micros(self) -> u32 {
        self.0
    }

    /// In whole milliseconds.
    pub const fn as_millis(self) -> u32 {
        self.0 / 1_000
    }

    /// What is left of `self` after `spent`, or zero.
    #[must_use]
    pub const fn saturating_sub(self, spent: Self) -> Self {
        Self(self.0.saturating_sub(spent.0))
    }
}

impl Add for Duration {
    type Output = Self;

    /// Saturates.
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl From<Duration> for core::time::Duration {
    fn from(duration: Duration) -> Self {
        Self::from_micros(duration.0.into())
    }
}
