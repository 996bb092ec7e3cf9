//! The value of one loaded field. It allows what the field's type would in a declared map.

use super::row::Row;
use super::values::Values;
use crate::map::coding::Choice;
use crate::map::content::{Pass, Slot};
use crate::map::{Field, Number, Type};
use crate::settings::Settings;

#[derive(Debug)]
pub struct Cell {
    pub row: &'static Row,
    pub words: std::vec::Vec<u16>,
}

impl Cell {
    /// What a setting with these registers chooses.
    pub fn choice(&self, words: &[u16]) -> Option<Choice> {
        let value = Values::of_words(self.row.field, words).numbers().next()?.as_whole()?;
        // A declared `Address` takes the reserved ones only if its range says so.
        let is_allowed = |choice: &Choice| {
            self.row.field.range.is_some()
                || choice.address.is_none_or(|it| crate::Address::new(it.get()).is_some())
        };
        self.row.coding.as_ref()?.choice(value).filter(is_allowed)
    }

    pub fn show(&mut self, settings: Settings) {
        if let Some(value) = self.row.coding.as_ref().and_then(|coding| coding.value(settings)) {
            self.words = Values::filled(self.row.field, Number::whole(self.row.field.ty, value)).words;
        }
    }
}

impl Slot for Cell {
    fn word(&self, offset: usize) -> u16 {
        self.words.get(offset).copied().unwrap_or(0)
    }

    fn put(&mut self, offset: usize, words: &[u16], pass: Pass) -> bool {
        let field = self.row.field;
        let count = match field.ty {
            Type::Text => field.count,
            Type::Bytes => (field.count - 2 * offset as u32).min(2),
            _ => 1,
        };
        let element = Values::of_words(Field { count, ..field }, words);
        if pass == Pass::Check {
            return element.check().is_ok() && (!field.is_setting || self.choice(words).is_some());
        }
        self.words[offset..][..words.len()].copy_from_slice(&element.tidied());
        true
    }
}
