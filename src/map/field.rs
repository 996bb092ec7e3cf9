//! One field of a map, as data. Serving, storing and describing all follow from it.

use core::fmt;

pub use super::number::Number;
use crate::bank::WordOrder;

/// One field of a map.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Field {
    /// Its name in the struct.
    pub name: &'static str,
    /// Its doc comment.
    pub comment: &'static str,
    /// The table that it is in.
    pub table: Table,
    /// It is an input register that function 03 reads too.
    pub is_also_holding: bool,
    /// Its first address on the wire.
    pub address: u16,
    /// How a value is coded.
    pub ty: Type,
    /// The number of values in an array, or the bytes in a text or a byte array. Otherwise 1.
    pub count: u32,
    /// The order of the registers in each wide value.
    pub order: WordOrder,
    /// The low byte of each register comes first.
    pub swaps_bytes: bool,
    /// The lowest and the highest of its bits, if it takes only a part of its register.
    pub bits: Option<[u8; 2]>,
    /// It reads as zero.
    pub is_write_only: bool,
    /// A master may write it.
    pub is_writable: bool,
    /// It survives a power cut, as a stored field.
    pub is_stored: bool,
    /// A factory reset leaves it alone.
    pub survives_reset: bool,
    /// The address at which earlier firmware has stored it.
    pub was: Option<u16>,
    /// It is the unit address or a line setting.
    pub is_setting: bool,
    /// The least and the greatest value on the wire.
    pub range: Option<[Number; 2]>,
    /// Its value in a new unit, if it is a single number and declares one, or is a choice.
    pub default: Option<Number>,
    /// What it reads when there is no value.
    pub invalid: Option<Number>,
    /// What one step on the wire is worth in `unit`.
    pub scale: f64,
    /// Empty if it has none.
    pub unit: &'static str,
    /// What its values mean, if it is a choice.
    pub names: &'static [(i64, &'static str)],
    /// Its device class in Home Assistant and ESPHome, if it declares one. An empty one is none.
    pub class: Option<&'static str>,
    /// The range is that of the attribute, and not one that a type of the user's tells of.
    pub(crate) is_range_checked: bool,
    pub(crate) has_default: bool,
    /// It is a [`Value`](super::Value), or an array of them.
    pub(crate) is_users_type: bool,
    pub(crate) source: Source,
}

/// Where a field's value is found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Source {
    /// The member of the struct. In a block: also the element, and the row in that element's own map.
    pub member: u16,
    pub element: u16,
    pub inner: u16,
    /// In a description: which of the joined maps, and which row of that.
    pub map: u8,
    pub row: u16,
}

impl Source {
    pub const NONE: Self = Self { member: 0, element: 0, inner: 0, map: 0, row: 0 };
}

impl Field {
    pub(super) const TABLE_END: u32 = 0x1_0000;

    /// One plain value that is only read.
    pub(crate) const fn new(table: Table, address: u16, ty: Type) -> Self {
        Self {
            name: "",
            comment: "",
            table,
            is_also_holding: false,
            address,
            ty,
            count: 1,
            order: WordOrder::HighFirst,
            is_writable: false,
            is_stored: false,
            is_setting: false,
            range: None,
            default: None,
            invalid: None,
            scale: 1.0,
            unit: "",
            names: &[],
            swaps_bytes: false,
            bits: None,
            is_write_only: false,
            survives_reset: false,
            was: None,
            class: None,
            is_range_checked: false,
            has_default: false,
            is_users_type: false,
            source: Source::NONE,
        }
    }

    /// The number of registers or bits that it takes.
    pub const fn size(&self) -> u32 {
        match self.ty {
            Type::Text | Type::Bytes => self.count.div_ceil(2),
            ty => self.count.saturating_mul(ty.width() as u32),
        }
    }

    pub(super) const fn end(&self) -> u32 {
        self.size().saturating_add(self.address as u32)
    }

