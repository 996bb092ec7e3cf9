//! What the firmware asks for: a save, new settings, or a factory reset.

use super::choices::Parts;
use super::{Persist, State, Waiter};
use crate::bank::{RegisterBank, needs_of, tell};
use crate::settings::Settings;
use crate::settings::errand::Task;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Order {
    /// Save the stored fields as they are, with these settings if there are any.
    Save(Option<Settings>),
    FactoryReset,
}

/// Orders that have to wait: for the load, for the open transaction, or for a borrowed bank.
#[derive(Debug)]
pub(crate) struct Orders {
    wants_reset: bool,
    wants_save: bool,
    settings: Option<Settings>,
}

impl Orders {
    pub const NONE: Self = Self { wants_reset: false, wants_save: false, settings: None };

    pub fn add(&mut self, order: Order) {
        match order {
            Order::Save(settings) => (self.wants_save, self.settings) = (true, settings.or(self.settings)),
            Order::FactoryReset => (self.wants_reset, self.settings) = (true, None),
        }
    }

    pub fn is_empty(&self) -> bool {
        !self.wants_reset && !self.wants_save
    }
}

impl<const IS_SLAVE: bool> Persist<IS_SLAVE> {
    /// For a unit with a blocking store, once it has tried to load.
    pub fn order(&mut self, bank: &mut impl RegisterBank, order: Order, factory: Settings) {
        let needs = needs_of(bank);
        if needs.is_shared && (needs.is_borrowed || !self.is_loaded() || !self.orders.is_empty()) {
            self.orders.add(order);
        } else {
            self.carry_out(bank, order, factory);
        }
    }

    /// Takes on the orders that have waited, if it can. They join no transaction, since a firmware
    /// that saves all the time would then hold a reply back for ever. True if it has taken any.
    pub fn take_orders(&mut self, bank: &mut impl RegisterBank, factory: Settings) -> bool {
        if self.state != State::Idle || self.waiter.is_some() || needs_of(bank).is_borrowed {
            return false;
        }
        let Orders { wants_reset, wants_save, settings } = core::mem::replace(&mut self.orders, Orders::NONE);
        if wants_reset {
            self.carry_out(bank, Order::FactoryReset, factory);
        }
        if wants_save {
            self.carry_out(bank, Order::Save(settings), factory);
        }
        wants_reset || wants_save
    }

    fn carry_out(&mut self, bank: &mut impl RegisterBank, order: Order, factory: Settings) {
        let needs = needs_of(bank);
        let (settings, chosen) = match order {
            Order::Save(None) => (self.wanted, self.wanted_chosen),
            Order::Save(Some(settings)) => (settings, Parts::ALL),
            Order::FactoryReset => {
                tell(bank, Task::Reset);
                (factory, Parts::NONE)
            }
        };
        if Self::tracks_running(needs) && !matches!(order, Order::Save(None)) {
            self.running.ordered = Parts::ALL;
            self.needs_line |= IS_SLAVE;
        }
        self.choose(chosen, needs);
        self.compare(bank, false);
        self.ask(Waiter::Firmware, settings);
        self.must_apply = true;
    }
}
