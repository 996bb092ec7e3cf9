//! A register map in a JSON file.
//!
//! This is not in the library, since `serde_json` would change type inference in each program that uses it.

mod encoding;
mod field;
mod scalars;
mod settings;

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use field::{Parsed, leak};
use hygrobus::map::loaded::{MapFile, Options, Row, TABLE_FUNCTIONS};
use hygrobus::{Functions, Settings};
use scalars::{one_of, whole};
use serde::Deserialize;
use serde_json::Value;

const MAX_BYTES: u64 = 4 << 20;
const MAX_FIELDS: usize = 2_000;
/// Four full tables.
const MAX_SIZE: u32 = 4 << 16;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with the key `fields`")]
struct Keys {
    #[serde(deserialize_with = "rows")]
    fields: Vec<Row>,
    name: Option<String>,
    comment: Option<String>,
    unit_address: Option<Value>,
    baud_rate: Option<Value>,
    parity: Option<Value>,
    stop_bits: Option<Value>,
    functions: Option<Vec<Value>>,
    reads_gaps_as_zero: Option<bool>,
    reads_any_address: Option<bool>,
    defers_settings: Option<bool>,
}

/// It stops at a limit, before the rest has taken any memory.
fn rows<'de, D: serde::Deserializer<'de>>(list: D) -> Result<Vec<Row>, D::Error> {
    struct Rows;

    impl<'de> serde::de::Visitor<'de> for Rows {
        type Value = Vec<Row>;

        fn expecting(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
            f.write_str("a list of fields")
        }

        fn visit_seq<A: serde::de::SeqAccess<'de>>(self, mut list: A) -> Result<Vec<Row>, A::Error> {
            let (mut rows, mut names, mut size) = (Vec::new(), HashSet::new(), 0);
            while let Some(Parsed(row)) = list.next_element()? {
                size += row.field.size();
                let mistake = if rows.len() == MAX_FIELDS {
                    format!("it has more than the limit of {MAX_FIELDS} fields")
                } else if size > MAX_SIZE {
                    format!("its fields take more than the limit of {MAX_SIZE} registers and bits")
                } else if !names.insert(row.field.name) {
                    format!("two fields have the name `{}`", row.field.name)
                } else {
                    rows.push(row);
                    continue;
                };
                return Err(serde::de::Error::custom(mistake));
            }
            Ok(rows)
        }
    }

    list.deserialize_seq(Rows)
}

/// The error is one line with the file, the place and the cause.
pub fn read(path: &Path) -> Result<MapFile, String> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes)) {
        Err(error) => Err(error.to_string()),
        Ok(len) if len as u64 > MAX_BYTES => {
            Err(format!("it is larger than the limit of {} MiB", MAX_BYTES >> 20))
        }
        Ok(_) => parse(&bytes),
    }
    .map_err(|cause| refusal(path, &cause))
}

pub fn refusal(path: &Path, cause: &str) -> String {
    format!("cannot use the map {}: {cause}", path.display()).replace(char::is_control, " ")
}

pub fn parse(bytes: &[u8]) -> Result<MapFile, String> {
    let text = encoding::decode(bytes);
    let keys: Keys = serde_json::from_str(&text).map_err(|error| explained(&error, &text))?;
    let Keys { unit_address, baud_rate, parity, stop_bits, .. } = keys;
    let settings = settings::Keys { unit_address, baud_rate, parity, stop_bits }.choice()?;
    let options = Options {
        functions: keys.functions.as_deref().map(functions).transpose()?,
        reads_gaps_as_zero: keys.reads_gaps_as_zero == Some(true),
        reads_any_address: keys.reads_any_address == Some(true),
        defers_settings: keys.defers_settings == Some(true),
        ..Options::DEFAULT
    };
    let name = leak(&keys.name.or(Some("Map".into())));
    MapFile::new(name, leak(&keys.comment), keys.fields, options, settings.applied_to(Settings::DEFAULT))
}

/// The parser says what it expected. For the usual mistakes of a person, this adds what to do.
fn explained(error: &serde_json::Error, text: &str) -> String {
    let line = text.split('\n').nth(error.line().saturating_sub(1)).unwrap_or_default();
    let found = line.get(error.column().saturating_sub(1)..).filter(|_| error.is_syntax());
    match found.and_then(|rest| rest.chars().next()) {
        _ if text.trim_start().starts_with('[') => r#"it is a list, but it must be {"fields": [...]}"#.into(),
        Some('/' | '#') => format!("{error}: JSON has no comments, so use the key `comment`"),
        Some('\'' | '“' | '”' | '„') => format!("{error}: JSON takes only straight double quotes"),
        Some('x' | 'X') => format!(r#"{error}: put a hex number in quotes, such as "0x10""#),
        _ => error.to_string(),
    }
}

fn functions(codes: &[Value]) -> Result<Functions, String> {
    codes.iter().try_fold(Functions::NONE, |all, code| {
        let code = whole::<u8>("functions", code, [1, 127])?.into();
        Ok(all | one_of("functions", &code, &TABLE_FUNCTIONS, |(code, _)| code.to_string())?.1)
    })
}
