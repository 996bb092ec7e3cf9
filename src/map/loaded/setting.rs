//! What the value of a loaded `setting` field means.

use std::vec::Vec;

use crate::map::coding::{Choice, Direct};
use crate::settings::Settings;

#[derive(Clone, Debug)]
pub enum Coding {
    Direct(Direct),
    Table(Vec<(i64, Choice)>),
}

impl Choice {
    pub fn applied_to(self, mut settings: Settings) -> Settings {
        settings.address = self.address.unwrap_or(settings.address);
        settings.line.baud = self.baud.unwrap_or(settings.line.baud);
        settings.line.parity = self.parity.unwrap_or(settings.line.parity);
        settings.line.stop_bits = self.stop_bits.unwrap_or(settings.line.stop_bits);
        settings
    }
}

impl Coding {
    /// `None` if `value` is not allowed.
    pub fn choice(&self, value: i64) -> Option<Choice> {
        match self {
            Self::Direct(direct) => direct.choice(value),
            Self::Table(rows) => rows.iter().find(|row| row.0 == value).map(|row| row.1),
        }
    }

    /// `None` if no value stands for `settings`.
    pub fn value(&self, settings: Settings) -> Option<i64> {
        Some(match self {
            Self::Direct(Direct::Address) => settings.address.get().into(),
            Self::Direct(Direct::BaudRate) => settings.line.baud.get().into(),
            Self::Direct(Direct::BaudHundreds) => {
                crate::divide::nearest(settings.line.baud.get(), 100).into()
            }
            Self::Table(rows) => rows.iter().find(|row| row.1.applied_to(settings) == settings)?.0,
        })
    }
}
