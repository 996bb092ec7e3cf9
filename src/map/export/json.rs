//! `docs/maps.md` has the keys. Others may be added, but none changes its meaning.

use core::fmt::{self, Display, Formatter};

use super::classes::device_class;
use super::names::unique;
use super::text::{distinct, from_bytes, joined, quoted, shown};
use crate::bank::WordOrder;
use crate::line::Parity;
use crate::map::{Description, Field, Number, Type};
use crate::settings::Settings;

pub fn write(f: &mut Formatter<'_>, map: Description, Settings { address, line }: Settings) -> fmt::Result {
    let parity = parity_name(line.parity);
    writeln!(f, "{{\n  \"name\": {},\n  \"comment\": {},", quoted(map.name), comment(map.comment))?;
    writeln!(f, "  \"unit_address\": {address},\n  \"baud_rate\": {},", line.baud)?;
    writeln!(f, "  \"parity\": \"{parity}\",\n  \"stop_bits\": {},", line.stop_bits as u8)?;
    writeln!(f, "  \"functions\": [{}],", joined(map.function_codes(), ", "))?;
    writeln!(f, "  \"reads_gaps_as_zero\": {},", map.reads_gaps_as_zero)?;
    writeln!(f, "  \"reads_any_address\": {},", map.reads_any_address)?;
    writeln!(f, "  \"defers_settings\": {},", map.defers_settings)?;
    let fields = map.fields().map(|field| shown(move |f| write_field(f, map, &field)));
    writeln!(f, "  \"fields\": [\n{}\n  ]\n}}", joined(fields, ",\n"))
}

fn write_field(f: &mut Formatter<'_>, map: Description, field: &Field) -> fmt::Result {
    let names =
        distinct(field.names).map(|(value, name)| shown(move |f| write!(f, "\"{value}\": {}", quoted(name))));
    let order = if field.order == WordOrder::HighFirst { "high-first" } else { "low-first" };
    let members: [(&str, &dyn Display); 26] = [
        ("name", &quoted(unique(map, *field))),
        ("comment", &comment(field.comment)),
        ("table", &quoted(field.table)),
        ("also_holding", &field.is_also_holding),
        ("address", &field.address),
        ("size", &field.size()),
        ("type", &quoted(field.ty)),
        ("count", &field.count),
        ("word_order", &quoted(order)),
        ("writable", &field.is_writable),
        ("stored", &field.is_stored),
        ("setting", &field.is_setting),
        ("min", &number(field.range.map(|[least, _]| least))),
        ("max", &number(field.range.map(|[_, greatest]| greatest))),
        ("default", &default(map, field)),
        ("invalid", &number(field.invalid)),
        ("scale", &field.scale),
        ("unit", &quoted(field.unit)),
        ("names", &shown(|f| write!(f, "{{{}}}", joined(names.clone(), ", ")))),
        ("swap_bytes", &field.swaps_bytes),
        (
            "bits",
            &or_null(field.bits.map(|[lowest, highest]| shown(move |f| write!(f, "[{lowest}, {highest}]")))),
        ),
        ("write_only", &field.is_write_only),
        ("survives_reset", &field.survives_reset),
        ("was", &or_null(field.was)),
        ("class", &quoted(device_class(field).unwrap_or_default())),
        ("sets", &shown(|f| write_coding(f, map, *field))),
    ];
    let members = members.iter().map(|(key, value)| shown(move |f| write!(f, "      \"{key}\": {value}")));
    write!(f, "    {{\n{}\n    }}", joined(members, ",\n"))
}

fn parity_name(parity: Parity) -> &'static str {
    match parity {
        Parity::None => "none",
        Parity::Even => "even",
        Parity::Odd => "odd",
    }
}

/// Which settings the values of a `setting` stand for.
fn write_coding(f: &mut Formatter<'_>, map: Description, field: Field) -> fmt::Result {
    if let Some(direct) = map.direct(field) {
        return quoted(direct.name()).fmt(f);
    }
    let rows = map.choices(field).map(|(value, choice)| {
        shown(move |f| {
            let mut separator = "";
            let mut part = |part: fmt::Arguments<'_>, f: &mut Formatter<'_>| {
                write!(f, "{}{part}", core::mem::replace(&mut separator, ", "))
            };
            write!(f, "\"{value}\": {{")?;
            choice.address.map_or(Ok(()), |it| part(format_args!("\"unit_address\": {it}"), f))?;
            choice.baud.map_or(Ok(()), |it| part(format_args!("\"baud_rate\": {it}"), f))?;
            choice
                .parity
                .map_or(Ok(()), |it| part(format_args!("\"parity\": \"{}\"", parity_name(it)), f))?;
            choice.stop_bits.map_or(Ok(()), |it| part(format_args!("\"stop_bits\": {}", it as u8), f))?;
            f.write_str("}")
        })
    });
    or_null(rows.clone().next().map(|_| shown(|f| write!(f, "{{{}}}", joined(rows.clone(), ", "))))).fmt(f)
}

fn or_null(value: Option<impl Display>) -> impl Display {
    shown(move |f| if let Some(value) = &value { value.fmt(f) } else { f.write_str("null") })
}

fn default(map: Description, field: &Field) -> impl Display {
    let values = map.defaults(field);
    shown(move |f| match field.ty {
        _ if values.clone().next().is_none() => number(field.default).fmt(f),
        Type::Text => quoted(from_bytes(values.clone())).fmt(f),
        ty if field.count > 1 || ty == Type::Bytes => {
            write!(f, "[{}]", joined(values.clone().map(Some).map(number), ", "))
        }
        _ => number(field.default).fmt(f),
    })
}

fn comment(text: &str) -> impl Display {
    quoted(joined(text.lines().map(str::trim), "\n"))
}

/// JSON has no NaN and no infinity, so those are strings that JavaScript and Python can parse.
fn number(number: Option<Number>) -> impl Display {
    shown(move |f| match number {
        None => f.write_str("null"),
        Some(number) if number.as_f64().is_nan() => f.write_str("\"NaN\""),
        Some(number) if number.as_f64() == f64::INFINITY => f.write_str("\"Infinity\""),
        Some(number) if number.as_f64() == f64::NEG_INFINITY => f.write_str("\"-Infinity\""),
        Some(number) => number.fmt(f),
    })
}
