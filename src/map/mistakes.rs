//! Finds what is wrong with a map, and words it. For a declared map this runs in the compiler.

use super::declaration::Declaration;
use super::field::{Field, Number, Table, Type};
use crate::bank::MAX_WRITE_REGISTERS;
use crate::settings::entry::Head;

/// A constant can panic with one `&str`, and format nothing. So the words are joined here.
#[derive(Debug)]
pub struct Message {
    bytes: [u8; 400],
    len: usize,
}

impl Message {
    const fn new(mut parts: &[&str]) -> Self {
        let mut message = Self { bytes: [0; 400], len: 0 };
        while let [part, rest @ ..] = parts {
            if let Some((room, _)) =
                message.bytes.split_at_mut(message.len).1.split_at_mut_checked(part.len())
            {
                room.copy_from_slice(part.as_bytes());
                message.len += part.len();
            }
            parts = rest;
        }
        message
    }

    pub const fn as_str(&self) -> &str {
        match str::from_utf8(self.bytes.split_at(self.len).0) {
            Ok(text) => text,
            Err(_) => "",
        }
    }
}

/// The first mistake, if there is one. `fields` are the `members` with their blocks spread out.
pub const fn find_mistake(mut members: &[Declaration], fields: &[Field]) -> Option<Message> {
    while let [member, later @ ..] = members {
        if let Some(mistake) = member.mistake() {
            return Some(Message::new(&["the field `", member.field.name, "` ", mistake]));
        }
        members = later;
    }
    let mut rest = fields;
    while let [field, later @ ..] = rest {
        if let Some(mistake) = mistake_in(field) {
            return Some(Message::new(&["the field `", field.name, "` ", mistake]));
        }
        rest = later;
    }
    let mut tables: &[Table] = &[Table::Coil, Table::Discrete, Table::Holding, Table::Input];
    while let [table, later @ ..] = tables {
        if let Some([one, other]) = overlap_in(*table, fields) {
            return Some(Message::new(&[
                "the fields `",
                one,
                "` and `",
                other,
                "` overlap: move one of them",
            ]));
        }
        tables = later;
    }
    None
}

const fn mistake_in(field: &Field) -> Option<&'static str> {
    let (is_bool, is_text) = (matches!(field.ty, Type::Bool), matches!(field.ty, Type::Text));
    let is_number = !is_bool && !is_text && !matches!(field.ty, Type::Bytes);
    Some(if let Some(mistake) = mistake_in_bits(field) {
        mistake
    } else if is_bool && !field.table.has_bits() && field.bits.is_none() {
        "is a `bool` in a table of registers: give it a `bit`, or make it a `coil` or a `discrete`"
    } else if !is_bool && field.table.has_bits() {
        "is in a table of bits, so it must be a `bool` or an array of them"
    } else if field.size() == 0 {
        "is empty"
    } else if field.end() > Field::TABLE_END {
        "runs past address 65535"
    } else if field.is_also_holding && !matches!(field.table, Table::Input) {
        "is not an `input`, so it cannot be `also_holding`"
    } else if is_text && field.is_writable && field.size() > MAX_WRITE_REGISTERS as u32 {
        "is a text of over 246 bytes, which no request can write"
    } else if is_text && field.is_stored && field.size() > Head::MAX_COUNT {
        "is a text of over 252 bytes, which cannot be stored"
    } else if !is_number && (field.is_range_checked || field.invalid.is_some()) {
        "is not a number: leave out `range` and `invalid`"
    } else if matches!(field.checked_range(), Some([least, greatest]) if !least.is_at_most(greatest)) {
        "has an empty range"
    } else if is_bool && field.swaps_bytes {
        "is a `bool`, which has no bytes: leave out `swap_bytes`"
    } else if field.is_write_only && (!field.is_writable || field.is_setting) {
        "is `write_only`, so it must be a `holding` or a `coil` that is neither `read_only` nor a `setting`"
    } else if field.is_setting && field.is_stored {
        "is a setting, which is stored anyway: leave out `stored`"
    } else if (field.survives_reset || field.was.is_some()) && !field.is_stored {
        "has `survives_reset` or `was`, so it must be `stored`"
    } else if !field.scale.is_normal() {
        "has a scale that is zero or not finite"
    } else {
        return None;
    })
}

const fn mistake_in_bits(field: &Field) -> Option<&'static str> {
    let Some(greatest) = field.greatest_in_bits() else { return None };
    let mut names = field.names;
    while let [(value, _), later @ ..] = names
        && 0 <= *value
        && *value <= greatest as i64
    {
        names = later;
    }
    Some(if field.table.has_bits() {
        "is in a table of bits already: leave out `bit`"
    } else if field.count != 1 || !matches!(field.ty, Type::Bool | Type::U8 | Type::U16) {
        "takes a part of one register, so it must be a single `bool`, `u8` or `u16`, or a `Value` that is one"
    } else if field.swaps_bytes {
        "takes a part of one register: leave out `swap_bytes`, and name the bits as they are on the wire"
    } else if !names.is_empty()
        || matches!(field.range, Some([_, Number::Integer(most)]) if most > greatest as i128)
        || matches!(field.invalid, Some(Number::Integer(marker)) if marker > greatest as i128)
        || (matches!(field.ty, Type::U8) && greatest > 255)
    {
        "has `bits` that do not suit its values: give it other `bits`, or another range or type"
    } else {
        return None;
    })
}

/// The addresses are checked in pages, since a target with a 16-bit `usize` has no array for all of them.
const PAGE: u32 = 0x2000;

/// The names of two fields that have a bit in common. The time is linear in the size of the map.
#[expect(clippy::indexing_slicing, reason = "the address lies in the page, and no firmware runs this")]
const fn overlap_in(table: Table, fields: &[Field]) -> Option<[&'static str; 2]> {
    let (mut page, mut end) = (0, 1);
    while page < end {
        let (mut taken, mut rest) = ([0_u16; PAGE as usize], fields);
        while let [field, later @ ..] = rest {
            rest = later;
            if !field.is_in(table) {
                continue;
            }
            let (mask, field_end) = (field.mask(), field.end());
            let mut address = if (field.address as u32) < page { page } else { field.address as u32 };
            while address < field_end && address < page + PAGE {
                if taken[(address - page) as usize] & mask != 0 {
                    return Some([owner_of(table, address, mask, fields), field.name]);
                }
                taken[(address - page) as usize] |= mask;
                address += 1;
            }
            end = if field_end > end { field_end } else { end };
        }
        page += PAGE;
    }
    None
}

/// The name of the first field that has one of the bits of `mask` at `address`.
const fn owner_of(table: Table, address: u32, mask: u16, mut fields: &[Field]) -> &'static str {
    while let [field, later @ ..] = fields {
        if field.is_in(table)
            && field.address as u32 <= address
            && address < field.end()
            && field.mask() & mask != 0
        {
            return field.name;
        }
        fields = later;
    }
    ""
}
