//! Each point is an entity of the Modbus integration. One that this cannot decode is a template entity,
//! which reads a raw sensor.

use core::fmt::{self, Display, Formatter};

use super::classes::{device_class, state_class};
use super::names::{Key, place};
use super::point::{Point, points, write_preface};
use super::text::{quoted, shown, slug};
use crate::bank::WordOrder;
use crate::frame::Functions;
use crate::line::{Address, Parity};
use crate::map::{Description, Field, Number, Table, Type};
use crate::settings::Settings;

/// A raw sensor has a fixed number of decimal places. These keep all the digits of any `f32`.
const FLOAT_PLACES: usize = 54;

pub fn write(f: &mut Formatter<'_>, map: Description, Settings { address, line }: Settings) -> fmt::Result {
    let parity = match line.parity {
        Parity::None => 'N',
        Parity::Even => 'E',
        Parity::Odd => 'O',
    };
    write_preface(f, map)?;
    writeln!(f, "\n# Set your serial port. Units on one bus go under one hub.")?;
    writeln!(f, "modbus:\n  - name: rs485\n    type: serial\n    port: /dev/ttyUSB0\n    method: rtu")?;
    writeln!(f, "    baudrate: {}\n    bytesize: 8\n    parity: \"{parity}\"", line.baud)?;
    writeln!(f, "    stopbits: {}", line.stop_bits as u8)?;
    let entities = points(map).map(move |point| Entity { map, address, point });
    for key in ["sensors", "binary_sensors", "switches"] {
        for (i, entity) in
            entities.clone().filter(|entity| entity.key() == key && !entity.shares_raw()).enumerate()
        {
            if i == 0 {
                writeln!(f, "    {key}:")?;
            }
            entity.write(f)?;
        }
    }
    let templates = entities.filter(Entity::needs_template);
    if templates.clone().next().is_some() {
        writeln!(f, "\n# What the Modbus integration cannot decode by itself.\ntemplate:")?;
    }
    for (key, is_binary) in [("sensor", false), ("binary_sensor", true)] {
        for (i, entity) in
            templates.clone().filter(|entity| (entity.point.field.ty == Type::Bool) == is_binary).enumerate()
        {
            if i == 0 {
                writeln!(f, "  - {key}:")?;
            }
            entity.write_template(f)?;
        }
    }
    Ok(())
}

#[derive(Clone, Copy)]
struct Entity {
    map: Description,
    address: Address,
    point: Point,
}

