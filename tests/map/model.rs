//! The map of every kind, against tables of plain words and a list of rules.

use std::collections::BTreeMap;

use hygrobus::Exception::{self, DeviceFailure, IllegalAddress, IllegalValue};
use hygrobus::RegisterBank;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::kinds::{Gapless, Kinds};
use crate::requests::{ByFunction, bytes, serve};

type Rule = fn(&[u16]) -> bool;

fn high_first(words: &[u16]) -> u64 {
    words.iter().fold(0, |value, &word| value << 16 | u64::from(word))
}

fn low_first(words: &[u16]) -> u64 {
    words.iter().rev().fold(0, |value, &word| value << 16 | u64::from(word))
}

fn text(words: &[u16]) -> Vec<u8> {
    bytes(words).into_iter().take_while(|&byte| byte != 0).collect()
}

/// Each value that can be written: its address, its width, and what it allows.
const WRITABLE: &[(u16, usize, Rule)] = &[
    (0, 1, |w| (50..=300).contains(&w[0])),
    (1, 1, |w| (-50..=50).contains(&(w[0] as i16))),
    (2, 2, |w| high_first(w) <= 0x5_0000),
    (4, 2, |w| (-70_000..=70_000).contains(&(low_first(w) as i32))),
    (6, 4, |_| true),
    (10, 4, |w| low_first(w) as i64 <= 5),
    (14, 2, |w| (0.0..=2.5).contains(&f32::from_bits(high_first(w) as u32))),
    (16, 1, |w| matches!(w[0], 0 | 1 | 5)),
    (17, 1, |w| w[0] <= 5),
    (18, 1, |w| w[0] <= 5),
    (19, 1, |w| w[0] <= 5),
    (20, 2, |_| true),
    (22, 2, |_| true),
    (24, 3, |w| text(w).len() <= 5 && String::from_utf8(text(w)).is_ok()),
    (32, 1, |_| true),
    (33, 1, |_| true),
    (65534, 1, |w| matches!(w[0], 0 | 1 | 5)),
    (65535, 1, |w| matches!(w[0], 0 | 1 | 5)),
];

/// What functions 01 to 04 read, by function and address.
#[derive(Clone)]
struct Model {
    cells: BTreeMap<(u8, u16), u16>,
    reads_gaps_as_zero: bool,
    writes: Vec<(bool, bool)>,
}

impl Model {
    fn new(reads_gaps_as_zero: bool) -> Self {
        let runs: &[(u8, u16, &[u16])] = &[
            (1, 0, &[0; 21]),
            (1, 21, &[1]),
            (1, 25, &[0]),
            (2, 3, &[1, 0, 1]),
            (3, 0, &[200, 0, 0, 0, 0xFFFE, 0xFFFF, 0x0102, 0x0304, 0x0506, 0x0708, 0, 0, 0, 0]),
            (3, 14, &[0x3FC0, 0, 1, 1, 2, 3, 0, 0, 0, 0, 0x6162, 0x6300, 0, 9, 10]),
            (3, 32, &[0, 5, 7, 8]),
            (3, 65534, &[0, 0]),
            (4, 0, &[0xFF33, 0x4772, 0xC3B6, 0xC39F, 0x6500]),
            (4, 34, &[7, 8]),
        ];
        let cells = runs.iter().flat_map(|&(function, start, run)| {
            run.iter().zip(start..=u16::MAX).map(move |(&word, address)| ((function, address), word))
        });
        Self { cells: cells.collect(), reads_gaps_as_zero, writes: Vec::new() }
    }

    fn read(&self, function: u8, start: u16, count: u16) -> Result<Vec<u16>, Exception> {
        let end = start.checked_add(count - 1).ok_or(IllegalAddress)?;
        let found: Vec<_> = (start..=end).map(|at| self.cells.get(&(function, at)).copied()).collect();
        if found.iter().all(Option::is_some) || self.reads_gaps_as_zero && found.iter().any(Option::is_some) {
            return Ok(found.into_iter().map(Option::unwrap_or_default).collect());
        }
        Err(IllegalAddress)
    }

