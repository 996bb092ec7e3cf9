//! Decides when a unit loads, saves, rolls back and applies its settings and stored fields. It does
//! no I/O: a shell asks for the [next job](Persist::next_job), and does that with its store.
//!
//! ```text
//!                   a change           saved
//! Loading --> Idle ----------> Saving --------> Idle, which commits the change
//!              ^                  | failed
//!              |                  v
//!          Refusing <------- RollingBack
//! ```
//!
//! Changes that come before the commit join one transaction. They all stand, or are all undone.

mod blocking;
mod choices;
mod load;
mod request;
mod save;
mod save_requests;
mod stored_unit;

use choices::Running;
pub(crate) use load::Load;
#[cfg(feature = "async")]
pub(crate) use request::Amendment;
#[cfg(not(feature = "async"))]
use request::Amendment;
pub(crate) use request::{Unit, fix_settings, serve_beside};
#[cfg(feature = "async")]
pub(crate) use save::Save;
pub(crate) use save_requests::{SaveRequest, SaveRequests};
pub(crate) use stored_unit::StoredUnit;

use crate::bank::{RegisterBank, needs_of, send_to_maps};
use crate::error::Error;
use crate::error_queue::ErrorQueue;
use crate::line::Line;
use crate::port;
use crate::server::Server;
use crate::settings::map_command::{MapCommand, Needs};
use crate::settings::set::SettingSet;
use crate::settings::{self, Origin, Settings};

/// What to do with the store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Job {
    Load,
    /// Save the [wanted](Persist::wanted) settings.
    Save,
}

/// What a store has answered when it was asked for the settings.
pub(crate) type Loaded = Result<Option<Settings>, settings::Error>;

/// The buffer for one part of the stored registers.
pub(crate) type Part = [u8; settings::MAX_STORED_BYTES];

/// Who waits for the transaction to end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Waiter {
    /// No transaction is open.
    Nobody,
    Firmware,
    /// A broadcast, or a request that the master has given up.
    EarlierRequest,
    /// The request whose reply is being held.
    LatestRequest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Loading,
    /// A first failure may be a torn word, which a second scan passes over.
    Reloading,
    Idle,
    Saving,
    /// A failed save may still have reached the memory, so the old values are saved again.
    RollingBack,
    Refusing,
}

/// A `Device` puts all of its settings in force each time. If the unit `IS_SLAVE`, the firmware
/// sets an address and a line too, so only the settings that were changed are put in force.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Persist<const IS_SLAVE: bool> {
    state: State,
    waiter: Waiter,
    /// The transaction has a change that the store lacks.
    must_save: bool,
    /// The store has a change that is not committed yet.
    has_saved: bool,
    /// The transaction names the line, so the port has to be able to run with it.
    needs_line: bool,
    /// What the store has is not known, so even a transaction that changes nothing has to be saved.
    is_in_doubt: bool,
    /// The settings in force may have to change.
    pub must_apply: bool,
    /// A request has been refused after it was carried out.
    pub has_refused_request: bool,
    /// `None` until there are settings to run with.
    origin: Option<Origin>,
    /// The stored settings that a master or the firmware has chosen. The others are the factory's. A save
    /// with no entries chooses all of them.
    chosen: SettingSet,
    wanted_chosen: SettingSet,
    /// How the reply to the latest request changes when the transaction ends.
    amendment: Option<Amendment>,
    stored: Settings,
    /// The stored settings with the changes of the transaction.
    wanted: Settings,
    running: Running,
    pub save_requests: SaveRequests,
    /// The errors of the store, and of all other parts of the unit.
    pub errors: ErrorQueue,
}

impl<const IS_SLAVE: bool> Persist<IS_SLAVE> {
    /// For a unit that has `running` in force.
    #[inline(always)]
    pub const fn new(running: Settings) -> Self {
        Self {
            state: State::Loading,
            waiter: Waiter::Nobody,
            must_save: false,
            has_saved: false,
            needs_line: false,
            is_in_doubt: false,
            must_apply: false,
            has_refused_request: false,
            origin: None,
            chosen: SettingSet::NONE,
            wanted_chosen: SettingSet::NONE,
            amendment: None,
            stored: Settings::DEFAULT,
            wanted: Settings::DEFAULT,
            running: Running::new(running),
            save_requests: SaveRequests::NONE,
            errors: ErrorQueue::new(),
        }
    }

