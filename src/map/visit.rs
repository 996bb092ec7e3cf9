//! All that the macro has to write for a map: a walk over its fields. Reading, writing and storing
//! are visitors.
//!
//! Each visitor's `field` is `inline(always)`. Every [`Spec`] then folds into the code, which ends
//! up as the `match` that one would write by hand.

use core::ops::ControlFlow;

use super::content::{Content, Rule};
use super::description::Field;
use super::entries::Entry;
use super::journal::Pages;
use super::place::Place;
use crate::settings::Settings;
use crate::settings::entry::Word;

/// A struct that `register_map!` has made.
pub trait Map: Sized {
    /// A `bool` for each field on the bus.
    type Touched: Copy;

    /// With `None` for each field that is not on the bus.
    const FIELDS: &'static [Option<Field>];

    const ENTRIES: &'static [Entry];

    const STORED_BYTES: usize;

    /// Room for the stored registers.
    fn room() -> impl AsMut<[Word]>;

    fn visit<'a, V: Visitor<'a>>(&'a mut self, visitor: &mut V) -> ControlFlow<V::Found>;

    fn touched(is_touched: impl Fn(Place) -> bool) -> Self::Touched;

    /// `None` if it has neither a stored field nor a setting.
    fn journal(&mut self) -> Option<Pages<'_>>;
}

pub trait Visitor<'a> {
    type Found;

    fn field<T: Content>(&mut self, spec: Spec<T>, value: &'a mut T) -> ControlFlow<Self::Found>;
}

/// What the running code needs of a declaration. It has no text, so that none can be linked.
#[derive(Debug)]
pub struct Spec<T: Content> {
    pub place: Place,
    pub rule: Rule<T::Raw>,
    pub initial: fn() -> T,
    pub setting: Option<SettingLink<T>>,
}

/// The two methods of a [`Setting`](super::Setting).
#[derive(Debug)]
pub struct SettingLink<T> {
    pub from_settings: fn(Settings) -> T,
    pub apply: fn(&T, &mut Settings),
}
