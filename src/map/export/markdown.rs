use core::fmt::{self, Display, Formatter, Write};

use super::Format;
use super::names::unique;
use super::text::{choices, for_chars, from_bytes, joined, lines, shown};
use crate::bank::WordOrder;
use crate::map::{Description, Field, Table, Type};
use crate::settings::Settings;

type Column<'a> = &'a dyn Fn(&mut Formatter<'_>, &Field) -> fmt::Result;

pub fn write(f: &mut Formatter<'_>, map: Description, settings: Settings, format: Format) -> fmt::Result {
    let functions = joined(map.function_codes().map(|code| shown(move |f| write!(f, "{code:02}"))), ", ");
    write!(f, "Unit {}, {}. Functions: {functions}. ", settings.address, settings.line)?;
    let (heading, numbering) = match format {
        Format::MarkdownFrom1 => {
            ("Number", "Each number is the address on the wire plus 1. Values are those on the wire.")
        }
        Format::MarkdownFrom40001 => (
            "Number",
            "After its first digit, each number is the address on the wire plus 1. Values are those on the wire.",
        ),
        _ => ("Address", "Addresses and values are those on the wire."),
    };
    f.write_str(numbering)?;
    f.write_str(match (map.reads_any_address, map.reads_gaps_as_zero) {
        (true, _) => " Any other address reads 0.\n\n",
        (false, true) => " A gap between fields reads 0.\n\n",
        (false, false) => "\n\n",
    })?;
    writeln!(f, "| Table | {heading} | Name | Type | Access | Step | Values | Meaning |")?;
    writeln!(f, "|---|---|---|---|---|---|---|---|")?;
    let digits = if map.fields().all(|field| field.end() <= 9999) { 4 } else { 5 };
    let columns: [Column<'_>; 8] = [
        &table,
        &|f, field| address(f, field, format, digits),
        &|f, field| write!(f, "`{}`", unique(map, *field)),
        &ty,
        &access,
        &step,
        &|f, field| values(f, map, field),
        &meaning,
    ];
    for field in map.fields() {
        for column in columns {
            write!(f, "| {} ", shown(|f| column(f, &field)))?;
        }
        f.write_str("|\n")?;
    }
    Ok(())
}

fn table(f: &mut Formatter<'_>, field: &Field) -> fmt::Result {
    write!(f, "{}{}", field.table, if field.is_also_holding { ", holding" } else { "" })
}

/// `digits` are those after the table's own.
fn address(f: &mut Formatter<'_>, field: &Field, format: Format, digits: usize) -> fmt::Result {
    let table = match field.table {
        Table::Coil => 0,
        Table::Discrete => 1,
        Table::Input => 3,
        Table::Holding => 4,
    };
    let numbers = |table: u8| {
        let number = move |address: u32| {
            shown(move |f| match format {
                Format::MarkdownFrom1 => write!(f, "{}", address + 1),
                Format::MarkdownFrom40001 => write!(f, "{table}{:0digits$}", address + 1),
                _ => write!(f, "{address}"),
            })
        };
        shown(move |f| {
            number(field.address.into()).fmt(f)?;
            match field.bits {
                None if field.size() > 1 => write!(f, " to {}", number(field.end() - 1)),
                _ => Ok(()),
            }
        })
    };
    numbers(table).fmt(f)?;
    if field.is_also_holding && format == Format::MarkdownFrom40001 {
        write!(f, " or {}", numbers(4))?;
    }
    match field.bits {
        Some([lowest, highest]) if lowest == highest => write!(f, ", bit {lowest}"),
        Some([lowest, highest]) => write!(f, ", bits {lowest} to {highest}"),
        None => Ok(()),
    }
}

fn ty(f: &mut Formatter<'_>, field: &Field) -> fmt::Result {
    match (field.ty, field.count) {
        (Type::Text, bytes) => write!(f, "text of {bytes} bytes")?,
        (Type::Bytes, bytes) => write!(f, "{bytes} bytes")?,
        (Type::SignMagnitude, 1) => f.write_str("sign and magnitude")?,
        (ty, 1) => write!(f, "{ty}")?,
        (ty, count) => write!(f, "{count} × {ty}")?,
    }
    f.write_str(match field.order {
        _ if field.ty.width() == 1 => "",
        WordOrder::HighFirst => ", high word first",
        WordOrder::LowFirst => ", low word first",
    })?;
    f.write_str(if field.swaps_bytes { ", low byte first" } else { "" })
}

fn access(f: &mut Formatter<'_>, field: &Field) -> fmt::Result {
    f.write_str(match (field.is_write_only, field.is_writable) {
        (true, _) => "write; reads 0",
        (false, true) => "read, write",
        (false, false) => "read",
    })?;
    f.write_str(if field.is_stored || field.is_setting { "; stored" } else { "" })?;
    f.write_str(if field.survives_reset { ", and kept by a factory reset" } else { "" })
}

fn step(f: &mut Formatter<'_>, field: &Field) -> fmt::Result {
    let unit = escaped(joined(lines(field.unit), " "));
    match (field.scale == 1.0, field.unit.is_empty()) {
        (true, _) => write!(f, "{unit}"),
        (false, true) => write!(f, "{}", field.scale),
        (false, false) => write!(f, "{} {unit}", field.scale),
    }
}

fn values(f: &mut Formatter<'_>, map: Description, field: &Field) -> fmt::Result {
    let mut separator = "";
    let mut part = |part: fmt::Arguments<'_>| write!(f, "{}{part}", core::mem::replace(&mut separator, "; "));
    match field.range {
        Some([only, greatest]) if only == greatest => part(format_args!("{only}"))?,
        Some([least, greatest]) => part(format_args!("{least} to {greatest}"))?,
        None => {}
    }
    if !field.names.is_empty() {
        part(format_args!("{}", escaped(choices(field.names))))?;
    }
    let defaults = map.defaults(field);
    match defaults.clone().next().or(field.default).filter(|_| field.is_writable || field.is_stored) {
        None => {}
        Some(_) if field.ty == Type::Text => {
            let text = shown(|f| {
                for_chars(from_bytes(defaults.clone()), |c| {
                    f.write_char(if c.is_control() { ' ' } else { c })
                })
            });
            part(format_args!("default \"{}\"", escaped(text)))?;
        }
        Some(first) if defaults.clone().all(|other| other.is_same(first)) => {
            part(format_args!("default {first}"))?
        }
        Some(_) => part(format_args!("default {}", joined(defaults, ", ")))?,
    }
    field.invalid.map_or(Ok(()), |invalid| part(format_args!("{invalid} if there is none")))
}

fn meaning(f: &mut Formatter<'_>, field: &Field) -> fmt::Result {
    write!(f, "{}", escaped(joined(lines(field.comment), " ")))
}

fn escaped(text: impl Display) -> impl Display {
    shown(move |f| {
        for_chars(&text, |c| if "\\|`*_~$&<>[]".contains(c) { write!(f, "\\{c}") } else { f.write_char(c) })
    })
}
