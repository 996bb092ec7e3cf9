//! Settings in a JSON file, and what the value of a `setting` field means.

use std::collections::BTreeMap;

use hygrobus::map::loaded::{Choice, Coding, Direct};
use hygrobus::map::{Field, Type};
use hygrobus::{Address, Baud, Parity, StopBits};
use serde::Deserialize;
use serde_json::Value;

use super::scalars::{one_of, whole, wrong};

/// Settings under the keys that a file has at its top.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Keys {
    pub unit_address: Option<Value>,
    pub baud_rate: Option<Value>,
    pub parity: Option<Value>,
    pub stop_bits: Option<Value>,
}

const PARITIES: [Parity; 3] = [Parity::None, Parity::Even, Parity::Odd];

impl Keys {
    pub fn choice(&self) -> Result<Choice, String> {
        let address = self.unit_address.as_ref().map(|value| whole("unit_address", value, [1, 255]));
        let baud = self.baud_rate.as_ref().map(|value| whole("baud_rate", value, [150, 2_000_000]));
        let name = |parity| format!("{parity:?}").to_lowercase();
        let parity = self.parity.as_ref().map(|value| one_of("parity", value, &PARITIES, name));
        let stop_bits = self.stop_bits.as_ref().map(|value| whole("stop_bits", value, [1, 2]));
        Ok(Choice {
            address: address.transpose()?.and_then(Address::extended),
            baud: baud.transpose()?.and_then(Baud::extended),
            parity: parity.transpose()?,
            stop_bits: stop_bits
                .transpose()?
                .map(|count: u8| if count == 1 { StopBits::One } else { StopBits::Two }),
        })
    }
}

/// From the key `sets`.
pub fn coding(sets: &Value) -> Result<Coding, String> {
    if !sets.is_object() {
        return one_of("sets", sets, &Direct::ALL, |direct| direct.name().into()).map(Coding::Direct);
    }
    let table = BTreeMap::<String, Keys>::deserialize(sets)
        .map_err(|error| wrong("sets", sets, &format!("a table of settings: {error}")))?;
    let rows = table
        .into_iter()
        .map(|(value, keys)| Ok((whole("sets", &value.into(), [0, u32::MAX.into()])?, keys.choice()?)));
    let mut rows = rows.collect::<Result<Vec<(i64, _)>, String>>()?;
    rows.sort_by_key(|row| row.0);
    Ok(Coding::Table(rows))
}

/// For a setting with no `sets`, if its name says which it is. The coding is that of our own types.
pub fn coding_by_name(field: &Field) -> Result<Coding, String> {
    let (name, none) = (field.name.to_lowercase(), Choice::default());
    let parity = |parity| (parity as i64, Choice { parity: Some(parity), ..none });
    let stop_bits = |count| (count as i64, Choice { stop_bits: Some(count), ..none });
    let has_our_names = |names: &[(i64, &str)]| field.names.is_empty() || field.names == names;
    Ok(match name.as_str() {
        "address" | "unit_address" => Coding::Direct(Direct::Address),
        "baud" | "baud_rate" if field.ty == Type::U32 => Coding::Direct(Direct::BaudRate),
        "baud" | "baud_rate" if field.names.is_empty() => Coding::Direct(Direct::BaudHundreds),
        "parity" if has_our_names(<Parity as hygrobus::map::Value>::NAMES) => {
            Coding::Table(PARITIES.map(parity).into())
        }
        "stop_bits" => Coding::Table(vec![stop_bits(StopBits::One), stop_bits(StopBits::Two)]),
        _ => return Err("it is a `setting`, so it needs `sets`, such as \"address\"".to_string()),
    })
}
