//! Random histories against one plain model: what was acknowledged is there, and what was refused is not.

use std::collections::BTreeSet;

use hygrobus::sim::Master;
use hygrobus::{Address, Exception, Line, Settings};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use crate::plant::*;
use crate::requests::{ByFunction, answers, ms, write_data};
use crate::signals::Order;

/// The model's cells are the holding registers up to the address, and then the hours.
const HOURS: usize = ADDRESS as usize;

fn cells(map: &Drive) -> Vec<u32> {
    [map.boost, map.speed].iter().chain(&map.curve).map(|&value| value.into()).chain([map.hours]).collect()
}

#[derive(Clone, Debug)]
enum Change {
    Write { start: u16, values: Vec<u16> },
    Clear,
    Address(u8),
}

#[derive(Clone, Copy, Debug)]
enum Trouble {
    None,
    /// So many saves work, and then one fails.
    FailedSave {
        after: u32,
        lands_anyway: bool,
    },
    PowerCut {
        bytes: usize,
    },
    DroppedFuture {
        after_millis: u64,
    },
    Borrow {
        after_millis: u64,
    },
}

#[derive(Clone, Debug)]
enum Step {
    Request { path: usize, change: Change, trouble: Trouble },
    Guest(Change),
    Count(u32),
    Edit(u16),
    ReplaceMap,
    Order { order: u8, fails: bool, is_borrowed: bool },
    SetAddress(u8),
    Restart { switches: u8 },
}

fn step() -> impl Strategy<Value = Step> {
    // With few values, a write often repeats what is there.
    let start = prop_oneof![0..3_u16, 123..128_u16];
    let change = prop_oneof![
        4 => (start, vec(0..3_u16, 1..4)).prop_map(|(start, values)| Change::Write { start, values }),
        1 => Just(Change::Clear),
        1 => (1..5_u8).prop_map(Change::Address),
    ];
    let trouble = prop_oneof![
        3 => Just(Trouble::None),
        2 => (0..2_u32, any::<bool>()).prop_map(|(after, lands_anyway)| Trouble::FailedSave { after, lands_anyway }),
        1 => (0..1500_usize).prop_map(|bytes| Trouble::PowerCut { bytes }),
        1 => (0..45_u64).prop_map(|after_millis| Trouble::DroppedFuture { after_millis }),
        1 => (0..45_u64).prop_map(|after_millis| Trouble::Borrow { after_millis }),
    ];
    prop_oneof![
        10 => (0..6_usize, change.clone(), trouble).prop_map(|(path, change, trouble)| Step::Request { path, change, trouble }),
        2 => change.prop_map(Step::Guest),
        2 => (1..70_000_u32).prop_map(Step::Count),
        1 => (0..3_u16).prop_map(Step::Edit),
        1 => Just(Step::ReplaceMap),
        3 => (0..3_u8, any::<bool>(), any::<bool>()).prop_map(|(order, fails, is_borrowed)| Step::Order { order, fails, is_borrowed }),
        1 => (1..5_u8).prop_map(Step::SetAddress),
        2 => (1..5_u8).prop_map(|switches| Step::Restart { switches }),
    ]
}

struct Model {
    ram: Vec<u32>,
    /// What each cell may be after a restart. A value that the firmware has set may go along with any save.
    flash: Vec<BTreeSet<u32>>,
    address: u8,
    switches: u8,
    chosen: Option<u8>,
}

impl Model {
    fn new() -> Self {
        let ram = cells(&Drive::default());
        Self {
            flash: ram.iter().map(|&value| [value].into()).collect(),
            ram,
            address: 1,
            switches: 1,
            chosen: None,
        }
    }

    fn edit(&mut self, cell: usize, value: u32) {
        self.ram[cell] = value;
        self.flash[cell].insert(value);
    }

    fn keep(&mut self, cell: usize, value: u32) {
        (self.ram[cell], self.flash[cell]) = (value, [value].into());
    }

