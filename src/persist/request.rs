//! A request on its way through a unit with a store, and what becomes of its reply.

use super::{Persist, Waiter};
use crate::bank::{RegisterBank, needs_of, send_to_maps};
use crate::frame::function::READ_WRITE;
use crate::frame::{Event, Exception, Exchange, Functions, Handler};
use crate::line::Address;
use crate::link::{Link, Rules};
use crate::server::Server;
use crate::settings::Settings;
use crate::settings::map_command::{MapCommand, Needs, Writer};
use crate::settings::set::SettingSet;

/// How a reply changes once its transaction has ended.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Amendment {
    /// It becomes exception 04.
    Refuse,
    /// Function 23 reads from this address again, since the hooks have only now heard of its write.
    ReadAgain(u16),
}

impl Amendment {
    /// The data of `reply` are those of the reply so far.
    pub fn apply<B: RegisterBank>(self, server: &mut Server<B>, reply: &mut Exchange<'_>) {
        match self {
            Self::ReadAgain(start) if server.bank().functions().contains(Functions::READ_WRITE) => {
                server.read_again(reply, start);
            }
            _ => reply.refuse(Exception::DeviceFailure),
        }
    }
}

/// For a slave with no store, whose settings registers can only be read.
pub(crate) fn fix_settings<B: RegisterBank>(server: &mut Server<B>, line: impl FnOnce() -> crate::Line) {
    if needs_of(server.bank_mut()).needs_store {
        let settings = Settings::new(server.address(), line());
        server.remind_of_store();
        send_to_maps(server.bank_mut(), MapCommand::Fix(settings));
    }
}

impl<const IS_SLAVE: bool> Persist<IS_SLAVE> {
    /// Carries out a request. What it writes to stored fields and settings joins the transaction.
    pub fn serve<B: RegisterBank>(&mut self, server: &mut Server<B>, exchange: &mut Exchange<'_>) {
        // The master no longer waits for the reply to an earlier one.
        self.waiter = self.waiter.min(Waiter::EarlierRequest);
        let read_again = match (exchange.function(), exchange.data()) {
            (READ_WRITE, &[high, low, ..]) if server.bank().functions().contains(Functions::READ_WRITE) => {
                Some(Amendment::ReadAgain(u16::from_be_bytes([high, low])))
            }
            _ => None,
        };
        self.serve_as(if self.is_loaded() { Writer::Owner } else { Writer::Other }, server, exchange);
        self.amendment = read_again.filter(|_| self.holds_reply());
    }

    /// Only what the `Owner` writes can join the transaction.
    pub fn serve_as<B: RegisterBank>(
        &mut self,
        writer: Writer,
        server: &mut Server<B>,
        exchange: &mut Exchange<'_>,
    ) {
        let needs = needs_of(server.bank_mut());
        if !needs.needs_store {
            return server.handle(exchange);
        }
        if IS_SLAVE {
            self.running.settings.address = server.address();
        }
        server.hold_bank(|server| {
            let shown = self.shown(needs);
            send_to_maps(server.bank_mut(), MapCommand::Show(shown));
            send_to_maps(server.bank_mut(), MapCommand::BeginRequest(writer));
            server.handle(exchange);
            let mut must_wait = false;
            send_to_maps(server.bank_mut(), MapCommand::EndRequest { must_wait: &mut must_wait });
            if must_wait {
                self.take_request(server.bank_mut(), &shown, needs);
            }
        });
    }

    /// Lets what the latest request has written join the transaction. The master has seen the `shown` settings.
    #[inline(always)]
    fn take_request(&mut self, bank: &mut impl RegisterBank, shown: &Settings, needs: Needs) {
        self.compare(bank, true);
        let (mut wanted, mut moved) = (self.wanted, SettingSet::NONE);
        send_to_maps(bank, MapCommand::Amend(&mut wanted));
        // A write of the stored value moves a unit that the firmware has put elsewhere.
        if Self::tracks_running(needs) {
            let mut written = *shown;
            send_to_maps(bank, MapCommand::Amend(&mut written));
            moved = SettingSet::differing(&written, shown);
        }
        self.take_write(&wanted, moved, needs);
    }

    /// Takes a change of settings that the latest request has given as a command.
    pub fn take_command(&mut self, bank: &mut impl RegisterBank, settings: &Settings, names_line: bool) {
        self.needs_line |= names_line;
        self.take_write(settings, SettingSet::NONE, needs_of(bank));
    }

