//! One field of a loaded map.

use std::format;
use std::string::String;
use std::vec::Vec;

use super::setting::Coding;
use super::values::{Values, has_bytes, limits};
use crate::map::{Field, Number, Table, Type};

#[derive(Debug)]
pub struct Row {
    pub field: Field,
    /// Its own registers in a new unit.
    pub(super) first: Vec<u16>,
    /// Only a setting has one.
    pub(super) coding: Option<Coding>,
}

/// One plain value that is only read.
pub fn plain_field(table: Table, address: u16, ty: Type) -> Field {
    Field::new(table, address, ty)
}

impl Row {
    pub fn new(mut field: Field, default: Option<Values>, coding: Option<Coding>) -> Result<Self, String> {
        if matches!(field.range, Some([least, greatest]) if !least.is_at_most(greatest)) {
            return Err("`min` must be at most `max`".into());
        }
        if field.is_setting && (field.count > 1 || has_bytes(field)) {
            return Err("a `setting` must be a single number".into());
        }
        if field.is_setting && default.is_some() {
            return Err(
                "a `setting` has no `default`: give `unit_address` or `baud_rate` at the top of the file"
                    .into(),
            );
        }
        if let Some(Coding::Table(rows)) = &coding
            && let Some((value, _)) = rows.iter().find(|row| !fits(field, row.0))
        {
            return Err(format!("`sets` has the value {value}, which the field cannot hold"));
        }
        // The map's own check knows neither names nor sign and magnitude. A cell checks those.
        field.is_range_checked =
            field.range.is_some() && field.names.is_empty() && field.ty != Type::SignMagnitude;
        if let Some(default) = &default {
            default.check_reading().map_err(|cause| format!("the `default` {cause}"))?;
            field.has_default = true;
            field.default = default.numbers().next().filter(|_| field.count == 1 && !has_bytes(field));
        }
        Ok(Self { field, first: default.unwrap_or_else(|| without_default(field)).words, coding })
    }
}

pub(super) fn fits(field: Field, value: i64) -> bool {
    let [least, greatest] = limits(field.ty).map(Number::as_f64);
    (least..=field.greatest_in_bits().map_or(greatest, f64::from)).contains(&(value as f64))
}

/// Zero. If the field may not be written or stored with that, the least value that it may.
fn without_default(field: Field) -> Values {
    let zero = Values::filled(field, Number::zero(field.ty));
    let first_choice = field.names.first().map(|choice| Number::whole(field.ty, choice.0));
    match field.range.map(|[least, _]| least).or(first_choice) {
        Some(least) if (field.is_writable || field.is_stored) && zero.check().is_err() => {
            Values::filled(field, least)
        }
        _ => zero,
    }
}
