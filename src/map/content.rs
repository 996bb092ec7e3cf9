//! What a field can hold: one number or value, an array of them, bytes, or text.

use heapless::String;

use super::field::Type;
use super::value::{Coded, Raw, Value};

/// What to do with a value that has been decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    /// Only say whether it is allowed.
    Check,
    /// Take it, in range or not.
    Apply,
}

/// A field's value, as a row of elements that are each written whole. Its registers have the high
/// word and the high byte first. A bit counts as a register that holds 0 or 1.
pub trait Slot {
    /// The register at `offset` from the field's start.
    fn word(&self, offset: usize) -> u16;

    /// Decodes the element at `offset` from `words`. False if its type has no such value.
    fn put(&mut self, offset: usize, words: &[u16], pass: Pass) -> bool;
}

/// The way to one field's value.
#[expect(missing_debug_implementations, reason = "a field's type need not have one")]
pub enum Access<'a> {
    Unsigned(&'a mut u16),
    Signed(&'a mut i16),
    Other(&'a mut dyn Slot),
    Nothing,
}

/// What a constant knows of a field's type.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub ty: Type,
    /// [`Field::count`](super::Field::count).
    pub count: usize,
    /// `None` unless it is made of a [`Value`].
    pub meaning: Option<Meaning>,
}

/// What a [`Value`] says of itself.
#[derive(Clone, Copy, Debug)]
pub struct Meaning {
    pub names: &'static [(i64, &'static str)],
    pub range: Option<[i64; 2]>,
}

/// A field's type.
pub trait Content: Slot + Sized {
    type Raw: Raw;
    /// What follows `default =`.
    type Initial;
    const SHAPE: Shape;

    fn from_initial(initial: Self::Initial) -> Self;

    #[inline(always)]
    fn access(&mut self) -> Access<'_> {
        Access::Other(self)
    }
}

/// A number or a [`Value`]. The numbers are kept apart, so that constants can tell them from the rest.
pub trait Element: Sized {
    type Raw: Raw;
    const MEANING: Option<Meaning>;

    fn encode(&self) -> Self::Raw;
    fn decode(raw: Self::Raw) -> Option<Self>;

    #[inline(always)]
    fn as_access(&mut self) -> Access<'_> {
        Access::Other(self)
    }
}

macro_rules! numbers {
    ($($number:ty $(: $plain:ident)?),*) => {$(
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
                #[inline(always)]
                fn as_access(&mut self) -> Access<'_> {
                    Access::$plain(self)
                }
            )?
        }
    )*};
}

// A `u8` is no element, since an array of them is packed.
numbers!(u16: Unsigned, i16: Signed, i8, u32, i32, u64, i64, f32, f64, bool);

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

/// Takes `new`, if there is one and `pass` says so.
#[inline(always)]
fn take<T>(value: &mut T, new: Option<T>, pass: Pass) -> bool {
    let Some(new) = new else { return false };
    if pass == Pass::Apply {
        *value = new;
    }
    true
}

impl<T: Element> Slot for T {
    fn word(&self, offset: usize) -> u16 {
        self.encode().word(offset & (T::Raw::TYPE.width() - 1))
    }

    fn put(&mut self, _: usize, words: &[u16], pass: Pass) -> bool {
        take(self, T::Raw::from_words(words).and_then(T::decode), pass)
    }
}

impl<T: Element> Content for T {
    type Raw = T::Raw;
    type Initial = Self;
    const SHAPE: Shape = Shape { ty: T::Raw::TYPE, count: 1, meaning: T::MEANING };

    fn from_initial(initial: Self) -> Self {
        initial
    }

    #[inline(always)]
    fn access(&mut self) -> Access<'_> {
        self.as_access()
    }
}

impl<T: Element, const N: usize> Slot for [T; N] {
    fn word(&self, offset: usize) -> u16 {
        self.get(offset / T::Raw::TYPE.width()).map_or(0, |element| element.word(offset))
    }

    fn put(&mut self, offset: usize, words: &[u16], pass: Pass) -> bool {
        self.get_mut(offset / T::Raw::TYPE.width()).is_some_and(|element| element.put(0, words, pass))
    }
}

impl<T: Element, const N: usize> Content for [T; N] {
    type Raw = T::Raw;
    type Initial = Self;
    const SHAPE: Shape = Shape { count: N, ..<T as Content>::SHAPE };

    fn from_initial(initial: Self) -> Self {
        initial
    }
}

impl Slot for u8 {
    fn word(&self, _: usize) -> u16 {
        (*self).into()
    }

    fn put(&mut self, _: usize, words: &[u16], pass: Pass) -> bool {
        take(self, Self::from_words(words), pass)
    }
}

impl Content for u8 {
    type Raw = Self;
    type Initial = Self;
    const SHAPE: Shape = Shape { ty: Type::U8, count: 1, meaning: None };

    fn from_initial(initial: Self) -> Self {
        initial
    }
}

fn pair_at(bytes: &[u8], offset: usize) -> u16 {
    let byte = |at| bytes.get(at).copied().unwrap_or(0);
    u16::from_be_bytes([byte(2 * offset), byte(2 * offset + 1)])
}

/// Each register is an element.
impl<const N: usize> Slot for [u8; N] {
    fn word(&self, offset: usize) -> u16 {
        pair_at(self, offset)
    }

    fn put(&mut self, offset: usize, words: &[u16], pass: Pass) -> bool {
        if pass == Pass::Apply {
            self.iter_mut().skip(2 * offset).zip(bytes_of(words)).for_each(|(to, from)| *to = from);
        }
        true
    }
}

impl<const N: usize> Content for [u8; N] {
    type Raw = u8;
    type Initial = Self;
    const SHAPE: Shape = Shape { ty: Type::Bytes, count: N, meaning: None };

    fn from_initial(initial: Self) -> Self {
        initial
    }
}

/// The text in `words`, up to its first zero byte, if it is UTF-8 and fits into `room`.
pub fn text_of<'a>(words: &[u16], room: &'a mut [u8]) -> Option<&'a str> {
    let mut len = 0;
    for byte in bytes_of(words).take_while(|&byte| byte != 0) {
        *room.get_mut(len)? = byte;
        len += 1;
    }
    str::from_utf8(room.get(..len)?).ok()
}

fn bytes_of(words: &[u16]) -> impl Iterator<Item = u8> {
    words.iter().flat_map(|word| word.to_be_bytes())
}

/// A text is one element.
impl<const N: usize> Slot for String<N> {
    fn word(&self, offset: usize) -> u16 {
        pair_at(self.as_bytes(), offset)
    }

    fn put(&mut self, _: usize, words: &[u16], pass: Pass) -> bool {
        let mut room = [0; N];
        let Some(text) = text_of(words, &mut room) else { return false };
        if pass == Pass::Apply {
            self.clear();
            return self.push_str(text).is_ok();
        }
        true
    }
}

impl<const N: usize> Content for String<N> {
    type Raw = u8;
    type Initial = &'static str;
    const SHAPE: Shape = Shape { ty: Type::Text, count: N, meaning: None };

    fn from_initial(initial: &'static str) -> Self {
        initial.try_into().unwrap_or_default()
    }
}

/// `Default`, but for arrays of any length.
pub trait Blank {
    fn blank() -> Self;
}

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

impl Blank for u8 {
    fn blank() -> Self {
        0
    }
}

impl<const N: usize> Blank for [u8; N] {
    fn blank() -> Self {
        [0; N]
    }
}

impl<const N: usize> Blank for String<N> {
    fn blank() -> Self {
        Self::new()
    }
}
