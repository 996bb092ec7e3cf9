//! A map that is put together at run time, for `hygrobus-sim` and `hygrobus-check`.
//!
//! It is served by the same code as a declared map. This module is no part of the interface, and may
//! change in any release.

#![allow(clippy::float_arithmetic, clippy::indexing_slicing, reason = "this runs only on a host")]

mod bank;
mod cell;
mod row;
mod setting;
mod tables;
mod typed;
mod values;

pub use bank::LoadedMap;
pub use row::{Row, plain_field};
pub use setting::Coding;
pub use tables::MapFile;
pub use typed::{QUOTES, Selected, integer, select};
pub use values::{Values, limits};

pub use super::coding::{Choice, Direct};
pub use super::description::TABLE_FUNCTIONS;
pub use super::layout::Options;
