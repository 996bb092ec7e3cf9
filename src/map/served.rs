//! All that the macro has to write for a map. The rest of this module works on any such map.

use super::content::{Access, Slot};
use super::field::Field;
use super::journal::JournalView;
use super::layout::Layout;
use super::selection::Selection;
use crate::bank::Counters;
use crate::frame::{Exception, Exchange};
use crate::settings::Settings;

/// A map's values and hooks, by the rows of its layout.
pub trait Served {
    fn layout(&self) -> &'static Layout;

    fn access(&mut self, row: usize) -> Access<'_>;

    /// `None` if it has neither a stored field nor a setting.
    fn journal(&mut self) -> Option<JournalView<'_>>;

    /// Room for the stored registers.
    fn room(&self) -> impl AsMut<[u16]> + use<Self>;

    /// Calls a hook: that of each block element which it concerns, and then the map's own.
    fn call(&mut self, hook: Hook<'_>) -> Result<(), Exception>;

    fn call_custom(&mut self, exchange: &mut Exchange<'_>) -> Result<(), Exception>;

    /// Gives each field that a factory reset concerns its default.
    fn reset(&mut self);

    /// Copies the settings into their fields.
    fn show(&mut self, settings: Settings);

    /// Copies the settings fields in `selection` into `settings`.
    fn amend(&self, selection: Selection, settings: &mut Settings);
}

/// A struct that `register_map!` has made.
pub trait Map: Served + Sized {
    /// A `bool` for each field on the bus. A block has its own `Touched`, or an array of them.
    type Touched: Copy;

    /// The fields on the bus, with those of each block in its place.
    const FIELDS: &'static [Field];

    fn touched(selection: Selection) -> Self::Touched;
}

#[derive(Clone, Copy, Debug)]
pub enum Hook<'a> {
    BeforeRequest(&'a Counters),
    CheckRead(Selection),
    CheckWrite(Selection),
    AfterWrite(Selection),
}

/// The value in `row`. This is the one place where a map's `access` is linked.
#[inline(never)]
pub fn slot(map: &mut impl Served, row: usize) -> Option<&mut dyn Slot> {
    match map.access(row) {
        Access::Unsigned(value) => Some(value),
        Access::Signed(value) => Some(value),
        Access::Other(value) => Some(value),
        Access::Nothing => None,
    }
}

/// For a plain map: gives the register in `row`, and replaces it with `new`, if any. That takes less
/// flash than a [`slot`].
#[inline(never)]
pub fn exchange(map: &mut impl Served, row: usize, new: Option<u16>) -> u16 {
    match (map.access(row), new) {
        (Access::Unsigned(value), None) => *value,
        (Access::Unsigned(value), Some(new)) => core::mem::replace(value, new),
        (Access::Signed(value), None) => *value as u16,
        (Access::Signed(value), Some(new)) => core::mem::replace(value, new as i16) as u16,
        _ => 0,
    }
}