    /// The greatest number that its bits can hold, if it takes only a part of its register.
    pub(super) const fn greatest_in_bits(&self) -> Option<u16> {
        let Some([lowest, highest]) = self.bits else { return None };
        Some(u16::MAX >> (15_u8.wrapping_sub(highest.wrapping_sub(lowest)) & 15))
    }

    /// Its bits in each of its registers.
    pub(super) const fn mask(&self) -> u16 {
        match (self.bits, self.greatest_in_bits()) {
            (Some([lowest, _]), Some(greatest)) => greatest << (lowest & 15),
            _ => u16::MAX,
        }
    }

    /// The range that the map holds a new value to. A stored value may have come from more bits.
    pub(super) const fn checked_range(&self) -> Option<[Number; 2]> {
        match self.greatest_in_bits() {
            _ if self.is_range_checked => self.range,
            Some(greatest) if self.is_stored || self.has_default => {
                Some([Number::Integer(0), Number::Integer(greatest as i128)])
            }
            _ => None,
        }
    }

    /// Whether the functions of `table` reach it.
    pub(super) const fn is_in(&self, table: Table) -> bool {
        self.table as u8 == table as u8 || (self.is_also_holding && matches!(table, Table::Holding))
    }
}

/// One of the four tables of Modbus.
// The numbers are those of flash format 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Table {
    /// Bits that function 01 reads.
    Coil = 1,
    /// Bits that function 02 reads.
    Discrete = 2,
    /// Registers that function 03 reads.
    Holding = 3,
    /// Registers that function 04 reads.
    Input = 4,
}

impl Table {
    /// Its bit among a field's flags.
    #[inline(always)]
    pub(super) const fn flag(self) -> u16 {
        1 << (self as u16 - 1)
    }

    pub(super) const fn has_bits(self) -> bool {
        matches!(self, Self::Coil | Self::Discrete)
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Coil => "coil",
            Self::Discrete => "discrete",
            Self::Holding => "holding",
            Self::Input => "input",
        })
    }
}

/// How a value is coded on the wire.
// The numbers are those of flash format 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Type {
    /// A coil, a discrete input, or one bit of a register.
    Bool = 0,
    /// Unsigned, in one register.
    U16 = 1,
    /// Two's complement, in one register.
    I16 = 2,
    /// Unsigned, in two registers.
    U32 = 3,
    /// Two's complement, in two registers.
    I32 = 4,
    /// Unsigned, in four registers.
    U64 = 5,
    /// Two's complement, in four registers.
    I64 = 6,
    /// IEEE 754 single precision, in two registers.
    F32 = 7,
    /// UTF-8, high byte first, filled up with zeros.
    Text = 8,
    /// One register whose top bit is the sign, and the rest the magnitude.
    SignMagnitude = 9,
    /// 0 to 255, in one register.
    U8 = 10,
    /// -128 to 127, as an `I16`.
    I8 = 11,
    /// Two bytes in each register, the high byte first.
    Bytes = 12,
    /// IEEE 754 double precision, in four registers.
    F64 = 13,
}

impl Type {
    /// The registers or bits in one number.
    pub(super) const fn width(self) -> usize {
        match self {
            Self::Bool | Self::U16 | Self::I16 | Self::Text | Self::SignMagnitude => 1,
            Self::U8 | Self::I8 | Self::Bytes => 1,
            Self::U32 | Self::I32 | Self::F32 => 2,
            Self::U64 | Self::I64 | Self::F64 => 4,
        }
    }

    pub(super) const fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    pub(super) const fn is_signed(self) -> bool {
        self.is_float() || matches!(self, Self::I8 | Self::I16 | Self::I32 | Self::I64)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Bool => "bool",
            Self::U16 => "u16",
            Self::I16 => "i16",
            Self::U32 => "u32",
            Self::I32 => "i32",
            Self::U64 => "u64",
            Self::I64 => "i64",
            Self::F32 => "f32",
            Self::Text => "text",
            Self::SignMagnitude => "sign-magnitude",
            Self::U8 => "u8",
            Self::I8 => "i8",
            Self::Bytes => "bytes",
            Self::F64 => "f64",
        })
    }
}
