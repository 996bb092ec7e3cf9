//! Single values, which is what the home-automation formats deal in.

use core::fmt::{self, Display, Formatter};

use super::names::{Key, place};
use super::text::{choices, for_chars, shown, yaml_comment};
use crate::bank::MAX_READ_REGISTERS;
use crate::frame::Functions;
use crate::map::{Description, Field, Number, Table, Type};

/// As hexadecimal or as a list of registers, more bytes might not fit into a state of 255 characters.
const MAX_BYTES: u32 = 84;

/// A field, or one element of an array as a field of its own.
#[derive(Clone, Copy)]
pub struct Point {
    pub field: Field,
    index: Option<u32>,
}

/// The points in `field`.
pub fn count_of(field: &Field) -> u32 {
    if matches!(field.ty, Type::Text | Type::Bytes) { 1 } else { field.count }
}

/// Those that a master can read.
pub fn points(map: Description) -> impl Iterator<Item = Point> + Clone {
    map.fields().filter(move |field| why_left_out(map, field).is_none()).flat_map(|field| {
        (0..count_of(&field)).map(move |index| {
            let address = field.address + (index * field.ty.width() as u32) as u16;
            if count_of(&field) == 1 {
                Point { field, index: None }
            } else {
                Point { field: Field { address, count: 1, ..field }, index: Some(index) }
            }
        })
    })
}

fn why_left_out(map: Description, field: &Field) -> Option<&'static str> {
    let is_too_long = field.ty == Type::Text && field.size() > MAX_READ_REGISTERS.into();
    let function = match field.table {
        Table::Coil => Functions::READ_COILS,
        Table::Discrete => Functions::READ_DISCRETE_INPUTS,
        Table::Holding => Functions::READ_HOLDING,
        Table::Input => Functions::READ_INPUT,
    };
    Some(match field.ty {
        _ if field.is_write_only => "it can only be written",
        _ if !map.functions.contains(function) || is_too_long => "no one request can read it",
        Type::Bytes if field.count > MAX_BYTES => "it is too long to show",
        _ => return None,
    })
}

/// The map's comment, and the fields that are not among its [`points`].
pub fn write_preface(f: &mut Formatter<'_>, map: Description) -> fmt::Result {
    yaml_comment(f, "", map.name)?;
    yaml_comment(f, "", map.comment)?;
    let mut left_out = map.fields().filter_map(|field| Some((why_left_out(map, &field)?, field.name)));
    left_out.try_for_each(|(reason, name)| writeln!(f, "# Left out, as {reason}: {name}"))
}

impl Point {
    /// Its name in words: `set_point` is "set point".
    pub fn words(self) -> impl Display {
        shown(move |f| {
            for_chars(self.field.name, |c| write!(f, "{}", if c == '_' { ' ' } else { c }))?;
            self.index.map_or(Ok(()), |index| write!(f, " {index}"))
        })
    }

    /// Whether its identifier would be that of another point.
    pub fn is_ambiguous(self, map: Description) -> bool {
        Key::of(self.words()).is_taken(map, &self.field)
    }

    /// Its words, and its place if they are [ambiguous](Self::is_ambiguous).
    pub fn name(self, map: Description) -> impl Display {
        let is_ambiguous = self.is_ambiguous(map);
        shown(move |f| match is_ambiguous {
            true => write!(f, "{} ({})", self.words(), place(self.field)),
            false => self.words().fmt(f),
        })
    }

    /// The comment, once for a whole array, and the choices.
    pub fn write_comment(self, f: &mut Formatter<'_>, indent: &str) -> fmt::Result {
        if self.index.unwrap_or(0) > 0 {
            return Ok(());
        }
        yaml_comment(f, indent, self.field.comment)?;
        if self.field.names.is_empty() {
            Ok(())
        } else {
            writeln!(f, "{indent}# {}", choices(self.field.names))
        }
    }

    /// The decimal places that show one step of an integer.
    pub fn decimals(self) -> usize {
        let mut places = None;
        let _ = for_chars(self.field.scale, |c| {
            places = if c == '.' { Some(0) } else { places.map(|places| places + 1) };
            Ok(())
        });
        places.unwrap_or(0).min(9)
    }

    /// The marker for no value, unless that is NaN or infinite, which needs no explaining.
    pub fn invalid(self) -> Option<Number> {
        self.field.invalid.filter(|invalid| invalid.as_f64().is_finite())
    }

    pub fn is_number(self) -> bool {
        !matches!(self.field.ty, Type::Bool | Type::Text | Type::Bytes)
    }
}
