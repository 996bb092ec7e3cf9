//! The keeper's dealings with the stored fields and the settings registers of a bank.
//!
//! Whatever a shell calls here first asks [`Needs::of`] the bank, which is a constant. So a unit
//! whose bank keeps nothing links none of it.

use super::{Asker, Keeper, Outcome, State, Step, StoreJob};
use crate::bank::RegisterBank;
use crate::error::Error;
use crate::frame::{Exchange, Handler};
use crate::line::Line;
use crate::server::Server;
use crate::settings::errand::{Errand, Needs, Snapshot, Task};
use crate::settings::{self, Settings, Store};

#[inline(always)]
fn tell(bank: &mut impl RegisterBank, task: Task<'_>) {
    bank.keep(&mut Errand { origin: 0, task });
}

impl Needs {
    #[inline(always)]
    pub fn of(bank: &mut impl RegisterBank) -> Self {
        let mut needs = Self::default();
        tell(bank, Task::Survey(&mut needs));
        needs
    }
}

/// For a slave with no store, whose settings registers can only be read.
pub(crate) fn fix_settings(bank: &mut impl RegisterBank, settings: impl FnOnce() -> Settings) {
    if Needs::of(bank).is_keeping {
        tell(bank, Task::Fix(settings()));
    }
}

/// What the firmware can ask for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Order {
    /// Save the stored fields as they are, with these settings if there are any.
    Save(Option<Settings>),
    FactoryReset,
}

/// Those of an async unit's closure, until the keeper can take them on.
#[cfg(feature = "async")]
#[derive(Debug, Default)]
pub(crate) struct Orders {
    wants_reset: bool,
    wants_save: bool,
    settings: Option<Settings>,
}

#[cfg(feature = "async")]
impl Orders {
    pub fn add(&mut self, order: Order) {
        match order {
            Order::Save(settings) => (self.wants_save, self.settings) = (true, settings.or(self.settings)),
            Order::FactoryReset => (self.wants_reset, self.settings) = (true, None),
        }
    }

    pub fn is_empty(&self) -> bool {
        !self.wants_reset && !self.wants_save
    }

    /// Gives nothing while `keeper` would refuse it unseen: during a late load, or a roll-back.
    pub fn take_for(&mut self, keeper: &Keeper) -> Self {
        if matches!(keeper.state, State::Idle | State::Saving(_)) {
            core::mem::take(self)
        } else {
            Self::default()
        }
    }

    pub fn give(self, mut take: impl FnMut(Order)) {
        if self.wants_reset {
            take(Order::FactoryReset);
        }
        if self.wants_save {
            take(Order::Save(self.settings));
        }
    }
}

impl Keeper {
    /// Carries out a request, and takes on what it has written to stored fields and settings.
    pub fn serve<B: RegisterBank>(&mut self, server: &mut Server<B>, exchange: &mut Exchange<'_>) {
        let is_keeping = Needs::of(server.bank_mut()).is_keeping;
        if is_keeping {
            tell(server.bank_mut(), Task::Attend(self.wanted));
        }
        server.handle(exchange);
        self.note_request();
        if is_keeping {
            let (bank, mut settings, mut is_claimed) = (server.bank_mut(), self.wanted, false);
            tell(bank, Task::Claim { settings: &mut settings, is_claimed: &mut is_claimed });
            if is_claimed {
                self.compare(bank, true);
                self.ask(Asker::LatestRequest, settings, settings.line != self.wanted.line);
            }
        }
    }

    pub fn order(&mut self, bank: &mut impl RegisterBank, order: Order, factory: Settings) {
        let settings = match order {
            Order::Save(settings) => settings.unwrap_or(self.wanted),
            Order::FactoryReset => factory,
        };
        if Needs::of(bank).is_keeping {
            if let Order::FactoryReset = order {
                tell(bank, Task::Reset);
            }
            if !matches!(order, Order::Save(None)) {
                tell(bank, Task::Restart);
            }
            self.compare(bank, false);
        }
        self.ask(Asker::Firmware, settings, settings.line != self.wanted.line);
    }

