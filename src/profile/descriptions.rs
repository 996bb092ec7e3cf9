//! The descriptions of the profiles that are not made by `register_map!`.

use super::hcrh::Model;
use super::{Hcrh, Th};
use crate::bank::RegisterBank;
use crate::map::{Description, Field, Number, Table, Type};

const fn holding(address: u16, name: &'static str, comment: &'static str) -> Field {
    Field { name, comment, ..Field::new(Table::Holding, address, Type::U16) }
}

const fn range(least: i128, greatest: i128) -> Option<[Number; 2]> {
    Some([Number::Integer(least), Number::Integer(greatest)])
}

const fn humidity(invalid: Option<Number>) -> Field {
    let field = holding(0, "humidity", "Relative humidity.");
    Field { range: range(1, 1000), scale: 0.1, unit: "%", class: Some("humidity"), invalid, ..field }
}

const fn degrees(field: Field, invalid: Option<Number>) -> Field {
    Field { ty: Type::I16, range: range(-4000, 12_380), scale: 0.01, unit: "°C", invalid, ..field }
}

const fn writable(field: Field) -> Field {
    Field { is_writable: true, ..field }
}

const TEMPERATURE: Field = holding(1, "temperature", "Temperature.");
const DEW_POINT: Field = holding(2, "dew_point", "Dew point over water.");
const PASSWORD: Field = writable(holding(3, "password", "Write 1234 to run the command. It reads 0."));
const COMMAND: Field =
    writable(holding(4, "command", "The command. It then reads 0, or 0xEEEE if it was refused."));
const PARAMETER: Field = writable(holding(5, "parameter", "The command's parameter."));
const VALID_FRAMES: Field =
    holding(6, "valid_frames", "Good frames, for this unit or broadcast, this one included.");
const EXCEPTIONS: Field = holding(7, "exceptions", "Exceptions, in broadcasts too.");
const CRC_ERRORS: Field = holding(
    8,
    "crc_errors",
    "Frames of four bytes or more, for any unit, with a wrong CRC or an unreadable byte.",
);
const BYTE_ERRORS: Field = holding(9, "byte_errors", "Parity, framing, noise and overrun errors.");

const SHT21: &[Field] = &[
    humidity(Some(Number::Integer(0))),
    degrees(TEMPERATURE, Some(Number::Integer(-0x8000))),
    degrees(DEW_POINT, Some(Number::Integer(-0x8000))),
    PASSWORD,
    COMMAND,
    PARAMETER,
    VALID_FRAMES,
    EXCEPTIONS,
    CRC_ERRORS,
    BYTE_ERRORS,
    Field { range: range(0, 0), ..holding(10, "unused", "") },
    Field {
        names: &[(0, "no sensor"), (1, "OK"), (2, "error")],
        ..holding(11, "status", "The sensor's status.")
    },
    Field { range: range(1000, 1000), ..holding(12, "test_value", "To check a master's settings.") },
];

const HIH6131: &[Field] = &[
    humidity(None),
    degrees(TEMPERATURE, None),
    degrees(DEW_POINT, None),
    PASSWORD,
    COMMAND,
    PARAMETER,
    VALID_FRAMES,
    EXCEPTIONS,
    CRC_ERRORS,
    BYTE_ERRORS,
    holding(10, "wrong_addresses", "Good frames of other units."),
];

const TH: &[Field] = &[
    Field {
        name: "temperature",
        comment: "Temperature: 0x00FF is 25.5 °C, and 0x8064 is -10.0 °C.",
        scale: 0.1,
        unit: "°C",
        ..Field::new(Table::Input, 0, Type::SignMagnitude)
    },
    Field {
        name: "humidity",
        comment: "Relative humidity.",
        scale: 0.1,
        unit: "%",
        class: Some("humidity"),
        ..Field::new(Table::Input, 1, Type::U16)
    },
];

impl<const EXTENDED: bool> Hcrh<EXTENDED> {
    /// Its registers as data, for a manual or an integrator.
    pub fn description(&self) -> Description {
        let (name, comment, fields) = match self.model {
            Model::Sht21 => ("hcrh-sht21", "An HCRH-Modbus humidity transmitter.", SHT21),
            Model::Hih6131 => ("hcrh-hih6131", "An HCRH-MODBUS-V-Kb humidity transmitter.", HIH6131),
        };
        Description::new(name, comment, self.functions(), fields).starting_at(self.origin.into())
    }
}

impl Th {
    /// Its registers as data, for a manual or an integrator.
    pub fn description(&self) -> Description {
        let (name, comment) = match self.is_wi_sht10 {
            true => ("wi-sht10", "A WI-SHT10-485 humidity transmitter."),
            false => ("th", "A TH or RH11RS humidity transmitter."),
        };
        Description::new(name, comment, self.functions(), TH)
    }
}