    /// A master chooses a setting by changing it. To write back what it has read chooses nothing.
    #[inline(always)]
    fn take_write(&mut self, settings: &Settings, moved: SettingSet, needs: Needs) {
        let changed = moved | self.ask(Waiter::LatestRequest, settings);
        if Self::tracks_running(needs) {
            self.running.written = self.running.written | changed;
            self.needs_line |= changed.has_line();
        }
        self.choose(self.wanted_chosen | changed, needs);
    }

    #[inline(always)]
    pub(super) fn choose(&mut self, chosen: SettingSet, needs: Needs) {
        if Self::stores_registers(needs) {
            self.must_save |= core::mem::replace(&mut self.wanted_chosen, chosen) != chosen;
        }
    }

    /// Whether the reply to the latest request has to wait for the store.
    pub fn holds_reply(&self) -> bool {
        self.waiter == Waiter::LatestRequest
    }

    /// Gives nothing before the transaction has ended.
    pub fn take_amendment(&mut self) -> Option<Amendment> {
        if self.holds_reply() { None } else { self.amendment.take() }
    }

    /// Holds the link's reply back while the store works for it. Gives the reply that then takes
    /// its place, if there is another.
    pub fn finish_reply<'a, B: RegisterBank>(
        &mut self,
        server: &mut Server<B>,
        link: &'a mut Link<impl Rules>,
    ) -> Option<&'a [u8]> {
        link.hold_reply(self.holds_reply());
        let amendment = self.take_amendment()?;
        link.amend_reply(|reply| amendment.apply(server, reply));
        link.waiting_reply()
    }

    /// The same for a request whose reply is still in its `exchange`, once the store has had its turn.
    pub fn finish_exchange<B: RegisterBank>(&mut self, server: &mut Server<B>, exchange: &mut Exchange<'_>) {
        if let Some(amendment) = self.take_amendment().filter(|_| exchange.has_reply()) {
            exchange.turn_to_reply();
            amendment.apply(server, exchange);
        }
    }

    /// Whether the unit needs another turn at once.
    pub fn has_work(&self, link: &Link<impl Rules>) -> bool {
        !self.errors.is_empty() || !self.is_started() || (self.must_apply && !link.is_replying())
    }

    /// `server`, with its requests going through [`serve`](Self::serve).
    pub fn handler<'a, B>(&'a mut self, server: &'a mut Server<B>) -> Persisted<'a, B, IS_SLAVE> {
        Persisted { persist: self, server }
    }
}

/// A handler that takes its requests through a [`Persist`].
pub(crate) trait Unit<const IS_SLAVE: bool>: Handler {
    fn parts(&mut self) -> (&mut Persist<IS_SLAVE>, &mut Server<impl RegisterBank>);
}

/// Takes a request that has come past the unit's own `link`, and has a blocking store finish with it.
/// `run` does the store's jobs, and says whether there were any. So does this.
pub(crate) fn serve_beside<const IS_SLAVE: bool, U: Unit<IS_SLAVE>>(
    unit: &mut U,
    link: &mut Link<impl Rules>,
    exchange: &mut Exchange<'_>,
    mut run: impl FnMut(&mut U) -> bool,
) -> bool {
    // The link's own write comes first, so that neither reply gets the outcome of the other.
    let mut has_called = run(unit);
    let (persist, server) = unit.parts();
    persist.finish_reply(server, link);
    if persist.holds_reply() {
        persist.serve_as(Writer::Busy, server, exchange);
    } else {
        unit.handle(exchange);
        has_called |= run(unit);
        let (persist, server) = unit.parts();
        persist.finish_exchange(server, exchange);
    }
    exchange.note_blocking(has_called);
    has_called
}

pub(crate) struct Persisted<'a, B, const IS_SLAVE: bool> {
    pub persist: &'a mut Persist<IS_SLAVE>,
    pub server: &'a mut Server<B>,
}

impl<B: RegisterBank, const IS_SLAVE: bool> Unit<IS_SLAVE> for Persisted<'_, B, IS_SLAVE> {
    fn parts(&mut self) -> (&mut Persist<IS_SLAVE>, &mut Server<impl RegisterBank>) {
        (self.persist, self.server)
    }
}

impl<B: RegisterBank, const IS_SLAVE: bool> Handler for Persisted<'_, B, IS_SLAVE> {
    fn address(&self) -> Address {
        self.server.address()
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        self.persist.serve(self.server, exchange);
    }

    fn observe(&mut self, event: Event<'_>) {
        self.server.observe(event);
    }
}
