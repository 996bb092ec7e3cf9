//! Register maps that are declared once, with [`register_map!`](crate::register_map).
//!
//! One declaration gives the bank with its checks, the registers that survive a power cut, and a
//! [`Description`] from which come the manual's table and the integrator's files. With [`Hooks`]
//! the firmware checks and follows requests, and [`Value`] admits types of your own. `docs/maps.md` is the manual.

#![allow(missing_docs, reason = "only what `expansion` hides lacks them")]

mod blocks;
mod bounds;
mod coding;
mod commands;
mod content;
mod declaration;
mod description;
mod entries;
#[deny(missing_docs)]
mod export;
#[deny(missing_docs)]
mod field;
#[deny(missing_docs)]
mod hooks;
mod journal;
mod layout;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod loaded;
mod macros;
mod mistakes;
#[deny(missing_docs)]
mod number;
mod probe;
mod read;
mod row;
mod selection;
mod served;
mod stored;
mod transaction;
mod value;
mod values;
mod write;

pub use description::Description;
pub use export::Format;
pub use field::{Field, Table, Type};
pub use hooks::{Hooks, Touched};
pub use number::Number;
pub use value::{BaudHundreds, Raw, Setting, Value};

/// What `register_map!` expands to. It is no part of the interface, and may change in any release.
#[doc(hidden)]
pub mod expansion {
    pub use super::blocks::{Block, IfBlock, Spread, fields, names};
    pub use super::bounds::{bounds, fill_bounds};
    pub use super::commands::keep;
    pub use super::content::Access;
    pub use super::declaration::{Declaration, Ends};
    pub use super::description::describe;
    pub use super::entries::{StoredSize, entries};
    pub use super::journal::{Journal, JournalView, undo_bytes};
    pub use super::layout::flag::{RESET, STORED, WRITABLE};
    pub use super::layout::{
        Column, Extent, Kind, Layout, Place, column, functions, functions_of, has_arrays, has_moved_fields,
        is_plain,
    };
    pub use super::mistakes::find_mistake;
    pub use super::probe::{Fallback, Probe};
    pub use super::read::{check_holding, read_bits, read_registers};
    pub use super::selection::Selection;
    pub use super::served::{Hook, Map, Served};
    pub use super::write::{before_request, custom, write_coils, write_holding};
}
