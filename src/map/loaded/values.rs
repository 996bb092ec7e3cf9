//! What a field of any description holds: as registers, and as people read it.

use core::fmt::{self, Display, Formatter};
use std::string::{String, ToString};
use std::vec::Vec;
use std::{format, vec};

use crate::bank::{BitsMut, Counters, MAX_READ_REGISTERS, RegisterBank, RegistersMut, WordOrder};
use crate::frame::Exception;
use crate::map::{Field, Number, Table, Type};

/// The value of a field, or the values of an array.
#[derive(Clone, Debug)]
pub struct Values {
    pub field: Field,
    /// Its own registers: the high word and the high byte first.
    pub(super) words: Vec<u16>,
}

/// The least and the greatest value of a type.
pub fn limits(ty: Type) -> [Number; 2] {
    let bits = 16 * ty.width();
    match ty {
        Type::F32 => return [f32::NEG_INFINITY, f32::INFINITY].map(Number::Float),
        Type::F64 => return [f64::NEG_INFINITY, f64::INFINITY].map(Number::Double),
        Type::Bool => [0, 1],
        Type::U8 | Type::Bytes | Type::Text => [0, 255],
        Type::I8 => [-128, 127],
        Type::SignMagnitude => [-32_767, 32_767],
        _ if ty.is_signed() => [-1 << (bits - 1), (1 << (bits - 1)) - 1],
        _ => [0, (1 << bits) - 1],
    }
    .map(Number::Integer)
}

pub(super) fn has_bytes(field: Field) -> bool {
    matches!(field.ty, Type::Text | Type::Bytes)
}

impl Values {
    pub(super) fn of_words(field: Field, words: &[u16]) -> Self {
        Self { field, words: words[..field.size() as usize].to_vec() }
    }

    /// Zeros fill the rest.
    pub fn of_bytes(field: Field, bytes: &[u8]) -> Result<Self, String> {
        if bytes.len() > field.count as usize {
            return Err(format!("{} bytes do not fit into {}", bytes.len(), field.count));
        }
        let byte = |at| bytes.get(at).copied().unwrap_or(0);
        let words = (0..field.size() as usize).map(|at| u16::from_be_bytes([byte(2 * at), byte(2 * at + 1)]));
        Ok(Self { field, words: words.collect() })
    }

    pub fn of_numbers(field: Field, numbers: &[Number]) -> Result<Self, String> {
        if numbers.len() != field.count as usize {
            return Err(format!("it takes {} values, and not {}", field.count, numbers.len()));
        } else if has_bytes(field) {
            return Self::of_bytes(
                field,
                &numbers.iter().map(|byte| byte.as_f64() as u8).collect::<Vec<_>>(),
            );
        }
        let words =
            numbers.iter().flat_map(|number| number.words(field.ty).into_iter().take(field.ty.width()));
        Ok(Self { field, words: words.collect() })
    }

    pub fn filled(field: Field, number: Number) -> Self {
        Self::of_numbers(field, &vec![number; field.count as usize])
            .unwrap_or(Self { field, words: Vec::new() })
    }

    /// From all of the field's registers or bits, as a master has read them.
    pub fn from_wire(field: Field, wire: &[u16]) -> Self {
        let mut values = Self::of_words(field, wire);
        values.swap();
        if let Some([lowest, _]) = field.bits {
            values.words[0] = (values.words[0] & field.mask()) >> lowest;
        }
        values
    }

    /// What a master writes. The other bits of a shared register are zero.
    pub fn to_wire(&self) -> Vec<u16> {
        let mut values = self.clone();
        values.swap();
        values.words.iter().map(|word| word << self.field.bits.map_or(0, |[lowest, _]| lowest)).collect()
    }

    /// Turns its own order into that on the wire, and back.
    fn swap(&mut self) {
        if self.field.order == WordOrder::LowFirst {
            self.words.chunks_mut(self.field.ty.width()).for_each(<[u16]>::reverse);
        }
        if self.field.swaps_bytes {
            self.words.iter_mut().for_each(|word| *word = word.swap_bytes());
        }
    }

    /// What a master would read of `field`, with no request to count.
    pub fn read_from(
        bank: &mut impl RegisterBank,
        counters: &Counters,
        field: Field,
    ) -> Result<Self, Exception> {
        bank.before_request(counters);
        let mut wire = vec![[0; 2]; field.size() as usize];
        let step = if field.table.has_bits() { 1 } else { MAX_READ_REGISTERS };
        for (start, words) in
            (field.address..=u16::MAX).step_by(step.into()).zip(wire.chunks_mut(step.into()))
        {
            match field.table {
                Table::Coil => bank.read_coils(BitsMut::new(start, 1, &mut words[0][1..])),
                Table::Discrete => bank.read_discrete_inputs(BitsMut::new(start, 1, &mut words[0][1..])),
                Table::Holding => bank.read_holding(RegistersMut::new(start, words)),
                Table::Input => bank.read_input(RegistersMut::new(start, words)),
            }?;
        }
        Ok(Self::from_wire(field, &wire.into_iter().map(u16::from_be_bytes).collect::<Vec<_>>()))
    }

