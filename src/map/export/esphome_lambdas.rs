//! The C++ that decodes what ESPHome cannot. Its `x` is what ESPHome has made of the registers, and
//! `data` has their bytes from `item->offset` on.

use core::fmt::{self, Formatter};

use super::point::Point;
use super::text::{joined, shown};
use crate::bank::WordOrder;
use crate::map::{Number, Type};

/// Whether ESPHome's own decoding of the number is of no use. It then cannot write it either.
pub fn needs_bytes(point: Point) -> bool {
    point.is_number() && (point.field.swaps_bytes || point.field.ty == Type::F64)
}

pub fn write_for_sensor(f: &mut Formatter<'_>, point: Point) -> fmt::Result {
    if needs_bytes(point) {
        return write_from_bytes(f, point);
    }
    let is_signed = point.field.ty == Type::SignMagnitude;
    let value = if is_signed { "x >= 32768 ? 32768 - x : x" } else { "x" };
    match point.invalid() {
        Some(invalid) => {
            writeln!(f, "    lambda: \"return x == {:?}f ? NAN : {value};\"", invalid.as_f64() as f32)
        }
        None if is_signed => writeln!(f, "    lambda: \"return {value};\""),
        None => Ok(()),
    }
}

/// A number's `x` has been scaled already.
pub fn write_for_number(f: &mut Formatter<'_>, point: Point) -> fmt::Result {
    let Some(invalid) = point.invalid().map(|invalid| invalid.as_f64() as f32) else { return Ok(()) };
    writeln!(
        f,
        "    lambda: \"return modbus_controller::payload_to_float(data, *item) == {invalid:?}f ? NAN : x;\""
    )
}

pub fn write_for_text(f: &mut Formatter<'_>, point: Point) -> fmt::Result {
    let (count, swap) = (point.field.count, if point.field.swaps_bytes { " ^ 1" } else { "" });
    writeln!(f, "    lambda: |-\n      std::string text;")?;
    writeln!(
        f,
        "      for (int i = 0; i < {count}; i++) {{\n        uint8_t byte = data[item->offset + (i{swap})];"
    )?;
    f.write_str(match point.field.ty {
        Type::Text => "        if (byte == 0) break;\n        text += (char) byte;\n",
        _ => "        text += \"0123456789abcdef\"[byte >> 4];\n        text += \"0123456789abcdef\"[byte & 15];\n",
    })?;
    writeln!(f, "      }}\n      return text;")
}

fn write_from_bytes(f: &mut Formatter<'_>, point: Point) -> fmt::Result {
    let (field, width) = (point.field, point.field.ty.width());
    let words = if field.order == WordOrder::LowFirst { 2 * (width - 1) } else { 0 };
    let order = (0..2 * width).map(move |byte| byte ^ words ^ usize::from(field.swaps_bytes));
    let ty = match field.ty {
        Type::F32 => "float",
        Type::F64 => "double",
        Type::I8 | Type::I16 => "int16_t",
        Type::I32 => "int32_t",
        Type::I64 => "int64_t",
        Type::U32 => "uint32_t",
        Type::U64 => "uint64_t",
        _ => "uint16_t",
    };
    writeln!(f, "    lambda: |-\n      uint{}_t bits = 0;", 16 * width)?;
    writeln!(
        f,
        "      for (int i : {{{}}}) bits = bits << 8 | data[item->offset + i];",
        joined(order, ", ")
    )?;
    writeln!(f, "      {ty} value;\n      memcpy(&value, &bits, sizeof value);")?;
    let Some(invalid) = point.invalid() else { return writeln!(f, "      return (float) value;") };
    let marker = shown(|f| match invalid {
        Number::Integer(value) => write!(f, "{:#x}ULL", value as u64),
        float => write!(f, "{:?}", float.as_f64()),
    });
    writeln!(f, "      return value == ({ty}) {marker} ? NAN : (float) value;")
}