    pub fn origin(&self) -> Option<Origin> {
        self.origin
    }

    pub fn is_started(&self) -> bool {
        self.origin.is_some()
    }

    /// Whether a transaction is open.
    pub fn is_open(&self) -> bool {
        self.waiter != Waiter::Nobody
    }

    /// Whether a change is waiting for the store.
    pub fn is_saving(&self) -> bool {
        self.is_open() || !self.save_requests.is_empty()
    }

    /// Whether the store has nothing to do, and no job is under way.
    pub fn is_idle(&self) -> bool {
        self.state == State::Idle && !self.is_saving()
    }

    /// The stored settings, with all changes that have been asked for.
    pub fn wanted(&self) -> Settings {
        self.wanted
    }

    /// Gives the same job until it has ended, so one that was cancelled is simply
    /// repeated. While the bank is borrowed there is none.
    ///
    /// `supports` says whether the port can run with a line.
    pub fn next_job<B: RegisterBank>(
        &mut self,
        server: &mut Server<B>,
        factory: &Settings,
        supports: impl Fn(Line) -> bool,
    ) -> Option<Job> {
        loop {
            let needs = needs_of(server.bank_mut());
            if needs.is_borrowed {
                return None;
            }
            if needs.is_shared {
                self.attach(server.bank_mut());
                self.take_save_requests(server.bank_mut(), factory);
            }
            match self.state {
                State::Loading | State::Reloading if !self.is_open() => return Some(Job::Load),
                State::Loading | State::Reloading => self.refuse(server),
                State::Saving => return Some(Job::Save),
                State::RollingBack => {
                    self.undo(server.bank_mut());
                    return Some(Job::Save);
                }
                State::Refusing => {
                    self.state = State::Idle;
                    self.refuse(server);
                }
                State::Idle if !self.is_open() => return None,
                State::Idle if self.needs_line && !supports(self.shown(needs).line) => {
                    self.errors.add(Error::Port(port::Error::Unsupported));
                    self.state = if self.has_saved { State::RollingBack } else { State::Refusing };
                }
                State::Idle if self.must_save || self.is_in_doubt => {
                    (self.state, self.must_save, self.is_in_doubt) = (State::Saving, false, false);
                }
                State::Idle => self.commit(server.bank_mut()),
            }
        }
    }

    /// Ends a [`Job::Load`].
    pub fn end_load(&mut self, bank: &mut impl RegisterBank, loaded: &Loaded, factory: &Settings) {
        self.must_apply = true;
        if self.state == State::Loading && matches!(loaded, Err(settings::Error::Io)) {
            (self.state, self.is_in_doubt) = (State::Reloading, true);
        } else {
            self.start(bank, loaded, factory);
            self.state = if self.is_open() { State::Refusing } else { State::Idle };
        }
        if let &Err(error) = loaded {
            self.errors.add(Error::Store(error));
        }
    }

    /// Ends a [`Job::Save`].
    pub fn end_save(&mut self, result: Result<(), settings::Error>) {
        self.must_apply = true;
        if self.state == State::RollingBack {
            // The error of the failed save has been reported, so a second one is not.
            (self.state, self.is_in_doubt) = (State::Refusing, result.is_err());
        } else if let Err(error) = result {
            self.state = State::RollingBack;
            self.errors.add(Error::Store(error));
        } else {
            (self.state, self.has_saved) = (State::Idle, true);
        }
    }

    /// Goes ahead with `factory`, since the store has not answered yet. The load may still replace them.
    #[cfg(feature = "async")]
    pub fn start_without_store(&mut self, bank: &mut impl RegisterBank, factory: &Settings) {
        self.start(bank, &Err(settings::Error::Io), factory);
        self.errors.add(Error::Store(settings::Error::Io));
        self.must_apply = true;
    }

