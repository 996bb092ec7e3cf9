//! Finds what is wrong with a map while it is compiled, and words it.

use super::description::{Field, Table, Type};
use crate::bank::MAX_WRITE_REGISTERS;
use crate::settings::entry::Head;

/// A constant can panic with one `&str`, and format nothing. So the words are joined here.
#[derive(Debug)]
pub struct Message {
    bytes: [u8; 320],
    len: usize,
}

impl Message {
    const fn new(mut parts: &[&str]) -> Self {
        let mut message = Self { bytes: [0; 320], len: 0 };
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

/// The first mistake, if there is one. `declared` has what each field on the bus knows of itself.
pub const fn find_mistake(all: &[Option<Field>], mut declared: &[Option<&str>]) -> Option<Message> {
    let mut rest = all;
    while let [field, later @ ..] = rest {
        rest = later;
        let (Some(field), [own, others @ ..]) = (field, declared) else { continue };
        declared = others;
        if let Some(mistake) = if own.is_some() { *own } else { mistake_in(field) } {
            return Some(Message::new(&["the field `", field.name, "` ", mistake]));
        }
        if let Some(other) = overlapping(field, later) {
            return Some(Message::new(&["the fields `", field.name, "` and `", other, "` overlap"]));
        }
    }
    None
}

const fn mistake_in(field: &Field) -> Option<&'static str> {
    let is_bit = matches!(field.ty, Type::Bool);
    Some(if is_bit && !field.table.has_bits() {
        "is a `bool` in a table of registers: make it a `coil` or a `discrete`"
    } else if !is_bit && field.table.has_bits() {
        "is in a table of bits, so it must be a `bool` or an array of them"
    } else if field.size() == 0 {
        "is empty"
    } else if field.end() > Field::TABLE_END {
        "runs past address 65535"
    } else if field.is_also_holding && !matches!(field.table, Table::Input) {
        "is not an `input`, so it cannot be `also_holding`"
    } else if matches!(field.ty, Type::Text) && field.is_writable && field.size() > MAX_WRITE_REGISTERS as u32
    {
        "is a text of over 246 bytes, which no request can write"
    } else if field.is_setting && field.is_stored {
        "is a setting, which is stored anyway: leave out `stored`"
    } else if !field.scale.is_normal() {
        "has a scale that is zero or not finite"
    } else if matches!(field.ty, Type::Text) && field.is_stored && field.size() > Head::MAX_COUNT {
        "is a text of over 252 bytes, which cannot be stored"
    } else {
        return None;
    })
}

const fn overlapping(field: &Field, mut others: &[Option<Field>]) -> Option<&'static str> {
    let end = field.end();
    while let [other, rest @ ..] = others {
        if let Some(other) = other
            && (other.address as u32) < end
            && (field.address as u32) < other.end()
            && (field.is_in(other.table) || other.is_in(field.table))
        {
            return Some(other.name);
        }
        others = rest;
    }
    None
}
