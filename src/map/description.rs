//! A map as data.

use core::fmt;
use core::marker::PhantomData;
use core::panic::RefUnwindSafe;

use super::content::Pass;
use super::field::{Field, Number, Table, Type};
use super::layout::Layout;
use super::row::{own_word, put};
use super::selection::Selection;
use super::served::{Map, Served};
use crate::frame::{Functions, function};
use crate::settings::Settings;

/// All that a master needs to know of a map. It costs no flash unless it is used.
///
/// ```
/// use hygrobus::map::Table;
///
/// hygrobus::register_map! {
///     struct Meter {
///         /// Since it was made.
///         #[input(8, unit = "Wh")]
///         energy: u32,
///     }
/// }
///
/// let energy = Meter::DESCRIPTION.fields().next().unwrap();
/// assert_eq!((energy.table, energy.address, energy.size()), (Table::Input, 8, 2));
/// assert_eq!((energy.name, energy.unit, energy.comment), ("energy", "Wh", "Since it was made."));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use]
pub struct Description {
    /// The name of the struct.
    pub name: &'static str,
    /// The first paragraph of its doc comment.
    pub comment: &'static str,
    /// The functions that read and write it.
    pub functions: Functions,
    /// A read across a gap gives zeros, and not exception 02.
    pub reads_gaps_as_zero: bool,
    /// So does a read that touches no field at all.
    pub reads_any_address: bool,
    /// New settings are in force only from the next start.
    pub defers_settings: bool,
    maps: [Option<Part>; MAX_JOINED],
}

const MAX_JOINED: usize = 8;

/// The functions that read or write a table, by their codes.
pub const TABLE_FUNCTIONS: [(u8, Functions); 10] = [
    (function::READ_COILS, Functions::READ_COILS),
    (function::READ_DISCRETE_INPUTS, Functions::READ_DISCRETE_INPUTS),
    (function::READ_HOLDING, Functions::READ_HOLDING),
    (function::READ_INPUT, Functions::READ_INPUT),
    (function::WRITE_COIL, Functions::WRITE_COIL),
    (function::WRITE_REGISTER, Functions::WRITE_REGISTER),
    (function::WRITE_COILS, Functions::WRITE_COILS),
    (function::WRITE_REGISTERS, Functions::WRITE_REGISTERS),
    (function::MASK_WRITE, Functions::MASK_WRITE),
    (function::READ_WRITE, Functions::READ_WRITE),
];

/// One of the maps in a description.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Part {
    fields: &'static [Field],
    origin: u32,
    /// For each table, where a map that was joined on later hides the rest of this one.
    ends: [u32; 4],
    defaults: Defaults,
}

/// The own registers of each field in a new map. No constant can work those out for a type of the user's.
pub(super) trait NewMap: Sync + RefUnwindSafe {
    fn word(&self, row: usize, offset: usize) -> u16;

    /// For a setting whose values are in a list: the one at `index`.
    fn listed_value(&self, _row: usize, _index: usize) -> Option<i64> {
        None
    }

    /// `settings` after the setting in `row` has taken `words`. `None` if it does not take them.
    fn apply(&self, row: usize, words: &[u16], settings: Settings) -> Option<Settings>;
}

impl<M: Map + Default> NewMap for PhantomData<fn() -> M> {
    fn word(&self, row: usize, offset: usize) -> u16 {
        own_word(&mut M::default(), row, offset)
    }

    fn apply(&self, row: usize, words: &[u16], settings: Settings) -> Option<Settings> {
        apply_in(&mut M::default(), row, words, settings)
    }
}

pub(super) fn apply_in(
    map: &mut impl Served,
    row: usize,
    words: &[u16],
    mut settings: Settings,
) -> Option<Settings> {
    (put(map, row, 0, words, Pass::Check) && put(map, row, 0, words, Pass::Apply)).then_some(())?;
    let place = map.layout().place(row);
    map.amend(Selection { flags: place.flags, start: place.address, count: 1 }, &mut settings);
    Some(settings)
}

#[derive(Clone, Copy)]
struct Defaults(Option<&'static dyn NewMap>);

impl PartialEq for Defaults {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for Defaults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Defaults {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "..");
    }
}

/// `comment` is the struct's whole doc comment.
pub const fn describe<M: Map + Default + 'static>(
    name: &'static str,
    comment: &'static str,
    layout: &Layout,
) -> Description {
    let mut rest = comment.as_bytes();
    while let [first, later @ ..] = rest
        && !matches!((first, later), (b'\n', [b'\n', ..]))
    {
        rest = later;
    }
    let paragraph = comment.split_at(comment.len() - rest.len()).0.trim_ascii();
    Description::of(name, paragraph, layout, M::FIELDS, &PhantomData::<fn() -> M>)
}

impl Description {
    pub(crate) const fn new(
        name: &'static str,
        comment: &'static str,
        functions: Functions,
        fields: &'static [Field],
    ) -> Self {
        let mut maps = [None; MAX_JOINED];
        maps[0] = Some(Part { fields, origin: 0, ends: [Field::TABLE_END; 4], defaults: Defaults(None) });
        Self {
            name,
            comment,
            functions,
            reads_gaps_as_zero: false,
            reads_any_address: false,
            defers_settings: false,
            maps,
        }
    }

