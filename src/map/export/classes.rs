//! What Home Assistant and ESPHome call a value's kind.

use crate::map::{Field, Number};

/// Each of these units has only one device class that a Modbus device is likely to mean.
const CLASSES: &[(&str, &[&str])] = &[
    ("temperature", &["°C", "°F"]),
    ("voltage", &["V", "mV"]),
    ("current", &["A", "mA"]),
    ("power", &["W", "kW"]),
    ("apparent_power", &["VA"]),
    ("reactive_power", &["var"]),
    ("energy", &["Wh", "kWh", "MWh"]),
    ("frequency", &["Hz", "kHz", "MHz"]),
    ("pressure", &["Pa", "hPa", "kPa", "mbar", "bar", "psi"]),
    ("illuminance", &["lx"]),
    ("duration", &["ms", "s", "min", "h"]),
];

/// The one that it declares, or else the one of its unit.
pub fn device_class(field: &Field) -> Option<&'static str> {
    let of_unit = || CLASSES.iter().find(|(_, units)| units.contains(&field.unit)).map(|&(class, _)| class);
    // An energy that a master can write is likely to be a limit, and must not be added up like a meter.
    let guess = || of_unit().filter(|&class| !(class == "energy" && field.is_writable));
    field.class.or_else(guess).filter(|class| !class.is_empty())
}

/// For a number. Without one, Home Assistant keeps no statistics.
pub fn state_class(field: &Field) -> Option<&'static str> {
    let may_be_negative = match field.range {
        Some([least, _]) => !Number::zero(field.ty).is_at_most(least),
        None => field.ty.is_signed() && !field.ty.is_float(),
    };
    Some(match device_class(field) {
        _ if !field.names.is_empty() || field.is_setting => return None,
        Some("date" | "enum" | "timestamp") => return None,
        Some("monetary") => "total",
        Some("energy" | "gas" | "water" | "volume") if may_be_negative => "total",
        Some("energy" | "gas" | "water" | "volume") => "total_increasing",
        _ => "measurement",
    })
}
