//! A field's attribute, option by option. All of this runs in the compiler.

use core::marker::PhantomData;
use core::ops::{Range, RangeFrom, RangeInclusive, RangeTo, RangeToInclusive};

use heapless::String;

use super::blocks::BlockShape;
use super::content::Shape;
use super::field::{Field, Number, Table, Type};
use super::layout::Place;
use super::value::Value;
use crate::bank::WordOrder;

/// One member of the struct that is on the bus.
#[derive(Clone, Copy, Debug)]
pub struct Declaration {
    pub(super) field: Field,
    /// For a block, the field has only the name and the address.
    pub(super) block: Option<BlockShape>,
    has_range: bool,
    /// The least and the greatest number in the default. `None` if a constant cannot tell.
    extremes: Option<[Number; 2]>,
    has_blank: bool,
    mistake: Option<&'static str>,
}

const WRONG_TYPE: &str = "has a type that a register map cannot hold: use an integer of up to 64 bits, a float, a `bool`, \
    an array of those or a `heapless::String`, or implement `map::Value` for your type";

impl Declaration {
    pub const fn new(
        name: &'static str,
        table: Table,
        address: i64,
        shape: Option<Shape>,
        has_blank: bool,
    ) -> Self {
        let Shape { ty, count, meaning } = match shape {
            Some(shape) => shape,
            None => Shape { ty: Type::U16, count: 1, meaning: None },
        };
        let mut field = Field::new(table, address as u16, ty);
        field.name = if let [b'r', b'#', ..] = name.as_bytes() { name.split_at(2).1 } else { name };
        (field.count, field.is_writable) = (count as u32, matches!(table, Table::Holding | Table::Coil));
        if let Some(meaning) = meaning {
            (field.names, field.is_users_type) = (meaning.names, true);
            if let Some([least, greatest]) = meaning.range {
                field.range = Some([Number::Integer(least as i128), Number::Integer(greatest as i128)]);
            }
        }
        let extremes = if meaning.is_some() { None } else { Some([Number::zero(ty); 2]) };
        Self { field, block: None, has_range: false, extremes, has_blank, mistake: None }
            .unless(shape.is_some(), WRONG_TYPE)
            .unless(matches!(address, 0..=0xFFFF), "is not at an address from 0 to 65535")
    }

    pub const fn block(name: &'static str, offset: i64, block: Option<BlockShape>) -> Self {
        let shape = Some(Shape { ty: Type::U16, count: 1, meaning: None });
        Self { block, ..Self::new(name, Table::Holding, offset, shape, true) }.unless(
            block.is_some(),
            "is a `block`, so its type must be a struct made by `register_map!`, or an array of them",
        )
    }

    pub const fn stride(mut self, stride: i64) -> Self {
        if let Some(block) = &mut self.block {
            block.stride = stride as u16;
        }
        self.unless(matches!(stride, 1..=0xFFFF), "has a stride that is not from 1 to 65535")
    }

    pub const fn comment(mut self, comment: &'static str) -> Self {
        self.field.comment = comment.trim_ascii();
        self
    }

    /// `ends` is `None` for a range that is not written with `..=`.
    pub const fn range(mut self, ends: Option<[Number; 2]>) -> Self {
        (self.field.range, self.field.is_range_checked, self.has_range) = (ends, true, true);
        self.unless(ends.is_some(), "has a range without both of its ends: write it as `least..=greatest`")
    }

    pub const fn invalid(mut self, invalid: Number) -> Self {
        self.field.invalid = Some(invalid);
        self
    }

    pub const fn default(mut self, default: Summary) -> Self {
        self.field.has_default = true;
        if let Summary::Numbers(extremes) = default {
            self.extremes = Some(extremes);
            if self.field.count == 1 && !matches!(self.field.ty, Type::Bytes) {
                self.field.default = Some(extremes[0]);
            }
        }
        self.unless(!matches!(default, Summary::TooLong), "has a default that is longer than the field")
    }

