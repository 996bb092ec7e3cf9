//! What a test tells the firmware, and what that reports.

use std::cell::Cell;

use hygrobus::Settings;

#[derive(Clone, Copy)]
pub enum Order {
    Save,
    Settings(Settings),
    FactoryReset,
}

#[derive(Default)]
pub struct Signals {
    pub order: Cell<Option<Order>>,
    /// An async firmware drops `run`, and calls it anew.
    pub must_drop: Cell<bool>,
    pub is_saving: Cell<bool>,
}

/// The same lines for a unit, a server or a status, which have these methods by the same names.
macro_rules! obey {
    ($signals:expr, $unit:expr) => {
        match $signals.order.take() {
            Some(Order::Save) => $unit.save(),
            Some(Order::Settings(settings)) => $unit.save_settings(settings),
            Some(Order::FactoryReset) => $unit.factory_reset(),
            None => {}
        }
    };
}

pub(crate) use obey;