    fn write(&mut self, function: u8, start: u16, values: &[u16]) -> Result<(), Exception> {
        // The start of the text, with its closing zero, stands for the whole text.
        if let (16, Some(at)) = (function, 24_u16.checked_sub(start).map(usize::from))
            && let Some(part @ ([_] | [_, _])) = values.get(at..)
            && bytes(part).contains(&0)
        {
            return self.write(function, start, &[values, &[0]].concat());
        }
        let addresses = start..=start.checked_add(values.len() as u16 - 1).ok_or(IllegalAddress)?;
        let mut next = self.clone();
        let table = if function == 15 { 1 } else { 3 };
        next.cells.extend(addresses.clone().map(|at| (table, at)).zip(values.iter().copied()));
        if function == 15 && !addresses.clone().all(|at| at <= 20 || at == 25) {
            return Err(IllegalAddress);
        }
        if function == 16 {
            let whole = WRITABLE.iter().filter(|&&(at, width, _)| {
                addresses.contains(&at) && addresses.contains(&(at + (width as u16 - 1)))
            });
            if whole.clone().map(|&(_, width, _)| width).sum::<usize>() != values.len() {
                return Err(IllegalAddress);
            }
            if !whole.into_iter().all(|&(at, width, allows)| allows(&values[(at - start).into()..][..width]))
            {
                return Err(IllegalValue);
            }
            let mut label = text(&next.read(3, 24, 3)?);
            label.resize(6, 0);
            next.cells.extend((24..).map(|at| (3, at)).zip(crate::requests::words(&label)));
        }
        if next.cells[&(3, 32)] > next.cells[&(3, 33)] || next.cells[&(1, 1)] & next.cells[&(1, 10)] == 1 {
            return Err(DeviceFailure);
        }
        let touches = |table, field: std::ops::Range<u16>| {
            function == table && addresses.clone().any(|at| field.contains(&at))
        };
        next.writes.push((touches(16, 17..20), touches(15, 1..21)));
        *self = next;
        Ok(())
    }
}

#[derive(Clone, Debug)]
enum Step {
    Read(u8, u16, u16),
    Write(u8, u16, Vec<u16>),
    /// Writes back what is there but for one register, so that long writes succeed too.
    Rewrite(u16, u16, prop::sample::Index, u16),
}

fn step() -> impl Strategy<Value = Step> {
    let start = || prop_oneof![9 => 0..38_u16, 1 => 65530..=65535_u16];
    let edges = [
        0, 1, 5, 6, 49, 50, 300, 301, 0xFFCD, 0xFFCE, 0xFFFF, 0x8000, 0x4020, 0x7FC0, 0x7F80, 0x6162, 0xC3B6,
    ];
    let word =
        move || prop_oneof![3 => 0..6_u16, 3 => prop::sample::select(edges.to_vec()), 1 => any::<u16>()];
    prop_oneof![
        (1..=4_u8, start(), 1..12_u16)
            .prop_map(|(function, start, count)| Step::Read(function, start, count)),
        (start(), prop::collection::vec(word(), 1..5))
            .prop_map(|(start, words)| Step::Write(16, start, words)),
        (0..27_u16, prop::collection::vec(0..2_u16, 1..22))
            .prop_map(|(start, bits)| Step::Write(15, start, bits)),
        (0..27_u16, 1..28_u16, any::<prop::sample::Index>(), word())
            .prop_map(|(start, count, at, word)| Step::Rewrite(start, count, at, word)),
    ]
}

fn compare<B: RegisterBank>(bank: B, model: &mut Model, steps: &[Step]) -> Result<B, TestCaseError> {
    let mut server = serve(bank);
    for step in steps {
        match *step {
            Step::Read(function, start, count) => {
                prop_assert_eq!(server.read(function, start, count), model.read(function, start, count));
            }
            Step::Write(function, start, ref values) => {
                prop_assert_eq!(server.write(function, start, values), model.write(function, start, values));
            }
            Step::Rewrite(start, count, at, word) => {
                let Ok(mut values) = model.read(3, start, count) else { continue };
                *at.get_mut(&mut values) = word;
                prop_assert_eq!(server.write(16, start, &values), model.write(16, start, &values));
            }
        }
        for (&(function, address), &word) in &model.cells {
            prop_assert_eq!(server.read(function, address, 1), Ok(vec![word]), "at {}", address);
        }
    }
    Ok(server.release())
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(12), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_map_of_every_kind_agrees_with_the_model(steps in prop::collection::vec(step(), 1..80)) {
        let mut model = Model::new(false);
        prop_assert_eq!(compare(Kinds::default(), &mut model, &steps)?.writes, model.writes);
        let mut model = Model::new(true);
        prop_assert_eq!(compare(Gapless::default(), &mut model, &steps)?.writes, model.writes);
    }
}
