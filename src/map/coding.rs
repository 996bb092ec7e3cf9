//! Which settings the values of a `setting` field stand for. A description finds that out by trying them.

use super::description::Description;
use super::field::{Field, Number};
use crate::line::{Address, Baud, Line, Parity, StopBits};
use crate::settings::Settings;

/// The settings that one value chooses. It leaves the others alone.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Choice {
    pub address: Option<Address>,
    pub baud: Option<Baud>,
    pub parity: Option<Parity>,
    pub stop_bits: Option<StopBits>,
}

/// A setting whose value needs no table.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direct {
    Address,
    BaudRate,
    BaudHundreds,
}

impl Direct {
    pub const ALL: [Self; 3] = [Self::Address, Self::BaudRate, Self::BaudHundreds];

    /// In JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Address => "address",
            Self::BaudRate => "baud_rate",
            Self::BaudHundreds => "baud_hundreds",
        }
    }

    /// `None` if `value` is no such setting.
    pub fn choice(self, value: i64) -> Option<Choice> {
        let (none, value) = (Choice::default(), u32::try_from(value).ok()?);
        Some(match self {
            Self::Address => Choice { address: Some(Address::extended(value.try_into().ok()?)?), ..none },
            Self::BaudRate => Choice { baud: Some(Baud::new(value)?), ..none },
            Self::BaudHundreds => Choice { baud: Some(Baud::new(value.checked_mul(100)?)?), ..none },
        })
    }
}

impl Description {
    /// `None` if the field does not take `value`.
    fn choice(&self, field: &Field, value: i64) -> Option<Choice> {
        fn same<T: PartialEq>(one: T, other: T) -> Option<T> {
            (one == other).then_some(one)
        }
        // These differ in every part. So a part that comes out the same for both is one that the value chooses.
        let starts = [
            Settings::new(Address::DEFAULT, Line::new(Baud::B9600, Parity::Even, StopBits::One)),
            Settings::new(Address::new(2)?, Line::new(Baud::B19200, Parity::Odd, StopBits::Two)),
        ];
        let (new_map, words) = (
            self.new_map(field).filter(|_| field.is_setting)?,
            Number::whole(field.ty, value).words(field.ty),
        );
        let [one, other] =
            starts.map(|start| new_map.apply(field.source.row.into(), words.get(..field.ty.width())?, start));
        let (one, other) = (one?, other?);
        Some(Choice {
            address: same(one.address, other.address),
            baud: same(one.line.baud, other.line.baud),
            parity: same(one.line.parity, other.line.parity),
            stop_bits: same(one.line.stop_bits, other.line.stop_bits),
        })
    }

    /// The values that a setting takes: those with a name, or else those among the first 256 of its range.
    pub(super) fn choices(self, field: Field) -> impl Iterator<Item = (i64, Choice)> + Clone {
        let least = field.range.map_or(0, |[least, _]| least.as_f64() as i64);
        let listed =
            (0..).map_while(move |index| self.new_map(&field)?.listed_value(field.source.row.into(), index));
        let has_list = listed.clone().next().is_some();
        let unnamed = (least..least.saturating_add(256)).filter(move |_| field.names.is_empty());
        let values = listed
            .chain(field.names.iter().map(|&(value, _)| value).chain(unnamed).filter(move |_| !has_list));
        values.filter_map(move |value| Some((value, self.choice(&field, value)?)))
    }

    pub(super) fn direct(self, field: Field) -> Option<Direct> {
        let rates = [9_600, 19_200].into_iter().filter_map(|rate| Some((rate, self.choice(&field, rate)?)));
        let mut tried = self.choices(field).chain(rates).peekable();
        tried.peek().filter(|_| field.names.is_empty())?;
        Direct::ALL
            .into_iter()
            .find(|it| tried.clone().all(|(value, choice)| it.choice(value) == Some(choice)))
    }
}
