//! What the firmware asks for: a save, new settings, or a factory reset.

use super::{Persist, State, Waiter};
use crate::bank::{RegisterBank, needs_of, send_to_maps};
use crate::settings::Settings;
use crate::settings::map_command::MapCommand;
use crate::settings::set::SettingSet;

#[derive(Clone, Copy, Debug)]
pub(crate) enum SaveRequest {
    /// Save the stored fields as they are, with these settings if there are any.
    Save(Option<Settings>),
    FactoryReset,
}

/// Those that have to wait: for the load, for the open transaction, or for a borrowed bank.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SaveRequests {
    wants_reset: bool,
    wants_save: bool,
    settings: Option<Settings>,
}

impl SaveRequests {
    pub const NONE: Self = Self { wants_reset: false, wants_save: false, settings: None };

    pub fn add(&mut self, request: SaveRequest) {
        match request {
            SaveRequest::Save(settings) => {
                (self.wants_save, self.settings) = (true, settings.or(self.settings))
            }
            SaveRequest::FactoryReset => (self.wants_reset, self.settings) = (true, None),
        }
    }

    #[cfg(feature = "async")]
    pub fn in_order(self) -> impl Iterator<Item = SaveRequest> {
        let reset = self.wants_reset.then_some(SaveRequest::FactoryReset);
        reset.into_iter().chain(self.wants_save.then_some(SaveRequest::Save(self.settings)))
    }

    pub fn is_empty(&self) -> bool {
        !self.wants_reset && !self.wants_save
    }
}

impl<const IS_SLAVE: bool> Persist<IS_SLAVE> {
    /// For a unit with a blocking store, once it has tried to load.
    pub fn request_save(&mut self, bank: &mut impl RegisterBank, request: SaveRequest, factory: &Settings) {
        let needs = needs_of(bank);
        if needs.is_shared && (needs.is_borrowed || !self.is_loaded() || !self.save_requests.is_empty()) {
            self.save_requests.add(request);
        } else {
            self.carry_out(bank, request, factory);
        }
    }

    /// Takes on the requests that have waited, if it can. They join no transaction, since a firmware
    /// that saves all the time would then hold a reply back for ever. True if it has taken any.
    pub fn take_save_requests(&mut self, bank: &mut impl RegisterBank, factory: &Settings) -> bool {
        if self.state != State::Idle || self.is_open() || needs_of(bank).is_borrowed {
            return false;
        }
        let SaveRequests { wants_reset, wants_save, settings } =
            core::mem::replace(&mut self.save_requests, SaveRequests::NONE);
        if wants_reset {
            self.carry_out(bank, SaveRequest::FactoryReset, factory);
        }
        if wants_save {
            self.carry_out(bank, SaveRequest::Save(settings), factory);
        }
        wants_reset || wants_save
    }

    fn carry_out(&mut self, bank: &mut impl RegisterBank, request: SaveRequest, factory: &Settings) {
        let needs = needs_of(bank);
        let (settings, chosen) = match request {
            SaveRequest::Save(None) => (self.wanted, self.wanted_chosen),
            SaveRequest::Save(Some(settings)) => (settings, SettingSet::ALL),
            SaveRequest::FactoryReset => {
                send_to_maps(bank, MapCommand::Reset);
                (*factory, SettingSet::NONE)
            }
        };
        if Self::tracks_running(needs) && !matches!(request, SaveRequest::Save(None)) {
            self.running.ordered = SettingSet::ALL;
            self.needs_line |= IS_SLAVE;
        }
        // A blank store gives the factory settings too, but those are not chosen.
        self.must_save |= chosen == SettingSet::ALL && self.chosen != SettingSet::ALL;
        self.choose(chosen, needs);
        self.compare(bank, false);
        self.ask(Waiter::Firmware, &settings);
        self.must_apply = true;
    }
}
