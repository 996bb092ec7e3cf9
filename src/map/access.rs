//! A master's reads and writes, for any map.

use core::mem::replace;
use core::ops::ControlFlow::{self, Break, Continue};

use super::content::{Cell, Content, Pass};
use super::description::Table;
use super::hooks::Hooks;
use super::place::Span;
use super::visit::{Map, Spec, Visitor};
use crate::bank::{BitsMut, RegistersMut};
use crate::frame::{Exception, Functions};

pub(super) const fn table_functions<M: Hooks>() -> Functions {
    if let Some(functions) = M::FUNCTIONS {
        return functions;
    }
    let (mut functions, mut fields) = (Functions::NONE, M::FIELDS);
    while let [field, rest @ ..] = fields {
        if let Some(field) = field {
            functions = functions.union(match field.table {
                Table::Coil => Functions::COILS,
                Table::Discrete => Functions::READ_DISCRETE_INPUTS,
                Table::Holding => Functions::HOLDING,
                Table::Input if field.is_also_holding => Functions::READ_INPUT.union(Functions::READ_HOLDING),
                Table::Input => Functions::READ_INPUT,
            });
        }
        fields = rest;
    }
    functions
}

pub fn functions<M: Hooks>(map: &M) -> Functions {
    let given = |is_given, functions| if is_given { functions } else { Functions::NONE };
    given(M::HAS_DIAGNOSTICS, Functions::DIAGNOSTICS | Functions::EVENT_COUNTER)
        | given(map.identity().is_some(), Functions::SERVER_ID | Functions::DEVICE_ID)
        | const { table_functions::<M>() }
}

/// A table as a type, so that the code for each knows only its own fields.
pub trait InTable: Copy {
    const TABLE: Table;
}

macro_rules! tables {
    ($($table:ident)*) => {$(
        #[derive(Clone, Copy, Debug)]
        pub struct $table;

        impl InTable for $table {
            const TABLE: Table = Table::$table;
        }
    )*};
}

tables!(Coil Discrete Holding Input);

/// Finds the plain 16-bit integer at one address.
struct FindCell {
    table: Table,
    address: u16,
}

impl<'a> Visitor<'a> for FindCell {
    type Found = Cell<'a>;

    #[inline(always)]
    fn field<T: Content>(&mut self, spec: Spec<T>, value: &'a mut T) -> ControlFlow<Cell<'a>> {
        let Some(offset) = spec.place.offset_of(self.table, self.address) else { return Continue(()) };
        let Some(cell) = value.cell(offset) else { return Continue(()) };
        Break(cell)
    }
}

/// Gives the plain 16-bit integer at `address`, and replaces it with `new`, if any.
///
/// Reads and writes share this one `match`, which halves what each such field costs.
fn exchange<T: InTable>(map: &mut impl Map, address: u16, new: Option<u16>) -> Option<u16> {
    Some(match map.visit(&mut FindCell { table: T::TABLE, address }).break_value()? {
        Cell::Unsigned(cell) => replace(cell, new.unwrap_or(*cell)),
        Cell::Signed(cell) => replace(cell, new.unwrap_or(*cell as u16) as i16) as u16,
    })
}

/// Finds any other register or bit at one address.
struct Get {
    table: Table,
    address: u16,
}

impl Visitor<'_> for Get {
    type Found = u16;

    #[inline(always)]
    fn field<T: Content>(&mut self, spec: Spec<T>, value: &mut T) -> ControlFlow<u16> {
        match spec.place.offset_of(self.table, self.address) {
            Some(offset) if value.cell(0).is_none() => Break(value.word(offset, spec.rule.order)),
            _ => Continue(()),
        }
    }
}

fn get<T: InTable>(map: &mut impl Map, address: u16) -> Option<u16> {
    map.visit(&mut Get { table: T::TABLE, address }).break_value()
}

/// One read, address by address.
struct Reader<'a, M> {
    map: &'a mut M,
    has_found_any: bool,
}

impl<'a, M: Hooks> Reader<'a, M> {
    fn new(map: &'a mut M) -> Self {
        Self { map, has_found_any: false }
    }

    fn at<T: InTable>(&mut self, address: u16, word: &mut [u8; 2]) -> Result<(), Exception> {
        if let Some(found) = exchange::<T>(self.map, address, None) {
            (*word, self.has_found_any) = (found.to_be_bytes(), true);
        } else if let Some(found) = get::<T>(self.map, address) {
            (*word, self.has_found_any) = (found.to_be_bytes(), true);
        } else if M::READS_GAPS_AS_ZERO {
            *word = [0; 2];
        } else {
            return Err(Exception::IllegalAddress);
        }
        Ok(())
    }

    fn finish<T: InTable>(self, start: u16, count: u16) -> Result<(), Exception> {
        if M::READS_GAPS_AS_ZERO && !self.has_found_any {
            return Err(Exception::IllegalAddress);
        }
        let span = Span { table: T::TABLE, start, count };
        self.map.check_read(M::touched(|place| place.is_read_by(span)))
    }
}

pub fn read_registers<T: InTable>(
    map: &mut impl Hooks,
    registers: RegistersMut<'_>,
) -> Result<(), Exception> {
    let (mut reader, start, count) = (Reader::new(map), registers.start(), registers.count());
    let is_allowed = registers.is_allowed;
    for (i, word) in registers.into_words().iter_mut().enumerate() {
        reader.at::<T>(start.wrapping_add(i as u16), word)?;
    }
    if is_allowed { Ok(()) } else { reader.finish::<T>(start, count) }
}

