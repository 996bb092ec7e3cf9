//! The numbers on the wire, and the user's types that stand for them.

use super::field::Type;
use crate::divide;
use crate::line::{Address, Baud, Parity, StopBits};
use crate::settings::Settings;

/// An enum or a newtype of your own, as a field of a map.
///
/// ```
/// use hygrobus::map::Value;
///
/// #[derive(Clone, Copy, Default)]
/// enum Mode { #[default] Off, Auto }
///
/// impl Value for Mode {
///     type Raw = u16;
///     const NAMES: &[(i64, &str)] = &[(0, "off"), (1, "auto")];
///
///     fn to_raw(&self) -> u16 {
///         *self as u16
///     }
///
///     fn from_raw(raw: u16) -> Option<Self> {
///         [Self::Off, Self::Auto].get(usize::from(raw)).copied()
///     }
/// }
/// ```
///
/// # For implementers
///
/// If the field can be written or is stored, `from_raw` must take back whatever `to_raw` gives.
/// That is how a refused write is undone.
pub trait Value: Sized {
    /// What it is on the wire.
    type Raw: Raw;

    /// For the description: what each value means, if it is a choice.
    const NAMES: &'static [(i64, &'static str)] = &[];

    /// For the description: the least and the greatest value that `from_raw` takes.
    const RANGE: Option<[i64; 2]> = None;

    /// What a master reads.
    fn to_raw(&self) -> Self::Raw;

    /// From what a master writes. `None` gives exception 03.
    fn from_raw(raw: Self::Raw) -> Option<Self>;
}

/// A [`Value`] that shows a part of the unit's [`Settings`], in a field marked `setting`.
///
/// [`Address`], [`Baud`], [`BaudHundreds`], [`Parity`] and [`StopBits`] are ready-made. Implement
/// it for other codings, such as an index into a list of rates.
pub trait Setting: Value {
    /// Its part of `settings`.
    fn from_settings(settings: Settings) -> Self;

    /// Changes its part of `settings`.
    fn apply(&self, settings: &mut Settings);
}

/// What a [`Value`] can be on the wire: an integer of 8 to 64 bits, a float or a `bool`.
pub trait Raw: Coded {}

/// It cannot be named outside the crate, which seals [`Raw`].
pub trait Coded: Copy {
    const TYPE: Type;

    /// Its register number `index`, counted from the high word.
    fn word(self, index: usize) -> u16;

    /// From its registers, the high word first. `None` if the number does not fit.
    fn from_words(words: &[u16]) -> Option<Self>;
}

macro_rules! integers {
    ($($integer:ty: $ty:ident),*) => {$(
        impl Raw for $integer {}

        impl Coded for $integer {
            const TYPE: Type = Type::$ty;

            fn word(self, index: usize) -> u16 {
                self.to_be_bytes().as_chunks().0.get(index).copied().map_or(0, u16::from_be_bytes)
            }

            fn from_words(words: &[u16]) -> Option<Self> {
                let word = |index| words.get(index).copied().unwrap_or(0) as Self;
                Some((0..Type::$ty.width()).fold(0, |high: Self, index| high.wrapping_shl(8).wrapping_shl(8) | word(index)))
            }
        }
    )*};
}

integers!(u16: U16, i16: I16, u32: U32, i32: I32, u64: U64, i64: I64);

/// Each goes on the wire as another integer. For a float those are its bits, so no floating-point
/// code is linked.
macro_rules! others {
    ($($other:ty: $ty:ident as $integer:ty, $to:expr, $from:expr;)*) => {$(
        impl Raw for $other {}

        impl Coded for $other {
            const TYPE: Type = Type::$ty;

            fn word(self, index: usize) -> u16 {
                <$integer>::word($to(self), index)
            }

            fn from_words(words: &[u16]) -> Option<Self> {
                <$integer>::from_words(words).and_then($from)
            }
        }
    )*};
}

others! {
    u8: U8 as u16, u16::from, |word| word.try_into().ok();
    i8: I8 as i16, i16::from, |word| word.try_into().ok();
    f32: F32 as u32, f32::to_bits, |bits| Some(f32::from_bits(bits));
    f64: F64 as u64, f64::to_bits, |bits| Some(f64::from_bits(bits));
    bool: Bool as u16, u16::from, |word| Some(word != 0);
}

/// One register, 1 to 247.
impl Value for Address {
    type Raw = u16;
    const RANGE: Option<[i64; 2]> = Some([1, 247]);

    fn to_raw(&self) -> u16 {
        self.get().into()
    }

    fn from_raw(raw: u16) -> Option<Self> {
        Self::extended(raw as u8).filter(|_| raw <= 247)
    }
}

impl Setting for Address {
    fn from_settings(settings: Settings) -> Self {
        settings.address
    }

    fn apply(&self, settings: &mut Settings) {
        settings.address = *self;
    }
}

/// Two registers, in bit/s.
impl Value for Baud {
    type Raw = u32;

    fn to_raw(&self) -> u32 {
        self.get()
    }

    fn from_raw(raw: u32) -> Option<Self> {
        Self::new(raw)
    }
}

impl Setting for Baud {
    fn from_settings(settings: Settings) -> Self {
        settings.line.baud
    }

    fn apply(&self, settings: &mut Settings) {
        settings.line.baud = *self;
    }
}

/// A baud rate in one register, in hundreds of bit/s: 96 is 9600.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct BaudHundreds(pub Baud);

impl Value for BaudHundreds {
    type Raw = u16;

    fn to_raw(&self) -> u16 {
        divide::nearest(self.0.get(), 100) as u16
    }

    fn from_raw(raw: u16) -> Option<Self> {
        Baud::from_hundreds(raw).filter(|_| matches!(raw, 3..=10_000)).map(Self)
    }
}

impl Setting for BaudHundreds {
    fn from_settings(settings: Settings) -> Self {
        Self(settings.line.baud)
    }

    fn apply(&self, settings: &mut Settings) {
        settings.line.baud = self.0;
    }
}

/// One register: 0 none, 1 even, 2 odd.
impl Value for Parity {
    type Raw = u16;
    const NAMES: &[(i64, &str)] = &[(0, "none"), (1, "even"), (2, "odd")];

    fn to_raw(&self) -> u16 {
        *self as u16
    }

    fn from_raw(raw: u16) -> Option<Self> {
        Self::from_code(raw)
    }
}

impl Setting for Parity {
    fn from_settings(settings: Settings) -> Self {
        settings.line.parity
    }

    fn apply(&self, settings: &mut Settings) {
        settings.line.parity = *self;
    }
}

/// One register: 1 or 2.
impl Value for StopBits {
    type Raw = u16;
    const RANGE: Option<[i64; 2]> = Some([1, 2]);

    fn to_raw(&self) -> u16 {
        *self as u16
    }

    fn from_raw(raw: u16) -> Option<Self> {
        Self::from_count(raw)
    }
}

impl Setting for StopBits {
    fn from_settings(settings: Settings) -> Self {
        settings.line.stop_bits
    }

    fn apply(&self, settings: &mut Settings) {
        settings.line.stop_bits = *self;
    }
}