    pub(super) fn numbers(&self) -> impl Iterator<Item = Number> {
        let elements = self.words.chunks(self.field.ty.width()).filter(|_| !has_bytes(self.field));
        elements.map(|words| {
            Number::from_words(self.field.ty, core::array::from_fn(|at| words.get(at).copied().unwrap_or(0)))
        })
    }

    /// Those of a text end before its first zero.
    fn bytes(&self) -> Vec<u8> {
        let all = self.words.iter().flat_map(|word| word.to_be_bytes());
        match self.field.ty {
            Type::Text => all.take_while(|&byte| byte != 0).collect(),
            _ => all.take(self.field.count as usize).collect(),
        }
    }

    /// Its registers, with zeros after the end of its text or its bytes.
    pub(super) fn tidied(self) -> Vec<u16> {
        Self::of_bytes(self.field, &self.bytes()).ok().filter(|_| has_bytes(self.field)).unwrap_or(self).words
    }

    /// Whether a master may write it. The error is a sentence that starts with the value.
    pub fn check(&self) -> Result<(), String> {
        self.check_unless(|_| false)
    }

    /// The same, but the marker for no value is allowed.
    pub fn check_reading(&self) -> Result<(), String> {
        self.check_unless(|number| self.is_invalid(number))
    }

    fn check_unless(&self, is_excused: impl Fn(Number) -> bool) -> Result<(), String> {
        let field = self.field;
        if field.ty == Type::Text
            && (self.bytes().len() > field.count as usize || str::from_utf8(&self.bytes()).is_err())
        {
            return Err(format!("{self} is not UTF-8 of up to {} bytes", field.count));
        }
        let [least, greatest] = self.range();
        let has_range = field.range.is_some() || field.names.is_empty();
        let is_in_range = |number: Number| {
            (field.range.is_none() && field.ty.is_float())
                || (least.is_at_most(number) && number.is_at_most(greatest))
        };
        let is_allowed =
            |number| is_excused(number) || self.name_of(number).is_some() || has_range && is_in_range(number);
        self.numbers()
            .find(|&number| !is_allowed(number))
            .map_or(Ok(()), |number| Err(self.refusal(&self.scaled(number))))
    }

    fn range(&self) -> [Number; 2] {
        let in_bits = self.field.greatest_in_bits().map(|most| [0, most.into()].map(Number::Integer));
        self.field.range.or(in_bits).unwrap_or(limits(self.field.ty))
    }

    pub(super) fn refusal(&self, value: &str) -> String {
        let names: Vec<_> = self.field.names.iter().map(|choice| choice.1).collect();
        let [least, greatest] = self.range().map(|end| self.scaled(end));
        match (self.field.range, names.is_empty()) {
            (None, false) => format!("{value} is not one of {}", names.join(", ")),
            _ => format!("{value} is outside the range {least} to {greatest}"),
        }
    }

    fn is_invalid(&self, number: Number) -> bool {
        self.field.invalid.is_some_and(|marker| marker.is_same(number))
    }

    fn name_of(&self, number: Number) -> Option<&'static str> {
        self.field.names.iter().find(|choice| number.as_whole() == Some(choice.0)).map(|choice| choice.1)
    }

    /// In the field's unit.
    fn scaled(&self, number: Number) -> String {
        let (scale, value) = (self.field.scale, number.as_f64() * self.field.scale);
        let places = scale.to_string().split_once('.').map_or(0, |(_, digits)| digits.len());
        match number {
            _ if scale == 1.0 => number.to_string(),
            Number::Integer(_) => format!("{:.places$}", value + 0.0),
            Number::Float(_) => (value as f32).to_string(),
            Number::Double(_) => value.to_string(),
        }
    }

    /// Whether the field's unit belongs after it.
    pub fn is_quantity(&self) -> bool {
        self.numbers().any(|number| !self.is_invalid(number) && self.name_of(number).is_none())
    }
}

/// On one line. The elements of an array have commas between them, and bytes are in hex.
impl Display for Values {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let shown = |number| match self.name_of(number) {
            Some(name) => name.into(),
            None if self.is_invalid(number) => "none".into(),
            None => self.scaled(number),
        };
        let text: String = match self.field.ty {
            Type::Text => String::from_utf8_lossy(&self.bytes()).into(),
            Type::Bytes => self.bytes().iter().map(|byte| format!("{byte:02X}")).collect(),
            _ => self.numbers().map(shown).collect::<Vec<_>>().join(","),
        };
        f.write_str(&text.replace(char::is_control, " "))
    }
}
