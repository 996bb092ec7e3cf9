//! `--map`: reads each field of a map, and holds its value against the map.

use hygrobus::map::loaded::{MapFile, Values};
use hygrobus::map::{Field, Table};

use crate::args;
use crate::dialogue::{Dialogue, Failure};
use crate::fault::Fault;

/// Whole elements of any width.
const LONGEST_READ: u16 = 124;

/// Where the first request for `field` reads.
pub fn first_read(field: &Field) -> (args::Table, u16, u16) {
    let table = match field.table {
        Table::Coil => args::Table::Coils,
        Table::Discrete => args::Table::Discrete,
        Table::Holding => args::Table::Holding,
        Table::Input => args::Table::Input,
    };
    (table, field.address, field.size().min(LONGEST_READ.into()) as u16)
}

/// Its value with its unit, if that is allowed.
pub fn check(dialogue: &mut Dialogue<'_>, map: &MapFile, field: Field) -> Result<String, Failure> {
    let ((table, ..), mut wire) = (first_read(&field), Vec::new());
    let step = format!("a read of {} {}", field.table, field.address);
    while let left @ 1.. = field.size() - wire.len() as u32 {
        let (start, count) = (field.address + wire.len() as u16, left.min(LONGEST_READ.into()) as u16);
        let (bytes, _) = dialogue.step(&step, |it| it.read(table, start, count))?;
        wire.extend((0..usize::from(count)).map(|at| match table {
            args::Table::Coils | args::Table::Discrete => u16::from(bytes[at / 8] >> (at % 8) & 1),
            args::Table::Holding | args::Table::Input => {
                u16::from_be_bytes([bytes[2 * at], bytes[2 * at + 1]])
            }
        }));
    }
    let values = Values::from_wire(field, &wire);
    values
        .check_reading()
        .and_then(|()| map.check_setting(&values))
        .map_err(|cause| Failure { step, fault: Fault::Value(cause) })?;
    let unit = if values.is_quantity() { field.unit } else { "" };
    Ok(format!("{values} {unit}").trim_end().replace(char::is_control, " "))
}

/// The likely cause of `fault` in a field.
pub fn cause(fault: &Fault) -> &'static str {
    fault.cause().unwrap_or(match fault {
        Fault::Exception(1) => "the slave does not have this table",
        Fault::Exception(2 | 3) => {
            "the slave does not have this field, or the map counts its addresses from 1"
        }
        Fault::Exception(_) => "the slave cannot give this value now",
        _ => "the slave is silent for an address that it lacks, or it is slow (raise --timeout)",
    })
}