impl Entity {
    fn key(self) -> &'static str {
        match self.point.field {
            Field { ty: Type::Bool, bits: None, is_writable: true, .. } => "switches",
            Field { ty: Type::Bool, bits: None, .. } => "binary_sensors",
            _ => "sensors",
        }
    }

    /// The integration takes only one entity for each address, so the fields of one register have one raw sensor.
    fn shares_raw(self) -> bool {
        let own = self.point.field;
        own.bits.is_some()
            && points(self.map)
                .map(|point| point.field)
                .take_while(|other| other.source != own.source)
                .any(|other| (other.table, other.address) == (own.table, own.address))
    }

    /// A template has to know its raw sensor's entity ID, which Home Assistant makes from this name. If
    /// that is in doubt, the name is made from the address.
    fn raw_name(self) -> impl Display {
        let Self { map, address, point } = self;
        let is_certain = point.field.bits.is_none()
            && map.fields().map(|field| field.name).chain([map.name]).all(is_spelled_alike)
            && !point.is_ambiguous(map)
            && !Key::of(format_args!("{} raw", point.words())).is_taken(map, &point.field);
        shown(move |f| match is_certain {
            true => write!(f, "{} {address} {} raw", map.name, point.words()),
            false => write!(f, "raw {address} {} of modbus", place(Field { bits: None, ..point.field })),
        })
    }

    /// `nan_value` ignores a 0 and takes the marker's negative too. So it serves only for a marker
    /// whose negative the type cannot hold.
    fn nan_value(self) -> Option<i128> {
        let Some(Number::Integer(marker)) = self.point.invalid() else { return None };
        let is_unique = match self.point.field.ty {
            Type::U8 | Type::U16 | Type::U32 | Type::U64 => marker != 0,
            Type::I8 => marker == i8::MIN.into(),
            ty @ (Type::I16 | Type::I32 | Type::I64) => marker == -1 << (16 * ty.width() - 1),
            _ => false,
        };
        is_unique.then_some(marker)
    }

    fn needs_template(&self) -> bool {
        let field = &self.point.field;
        matches!(field.ty, Type::SignMagnitude | Type::Text | Type::Bytes | Type::F32 | Type::F64)
            || field.bits.is_some()
            || (self.point.invalid().is_some() && self.nan_value().is_none())
    }

    /// All that the user sees of it but its state.
    fn write_heading(self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { map, address, point } = self;
        self.point.write_comment(f, "      ")?;
        let name = point.name(map);
        // In a template's name, Home Assistant takes a brace for the start of an expression.
        let name = shown(|f| {
            super::text::for_chars(format_args!("{} {address} {name}", map.name), |c| {
                write!(
                    f,
                    "{}",
                    if c == '{' {
                        '('
                    } else if c == '}' {
                        ')'
                    } else {
                        c
                    }
                )
            })
        });
        let id = shown(|f| {
            write!(f, "{}", slug(format_args!("{} {address} {}", map.name, point.words())))?;
            if point.is_ambiguous(map) { write!(f, "-{}", slug(place(point.field))) } else { Ok(()) }
        });
        writeln!(f, "      - name: {}\n        unique_id: {}", quoted(name), quoted(id))?;
        let field = &point.field;
        if point.is_number() && !field.unit.is_empty() {
            writeln!(f, "        unit_of_measurement: {}", quoted(field.unit))?;
        }
        let suits = |class: &&str| self.key() != "switches" || matches!(*class, "outlet" | "switch");
        if let Some(class) = device_class(field).filter(suits) {
            writeln!(f, "        device_class: {}", quoted(class))?;
        }
        state_class(field)
            .filter(|_| point.is_number())
            .map_or(Ok(()), |class| writeln!(f, "        state_class: {class}"))
    }

    fn write(self, f: &mut Formatter<'_>) -> fmt::Result {
        let field = self.point.field;
        if self.needs_template() {
            let name = self.raw_name();
            writeln!(f, "      - name: {}\n        unique_id: {}", quoted(&name), quoted(slug(&name)))?;
        } else {
            self.write_heading(f)?;
        }
        writeln!(f, "        slave: {}\n        address: {}", self.address, field.address)?;
        match self.key() {
            "switches" => {
                let coil = if self.map.functions.contains(Functions::WRITE_COIL) { "coil" } else { "coils" };
                writeln!(f, "        write_type: {coil}\n        verify:\n          input_type: coil")
            }
            "binary_sensors" if field.table == Table::Coil => writeln!(f, "        input_type: coil"),
            "binary_sensors" => writeln!(f, "        input_type: discrete_input"),
            _ => self.write_decoding(f),
        }
    }

    fn write_decoding(self, f: &mut Formatter<'_>) -> fmt::Result {
        let field = self.point.field;
        let data_type = match field.ty {
            Type::Bool | Type::U8 | Type::U16 | Type::SignMagnitude => "uint16",
            Type::I8 | Type::I16 => "int16",
            Type::U32 => "uint32",
            Type::I32 => "int32",
            Type::U64 => "uint64",
            Type::I64 => "int64",
            Type::F32 => "float32",
            Type::F64 => "float64",
            Type::Text => "string",
            Type::Bytes => "custom",
        };
        writeln!(f, "        input_type: {}\n        data_type: {data_type}", field.table)?;
        if matches!(field.ty, Type::Text | Type::Bytes) {
            writeln!(f, "        count: {}", field.size())?;
        }
        match (field.ty, field.swaps_bytes, field.ty.width() > 1 && field.order == WordOrder::LowFirst) {
            (Type::Bytes, is_swapped, _) => {
                let order = if is_swapped { '<' } else { '>' };
                writeln!(f, "        structure: \"{order}{}H\"\n        precision: 0", field.size())?;
            }
            (_, true, true) => writeln!(f, "        swap: word_byte")?,
            (_, true, false) => writeln!(f, "        swap: byte")?,
            (_, false, true) => writeln!(f, "        swap: word")?,
            (_, false, false) => {}
        }
        if field.ty.is_float() {
            writeln!(f, "        precision: {FLOAT_PLACES}")?;
        } else if !self.needs_template() {
            if self.point.decimals() > 0 {
                writeln!(f, "        precision: {}", self.point.decimals())?;
            }
            if field.scale != 1.0 {
                writeln!(f, "        scale: {}", field.scale)?;
            }
            self.nan_value().map_or(Ok(()), |marker| writeln!(f, "        nan_value: {marker}"))?;
        }
        if field.is_writable {
            writeln!(f, "        # Write it with the action modbus.write_register.")
        } else {
            Ok(())
        }
    }

    fn write_template(self, f: &mut Formatter<'_>) -> fmt::Result {
        let (field, raw) = (self.point.field, slug(self.raw_name()));
        let state = shown(|f| write!(f, "states('sensor.{raw}')"));
        let number = shown(|f| match (field.bits, field.greatest_in_bits()) {
            (Some([lowest, _]), Some(greatest)) => {
                write!(f, "({state} | int(0) // {} % {})", 1 << lowest, u32::from(greatest) + 1)
            }
            _ if field.ty.is_float() => write!(f, "({state} | float(0))"),
            _ => write!(f, "({state} | int(0))"),
        });
        self.write_heading(f)?;
        f.write_str("        availability: >-\n          {{ ")?;
        if self.point.is_number() {
            write!(f, "is_number({state})")?
        } else {
            write!(f, "has_value('sensor.{raw}')")?
        }
        match self.point.invalid() {
            Some(Number::Integer(marker)) => write!(f, " and {number} != {marker}")?,
            Some(marker) => write!(f, " and {number} != {:.FLOAT_PLACES$}", marker.as_f64())?,
            None => {}
        }
        f.write_str(" }}\n        state: >-\n          ")?;
        let (scale, decimals) = (field.scale, self.point.decimals());
        match field.ty {
            Type::Bool => writeln!(f, "{{{{ {number} == 1 }}}}"),
            Type::Text => {
                // Home Assistant takes the result for a number or a list if it can, so "1.10" would be 1.1.
                // An invisible character prevents that. A plain integer needs none.
                writeln!(f, "{{% set x = {state}.split('\\x00')[0] -%}}")?;
                f.write_str("          {{ x }}{{ '\\u2060' if x is match('\\\\s*([-+.0-9([{]|None|True|False|set|.*,)') and x != x | int(0) | string }}\n")
            }
            Type::Bytes => {
                writeln!(
                    f,
                    "{{% set x %}}{{% for word in {state}.split(',') %}}{{{{ '%04x' | format(word | int(0)) }}}}{{% endfor %}}{{% endset -%}}"
                )?;
                writeln!(f, "          {{{{ x[:{}] }}}}", 2 * field.count)
            }
            Type::F32 => writeln!(f, "{{{{ '%.9g' | format({number} * {scale}) }}}}"),
            Type::F64 => writeln!(f, "{{{{ {number} * {scale} }}}}"),
            Type::SignMagnitude => {
                writeln!(f, "{{% set x = {number} %}}")?;
                writeln!(
                    f,
                    "          {{{{ ((32768 - x if x >= 32768 else x) * {scale}) | round({decimals}) }}}}"
                )
            }
            _ => writeln!(f, "{{{{ ({number} * {scale}) | round({decimals}) }}}}"),
        }
    }
}

/// Whether Home Assistant's slug of `name` is sure to be ours. It spells out other letters, and drops
/// some punctuation with no underscore.
fn is_spelled_alike(name: &str) -> bool {
    name.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-' | b' '))
}
