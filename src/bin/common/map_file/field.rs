//! One field in a JSON file. `docs/maps.md` has the keys.

use std::collections::BTreeMap;

use hygrobus::bank::WordOrder;
use hygrobus::map::loaded::{Row, Values, limits, plain_field};
use hygrobus::map::{Field, Number, Table, Type};
use serde::Deserialize;
use serde_json::Value;

use super::scalars::{number, one_of, text_of, whole, wrong};
use super::settings::{coding, coding_by_name};

const MAX_NAME_LEN: usize = 100;
const MAX_CHOICES: usize = 256;
const ADDRESSES: [i128; 2] = [0, 0xFFFF];
const TABLES: [Table; 4] = [Table::Coil, Table::Discrete, Table::Holding, Table::Input];
const TYPES: [Type; 14] = {
    use Type::*;
    [Bool, U8, I8, U16, I16, U32, I32, U64, I64, F32, F64, Text, Bytes, SignMagnitude]
};

#[derive(Debug, Deserialize)]
#[serde(try_from = "Keys")]
pub struct Parsed(pub Row);

/// A key that is null counts as missing.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a field with `name`, `table` and `address`")]
struct Keys {
    name: String,
    table: Value,
    address: Value,
    #[serde(rename = "type")]
    ty: Option<Value>,
    count: Option<Value>,
    size: Option<Value>,
    bits: Option<Value>,
    word_order: Option<Value>,
    swap_bytes: Option<bool>,
    min: Option<Value>,
    max: Option<Value>,
    default: Option<Value>,
    invalid: Option<Value>,
    names: Option<BTreeMap<String, String>>,
    scale: Option<Value>,
    unit: Option<String>,
    class: Option<String>,
    comment: Option<String>,
    writable: Option<bool>,
    write_only: Option<bool>,
    also_holding: Option<bool>,
    stored: Option<bool>,
    survives_reset: Option<bool>,
    was: Option<Value>,
    setting: Option<bool>,
    sets: Option<Value>,
}

impl TryFrom<Keys> for Parsed {
    type Error = String;

    fn try_from(keys: Keys) -> Result<Self, String> {
        keys.row().map(Self).map_err(|cause| format!("in the field `{:.MAX_NAME_LEN$}`, {cause}", keys.name))
    }
}

/// A file is read once, and its map lives as long as the program.
pub fn leak(text: &Option<String>) -> &'static str {
    text.clone().unwrap_or_default().leak()
}

impl Keys {
    fn row(&self) -> Result<Row, String> {
        let name = self.name.trim();
        if name.is_empty()
            || name.len() > MAX_NAME_LEN
            || name.contains(|c: char| c.is_control() || "=`|".contains(c))
        {
            return Err(format!("`name` must have 1 to {MAX_NAME_LEN} bytes on one line, with no =, | or `"));
        }
        let mut field = self.place()?;
        self.add_values(&mut field)?;
        field.name = leak(&Some(name.into()));
        (field.comment, field.unit) = (leak(&self.comment), leak(&self.unit));
        field.class = self.class.is_some().then(|| leak(&self.class));

        let can_be_written = matches!(field.table, Table::Coil | Table::Holding);
        field.is_writable = self.writable.unwrap_or(can_be_written);
        if field.is_writable && !can_be_written {
            return Err("`writable` is only for a coil or a holding register".into());
        }
        field.is_write_only = self.write_only == Some(true);
        field.is_also_holding = self.also_holding == Some(true);
        field.is_stored = self.stored == Some(true);
        field.survives_reset = self.survives_reset == Some(true);
        field.was = self.was.as_ref().map(|was| whole("was", was, ADDRESSES)).transpose()?;

        field.is_setting = self.setting.unwrap_or(self.sets.is_some());
        if self.sets.is_some() && !field.is_setting {
            return Err("`sets` is only for a `setting`".into());
        }
        let coding =
            field.is_setting.then(|| self.sets.as_ref().map_or_else(|| coding_by_name(&field), coding));
        let default = self.default.as_ref().map(|default| values_of(field, default));
        Row::new(field, default.transpose()?, coding.transpose()?)
    }

