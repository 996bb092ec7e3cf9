use core::fmt::{self, Display, Formatter};

use super::classes::{device_class, state_class};
use super::esphome_lambdas as lambdas;
use super::point::{Point, points, write_preface};
use super::text::{distinct, for_chars, quoted, shown, slug};
use crate::bank::WordOrder;
use crate::frame::Functions;
use crate::line::Parity;
use crate::map::{Description, Field, Table, Type};
use crate::settings::Settings;

/// ESPHome computes in `f32`, and refuses limits beyond the integers that it holds exactly.
const EXACT: f64 = 16_777_215.0;

/// ESPHome merges neighbours into one request, however long. So a new one starts at each multiple of this.
const BLOCK: u32 = 100;

#[derive(Clone, Copy, PartialEq)]
enum Component {
    Sensor,
    BinarySensor,
    TextSensor,
    Number,
    Select,
    Switch,
}

pub fn write(f: &mut Formatter<'_>, map: Description, Settings { address, line }: Settings) -> fmt::Result {
    let parity = match line.parity {
        Parity::None => "NONE",
        Parity::Even => "EVEN",
        Parity::Odd => "ODD",
    };
    let controller = slug(shown(|f| write!(f, "unit {address} {}", map.name)));
    write_preface(f, map)?;
    writeln!(f, "\n# Set your board and its pins, and add `wifi:` and `api:`.")?;
    writeln!(
        f,
        "esphome:\n  name: modbus-unit-{address}\n\nesp32:\n  board: esp32dev\n  framework:\n    type: esp-idf\n"
    )?;
    writeln!(f, "uart:\n  tx_pin: GPIO17\n  rx_pin: GPIO16\n  baud_rate: {}", line.baud)?;
    writeln!(f, "  parity: {parity}\n  stop_bits: {}\n", line.stop_bits as u8)?;
    writeln!(f, "modbus:\n  # flow_control_pin: GPIO4\n")?;
    writeln!(
        f,
        "modbus_controller:\n  - id: {controller}\n    address: {address}\n    update_interval: 10s"
    )?;
    for (component, key) in [
        (Component::Sensor, "sensor"),
        (Component::BinarySensor, "binary_sensor"),
        (Component::TextSensor, "text_sensor"),
        (Component::Number, "number"),
        (Component::Select, "select"),
        (Component::Switch, "switch"),
    ] {
        for (i, point) in points(map).filter(|point| component_of(*point) == component).enumerate() {
            if i == 0 {
                writeln!(f, "\n{key}:")?;
            }
            point.write_comment(f, "  ")?;
            writeln!(f, "  - platform: modbus_controller\n    modbus_controller_id: {controller}")?;
            write_entity(f, map, point, component)?;
        }
    }
    Ok(())
}

fn component_of(point: Point) -> Component {
    let field = &point.field;
    // To change a setting would be to lose the unit. And ESPHome writes whole registers, which would
    // clear the other fields in a shared one.
    let is_control =
        field.is_writable && !field.is_setting && field.bits.is_none() && !lambdas::needs_bytes(point);
    match field.ty {
        Type::Bool if is_control => Component::Switch,
        Type::Bool => Component::BinarySensor,
        Type::Text | Type::Bytes => Component::TextSensor,
        _ if is_control && !field.names.is_empty() && field.ty != Type::F32 => Component::Select,
        _ if is_control && matches!(limits(field), [least, greatest] if least < greatest) => {
            Component::Number
        }
        _ => Component::Sensor,
    }
}

fn write_entity(f: &mut Formatter<'_>, map: Description, point: Point, component: Component) -> fmt::Result {
    let field = &point.field;
    writeln!(f, "    name: {}", literal(capitalised(point.name(map))))?;
    if component != Component::Select {
        let table = match field.table {
            Table::Coil => "coil",
            Table::Discrete => "discrete_input",
            Table::Holding => "holding",
            Table::Input => "read",
        };
        writeln!(f, "    register_type: {table}")?;
    }
    writeln!(f, "    address: {}", field.address)?;
    if starts_request(map, field) {
        writeln!(f, "    force_new_range: true")?;
    }
    if let Some(ty) = value_type(field.ty) {
        let is_swapped = field.ty.width() > 1 && field.order == WordOrder::LowFirst;
        writeln!(f, "    value_type: {ty}{}", if is_swapped { "_R" } else { "" })?;
    }
    if matches!(component, Component::Sensor | Component::Number) && !field.unit.is_empty() {
        writeln!(f, "    unit_of_measurement: {}", literal(field.unit))?;
    }
    if field.bits.is_some() {
        writeln!(f, "    bitmask: {:#06x}", field.mask())?;
    }
    let suits = |class: &&str| match component {
        Component::Switch => matches!(*class, "outlet" | "switch"),
        other => other != Component::Select,
    };
    device_class(field)
        .filter(suits)
        .map_or(Ok(()), |class| writeln!(f, "    device_class: {}", literal(class)))?;
    match component {
        Component::Sensor => write_sensor(f, point)?,
        Component::Number => write_number(f, point)?,
        Component::TextSensor => {
            writeln!(f, "    register_count: {}\n    response_size: {}", field.size(), 2 * field.size())?;
            lambdas::write_for_text(f, point)?;
        }
        Component::Select => {
            writeln!(f, "    optionsmap:")?;
            distinct(field.names)
                .try_for_each(|choice| writeln!(f, "      {}: {}", option(field, choice), choice.0))?;
        }
        Component::BinarySensor | Component::Switch => {}
    }
    let single = if field.table == Table::Coil { Functions::WRITE_COIL } else { Functions::WRITE_REGISTER };
    match component {
        Component::Number | Component::Select | Component::Switch if map.functions.contains(single) => Ok(()),
        Component::Number | Component::Select | Component::Switch => {
            writeln!(f, "    use_write_multiple: true")
        }
        _ if field.is_writable => writeln!(f, "    # The unit takes writes here, but this only reads."),
        _ => Ok(()),
    }
}