    pub const fn scale(mut self, scale: f64) -> Self {
        self.field.scale = scale;
        self
    }

    pub const fn unit(mut self, unit: &'static str) -> Self {
        self.field.unit = unit;
        self
    }

    pub const fn class(mut self, class: &'static str) -> Self {
        self.field.class = Some(class);
        self
    }

    pub const fn order(mut self, order: WordOrder) -> Self {
        self.field.order = order;
        self
    }

    pub const fn bit(self, bit: i64) -> Self {
        self.unless(
            matches!(self.field.ty, Type::Bool),
            "has one `bit`, so it must be a `bool`: for a number, write `bits`",
        )
        .in_bits(bit, bit)
    }

    pub const fn bits(self, ends: Option<[i64; 2]>) -> Self {
        let [lowest, highest] = match ends {
            Some(ends) => ends,
            None => [0, 0],
        };
        self.unless(ends.is_some(), "has `bits` without both of their ends: write them as `lowest..=highest`")
            .unless(!matches!(self.field.ty, Type::Bool), "is a `bool`, which takes one `bit` and not `bits`")
            .in_bits(lowest, highest)
    }

    const fn in_bits(mut self, lowest: i64, highest: i64) -> Self {
        self.field.bits = Some([lowest as u8, highest as u8]);
        self.unless(
            0 <= lowest && lowest <= highest && highest <= 15,
            "needs bits from 0 to 15, the lowest first",
        )
    }

    pub const fn was(mut self, address: i64) -> Self {
        self.field.was = Some(address as u16);
        self.unless(matches!(address, 0..=0xFFFF), "was not at an address from 0 to 65535")
    }

    pub const fn setting(mut self, is_setting_type: bool) -> Self {
        (self.field.is_setting, self.has_blank) = (true, true);
        self.unless(
            is_setting_type,
            "is a `setting`, so its type must implement `map::Setting`, as `Address` does",
        )
    }

    const fn unless(mut self, is_right: bool, mistake: &'static str) -> Self {
        if !is_right && self.mistake.is_none() {
            self.mistake = Some(mistake);
        }
        self
    }

    pub const fn place(&self) -> Place {
        Place::of(&self.field)
    }

    /// Where a block starts, and how far apart its elements are.
    pub const fn spacing(&self) -> [u16; 2] {
        [self.field.address, if let Some(block) = self.block { block.stride } else { 0 }]
    }

    /// What is wrong with it that its [`Field`] does not show.
    pub(super) const fn mistake(&self) -> Option<&'static str> {
        let Field { invalid, is_writable, is_stored, is_setting, has_default, .. } = self.field;
        if self.mistake.is_some() {
            return self.mistake;
        } else if let Some(block) = self.block {
            return block.mistake(self.field.address);
        } else if is_setting && has_default {
            return Some("is a setting, whose default is the factory's: leave out `default`");
        } else if !has_default && !self.has_blank {
            return Some("needs `default = ...`, or its type needs `Default`");
        }
        let Some([least, greatest]) = self.field.checked_range() else { return None };
        let is_checked = is_writable || is_stored;
        match self.extremes {
            None if is_checked && !is_setting && self.has_range => {
                Some("has a type of its own, whose `from_raw` decides what is allowed: leave out `range`")
            }
            Some([low, high])
                if least.is_at_most(greatest) && !(least.is_at_most(low) && high.is_at_most(greatest)) =>
            {
                match invalid {
                    Some(invalid) if !is_checked && low.is_same(invalid) && high.is_same(invalid) => None,
                    _ if has_default => Some("has a default outside its range"),
                    _ if is_checked => Some("starts at 0, which is outside its range: give it a `default`"),
                    _ => None,
                }
            }
            _ => None,
        }
    }
}

macro_rules! switches {
    ($($option:ident: $member:ident = $value:literal),*) => {
        impl Declaration {$(
            pub const fn $option(mut self) -> Self {
                self.field.$member = $value;
                self
            }
        )*}
    };
}

