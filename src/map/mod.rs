//! Register maps that are declared once, with [`register_map!`](crate::register_map).
//!
//! One declaration gives the bank with its checks, the registers that survive a power cut, and a
//! [`Description`] from which come the manual's table and the integrator's files. [`Hooks`] give
//! the firmware its say, and [`Value`] admits types of your own. `docs/maps.md` is the manual.

#![allow(missing_docs, reason = "only what `expansion` hides lacks them")]

mod access;
mod content;
mod declaration;
#[deny(missing_docs)]
mod description;
mod entries;
mod errands;
#[deny(missing_docs)]
mod export;
#[deny(missing_docs)]
mod hooks;
mod journal;
mod macros;
mod mistakes;
mod place;
mod transaction;
mod value;
mod visit;
mod write;

pub use description::{Description, Field, Number, Table, Type};
pub use export::Format;
pub use hooks::{Hooks, Touched};
pub use value::{BaudHundreds, Raw, Setting, Value};

/// What `register_map!` expands to. It is no part of the interface, and may change in any release.
#[doc(hidden)]
pub mod expansion {
    pub use super::access::{
        Coil, Discrete, Holding, Input, check_holding, functions, read_bits, read_registers,
    };
    pub use super::content::{Blank, Content};
    pub use super::declaration::{Declaration, Defaults, commented, describe};
    pub use super::entries::{Entry, StoredSize, entries};
    pub use super::errands::keep;
    pub use super::journal::{Journal, Pages, undo_bytes};
    pub use super::mistakes::find_mistake;
    pub use super::place::Place;
    pub use super::visit::{Map, Visitor};
    pub use super::write::{custom, write_coils, write_holding};
}
