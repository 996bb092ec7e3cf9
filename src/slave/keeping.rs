//! A polled slave's loop, without a store and with one.

use embedded_hal::digital::OutputPin;

use super::clerk::Clerk;
use crate::bank::RegisterBank;
use crate::error::Error;
use crate::frame::{Event, Traced};
use crate::keeper::{Order, fix_settings};
use crate::link::{Link, Rules};
use crate::port::{self, Port};
use crate::server::Server;
use crate::settings::{Settings, Store};
use crate::time::Instant;
use crate::wire::Wire;

/// The last type parameter of a slave that has been given the store `M`. It holds all that keeping
/// takes, so that a slave without one pays nothing.
#[derive(Debug)]
pub struct WithStore<M> {
    pub(crate) store: M,
    pub(crate) clerk: Clerk,
    /// When a blocking store was last called. If the next poll is much later, it took that long.
    called_at: Option<Instant>,
}

impl<M> WithStore<M> {
    pub(crate) fn new(store: M, factory: Settings) -> Self {
        Self { store, clerk: Clerk::new(factory), called_at: None }
    }
}

/// Bytes that bypass the port, or an error among them.
pub(crate) type Bypass<'a> = Result<&'a [u8], port::Error>;

pub(crate) trait Keeping {
    fn poll(
        &mut self,
        now: Instant,
        server: &mut Server<impl RegisterBank>,
        wire: &mut Wire<impl Port, impl OutputPin, impl Rules>,
        trace: Option<impl FnMut(Event<'_>)>,
    ) -> Result<(), Error>;

    fn receive(
        &mut self,
        at: Instant,
        received: Bypass<'_>,
        server: &mut Server<impl RegisterBank>,
        wire: &mut Wire<impl Port, impl OutputPin, impl Rules>,
    );

    fn has_work(&self, link: &Link<impl Rules>) -> bool;
}

impl Keeping for () {
    fn poll(
        &mut self,
        now: Instant,
        server: &mut Server<impl RegisterBank>,
        wire: &mut Wire<impl Port, impl OutputPin, impl Rules>,
        trace: Option<impl FnMut(Event<'_>)>,
    ) -> Result<(), Error> {
        let address = server.address();
        fix_settings(server.bank_mut(), || Settings::new(address, wire.line()));
        match trace {
            Some(trace) => wire.poll(now, false, &mut Traced(server, trace)),
            None => wire.poll(now, false, server),
        }
    }

    fn receive(
        &mut self,
        at: Instant,
        received: Bypass<'_>,
        server: &mut Server<impl RegisterBank>,
        wire: &mut Wire<impl Port, impl OutputPin, impl Rules>,
    ) {
        let address = server.address();
        fix_settings(server.bank_mut(), || Settings::new(address, wire.line()));
        match received {
            Ok(bytes) => wire.receive(at, bytes, server),
            Err(error) => wire.receive_error(at, error, server),
        }
    }

    fn has_work(&self, _: &Link<impl Rules>) -> bool {
        false
    }
}

impl<M: Store> WithStore<M> {
    pub(super) fn order(&mut self, order: Order, server: &mut Server<impl RegisterBank>, port: &impl Port) {
        if !self.clerk.is_started() {
            self.finish(server, port);
        }
        self.clerk.order(server.bank_mut(), order);
    }

    /// Does all the store's jobs. True if there were any.
    fn finish(&mut self, server: &mut Server<impl RegisterBank>, port: &impl Port) -> bool {
        let mut has_called = false;
        while let Some(job) = self.clerk.job(server, |line| port.supports(line)) {
            let (outcome, registers) = self.clerk.keeper.run(server.bank_mut(), &mut self.store, job);
            self.clerk.errors.note(registers);
            self.clerk.stored(outcome);
            has_called = true;
        }
        has_called
    }

    fn settle(
        &mut self,
        server: &mut Server<impl RegisterBank>,
        wire: &mut Wire<impl Port, impl OutputPin, impl Rules>,
    ) {
        if let Some(line) = self.clerk.settle(server, &wire.link, wire.line()) {
            self.clerk.errors.note(wire.set_line(line));
            self.clerk.note_line(wire.line());
        }
    }
}

impl<M: Store> Keeping for WithStore<M> {
    fn poll(
        &mut self,
        now: Instant,
        server: &mut Server<impl RegisterBank>,
        wire: &mut Wire<impl Port, impl OutputPin, impl Rules>,
        mut trace: Option<impl FnMut(Event<'_>)>,
    ) -> Result<(), Error> {
        let mut trace = |event: Event<'_>| trace.iter_mut().for_each(|trace| trace(event));
        // A new address has to be in force before the next request is read. And a pin that comes up
        // high would jam the bus while the store is read.
        if self.clerk.must_settle() || !self.clerk.is_started() {
            let result = wire.end_reply(now, &mut Traced(&mut self.clerk.handler(server), &mut trace));
            self.clerk.errors.note(result);
            self.settle(server, wire);
        }
        if self.clerk.is_started() {
            let was_away = self.called_at.take().is_some_and(|at| now.since(at) > wire.link.deadline());
            let result = wire.poll(now, was_away, &mut Traced(&mut self.clerk.handler(server), &mut trace));
            self.clerk.errors.note(result);
        }
        // An erase may stop the CPU, which would tear a reply apart.
        if !wire.link.is_driving() && self.finish(server, &wire.port) {
            self.called_at = Some(now);
        }
        self.settle(server, wire);
        if let Some(refusal) = self.clerk.keeper.answer(&mut wire.link) {
            trace(Event::Reply(refusal));
        }
        self.clerk.errors.take()
    }

    fn receive(
        &mut self,
        at: Instant,
        received: Bypass<'_>,
        server: &mut Server<impl RegisterBank>,
        wire: &mut Wire<impl Port, impl OutputPin, impl Rules>,
    ) {
        // Until the store has been read, there is no telling which address is ours.
        if !self.clerk.is_started() {
            return;
        }
        match received {
            Ok(bytes) => wire.receive(at, bytes, &mut self.clerk.handler(server)),
            Err(error) => wire.receive_error(at, error, &mut self.clerk.handler(server)),
        }
        wire.link.hold_reply(self.clerk.keeper.holds_reply());
    }

    fn has_work(&self, link: &Link<impl Rules>) -> bool {
        self.called_at.is_some() || self.clerk.has_work(link)
    }
}