    /// The cells that `change` sets.
    fn cells_of(&self, change: &Change) -> Vec<(usize, u32)> {
        match change {
            Change::Write { start, values } => {
                (usize::from(*start)..).zip(values.iter().map(|&it| it.into())).collect()
            }
            Change::Clear if self.ram[HOURS] != 0 => vec![(HOURS, 0)],
            _ => vec![],
        }
    }

    fn accept(&mut self, change: &Change) {
        self.cells_of(change).into_iter().for_each(|(cell, value)| self.keep(cell, value));
        if let Change::Address(address) = *change
            && (address != self.address || address != self.chosen.unwrap_or(self.switches))
        {
            (self.address, self.chosen) = (address, Some(address));
        }
    }
}

fn request(change: &Change) -> Vec<u8> {
    match change {
        Change::Write { start, values } => write_data(16, *start, values),
        Change::Clear => write_data(16, CLEAR, &[0]),
        Change::Address(address) => write_data(16, ADDRESS, &[(*address).into()]),
    }
}

struct History {
    plant: Plant,
    model: Model,
}

impl History {
    fn take(&mut self, step: &Step) {
        let Self { plant, model } = self;
        match *step {
            Step::Request { path, ref change, trouble } => self.request(path, change, trouble),
            Step::Guest(ref change) => {
                plant.path = Path::Guest;
                let is_kept = matches!(change, Change::Address(_))
                    || model.cells_of(change).iter().any(|&(cell, _)| cell > 0);
                let expected = if is_kept { Err(Exception::DeviceFailure) } else { Ok(()) };
                assert_eq!(plant.ask(16, &request(change)).map(drop), expected);
                expected.into_iter().for_each(|()| model.accept(change));
            }
            Step::Count(hours) => {
                plant.map.borrow_mut().hours = hours;
                model.edit(HOURS, hours);
            }
            Step::Edit(speed) => {
                plant.map.borrow_mut().speed = speed;
                model.edit(1, speed.into());
            }
            Step::ReplaceMap => {
                plant.map.take();
                cells(&Drive::default())
                    .into_iter()
                    .enumerate()
                    .for_each(|(cell, value)| model.edit(cell, value));
                // A guest that has never seen the store learns of it only once the owner has had a turn.
                plant.path = Path::Uart;
                plant.read(3, 0, 1).unwrap();
            }
            Step::Order { order, fails, is_borrowed } => self.order(order, fails, is_borrowed),
            Step::SetAddress(address) if matches!(plant.owner, Owner::Slave | Owner::AsyncSlave) => {
                plant.moved.set(Address::new(address));
                model.address = address;
            }
            Step::SetAddress(_) => {}
            Step::Restart { switches } => {
                model.switches = switches;
                self.restart();
            }
        }
        let Self { plant, model } = self;
        plant.run(5);
        assert_eq!(cells(&plant.map.borrow()), model.ram);
        for (cell, found) in cells(&plant.in_flash()).into_iter().enumerate().skip(1) {
            assert!(model.flash[cell].contains(&found), "cell {cell} would be {found} after a restart");
        }
        (plant.path, plant.bench.unit) = (Path::Uart, model.address);
        assert_eq!(plant.read(3, ADDRESS, 1), Ok(vec![model.address.into()]));
    }

    fn restart(&mut self) {
        let Self { plant, model } = self;
        let expected = cells(&plant.in_flash());
        plant.power_up(model.switches);
        expected.into_iter().enumerate().for_each(|(cell, value)| {
            assert!(cell == 0 || model.flash[cell].contains(&value), "cell {cell} is {value}");
            model.keep(cell, value);
        });
        model.address = model.chosen.unwrap_or(model.switches);
    }