switches!(
    read_only: is_writable = false, write_only: is_write_only = true, also_holding: is_also_holding = true,
    stored: is_stored = true, survives_reset: survives_reset = true, swap_bytes: swaps_bytes = true
);

/// A range of any kind. Only one with `..=` has both of its ends.
#[derive(Debug)]
pub struct Ends<'a, R>(pub &'a R);

impl<T: Copy> Ends<'_, RangeInclusive<T>> {
    pub const fn get(self) -> Option<[T; 2]> {
        Some([*self.0.start(), *self.0.end()])
    }
}

macro_rules! open_ranges {
    ($($range:ident),*) => {$(
        impl<T> Ends<'_, $range<T>> {
            pub const fn get(self) -> Option<[T; 2]> {
                None
            }
        }
    )*};
}

open_ranges!(Range, RangeFrom, RangeTo, RangeToInclusive);

/// What a constant can tell of a default.
#[derive(Clone, Copy, Debug)]
pub enum Summary {
    /// The least and the greatest. A NaN is both.
    Numbers([Number; 2]),
    TooLong,
    Other,
}

impl Summary {
    const fn and(self, next: Number) -> Self {
        match self {
            Self::Numbers([low, high]) if next.is_at_most(next) => Self::Numbers([
                if next.is_at_most(low) { next } else { low },
                if high.is_at_most(next) { next } else { high },
            ]),
            _ => Self::Numbers([next; 2]),
        }
    }
}

/// This and [`Defaults`] have their functions for each type, since a trait cannot have a `const fn`.
#[derive(Debug)]
pub struct Numbers<R>(pub(super) PhantomData<R>);

#[derive(Debug)]
pub struct Defaults<T>(pub(super) PhantomData<T>);

/// Stands in for both if the field has a wrong type.
#[derive(Debug)]
pub struct Unknown;

impl Unknown {
    pub const fn one<N: Copy>(self, _: N) -> Number {
        Number::Integer(0)
    }

    pub const fn both<N: Copy>(self, _: Option<[N; 2]>) -> Option<[Number; 2]> {
        None
    }

    pub const fn of<T: ?Sized>(self, _: &T) -> Summary {
        Summary::Other
    }
}

macro_rules! numbers {
    ($($number:ty => $variant:ident as $wide:ty),*) => {$(
        impl Numbers<$number> {
            pub const fn one(self, number: $number) -> Number {
                Number::$variant(number as $wide)
            }

            pub const fn both(self, ends: Option<[$number; 2]>) -> Option<[Number; 2]> {
                let Some([least, greatest]) = ends else { return None };
                Some([Number::$variant(least as $wide), Number::$variant(greatest as $wide)])
            }
        }

        impl Defaults<$number> {
            pub const fn of(self, default: &$number) -> Summary {
                Summary::Numbers([Number::$variant(*default as $wide); 2])
            }
        }

        impl<const N: usize> Defaults<[$number; N]> {
            pub const fn of(self, default: &[$number; N]) -> Summary {
                let (mut rest, mut summary) = (default.as_slice(), Summary::Other);
                while let [next, tail @ ..] = rest {
                    summary = summary.and(Number::$variant(*next as $wide));
                    rest = tail;
                }
                summary
            }
        }
    )*};
}

numbers!(
    bool => Integer as i128, u8 => Integer as i128, i8 => Integer as i128, u16 => Integer as i128,
    i16 => Integer as i128, u32 => Integer as i128, i32 => Integer as i128, u64 => Integer as i128,
    i64 => Integer as i128, f32 => Float as f32, f64 => Double as f64
);

impl<T: Value> Defaults<T> {
    pub const fn of(self, _: &T) -> Summary {
        Summary::Other
    }
}

impl<T: Value, const N: usize> Defaults<[T; N]> {
    pub const fn of(self, _: &[T; N]) -> Summary {
        Summary::Other
    }
}

impl<const N: usize> Defaults<String<N>> {
    pub const fn of(self, default: &str) -> Summary {
        if default.len() > N { Summary::TooLong } else { Summary::Other }
    }
}
