//! What a field can hold: one number or value, an array of them, or text.

use heapless::String;

use super::description::Type;
use super::value::{Coded, Raw, Value};
use crate::bank::WordOrder;

/// What to do with a value that has been decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    /// Only say whether it is allowed.
    Check,
    /// Take it, in range or not.
    Apply,
}

/// A field's type, as a row of `COUNT` elements that are each written whole. A bit counts as a
/// register that holds 0 or 1.
#[diagnostic::on_unimplemented(
    message = "a register map cannot hold a `{Self}`",
    note = "use a 16-, 32- or 64-bit integer, `f32`, `bool`, a type that implements `map::Value`, an array of those, or a `heapless::String`"
)]
pub trait Content: Sized {
    type Raw: Raw;
    /// What follows `default =`.
    type Initial;

    const TYPE: Type = Self::Raw::TYPE;
    /// The registers in an element.
    const WIDTH: usize = Self::TYPE.width();
    const COUNT: usize = 1;
    /// [`Field::count`](super::Field::count).
    const DESCRIBED_COUNT: usize = Self::COUNT;
    /// `None` unless it is made of a [`Value`].
    const MEANING: Option<Meaning> = None;

    fn from_initial(initial: Self::Initial) -> Self;

    /// The register at `offset` itself, if this is made of plain 16-bit integers.
    fn cell(&mut self, _offset: usize) -> Option<Cell<'_>> {
        None
    }

    /// The register at `offset` from the field's start.
    fn word(&self, offset: usize, order: WordOrder) -> u16;

    /// Decodes element `index` from the start of `words`. False if that value is not allowed.
    fn put(&mut self, index: usize, words: &[[u8; 2]], rule: Rule<Self::Raw>, pass: Pass) -> bool;
}

/// A register that is a plain integer.
#[derive(Debug)]
pub enum Cell<'a> {
    Unsigned(&'a mut u16),
    Signed(&'a mut i16),
}

/// How a field's numbers are decoded and checked.
#[derive(Clone, Copy, Debug)]
pub struct Rule<R> {
    pub order: WordOrder,
    pub range: Option<[R; 2]>,
}

/// What a [`Value`] says of itself.
#[derive(Clone, Copy, Debug)]
pub struct Meaning {
    pub names: &'static [(i64, &'static str)],
    pub range: Option<[i64; 2]>,
}

/// A number or a [`Value`]. The numbers are kept apart, so that constants can tell them from the rest.
pub trait Element: Sized {
    type Raw: Raw;
    const MEANING: Option<Meaning>;

    fn encode(&self) -> Self::Raw;
    fn decode(raw: Self::Raw) -> Option<Self>;

    fn as_cell(&mut self) -> Option<Cell<'_>> {
        None
    }
}

macro_rules! numbers {
    ($($number:ty $(: $cell:ident)?),*) => {$(
        impl Element for $number {
            type Raw = Self;
            const MEANING: Option<Meaning> = None;

            fn encode(&self) -> Self {
                *self
            }

            fn decode(raw: Self) -> Option<Self> {
                Some(raw)
            }

            $(
                fn as_cell(&mut self) -> Option<Cell<'_>> {
                    Some(Cell::$cell(self))
                }
            )?
        }
    )*};
}

numbers!(u16: Unsigned, i16: Signed, u32, i32, u64, i64, f32, bool);

impl<T: Value> Element for T {
    type Raw = T::Raw;
    const MEANING: Option<Meaning> = Some(Meaning { names: T::NAMES, range: T::RANGE });

    fn encode(&self) -> T::Raw {
        self.to_raw()
    }

    fn decode(raw: T::Raw) -> Option<Self> {
        T::from_raw(raw)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Element> Content for T {
    type Raw = T::Raw;
    type Initial = Self;
    const MEANING: Option<Meaning> = <T as Element>::MEANING;

    fn from_initial(initial: Self) -> Self {
        initial
    }

    fn cell(&mut self, _: usize) -> Option<Cell<'_>> {
        self.as_cell()
    }

    #[inline(always)]
    fn word(&self, offset: usize, order: WordOrder) -> u16 {
        let last = Self::WIDTH - 1;
        self.encode().word(if order == WordOrder::LowFirst { last - (offset & last) } else { offset & last })
    }

    #[inline(always)]
    fn put(&mut self, _: usize, words: &[[u8; 2]], rule: Rule<T::Raw>, pass: Pass) -> bool {
        let Some(raw) = T::Raw::from_words(words, rule.order) else { return false };
        let Some(value) = T::decode(raw) else { return false };
        if pass == Pass::Apply {
            *self = value;
            return true;
        }
        rule.range.is_none_or(|range| raw.is_within(range))
    }
}

impl<T: Element, const N: usize> Content for [T; N] {
    type Raw = T::Raw;
    type Initial = Self;
    const COUNT: usize = N;
    const MEANING: Option<Meaning> = <T as Element>::MEANING;

    fn from_initial(initial: Self) -> Self {
        initial
    }

    fn cell(&mut self, offset: usize) -> Option<Cell<'_>> {
        self.get_mut(offset)?.as_cell()
    }

    fn word(&self, offset: usize, order: WordOrder) -> u16 {
        self.get(offset / Self::WIDTH).map_or(0, |element| element.word(offset, order))
    }

    fn put(&mut self, index: usize, words: &[[u8; 2]], rule: Rule<T::Raw>, pass: Pass) -> bool {
        self.get_mut(index).is_some_and(|element| element.put(0, words, rule, pass))
    }
}

/// A text is one element. It ends at the first zero byte.
impl<const N: usize> Content for String<N> {
    type Raw = bool;
    type Initial = &'static str;
    const TYPE: Type = Type::Text;
    const WIDTH: usize = N.div_ceil(2);
    const DESCRIBED_COUNT: usize = N;

    fn from_initial(initial: &'static str) -> Self {
        initial.try_into().unwrap_or_default()
    }

    fn word(&self, offset: usize, _: WordOrder) -> u16 {
        let byte = |at| self.as_bytes().get(at).copied().unwrap_or(0);
        u16::from_be_bytes([byte(2 * offset), byte(2 * offset + 1)])
    }

    fn put(&mut self, _: usize, words: &[[u8; 2]], _: Rule<bool>, pass: Pass) -> bool {
        let bytes = words.as_flattened().split(|&byte| byte == 0).next().unwrap_or_default();
        match str::from_utf8(bytes) {
            Ok(text) if text.len() <= N => {
                if pass == Pass::Apply {
                    self.clear();
                    return self.push_str(text).is_ok();
                }
                true
            }
            _ => false,
        }
    }
}

/// `Default`, but for arrays of any length.
#[diagnostic::on_unimplemented(message = "this field needs `default = ...`, or `{Self}` needs `Default`")]
pub trait Blank {
    fn blank() -> Self;
}

#[diagnostic::do_not_recommend]
impl<T: Element + Default> Blank for T {
    fn blank() -> Self {
        T::default()
    }
}

impl<T: Element + Default, const N: usize> Blank for [T; N] {
    fn blank() -> Self {
        core::array::from_fn(|_| T::default())
    }
}

impl<const N: usize> Blank for String<N> {
    fn blank() -> Self {
        Self::new()
    }
}
