//! One number of any of a map's types.

use core::fmt;

use super::field::Type;

/// A value on the wire, before it is scaled.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Number {
    /// Of any integer type, or a bit.
    Integer(i128),
    /// Of an `f32`.
    Float(f32),
    /// Of an `f64`.
    Double(f64),
}

impl Number {
    pub(super) const fn zero(ty: Type) -> Self {
        Self::from_words(ty, [0; 4])
    }

    pub(super) fn whole(ty: Type, value: i64) -> Self {
        match ty {
            Type::F32 => Self::Float(value as f32),
            Type::F64 => Self::Double(value as f64),
            _ => Self::Integer(value.into()),
        }
    }

    #[cfg(feature = "cli")]
    pub(super) fn as_whole(self) -> Option<i64> {
        match self {
            Self::Integer(value) => value.try_into().ok(),
            float => Some(float.as_f64() as i64).filter(|&whole| whole as f64 == float.as_f64()),
        }
    }

    /// From the first registers of `words`, the high word first.
    pub(super) const fn from_words(ty: Type, [a, b, c, d]: [u16; 4]) -> Self {
        let bits = (a as u64) << 48 | (b as u64) << 32 | (c as u64) << 16 | d as u64;
        let unused = 64 - 16 * ty.width();
        match ty {
            Type::F32 => Self::Float(f32::from_bits((bits >> 32) as u32)),
            Type::F64 => Self::Double(f64::from_bits(bits)),
            Type::SignMagnitude if a >= 0x8000 => Self::Integer(0x8000 - a as i128),
            _ if ty.is_signed() => Self::Integer((bits as i64 >> unused) as i128),
            _ => Self::Integer((bits >> unused) as i128),
        }
    }

    /// Its registers as a `ty`, the high word first. Zeros follow.
    pub(super) const fn words(self, ty: Type) -> [u16; 4] {
        let bits = match self {
            Self::Integer(value) if value < 0 && matches!(ty, Type::SignMagnitude) => (0x8000 - value) as u64,
            Self::Integer(value) => value as u64,
            Self::Float(value) => value.to_bits() as u64,
            Self::Double(value) => value.to_bits(),
        } << (64 - 16 * ty.width());
        [(bits >> 48) as u16, (bits >> 32) as u16, (bits >> 16) as u16, bits as u16]
    }

    pub(super) const fn is_at_most(self, other: Self) -> bool {
        match (self, other) {
            (Self::Integer(this), Self::Integer(other)) => this <= other,
            (Self::Float(this), Self::Float(other)) => this <= other,
            (Self::Double(this), Self::Double(other)) => this <= other,
            _ => false,
        }
    }

    /// Like `==`, but all NaNs are the same.
    pub(super) const fn is_same(self, other: Self) -> bool {
        let are_nan = !self.is_at_most(self) && !other.is_at_most(other);
        are_nan || (self.is_at_most(other) && other.is_at_most(self))
    }

    pub(super) fn as_f64(self) -> f64 {
        match self {
            Self::Integer(value) => value as f64,
            Self::Float(value) => value.into(),
            Self::Double(value) => value,
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(value) => value.fmt(f),
            Self::Float(value) => value.fmt(f),
            Self::Double(value) => value.fmt(f),
        }
    }
}
