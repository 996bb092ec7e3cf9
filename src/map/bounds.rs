//! The ranges of a map's fields: their table, and the check of a value against it.

use super::field::{Field, Number};
use super::layout::{Place, flag};
use super::served::Served;

/// Makes a number's registers sort as the numbers do. `top` is the first of them. Every NaN then lies
/// beyond an infinity, so a range of floats needs no floating-point code.
#[inline(always)]
const fn sortable(word: u16, is_top: bool, top: u16, flags: u16) -> u16 {
    match flags & flag::FLOAT != 0 && top >= 0x8000 {
        true => !word,
        false if is_top && flags & flag::SIGNED != 0 => word ^ 0x8000,
        false => word,
    }
}

/// Puts the least and the greatest value of each range into `bounds`, register by register in
/// turns, as far as it has room. Gives the room that they need.
pub const fn fill_bounds(mut fields: &[Field], mut bounds: &mut [u16]) -> usize {
    let mut len = 0;
    while let [field, later @ ..] = fields {
        if let Some([least, greatest]) = field.checked_range() {
            let (least, greatest) =
                (least.with_zero(-0.0).words(field.ty), greatest.with_zero(0.0).words(field.ty));
            let (flags, [least_top, ..], [greatest_top, ..]) = (Place::of(field).flags, least, greatest);
            let (mut least, mut greatest) = (least.split_at(field.ty.width()).0, greatest.as_slice());
            let mut is_top = true;
            while let ([low, lows @ ..], [high, highs @ ..]) = (least, greatest) {
                if let [first, second, rest @ ..] = bounds {
                    *first = sortable(*low, is_top, least_top, flags);
                    *second = sortable(*high, is_top, greatest_top, flags);
                    bounds = rest;
                }
                (least, greatest, is_top, len) = (lows, highs, false, len + 2);
            }
        }
        fields = later;
    }
    len
}

pub const fn bounds<const N: usize>(fields: &[Field]) -> [u16; N] {
    let mut bounds = [0; N];
    fill_bounds(fields, &mut bounds);
    bounds
}

impl Number {
    /// The two zeros of a float are equal, so a range has to take both.
    const fn with_zero(self, zero: f32) -> Self {
        match self {
            Self::Float(0.0) => Self::Float(zero),
            Self::Double(0.0) => Self::Double(zero as f64),
            other => other,
        }
    }
}

/// Whether the value in `words` lies in the range of the field in `row`, if that has one.
#[inline(always)]
pub fn is_in_range(map: &impl Served, row: usize, words: &[u16]) -> bool {
    let layout = map.layout();
    let (end @ 1.., &[top, ..]) = (usize::from(layout.range.get(row)), words) else { return true };
    let (flags, bounds) = (layout.place(row).flags, layout.bounds.as_chunks().0);
    // Two subtractions from the lowest register up: value - least, and greatest - value. Neither may borrow.
    let (mut borrows, mut at) = ([0; 2], end / 2);
    for (index, &word) in words.iter().enumerate().rev() {
        at = at.wrapping_sub(1);
        let [least, greatest] = bounds.get(at).copied().unwrap_or_default();
        let word = i32::from(sortable(word, index == 0, top, flags));
        borrows =
            [(borrows[0] + word - i32::from(least)) >> 16, (borrows[1] + i32::from(greatest) - word) >> 16];
    }
    borrows[0] | borrows[1] == 0
}
