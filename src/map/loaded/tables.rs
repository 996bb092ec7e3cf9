//! A whole loaded map, and the tables that the serving code needs of it.

use std::boxed::Box;
use std::string::String;
use std::vec::Vec;
use std::{format, vec};

use super::bank::LoadedMap;
use super::row::{Row, fits};
use super::setting::Coding;
use super::values::Values;
use crate::map::bounds::fill_bounds;
use crate::map::description::{NewMap, apply_in};
use crate::map::entries::{self, Entry, StoredSize};
use crate::map::layout::{self, Column, Extent, Kind, Layout, Options, flag};
use crate::map::mistakes::find_mistake;
use crate::map::{Description, Field};
use crate::settings::Settings;

/// A map as its file describes it.
#[derive(Clone, Copy, Debug)]
pub struct MapFile {
    pub description: Description,
    /// The factory settings.
    pub settings: Settings,
    pub(super) tables: &'static Tables,
}

#[derive(Debug)]
pub(super) struct Tables {
    pub rows: Vec<Row>,
    pub layout: Layout,
    pub stored_words: usize,
}

impl MapFile {
    /// Its tables are never freed.
    pub fn new(
        name: &'static str,
        comment: &'static str,
        rows: Vec<Row>,
        options: Options,
        settings: Settings,
    ) -> Result<Self, String> {
        let fields = rows.iter().map(|row| row.field).collect::<Vec<_>>().leak();
        if fields.is_empty() {
            return Err("`fields` is empty".into());
        } else if let Some(mistake) = find_mistake(&[], fields) {
            // The words are those for a declared map.
            let words = [
                ("`range`", "`min`, `max`"),
                ("`bit`", "`bits`"),
                ("`read_only`", "read-only"),
                (", or a `Value` that is one", ""),
            ];
            return Err(words
                .iter()
                .fold(mistake.as_str().into(), |text: String, (rust, json)| text.replace(rust, json)));
        }
        let (layout, stored_words) = (layout_of(fields, options), StoredSize::of(fields).words);
        let tables: &'static Tables = Box::leak(Box::new(Tables { rows, layout, stored_words }));
        let new_map = Box::leak(Box::new(tables));
        Ok(Self { description: Description::of(name, comment, &layout, fields, new_map), settings, tables })
    }

    /// A bank with its defaults.
    pub fn build(&self) -> LoadedMap {
        LoadedMap::new(self.tables)
    }

    /// For a setting: whether its value stands for any settings.
    pub fn check_setting(&self, values: &Values) -> Result<(), String> {
        match values.field.is_setting && self.build().settings_with(values, self.settings).is_none() {
            true => Err(format!("{values} is no such setting")),
            false => Ok(()),
        }
    }

    /// Whether each setting has a value that stands for `settings`.
    pub fn can_show(&self, settings: Settings) -> Result<(), String> {
        let is_lacking = |row: &&Row| {
            row.coding
                .as_ref()
                .is_some_and(|it| !it.value(settings).is_some_and(|value| fits(row.field, value)))
        };
        self.tables.rows.iter().find(is_lacking).map_or(Ok(()), |row| {
            Err(format!(
                "the field `{}` has no value for {settings}: change its `sets`, or those settings",
                row.field.name
            ))
        })
    }

    /// The room that its stored fields take in a store.
    pub fn stored_bytes(&self) -> usize {
        self.tables.layout.stored_bytes
    }
}

impl NewMap for &'static Tables {
    fn word(&self, row: usize, offset: usize) -> u16 {
        self.rows[row].first[offset]
    }

    fn listed_value(&self, row: usize, index: usize) -> Option<i64> {
        let Some(Coding::Table(rows)) = &self.rows[row].coding else { return None };
        rows.get(index).map(|row| row.0)
    }

    fn apply(&self, row: usize, words: &[u16], settings: Settings) -> Option<Settings> {
        apply_in(&mut LoadedMap::new(self), row, words, settings)
    }
}

/// What `register_map!` works out in the compiler.
fn layout_of(fields: &[Field], options: Options) -> Layout {
    let column = |kind| {
        let cells = vec![0; fields.len()].leak();
        layout::fill_column(fields, kind, cells);
        Column::new(cells)
    };
    let bounds = vec![0; fill_bounds(fields, &mut [])].leak();
    fill_bounds(fields, bounds);
    let stored = StoredSize::of(fields);
    let entries = vec![Entry::BLANK; stored.entries].leak();
    entries::list(fields, entries);
    Layout {
        rows: fields.len(),
        address: column(Kind::Address),
        last: column(Kind::Last),
        flags: column(Kind::Flags),
        bits: column(Kind::Bits),
        range: column(Kind::Range),
        member: column(Kind::Member),
        element: column(Kind::Element),
        inner: column(Kind::Inner),
        bounds,
        entries,
        stored: Extent::of(fields, flag::STORED),
        writable: Extent::of(fields, flag::WRITABLE),
        stored_bytes: stored.bytes(),
        has_arrays: layout::has_arrays(fields),
        has_moved_fields: layout::has_moved_fields(fields),
        is_plain: false,
        functions: layout::functions_of(fields, options),
        options,
    }
}
