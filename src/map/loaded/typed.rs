//! Names and values as people type them.

use std::format;
use std::string::{String, ToString};
use std::vec::Vec;

use super::values::{Values, has_bytes, limits};
use crate::map::{Description, Field, Number, Type};

/// As people and word processors type them.
pub const QUOTES: [char; 3] = ['"', '“', '”'];

/// A field or one element of an array, under the name that people know it by.
#[derive(Clone, Debug)]
pub struct Selected {
    pub name: String,
    pub field: Field,
}

/// The field that `text` begins with, and the rest of `text`. `name[2]` and `name_2` are elements.
///
/// Of several names that fit, the longest is taken, and then the one in the same case.
/// A name in double quotes is taken only as a whole.
pub fn select(map: Description, text: &str) -> Option<(Selected, &str)> {
    let quoted = || {
        let (name, rest) = text.strip_prefix(QUOTES)?.split_once(QUOTES)?;
        let (selected, "") = select_bare(map, name)? else { return None };
        (rest.is_empty() || rest.starts_with(is_separator))
            .then(|| (selected, rest.trim_start_matches(is_separator)))
    };
    select_bare(map, text).or_else(quoted)
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || c == '=' || c == ':'
}

fn select_bare(map: Description, text: &str) -> Option<(Selected, &str)> {
    let found = map.fields().filter_map(|field| {
        let (name, rest) = text.split_at_checked(field.name.len())?;
        (name.to_lowercase() == field.name.to_lowercase()).then_some(())?;
        let (suffix, rest) = rest.split_once(is_separator).unwrap_or((rest, ""));
        let selected = if suffix.is_empty() {
            Selected { name: field.name.into(), field }
        } else {
            element(field, suffix)?
        };
        Some(((name.len(), name == field.name), (selected, rest.trim_start_matches(is_separator))))
    });
    found.max_by_key(|(rank, _)| *rank).map(|(_, found)| found)
}

fn element(array: Field, suffix: &str) -> Option<Selected> {
    let index = suffix.strip_prefix('_').or_else(|| suffix.strip_prefix('[')?.strip_suffix(']'))?;
    let index: u32 = index.parse().ok().filter(|&index| index < array.count && !has_bytes(array))?;
    let address = array.address + (index * array.ty.width() as u32) as u16;
    Some(Selected { name: format!("{}[{index}]", array.name), field: Field { address, count: 1, ..array } })
}

impl Values {
    /// From what people type. One value stands for each element of an array.
    pub fn parse(field: Field, text: &str) -> Result<Self, String> {
        let blank = Self::filled(field, Number::zero(field.ty));
        let values = match field.ty {
            Type::Text => Self::of_bytes(field, text.as_bytes())?,
            Type::Bytes => {
                Self::of_bytes(field, &hex_bytes(text).ok_or("it takes bytes in hex, such as 0A1B")?)?
            }
            _ if field.count == 2
                && (field.scale != 1.0 || field.ty.is_float())
                && text.contains(',')
                && !text.contains([' ', '.']) =>
            {
                return Err(format!(
                    "{text} could be one value or two: write a point, or a space between two values"
                ));
            }
            _ if field.count == 1 || !text.contains([',', ' ']) => {
                Self::filled(field, blank.parse_one(text)?)
            }
            _ => {
                let parts = text.split([',', ' ']).filter(|part| !part.is_empty());
                Self::of_numbers(
                    field,
                    &parts.map(|part| blank.parse_one(part)).collect::<Result<Vec<_>, _>>()?,
                )?
            }
        };
        values.check_reading().map(|()| values)
    }

    fn parse_one(&self, text: &str) -> Result<Number, String> {
        let (field, lower) = (self.field, text.to_lowercase());
        let choice =
            field.names.iter().filter(|it| it.1.to_lowercase() == lower).max_by_key(|it| it.1 == text);
        let bare = text.strip_suffix(field.unit).unwrap_or(text).trim();
        match (choice, lower.as_str(), integer(bare), field.invalid) {
            (Some(&(value, _)), ..) => Ok(Number::whole(field.ty, value)),
            (_, "none", _, Some(marker)) => Ok(marker),
            (_, "true" | "on" | "false" | "off", ..) if field.ty == Type::Bool => {
                Ok(Number::Integer(matches!(lower.as_str(), "true" | "on").into()))
            }
            // An `f64` cannot hold every 64-bit integer.
            (_, _, Some(value), _) if field.scale == 1.0 && !field.ty.is_float() => {
                self.fitting(Number::Integer(value), bare)
            }
            _ => {
                let value = Self::decimal(bare)
                    .map_err(|cause| if field.names.is_empty() { cause } else { self.refusal(text) })?;
                let is_choice = field.ty == Type::Bool || field.range.is_none() && !field.names.is_empty();
                if is_choice && field.scale == 1.0 && value.fract() != 0.0 {
                    return Err(format!("{bare} is not a whole number"));
                }
                self.fitting(self.nearest(value), bare)
            }
        }
    }

    /// A number, with a decimal point or a decimal comma.
    pub fn decimal(text: &str) -> Result<f64, String> {
        if text.split_once(',').is_some_and(|(_, digits)| digits.len() == 3) {
            return Err(format!(
                "{text} could mean two numbers: write it with a point, or with no separator"
            ));
        }
        let number = text.replace(',', ".").replace(['−', '–'], "-").parse().ok();
        number.or(integer(text).map(|value| value as f64)).ok_or_else(|| format!("`{text}` is not a number"))
    }

    /// Each element gets the step that is nearest to `value`, which is in the field's unit.
    pub fn all_at(field: Field, value: f64) -> Result<Self, String> {
        let blank = Self::filled(field, Number::zero(field.ty));
        if has_bytes(field) {
            return Err("it is not a number".into());
        }
        let values = Self::filled(field, blank.fitting(blank.nearest(value), &value.to_string())?);
        values.check_reading().map(|()| values)
    }

    fn nearest(&self, value: f64) -> Number {
        let raw = value / self.field.scale;
        match self.field.ty {
            Type::F32 if (raw as f32).is_finite() == raw.is_finite() => Number::Float(raw as f32),
            Type::F64 => Number::Double(raw),
            // What is no number fits no type.
            _ => Number::Integer(if raw.is_nan() { i128::MAX } else { raw.round() as i128 }),
        }
    }

    fn fitting(&self, number: Number, typed: &str) -> Result<Number, String> {
        let [least, greatest] = limits(self.field.ty);
        let fits =
            !matches!(number, Number::Integer(_)) || least.is_at_most(number) && number.is_at_most(greatest);
        if fits { Ok(number) } else { Err(self.refusal(typed)) }
    }
}

fn hex_bytes(text: &str) -> Option<Vec<u8>> {
    let digits = text.trim_start_matches("0x").replace([' ', ':', '-'], "");
    let nibbles =
        digits.chars().map(|digit| digit.to_digit(16).map(|it| it as u8)).collect::<Option<Vec<_>>>()?;
    let (pairs, []) = nibbles.as_chunks() else { return None };
    Some(pairs.iter().map(|[high, low]| high << 4 | low).collect())
}

/// Decimal, or with `0x` or `0b` in front.
pub fn integer(text: &str) -> Option<i128> {
    let text = text.trim().to_ascii_lowercase();
    match text.split_at_checked(2) {
        Some(("0x", digits)) => u64::from_str_radix(digits, 16).ok().map(i128::from),
        Some(("0b", digits)) => u64::from_str_radix(digits, 2).ok().map(i128::from),
        _ => text.strip_suffix(".0").unwrap_or(&text).parse().ok(),
    }
}