fn write_sensor(f: &mut Formatter<'_>, point: Point) -> fmt::Result {
    let field = &point.field;
    writeln!(f, "    accuracy_decimals: {}", point.decimals() + if field.ty.is_float() { 2 } else { 0 })?;
    state_class(field).map_or(Ok(()), |class| writeln!(f, "    state_class: {class}"))?;
    lambdas::write_for_sensor(f, point)?;
    if field.scale == 1.0 { Ok(()) } else { writeln!(f, "    filters:\n      - multiply: {}", field.scale) }
}

fn write_number(f: &mut Formatter<'_>, point: Point) -> fmt::Result {
    let field = &point.field;
    let [least, greatest] = limits(field);
    let step = field.scale.abs() * if field.ty == Type::F32 { 0.001 } else { 1.0 };
    writeln!(
        f,
        "    min_value: {least}\n    max_value: {greatest}\n    step: {}\n    mode: box",
        step as f32
    )?;
    lambdas::write_for_number(f, point)?;
    // It multiplies what it writes, and divides what it reads.
    if field.scale == 1.0 { Ok(()) } else { writeln!(f, "    multiply: {}", field.scale.recip() as f32) }
}

/// The least and the greatest value in the field's unit, as far as ESPHome can write them.
fn limits(field: &Field) -> [f32; 2] {
    let raw = match (field.range, field.ty) {
        (Some(range), _) => range.map(|end| end.as_f64()),
        (None, Type::U8) => [0.0, 255.0],
        (None, Type::I8) => [-128.0, 127.0],
        (None, Type::U16) => [0.0, 65_535.0],
        (None, Type::I16) => [-32_768.0, 32_767.0],
        (None, Type::U32 | Type::U64) => [0.0, EXACT],
        (None, _) => [-EXACT, EXACT],
    };
    let [one, other] = raw.map(|raw| (raw.clamp(-EXACT, EXACT) * field.scale).clamp(-EXACT, EXACT) as f32);
    [one.min(other), one.max(other)]
}

fn value_type(ty: Type) -> Option<&'static str> {
    Some(match ty {
        Type::Bool | Type::Text | Type::Bytes => return None,
        Type::U8 | Type::U16 | Type::SignMagnitude => "U_WORD",
        Type::I8 | Type::I16 => "S_WORD",
        Type::U32 => "U_DWORD",
        Type::I32 => "S_DWORD",
        Type::U64 | Type::F64 => "U_QWORD",
        Type::I64 => "S_QWORD",
        Type::F32 => "FP32",
    })
}

/// Whether it must not be merged with a neighbour below it. A text is a request of its own.
fn starts_request(map: Description, field: &Field) -> bool {
    let Some(below) = u32::from(field.address).checked_sub(1) else { return false };
    let is_neighbour =
        |other: &Field| other.table == field.table && (other.address.into()..other.end()).contains(&below);
    map.fields().find(is_neighbour).is_some_and(|neighbour| {
        [neighbour.ty, field.ty].iter().any(|ty| matches!(ty, Type::Text | Type::Bytes))
            || below / BLOCK != (field.end() - 1) / BLOCK
    })
}

fn capitalised(text: impl Display) -> impl Display {
    shown(move |f| {
        let mut is_first = true;
        for_chars(&text, |c| {
            write!(f, "{}", if core::mem::take(&mut is_first) { c.to_ascii_uppercase() } else { c })
        })
    })
}

/// ESPHome takes a dollar for the start of a substitution, unless it is told not to.
fn literal(text: impl Display) -> impl Display {
    let has_dollar = for_chars(&text, |c| if c == '$' { Err(fmt::Error) } else { Ok(()) }).is_err();
    shown(move |f| write!(f, "{}{}", if has_dollar { "!literal " } else { "" }, quoted(&text)))
}

/// It cannot be told so for a key, which therefore gets the full-width dollar. A name that two
/// choices have gets its value too.
fn option(field: &Field, (value, name): (i64, &'static str)) -> impl Display {
    let is_shared = distinct(field.names).any(|other| other.1 == name && other.0 != value);
    quoted(shown(move |f| {
        for_chars(name, |c| write!(f, "{}", if c == '$' { '\u{FF04}' } else { c }))?;
        if is_shared { write!(f, " ({value})") } else { Ok(()) }
    }))
}