    fn request(&mut self, path: usize, change: &Change, trouble: Trouble) {
        let Self { plant, model } = self;
        let (path, knobs) = (plant.owner.paths()[path % plant.owner.paths().len()], plant.knobs.clone());
        plant.send(path, 16, &request(change));
        match trouble {
            Trouble::None => {}
            Trouble::FailedSave { after, lands_anyway } => {
                knobs.successes.set(after);
                knobs.failures.set(1);
                knobs.lands_anyway.set(lands_anyway);
            }
            Trouble::PowerCut { bytes } => plant.flash.cut_power_after(bytes, bytes as u64),
            Trouble::DroppedFuture { after_millis } => {
                plant.run(after_millis);
                plant.signals.must_drop.set(true);
            }
            Trouble::Borrow { after_millis } => {
                plant.run(after_millis);
                let _borrow = plant.map.borrow_mut();
                plant.run(20);
            }
        }
        let reply = plant.reply(path);
        let has_failed = matches!(trouble, Trouble::FailedSave { .. }) && knobs.failures.take() == 0;
        let was_cut = plant.flash.restore_power();
        plant.run(60);
        match reply {
            Some(Ok(_)) if !has_failed => model.accept(change),
            Some(Err(Exception::DeviceFailure)) if has_failed => {}
            Some(Err(Exception::Busy)) if matches!(trouble, Trouble::Borrow { .. }) => {}
            Some(Err(Exception::DeviceFailure)) if was_cut => self.settle_unanswered(change, true),
            None if matches!(trouble, Trouble::DroppedFuture { .. }) => self.settle_unanswered(change, false),
            reply => panic!("{reply:?}"),
        }
        if was_cut {
            self.restart();
        }
    }

    /// The master has had no acknowledgement. Then all of its change stands, or none of it.
    fn settle_unanswered(&mut self, change: &Change, was_cut: bool) {
        let Self { plant, model } = self;
        if let Change::Address(address) = *change {
            // Only a chosen address holds against switches that stand elsewhere.
            plant.power_up(100);
            if answers(&mut plant.bench, address) {
                model.chosen = Some(address);
            }
            return self.restart();
        }
        let (changed, in_flash) = (model.cells_of(change), cells(&plant.in_flash()));
        let found = if was_cut { in_flash } else { cells(&plant.map.borrow()) };
        if changed.iter().all(|&(cell, value)| found[cell] == value || (cell == 0 && was_cut)) {
            changed.into_iter().for_each(|(cell, value)| model.edit(cell, value));
        }
    }

    fn order(&mut self, order: u8, fails: bool, is_borrowed: bool) {
        let Self { plant, model } = self;
        let knobs = plant.knobs.clone();
        knobs.successes.set(0);
        knobs.failures.set(fails.into());
        let borrow = is_borrowed.then(|| plant.map.borrow_mut());
        let settings = Settings::new(Address::new(7).unwrap(), Line::DEFAULT);
        plant.order([Order::Save, Order::Settings(settings), Order::FactoryReset][usize::from(order)]);
        assert_eq!(plant.signals.is_saving.get(), is_borrowed);
        drop(borrow);
        plant.run(100);
        if fails && knobs.failures.take() == 0 {
            return;
        }
        let values = if order == 2 { cells(&Drive::default()) } else { model.ram.clone() };
        values.into_iter().enumerate().skip(1).for_each(|(cell, value)| model.keep(cell, value));
        match order {
            1 => (model.address, model.chosen) = (7, Some(7)),
            2 => (model.address, model.chosen) = (model.switches, None),
            _ => {}
        }
    }
}

fn check(owner: Owner) {
    let cases = std::env::var("HISTORIES").map_or(60, |cases| cases.parse().unwrap());
    let config = Config { cases, failure_persistence: None, max_shrink_iters: 300, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let result = runner.run(&vec(step(), 1..30), |steps| {
        let mut history = History { plant: Plant::new(owner), model: Model::new() };
        history.plant.knobs.wait.set(ms(3));
        steps.iter().for_each(|step| history.take(step));
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("{failure}"));
}

#[test]
fn a_slave_keeps_what_it_acknowledges() {
    check(Owner::Slave);
}

#[test]
fn so_does_one_of_several_units() {
    check(Owner::Server);
}

#[test]
fn so_does_an_async_slave() {
    check(Owner::AsyncSlave);
}

#[test]
fn so_does_one_of_several_async_units() {
    check(Owner::AsyncServer);
}
