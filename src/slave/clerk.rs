//! What a slave with a store decides, with no UART and no store. The polled and the async slave do
//! the jobs.

use crate::backlog::Backlog;
use crate::bank::RegisterBank;
use crate::frame::{Event, Exchange, Handler};
use crate::keeper::{Asker, Keeper, Order, Outcome, Step, StoreJob};
use crate::line::{Address, Line};
use crate::link::{Link, Rules};
use crate::server::Server;
use crate::settings::Settings;

#[derive(Debug)]
pub(crate) struct Clerk {
    pub keeper: Keeper,
    pub errors: Backlog,
    must_apply: bool,
    factory: Settings,
    /// What it last put in force. It touches only the part that has changed since, so that an
    /// address from the firmware's own switches outlasts the save of a register.
    applied: Settings,
    /// The firmware has named the settings to save, so all of them come into force.
    must_apply_all: bool,
}

impl Clerk {
    pub fn new(factory: Settings) -> Self {
        let (keeper, errors) = (Keeper::new(), Backlog::new());
        Self { keeper, errors, must_apply: false, factory, applied: factory, must_apply_all: false }
    }

    pub fn is_started(&self) -> bool {
        self.keeper.origin().is_some()
    }

    pub fn must_settle(&self) -> bool {
        self.must_apply || (self.must_apply_all && !self.keeper.is_asked())
    }

    /// Whether it needs another turn at once.
    pub fn has_work(&self, link: &Link<impl Rules>) -> bool {
        !self.errors.is_empty() || !self.is_started() || (self.must_settle() && !link.is_replying())
    }

    pub fn handler<'a, B>(&'a mut self, server: &'a mut Server<B>) -> Attended<'a, B> {
        Attended { clerk: self, server }
    }

    pub fn order(&mut self, bank: &mut impl RegisterBank, order: Order) {
        self.keeper.order(bank, order, self.factory);
        self.must_apply_all |= !matches!(order, Order::Save(None));
        self.must_apply = true;
    }

    pub fn job<B: RegisterBank>(
        &mut self,
        server: &mut Server<B>,
        supports: impl Fn(Line) -> bool,
    ) -> Option<StoreJob> {
        loop {
            match self.keeper.next_for(server.bank_mut(), &supports, &mut self.must_apply)? {
                Step::Do(job) => return Some(job),
                Step::Refuse(asker, reason) => {
                    self.errors.note(reason.map_or(Ok(()), Err));
                    if asker != Asker::Firmware {
                        server.recount_as_failed();
                    }
                    self.must_apply_all = false;
                }
            }
        }
    }

    pub fn stored(&mut self, outcome: Outcome) {
        self.errors.note(self.keeper.done(outcome, self.factory));
        self.must_apply = true;
    }

    /// Goes ahead with the factory settings, since the store has not answered yet.
    #[cfg(feature = "async")]
    pub fn start_without_store(&mut self) {
        self.errors.add(self.keeper.start_without_store(self.factory));
        self.must_apply = true;
    }

    /// Once no reply is under way: takes a new address, and gives the settings that the port should
    /// change to from `line`.
    pub fn settle<B: RegisterBank>(
        &mut self,
        server: &mut Server<B>,
        link: &Link<impl Rules>,
        line: Line,
    ) -> Option<Line> {
        if link.is_replying() || !self.is_started() || !self.must_settle() {
            return None;
        }
        self.must_apply = false;
        if !self.keeper.is_asked() && core::mem::take(&mut self.must_apply_all) {
            self.applied = Settings::new(server.address(), line);
        }
        let new = self.keeper.in_force(server.bank_mut());
        let old = core::mem::replace(&mut self.applied, new);
        if new.address != old.address {
            server.set_address(new.address);
        }
        Some(new.line).filter(|&line| line != old.line)
    }

    /// The port has not taken its settings, and runs with `line`. The next save tries again.
    pub fn note_line(&mut self, line: Line) {
        self.applied.line = line;
    }
}

/// A server whose writes the clerk sees.
pub(crate) struct Attended<'a, B> {
    pub clerk: &'a mut Clerk,
    pub server: &'a mut Server<B>,
}

impl<B: RegisterBank> Handler for Attended<'_, B> {
    fn address(&self) -> Address {
        self.server.address()
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        self.clerk.keeper.serve(self.server, exchange);
    }

    fn observe(&mut self, event: Event<'_>) {
        self.server.observe(event);
    }
}