    /// Tells the maps that they have a store, so that no other server acknowledges a write to them.
    ///
    /// A map forgets that when the firmware replaces it. What it has taken since then is saved now.
    pub fn attach(&mut self, bank: &mut impl RegisterBank) {
        let mut is_unsaved = false;
        send_to_maps(bank, MapCommand::Attach { only_if_shared: false, is_unsaved: &mut is_unsaved });
        if is_unsaved && self.is_loaded() {
            self.save_requests.add(SaveRequest::Save(None));
        }
    }

    fn is_loaded(&self) -> bool {
        !matches!(self.state, State::Loading | State::Reloading)
    }

    fn start(&mut self, bank: &mut impl RegisterBank, loaded: &Loaded, factory: &Settings) {
        let needs = needs_of(bank);
        let (origin, found) = match loaded {
            Ok(Some(settings)) => (Origin::Stored, settings),
            Ok(None) => (Origin::Blank, factory),
            &Err(error) => (Origin::Failed(error), factory),
        };
        if Self::stores_registers(needs) {
            self.stored = self.chosen.copy(found, factory);
            self.wanted_chosen = self.chosen;
        } else {
            self.stored = *found;
            self.chosen = if origin == Origin::Stored { SettingSet::ALL } else { SettingSet::NONE };
        }
        if Self::tracks_running(needs) {
            if !IS_SLAVE && !self.is_started() {
                self.running.settings = *factory;
            }
            self.running.due = SettingSet::differing(&self.stored, factory);
        }
        (self.origin, self.wanted) = (Some(origin), self.stored);
    }

    /// Opens a transaction, or joins the one that is open. Gives the settings that this changes.
    fn ask(&mut self, waiter: Waiter, settings: &Settings) -> SettingSet {
        let changed = SettingSet::differing(settings, &self.wanted);
        self.must_save |= changed != SettingSet::NONE;
        self.needs_line |= changed.has_line();
        self.wanted = *settings;
        self.waiter = self.waiter.max(waiter);
        changed
    }

    /// Makes sure of a save if the store lacks a stored field's value.
    fn compare(&mut self, bank: &mut impl RegisterBank, only_changed: bool) {
        send_to_maps(bank, MapCommand::Compare { only_changed, differs: &mut self.must_save });
    }

    /// The store has the transaction. It stands, unless the hooks add to it.
    fn commit(&mut self, bank: &mut impl RegisterBank) {
        let (needs, mut has_changed) = (needs_of(bank), false);
        send_to_maps(bank, MapCommand::Announce { has_changed: &mut has_changed });
        if has_changed {
            self.compare(bank, true);
            return;
        }
        send_to_maps(bank, MapCommand::Commit);
        self.stored = self.wanted;
        if Self::stores_registers(needs) {
            self.chosen = self.wanted_chosen;
        } else if self.has_saved {
            self.chosen = SettingSet::ALL;
        }
        if Self::tracks_running(needs) {
            self.running.commit(needs.defers_settings);
        }
        self.close();
    }

    fn refuse<B: RegisterBank>(&mut self, server: &mut Server<B>) {
        self.undo(server.bank_mut());
        if self.waiter != Waiter::Firmware {
            server.recount_as_failed();
            self.has_refused_request = true;
        }
        if self.holds_reply() {
            self.amendment = Some(Amendment::Refuse);
        }
        self.running.forget_changes();
        self.close();
    }

    /// Takes back the changes of the transaction.
    fn undo(&mut self, bank: &mut impl RegisterBank) {
        // What a map has open during a load is that load.
        if self.is_loaded() {
            send_to_maps(bank, MapCommand::Undo);
        }
        (self.wanted, self.wanted_chosen) = (self.stored, self.chosen);
    }

    fn close(&mut self) {
        (self.waiter, self.must_save, self.has_saved, self.needs_line) =
            (Waiter::Nobody, false, false, false);
        self.must_apply = true;
    }

    /// Whether its saves have entries: those of stored fields, or the one that says what is chosen.
    #[inline(always)]
    pub fn stores_registers(needs: Needs) -> bool {
        IS_SLAVE || needs.has_stored_fields()
    }

    /// Whether the settings in force may differ from the stored ones.
    #[inline(always)]
    fn tracks_running(needs: Needs) -> bool {
        IS_SLAVE || needs.defers_settings || needs.is_shared
    }
}