    /// Makes sure of a save if the store lacks a stored field's value, or may come to lack it.
    fn compare(&mut self, bank: &mut impl RegisterBank, only_written: bool) {
        if !Needs::of(bank).has_stored_fields {
            return;
        }
        let mut snapshot = Snapshot::new();
        tell(bank, Task::Collect { snapshot: &mut snapshot, only_written });
        self.is_in_doubt |= snapshot.is_new || matches!(self.state, State::Saving(_));
    }

    /// Like [`next`](Self::next), and tells the bank once its writes stand or are refused. It then
    /// sets `must_apply`.
    pub fn next_for(
        &mut self,
        bank: &mut impl RegisterBank,
        supports: impl FnOnce(Line) -> bool,
        must_apply: &mut bool,
    ) -> Option<Step> {
        let needs = Needs::of(bank);
        if needs.is_out_of_reach {
            return None;
        }
        let was_asked = self.is_asked();
        let step = self.next(supports);
        if needs.is_keeping && was_asked && !self.is_asked() {
            tell(bank, if step.is_none() { Task::Commit } else { Task::Undo });
            *must_apply = true;
        }
        step
    }

    /// The settings to run with: the stored ones, unless a map puts those off until the next start.
    pub fn in_force(&self, bank: &mut impl RegisterBank) -> Settings {
        let mut settings = self.stored;
        // Those of the start are not known while a load is late.
        let is_loaded = !matches!(self.state, State::Loading | State::Reloading);
        tell(bank, Task::Apply { wanted: self.wanted, settings: is_loaded.then_some(&mut settings) });
        settings
    }

    /// After a software reset, settings that were put off are in force.
    pub fn restart(&self, bank: &mut impl RegisterBank, must_apply: &mut bool) {
        if Needs::of(bank).is_keeping {
            tell(bank, Task::Forget);
            *must_apply = true;
        }
    }

    /// Fills `snapshot` for the job that is due.
    pub fn pack(&self, bank: &mut impl RegisterBank, snapshot: &mut Snapshot) {
        if self.state == State::RollingBack {
            tell(bank, Task::Undo);
        }
        (snapshot.len, snapshot.is_new, snapshot.failure) = (0, false, None);
        tell(bank, Task::Collect { snapshot, only_written: false });
    }

    /// Takes `snapshot` back from the job. Gives the outcome for [`done`](Self::done), and any failure
    /// that concerns only the registers.
    pub fn unpack(
        &mut self,
        bank: &mut impl RegisterBank,
        outcome: Outcome,
        snapshot: &mut Snapshot,
    ) -> (Outcome, Result<(), Error>) {
        if Needs::of(bank).is_out_of_reach {
            return (Err(settings::Error::Io), Ok(()));
        }
        let failure = snapshot.failure;
        if let State::Loading | State::Reloading = self.state {
            let mut has_refused = false;
            tell(bank, Task::Undo);
            tell(bank, Task::Load { entries: snapshot.entries(), has_refused: &mut has_refused });
            // Another firmware could still read there what this one could not.
            self.is_in_doubt |= has_refused || failure.is_some();
            self.pack(bank, snapshot);
        } else if outcome.is_err() {
            return (outcome, Ok(()));
        }
        tell(bank, Task::Saved(snapshot.entries()));
        (outcome, failure.map_or(Ok(()), |failure| Err(Error::Store(failure))))
    }

    /// Does `job` with a blocking store. The results are those of [`unpack`](Self::unpack).
    pub fn run(
        &mut self,
        bank: &mut impl RegisterBank,
        store: &mut impl Store,
        job: StoreJob,
    ) -> (Outcome, Result<(), Error>) {
        if !Needs::of(bank).has_stored_fields {
            return (super::perform!(store, job), Ok(()));
        }
        let mut snapshot = Snapshot::new();
        self.pack(bank, &mut snapshot);
        let outcome = super::perform!(store, job, snapshot);
        self.unpack(bank, outcome, &mut snapshot)
    }
}
