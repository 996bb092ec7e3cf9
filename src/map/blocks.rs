//! Maps inside a map. Their fields become rows of the outer map, so only the hooks know of blocks.

use super::content::Access;
use super::declaration::Declaration;
use super::field::{Field, Source, Table};
use super::probe::{Fallback, Probe};
use super::selection::Selection;
use super::served::{Hook, Map, Served};
use crate::frame::Exception;

/// What a `block` may be: a map, or an array of maps.
pub trait Maps: Sized {
    type Element: Map + Default;
    type Touched: Copy;
    const SHAPE: BlockShape;

    fn blank() -> Self;

    fn elements(&mut self) -> &mut [Self::Element];

    /// `spacing` is the offset of the first element, and the stride.
    fn touched(selection: Selection, spacing: [u16; 2]) -> Self::Touched;
}

impl<M: Map + Default> Maps for M {
    type Element = M;
    type Touched = M::Touched;
    const SHAPE: BlockShape = BlockShape { fields: M::FIELDS, count: None, stride: 0 };

    fn blank() -> Self {
        M::default()
    }

    fn elements(&mut self) -> &mut [M] {
        core::slice::from_mut(self)
    }

    #[inline(always)]
    fn touched(selection: Selection, [offset, _]: [u16; 2]) -> M::Touched {
        <M as Map>::touched(selection.within(offset))
    }
}

impl<M: Map + Default, const N: usize> Maps for [M; N] {
    type Element = M;
    type Touched = [M::Touched; N];
    const SHAPE: BlockShape = BlockShape { fields: M::FIELDS, count: Some(N), stride: 0 };

    fn blank() -> Self {
        core::array::from_fn(|_| M::default())
    }

    fn elements(&mut self) -> &mut [M] {
        self
    }

    #[inline(always)]
    fn touched(selection: Selection, [offset, stride]: [u16; 2]) -> Self::Touched {
        core::array::from_fn(|index| {
            <M as Map>::touched(selection.within(offset.wrapping_add(stride.wrapping_mul(index as u16))))
        })
    }
}

/// What the outer map does with its block `T`. The defaults are for a wrong type, so that this gets
/// one error which names the field.
pub trait Block<T> {
    type Touched: Copy;

    fn touched(selection: Selection, spacing: [u16; 2]) -> Self::Touched;

    fn blank() -> T {
        <Probe<T> as Fallback<T>>::blank()
    }

    fn access_at(_: &mut T, _element: u16, _row: u16) -> Access<'_> {
        Access::Nothing
    }

    fn reset_all(_: &mut T) {}

    /// Calls the hook of each element that it concerns.
    fn call_all(_: &mut T, _: Hook<'_>, _spacing: [u16; 2]) -> Result<(), Exception> {
        Ok(())
    }
}

#[derive(Debug)]
pub struct IfBlock<const IS_BLOCK: bool>;

impl<T> Block<T> for IfBlock<false> {
    type Touched = ();

    fn touched(_: Selection, _: [u16; 2]) {}
}

impl<T: Maps> Block<T> for IfBlock<true> {
    type Touched = T::Touched;

    #[inline(always)]
    fn touched(selection: Selection, spacing: [u16; 2]) -> T::Touched {
        T::touched(selection, spacing)
    }

    fn blank() -> T {
        T::blank()
    }

    #[inline(always)]
    fn access_at(block: &mut T, element: u16, row: u16) -> Access<'_> {
        block.elements().get_mut(usize::from(element)).map_or(Access::Nothing, |map| map.access(row.into()))
    }

    fn reset_all(block: &mut T) {
        block.elements().iter_mut().for_each(Served::reset);
    }

    #[inline(always)]
    fn call_all(block: &mut T, hook: Hook<'_>, [mut offset, stride]: [u16; 2]) -> Result<(), Exception> {
        for map in block.elements() {
            let within = |selection: Selection| {
                let (layout, selection) = (map.layout(), selection.within(offset));
                (0..layout.rows).any(|row| selection.has(layout.place(row))).then_some(selection)
            };
            let hook = match hook {
                Hook::CheckRead(selection) => within(selection).map(Hook::CheckRead),
                Hook::CheckWrite(selection) => within(selection).map(Hook::CheckWrite),
                Hook::AfterWrite(selection) => within(selection).map(Hook::AfterWrite),
                Hook::BeforeRequest(_) => Some(hook),
            };
            hook.map_or(Ok(()), |hook| map.call(hook))?;
            offset = offset.wrapping_add(stride);
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Debug)]
pub struct BlockShape {
    fields: &'static [Field],
    /// `None` unless it is an array.
    count: Option<usize>,
    pub(super) stride: u16,
}

