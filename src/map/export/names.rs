//! Names that stay apart. A consumer may turn two names into one identifier, and joined maps may
//! even have the same name twice.

use core::fmt::Display;

use super::text::{for_chars, shown, slug};
use crate::map::{Description, Field};

/// Stands for the [`slug`] of a name, which cannot be kept without an allocator.
#[derive(Clone, Copy)]
pub struct Key {
    whole: u64,
    /// If its last word is a number: the rest, and that number.
    numbered: Option<(u64, u32)>,
}

impl Key {
    pub fn of(name: impl Display) -> Self {
        // FNV-1a. Two names with one hash are only kept further apart than they need to be.
        const START: u64 = 0xCBF2_9CE4_8422_2325;
        let mut key = Self { whole: START, numbered: Some((START, 0)) };
        let _ = for_chars(slug(name), |c| {
            key.numbered = match c {
                '_' => Some((key.whole, 0)),
                _ => key
                    .numbered
                    .zip(c.to_digit(10))
                    .map(|((rest, number), digit)| (rest, number.saturating_mul(10).saturating_add(digit))),
            };
            key.whole = (key.whole ^ u64::from(c)).wrapping_mul(0x100_0000_01B3);
            Ok(())
        });
        key
    }

    /// Whether a field other than `own`, or an element of one, has this slug.
    pub fn is_taken(self, map: Description, own: &Field) -> bool {
        map.fields().filter(|field| field.source != own.source).any(|field| {
            let other = Self::of(field.name).whole;
            match super::point::count_of(&field) {
                1 => other == self.whole,
                count => self.numbered.is_some_and(|(rest, number)| rest == other && number < count),
            }
        })
    }
}

/// Its name, with its table and address if an earlier field has the same.
pub fn unique(map: Description, field: Field) -> impl Display {
    let is_taken =
        map.fields().take_while(|other| other.source != field.source).any(|other| other.name == field.name);
    shown(
        move |f| {
            if is_taken {
                write!(f, "{}_{}", field.name, slug(place(field)))
            } else {
                f.write_str(field.name)
            }
        },
    )
}

/// Where it lies, such as `holding 3 bit 4`. No two fields have the same.
pub fn place(field: Field) -> impl Display {
    shown(move |f| {
        write!(f, "{} {}", field.table, field.address)?;
        field.bits.map_or(Ok(()), |[lowest, _]| write!(f, " bit {lowest}"))
    })
}