pub fn read_bits<T: InTable>(map: &mut impl Hooks, bits: BitsMut<'_>) -> Result<(), Exception> {
    let (mut reader, start, count) = (Reader::new(map), bits.start(), bits.count());
    let mut word = [0; 2];
    bits.fill(|address| reader.at::<T>(address, &mut word).map(|()| word != [0; 2]))?;
    reader.finish::<T>(start, count)
}

pub fn check_holding(map: &mut impl Hooks, start: u16, count: u16) -> Result<(), Exception> {
    let mut reader = Reader::new(map);
    (0..count).try_for_each(|i| reader.at::<Holding>(start.wrapping_add(i), &mut [0; 2]))?;
    reader.finish::<Holding>(start, count)
}

#[derive(Clone, Copy)]
struct Verdict {
    is_allowed: bool,
    /// It touches a stored field or a setting.
    is_kept: bool,
}

impl Verdict {
    const PLAIN: Self = Self { is_allowed: true, is_kept: false };
}

/// Checks the one element that starts at an address, or takes it if `APPLIES`.
struct Put<'a, const APPLIES: bool> {
    table: Table,
    address: u16,
    /// The request's values from that address on.
    words: &'a [[u8; 2]],
    /// The first of them. Read once for all fields, it saves each some 12 bytes.
    first: [[u8; 2]; 1],
}

impl<const APPLIES: bool> Visitor<'_> for Put<'_, APPLIES> {
    /// The element's width, and what it makes of the write.
    type Found = (usize, Verdict);

    #[inline(always)]
    fn field<T: Content>(&mut self, spec: Spec<T>, value: &mut T) -> ControlFlow<Self::Found> {
        if spec.place.is_writable
            && !(APPLIES && value.cell(0).is_some())
            && let Some(offset) = spec.place.offset_of(self.table, self.address)
            && offset.is_multiple_of(T::WIDTH)
            && let Some(words) =
                if T::WIDTH == 1 { Some(&self.first[..]) } else { self.words.get(..T::WIDTH) }
        {
            let pass = if APPLIES { Pass::Apply } else { Pass::Check };
            let is_allowed = value.put(offset / T::WIDTH, words, spec.rule, pass);
            return Break((
                T::WIDTH,
                Verdict { is_allowed, is_kept: spec.place.is_stored || spec.setting.is_some() },
            ));
        }
        Continue(())
    }
}

/// The values of a write as they are on the wire.
#[derive(Clone, Copy)]
pub(super) struct Values<'a, T> {
    pub table: T,
    pub start: u16,
    pub count: u16,
    pub bytes: &'a [u8],
}

impl<'a, T: InTable> Values<'a, T> {
    const ARE_BITS: bool = T::TABLE.has_bits();

    /// The first `count` values in `room`.
    pub fn first_of(room: &'a [u8], table: T, start: u16, count: u16) -> Self {
        let bytes =
            if Self::ARE_BITS { room } else { room.get(..2 * usize::from(count)).unwrap_or_default() };
        Self { table, start, count, bytes }
    }

    pub fn span(self) -> Span {
        Span { table: T::TABLE, start: self.start, count: self.count }
    }

    /// Says whether they touch a stored field or a setting. A wrong address anywhere comes before a
    /// wrong value.
    pub fn check(self, map: &mut impl Map) -> Result<bool, Exception> {
        let verdict = self.pass::<false>(map).ok_or(Exception::IllegalAddress)?;
        if verdict.is_allowed { Ok(verdict.is_kept) } else { Err(Exception::IllegalValue) }
    }

    /// Puts values that have passed the check into the map, and gives those that they replace, as
    /// far as `room` holds them. It starts as zeros.
    pub fn swap<'b>(self, map: &mut impl Map, room: &'b mut [u8]) -> Values<'b, T> {
        let mut index = 0;
        while let Some(new) = self.get(index) {
            let address = self.start.wrapping_add(index as u16);
            let old = exchange::<T>(map, address, Some(u16::from_be_bytes(new)));
            let word = old.or_else(|| get::<T>(map, address)).unwrap_or(0).to_be_bytes();
            match (Self::ARE_BITS, room.get_mut(if Self::ARE_BITS { index / 8 } else { 2 * index }..)) {
                (true, Some([byte, ..])) => *byte |= word[1] << (index % 8),
                (false, Some([high, low, ..])) => [*high, *low] = word,
                _ => {}
            }
            index += 1;
        }
        // That has dealt with the plain integers.
        self.pass::<true>(map);
        Values::first_of(room, self.table, self.start, self.count)
    }

    /// Puts back what [`swap`](Self::swap) gave.
    pub fn undo(self, map: &mut impl Map) {
        self.swap(map, &mut []);
    }

    /// `None` at a wrong address.
    fn pass<const APPLIES: bool>(self, map: &mut impl Map) -> Option<Verdict> {
        let (mut done, mut whole) = (0, Verdict::PLAIN);
        while let Some(first) = self.get(done) {
            let words = self.bytes.as_chunks().0.get(done..).unwrap_or_default();
            let address = self.start.wrapping_add(done as u16);
            let mut put = Put::<APPLIES> { table: T::TABLE, address, words, first: [first] };
            let (width, verdict) = match map.visit(&mut put) {
                Break(found) => found,
                Continue(()) if APPLIES => (1, Verdict::PLAIN),
                Continue(()) => return None,
            };
            done += width;
            whole.is_allowed &= verdict.is_allowed;
            whole.is_kept |= verdict.is_kept;
        }
        Some(whole)
    }

    fn get(self, index: usize) -> Option<[u8; 2]> {
        if Self::ARE_BITS {
            let byte = self.bytes.get(index / 8).filter(|_| index < self.count.into())?;
            Some([0, byte >> (index % 8) & 1])
        } else {
            self.bytes.as_chunks().0.get(index).copied()
        }
    }
}