impl BlockShape {
    const fn elements(&self) -> usize {
        if let Some(count) = self.count { count } else { 1 }
    }

    pub(super) const fn mistake(&self, offset: u16) -> Option<&'static str> {
        match (self.count, self.stride) {
            (Some(0), _) => return Some("is empty"),
            (Some(2..), 0) => return Some("is an array of blocks, so it needs `stride = ...`"),
            (None, 1..) => return Some("is a single block: leave out `stride`"),
            _ => {}
        }
        let last_offset = offset as u64 + self.stride as u64 * (self.elements() as u64 - 1);
        let mut fields = self.fields;
        while let [field, later @ ..] = fields {
            if field.is_setting {
                return Some("is a block with a `setting`: move that to the outer map");
            } else if last_offset + field.end() as u64 > Field::TABLE_END as u64 {
                return Some("runs past address 65535");
            }
            fields = later;
        }
        None
    }
}

/// How much room a map's fields take once its blocks are spread out.
#[derive(Clone, Copy, Debug)]
pub struct Spread {
    pub fields: usize,
    /// The names of the fields in blocks, such as `channels_0_off_delay`, one after the other.
    pub name_bytes: usize,
}

impl Spread {
    pub const fn of(members: &[Declaration]) -> Self {
        spread(members, &mut [], &[], &mut [])
    }
}

pub const fn names<const N: usize>(members: &[Declaration]) -> [u8; N] {
    let mut names = [0; N];
    spread(members, &mut names, &[], &mut []);
    names
}

pub const fn fields<const N: usize>(members: &[Declaration], names: &'static [u8]) -> [Field; N] {
    let mut fields = [Field::new(Table::Holding, 0, super::field::Type::U16); N];
    spread(members, &mut [], names, &mut fields);
    fields
}

/// Fills `new_names` and `fields`, as far as they have room. `names` is what an earlier call has
/// put into `new_names`.
const fn spread(
    mut members: &[Declaration],
    new_names: &mut [u8],
    names: &'static [u8],
    mut fields: &mut [Field],
) -> Spread {
    let (mut room, mut member) = (Spread { fields: 0, name_bytes: 0 }, 0);
    while let [Declaration { field: outer, block, .. }, later @ ..] = members {
        let (count, stride) = if let Some(block) = block { (block.elements(), block.stride) } else { (1, 0) };
        let mut element = 0;
        while element < count {
            let offset = outer.address.wrapping_add(stride.wrapping_mul(element as u16));
            let (mut rest, mut inner) =
                (if let Some(block) = block { block.fields } else { core::slice::from_ref(outer) }, 0);
            while let [field, others @ ..] = rest {
                let start = room.name_bytes;
                if let Some(block) = block {
                    let index = if block.count.is_some() { Some(element) } else { None };
                    room.name_bytes = write_name(new_names, start, outer.name, index, field.name);
                }
                if let [place, free @ ..] = fields {
                    *place = if block.is_some() {
                        moved(field, offset, names, start, room.name_bytes)
                    } else {
                        *field
                    };
                    place.source = Source { member, element: element as u16, inner, ..Source::NONE };
                    fields = free;
                }
                (rest, inner, room.fields) = (others, inner + 1, room.fields + 1);
            }
            element += 1;
        }
        (members, member) = (later, member + 1);
    }
    room
}

const fn moved(field: &Field, offset: u16, names: &'static [u8], start: usize, end: usize) -> Field {
    let name = match str::from_utf8(names.split_at(end).0.split_at(start).1) {
        Ok(name) => name,
        Err(_) => "",
    };
    let was = if let Some(was) = field.was { Some(was.wrapping_add(offset)) } else { None };
    Field { name, address: field.address.wrapping_add(offset), was, ..*field }
}

/// Gives the end of the name.
const fn write_name(
    names: &mut [u8],
    mut at: usize,
    outer: &str,
    index: Option<usize>,
    inner: &str,
) -> usize {
    const fn write(names: &mut [u8], at: usize, bytes: &[u8]) -> usize {
        if at + bytes.len() <= names.len() {
            names.split_at_mut(at).1.split_at_mut(bytes.len()).0.copy_from_slice(bytes);
        }
        at + bytes.len()
    }
    at = write(names, at, outer.as_bytes());
    at = write(names, at, b"_");
    if let Some(index) = index {
        let mut unit = 10_usize.pow(if index == 0 { 0 } else { index.ilog10() });
        while unit > 0 {
            at = write(names, at, &[b'0' + (index / unit % 10) as u8]);
            unit /= 10;
        }
        at = write(names, at, b"_");
    }
    write(names, at, inner.as_bytes())
}