    pub(super) const fn of(
        name: &'static str,
        comment: &'static str,
        layout: &Layout,
        fields: &'static [Field],
        defaults: &'static dyn NewMap,
    ) -> Self {
        let (mut description, options) = (Self::new(name, comment, layout.functions, fields), layout.options);
        description.reads_gaps_as_zero = options.reads_gaps_as_zero || options.reads_any_address;
        description.reads_any_address = options.reads_any_address;
        description.defers_settings = options.defers_settings;
        if let Some(part) = &mut description.maps[0] {
            part.defaults = Defaults(Some(defaults));
        }
        description
    }

    /// The same map with its address 0 at `start`, as after [`starting_at`](crate::RegisterBank::starting_at).
    pub const fn starting_at(mut self, start: u16) -> Self {
        let mut maps: &mut [_] = &mut self.maps;
        while let [Some(part), later @ ..] = maps {
            let [a, b, c, d] = part.ends;
            let start = start as u32;
            part.ends = [
                a.saturating_add(start),
                b.saturating_add(start),
                c.saturating_add(start),
                d.saturating_add(start),
            ];
            part.origin = part.origin.saturating_add(start);
            maps = later;
        }
        self
    }

    /// This map with `extra` beside it, as after [`join`](crate::RegisterBank::join). It keeps this
    /// map's name. A description holds up to eight maps, and this gives `None` for more.
    ///
    /// ```
    /// use hygrobus::profile::Hcrh;
    /// # hygrobus::register_map! { struct Air { #[holding(0, read_only, unit = "ppm")] co2: u16 } }
    ///
    /// let both = Hcrh::sht21().description().join(13, Air::DESCRIPTION).unwrap();
    /// assert_eq!(both.fields().last().map(|field| (field.name, field.address)), Some(("co2", 13)));
    /// ```
    pub fn join(mut self, start: u16, extra: Self) -> Option<Self> {
        let tables =
            [Functions::COILS, Functions::READ_DISCRETE_INPUTS, Functions::HOLDING, Functions::READ_INPUT];
        for part in self.maps.iter_mut().flatten() {
            for (end, _) in
                part.ends.iter_mut().zip(tables).filter(|&(_, table)| extra.functions.intersects(table))
            {
                *end = (*end).min(start.into());
            }
        }
        let mut free = self.maps.iter_mut().filter(|part| part.is_none());
        for part in extra.starting_at(start).maps.into_iter().flatten() {
            *free.next()? = Some(part);
        }
        self.functions = self.functions | extra.functions;
        self.reads_gaps_as_zero &= extra.reads_gaps_as_zero;
        self.reads_any_address &= extra.reads_any_address;
        self.defers_settings |= extra.defers_settings;
        Some(self)
    }

    /// The fields in the order of their declaration, but for any that lie past address 65535 or
    /// behind a join. Those of a block have names such as `channels_0_current`.
    pub fn fields(self) -> impl Iterator<Item = Field> + Clone {
        self.maps.into_iter().flatten().enumerate().flat_map(move |(map, part)| {
            part.fields.iter().enumerate().filter_map(move |(row, field)| {
                let mut field = *field;
                (field.source.map, field.source.row) = (map as u8, row as u16);
                self.complete(field, part)
            })
        })
    }

    fn complete(
        &self,
        mut field: Field,
        Part { origin, ends: [coils, discrete, holding, input], .. }: Part,
    ) -> Option<Field> {
        let writes = match field.table {
            Table::Coil => Functions::WRITE_COIL | Functions::WRITE_COILS,
            _ if field.ty.width() == 1 && (field.ty != Type::Text || field.size() == 1) => {
                Functions::WRITE_REGISTER | Functions::WRITE_REGISTERS
            }
            _ => Functions::WRITE_REGISTERS,
        };
        field.is_writable &= self.functions.intersects(writes);
        field.address = origin.saturating_add(field.address.into()).try_into().ok()?;
        field.was = field.was.map(|was| was.wrapping_add(origin as u16));
        field.is_also_holding &= field.end() <= holding;
        if field.count == 1 && field.is_users_type {
            field.default = self.defaults(&field).next();
        }
        let end = match field.table {
            Table::Coil => coils,
            Table::Discrete => discrete,
            Table::Holding => holding,
            Table::Input => input,
        };
        (field.end() <= end.min(Field::TABLE_END)).then_some(field)
    }

    pub(super) fn new_map(&self, field: &Field) -> Option<&'static dyn NewMap> {
        self.maps.get(usize::from(field.source.map)).copied().flatten()?.defaults.0
    }

    /// Each value of `field` in a new unit: for a text or a byte array, each byte. There are none if
    /// it has no default of its own.
    pub(super) fn defaults(&self, field: &Field) -> impl Iterator<Item = Number> + Clone + use<> {
        let has_default = field.has_default || (field.is_users_type && !field.is_setting);
        let new_map = self.new_map(field).filter(|_| has_default);
        let (row, ty) = (usize::from(field.source.row), field.ty);
        (0..field.count as usize).map_while(move |index| {
            let new_map = new_map?;
            let word =
                |offset| if offset < ty.width() { new_map.word(row, index * ty.width() + offset) } else { 0 };
            Some(match ty {
                Type::Text | Type::Bytes => {
                    Number::Integer((new_map.word(row, index / 2) >> (8 - 8 * (index % 2)) & 0xFF).into())
                }
                _ => Number::from_words(ty, [word(0), word(1), word(2), word(3)]),
            })
        })
    }

    /// The codes of those of its functions that read or write a table.
    pub(super) fn function_codes(self) -> impl Iterator<Item = u8> + Clone {
        TABLE_FUNCTIONS
            .into_iter()
            .filter_map(move |(code, function)| self.functions.contains(function).then_some(code))
    }
}