    /// Where it lies, and how it is coded.
    fn place(&self) -> Result<Field, String> {
        let table = one_of("table", &self.table, &TABLES, |table| table.to_string())?;
        let has_bits = matches!(table, Table::Coil | Table::Discrete);
        let bit = |value| whole::<u8>("bits", value, [0, 15]);
        let bits = match &self.bits {
            None => None,
            Some(Value::Array(ends)) if ends.len() == 2 && bit(&ends[0])? <= bit(&ends[1])? => {
                Some([bit(&ends[0])?, bit(&ends[1])?])
            }
            Some(other) => {
                return Err(wrong("bits", other, "the lowest and the highest bit, such as [4, 6]"));
            }
        };
        let ty = match &self.ty {
            Some(ty) => one_of("type", ty, &TYPES, |ty| ty.to_string())?,
            None if has_bits => Type::Bool,
            None => Type::U16,
        };
        if ty == Type::Bool && !has_bits && bits.is_none_or(|[lowest, highest]| lowest != highest) {
            return Err("a `bool` in a register needs `bits` with one bit, such as [3, 3]".into());
        }
        let mut field = plain_field(table, whole("address", &self.address, ADDRESSES)?, ty);
        (field.bits, field.swaps_bytes) = (bits, self.swap_bytes == Some(true));
        if let Some(order) = &self.word_order {
            let name = |order| if order == WordOrder::HighFirst { "high-first" } else { "low-first" }.into();
            field.order = one_of("word_order", order, &[WordOrder::HighFirst, WordOrder::LowFirst], name)?;
        }

        let size: Option<u32> =
            self.size.as_ref().map(|size| whole("size", size, [1, 0x1_0000])).transpose()?;
        field.count = match (&self.count, size, ty) {
            (Some(count), ..) => whole("count", count, [1, 0x1_0000])?,
            (None, Some(size), Type::Text | Type::Bytes) => 2 * size,
            (None, None, Type::Text | Type::Bytes) => {
                return Err("`count` must give its number of bytes".into());
            }
            (None, ..) => 1,
        };
        match size {
            Some(size) if size != field.size() => {
                Err(format!("`size` is {size}, but its `type` and `count` take {}", field.size()))
            }
            _ => Ok(field),
        }
    }

    /// What it may hold, and what that means.
    fn add_values(&self, field: &mut Field) -> Result<(), String> {
        let ty = field.ty;
        let given =
            |key, value: &Option<Value>| value.as_ref().map(|value| number(key, value, ty)).transpose();
        let ([least, mut greatest], min, max) =
            (limits(ty), given("min", &self.min)?, given("max", &self.max)?);
        greatest =
            field.bits.map_or(greatest, |[lowest, highest]| Number::Integer((2 << (highest - lowest)) - 1));
        field.range = min.or(max).map(|_| [min.unwrap_or(least), max.unwrap_or(greatest)]);
        field.invalid = given("invalid", &self.invalid)?;
        if let Some(scale) = &self.scale {
            field.scale =
                text_of(scale).parse().map_err(|_| wrong("scale", scale, "a number such as 0.1"))?;
        }

        let mut names = Vec::new();
        for (value, name) in self.names.iter().flatten() {
            let ends = match limits(ty) {
                [Number::Integer(least), Number::Integer(greatest)] => [least, greatest.min(i64::MAX.into())],
                _ => [i32::MIN.into(), i32::MAX.into()],
            };
            names.push((whole("names", &value.as_str().into(), ends)?, leak(&Some(name.clone()))));
        }
        if names.len() > MAX_CHOICES {
            return Err(format!("`names` has more than the limit of {MAX_CHOICES} choices"));
        }
        names.sort_unstable();
        field.names = names.leak();
        Ok(())
    }
}

/// One value stands for each element of an array.
fn values_of(field: Field, default: &Value) -> Result<Values, String> {
    let element = |value: &Value| match field.names.iter().find(|choice| *value == choice.1) {
        Some(choice) => number("default", &choice.0.into(), field.ty),
        None => number("default", value, field.ty),
    };
    match (default, field.ty) {
        (Value::String(text), Type::Text) => Values::of_bytes(field, text.as_bytes()),
        (Value::String(hex), Type::Bytes) => Values::parse(field, hex),
        (_, Type::Text) => return Err(wrong("default", default, "a text in quotes")),
        (Value::Array(list), _) => {
            Values::of_numbers(field, &list.iter().map(element).collect::<Result<Vec<_>, _>>()?)
        }
        _ => Ok(Values::filled(field, element(default)?)),
    }
    .map_err(|cause| format!("the `default` is wrong: {cause}"))
}
