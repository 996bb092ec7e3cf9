//! All the units, as the one handler that the serial port and the sockets hand their frames to.

use std::ops::RangeInclusive;
use std::rc::Rc;

use hygrobus::frame::{Event, Exchange, Handler};
use hygrobus::measurement::Measurement;
use hygrobus::server::Units;
use hygrobus::{Address, Duration, Error, Instant, Line};

use crate::args::{Args, Plan};
use crate::catalog::Model;
use crate::flash::{SMALL_CAPACITY, UnitFlash};
use crate::order::Order;
use crate::output::warn;
use crate::state::{Image, Owner, StateFile};
use crate::trace;
use crate::transmitter::Surroundings;
use crate::treatment::Treatment;
use crate::uart::Uart;
use crate::unit::Unit;

pub struct Bus {
    units: Units<Vec<Unit>>,
    state: Option<Rc<StateFile>>,
    /// What is to become of the reply that was built last, until it is asked for.
    treatment: Option<Treatment>,
    /// The unit that the latest request was for. It may have changed its address since.
    asked: Option<usize>,
    any_unit: bool,
    pub trace: bool,
}

impl Bus {
    pub fn new(args: &Args, uart: Uart) -> Result<Self, String> {
        let owners: Vec<_> = args.plans.iter().map(|plan| owner(plan, args.has_named_units())).collect();
        let (state, images) = match &args.state {
            None => (None, owners.into_iter().map(Image::blank).collect()),
            Some(path) => StateFile::open(path, &owners)
                .map(|(state, images)| (Some(Rc::new(state)), images))
                .map_err(|error| format!("cannot use the state file {}: {error}", path.display()))?,
        };
        let surroundings =
            Surroundings { air: Measurement::new(args.temperature, args.humidity), sensor: args.sensor };
        let unit = |(&plan, image)| Unit::new(plan, surroundings, UnitFlash::new(image, state.clone()), uart);
        let units = Units::new(args.plans.iter().zip(images).map(unit).collect::<Result<_, _>>()?);
        Ok(Self { units, state, treatment: None, asked: None, any_unit: args.any_unit, trace: args.trace })
    }

    pub fn is_ready(&self) -> bool {
        self.units().iter().all(Unit::is_ready)
    }

    /// At least one.
    pub fn units(&self) -> &[Unit] {
        &self.units.members
    }

    /// Polls the units that are due, and gives the time until more are.
    pub fn poll(&mut self, now: Instant) -> Duration {
        let (is_alone, mut moved_to) = (self.units().len() == 1, Vec::new());
        for unit in self.units.members.iter_mut().filter(|unit| unit.poll_delay(now) == Duration::ZERO) {
            let before = unit.address();
            match unit.poll(now) {
                Ok(()) => {}
                // A sensor that was broken on purpose would fill the screen.
                Err(Error::Sensor(_)) if !self.trace => {}
                Err(error) if is_alone => warn(format_args!("warning: {error}")),
                Err(error) => warn(format_args!("warning: unit {}: {error}", unit.address())),
            }
            if unit.address() != before && !moved_to.contains(&unit.address()) {
                moved_to.push(unit.address());
            }
        }
        for address in moved_to {
            if let count @ 2.. = self.units().iter().filter(|unit| unit.address() == address).count() {
                warn(format_args!("warning: {count} units have address {address}; only the first answers"));
            }
        }
        self.units().iter().map(|unit| unit.poll_delay(now)).min().unwrap_or_default()
    }

    /// An address names the units that have it now or, if none has, the one that had it from the factory.
    pub fn obey(&mut self, addresses: Option<RangeInclusive<u8>>, order: &Order) -> Result<(), String> {
        let is_named = |address: Address| addresses.as_ref().is_none_or(|all| all.contains(&address.get()));
        let is_in_use = self.units().iter().any(|unit| is_named(unit.address()));
        let units = self.units.members.iter_mut();
        let named =
            units.filter(|unit| is_named(if is_in_use { unit.address() } else { unit.plan.factory.address }));
        let outcomes: Vec<_> =
            named.map(|unit| (unit.address(), unit.is_concerned(order), unit.obey(order))).collect();
        // A unit that lacks the field or the part is passed over, unless all do.
        let failure = outcomes
            .iter()
            .filter(|it| it.1)
            .find_map(|(address, _, it)| Some((address, it.as_ref().err()?)));
        match (failure, outcomes.iter().any(|it| it.2.is_ok())) {
            (Some((address, cause)), true) => {
                Err(format!("on unit {address}, {cause}; other units have obeyed"))
            }
            (Some((_, cause)), false) => Err(cause.clone()),
            (None, true) => Ok(()),
            (None, false) => {
                outcomes.into_iter().next().map_or(Err("no unit has that address".into()), |it| it.2)
            }
        }
    }

    /// During `work`, only the units that run with `line` hear anything.
    pub fn at_line<T>(&mut self, line: Line, work: impl FnOnce(&mut Self) -> T) -> T {
        self.units.members.iter_mut().for_each(|unit| unit.is_deaf = unit.settings().line != line);
        let result = work(self);
        self.units.members.iter_mut().for_each(|unit| unit.is_deaf = false);
        result
    }

    /// `work` serves a TCP connection.
    pub fn over_tcp<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.units.members[0].answers_any_address = self.any_unit;
        let result = work(self);
        self.units.members[0].answers_any_address = false;
        result
    }

    /// What is to become of the reply, if one has been built since the last call.
    pub fn take_treatment(&mut self) -> Option<Treatment> {
        self.treatment.take()
    }
}

fn owner(plan: &Plan, is_named: bool) -> Owner {
    let stored_bytes = if let Model::Map(map) = &plan.model { map.stored_bytes() } else { 0 };
    Owner { unit: is_named.then_some(plan.factory.address), is_large: stored_bytes > SMALL_CAPACITY }
}

impl Handler for Bus {
    fn address(&self) -> Address {
        self.units.address()
    }

    fn answers_to(&self, address: u8) -> bool {
        self.units.answers_to(address)
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        match self.state.as_ref().filter(|_| exchange.is_broadcast()) {
            None => self.units.handle(exchange),
            Some(state) => {
                if let Err(error) = state.batch(|| self.units.handle(exchange)) {
                    warn(format_args!("warning: state file: {error}"));
                }
            }
        }
    }

    fn observe(&mut self, event: Event<'_>) {
        if let Event::Request(frame) = event {
            self.asked = self.units().iter().position(|unit| unit.answers_to(frame.address()));
        }
        self.units.observe(event);
        if self.trace {
            trace::note(trace::describe(event));
        }
        if let Event::Reply(_) = event {
            self.treatment = self.asked.map(|index| self.units()[index].treatment);
            self.treatment.into_iter().filter(|_| self.trace).for_each(trace::note_treatment);
        }
    }
}
