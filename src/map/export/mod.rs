//! A description as the files that a manual and an integrator need.

#![allow(clippy::float_arithmetic, reason = "this runs on a host, and is linked only where it is called")]

mod classes;
mod esphome;
mod esphome_lambdas;
mod home_assistant;
mod json;
mod markdown;
mod names;
mod point;
mod text;

use core::fmt;

use super::description::Description;
use crate::settings::Settings;

/// What [`Description::export`] can write.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Format {
    /// A table for the product's manual.
    Markdown,
    /// All of the description, for a master or a tool of your own.
    Json,
    /// An ESPHome configuration with a `modbus_controller`.
    Esphome,
    /// The `modbus:` section of Home Assistant's `configuration.yaml`.
    HomeAssistant,
    /// The table for a manual, with its registers numbered from 1.
    MarkdownFrom1,
    /// The same with the table in the first digit: coils from 00001, discrete inputs from 10001, input
    /// registers from 30001, and holding registers from 40001.
    MarkdownFrom40001,
}

impl Format {
    /// Each of them.
    pub const ALL: &[Self] = &[
        Self::Markdown,
        Self::Json,
        Self::Esphome,
        Self::HomeAssistant,
        Self::MarkdownFrom1,
        Self::MarkdownFrom40001,
    ];

    /// For a command line: `markdown`, `json`, `esphome`, `home-assistant`, `markdown-from-1`
    /// or `markdown-from-40001`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Markdown => "markdown",
            Self::Json => "json",
            Self::Esphome => "esphome",
            Self::HomeAssistant => "home-assistant",
            Self::MarkdownFrom1 => "markdown-from-1",
            Self::MarkdownFrom40001 => "markdown-from-40001",
        }
    }

    /// The one with that [`name`](Self::name).
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|format| format.name() == name)
    }
}

impl Description {
    /// The text of a whole file, for a unit with `settings`.
    ///
    /// ```
    /// use hygrobus::{Settings, map::Format};
    /// # hygrobus::register_map! { struct Meter { #[input(8, unit = "Wh")] energy: u32 } }
    ///
    /// print!("{}", Meter::DESCRIPTION.export(Format::Esphome, Settings::DEFAULT));
    /// ```
    pub fn export(self, format: Format, settings: Settings) -> impl fmt::Display {
        text::shown(move |f| match format {
            Format::Markdown | Format::MarkdownFrom1 | Format::MarkdownFrom40001 => {
                markdown::write(f, self, settings, format)
            }
            Format::Json => json::write(f, self, settings),
            Format::Esphome => esphome::write(f, self, settings),
            Format::HomeAssistant => home_assistant::write(f, self, settings),
        })
    }
}
