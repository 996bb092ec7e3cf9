//! A polled slave's loop, without a store and with one.

use embedded_hal::digital::OutputPin;

use crate::bank::RegisterBank;
use crate::error::Error;
use crate::frame::{Event, Exchange, Handler, Traced};
use crate::link::{Link, Rules};
use crate::persist::{Persist, SaveRequest, fix_settings, serve_beside};
use crate::polled_driver::PolledDriver;
use crate::port::{self, Port};
use crate::server::Server;
use crate::settings::{Settings, Store};
use crate::time::Instant;

/// The last type parameter of a slave that has been given the store `M`. It holds all that saving
/// needs, so that a slave without one pays nothing.
#[derive(Debug)]
pub struct WithStore<M> {
    pub(crate) store: M,
    pub(crate) persist: Persist<true>,
    pub(crate) factory: Settings,
    /// When a blocking store was last called. If the next poll is much later, it took that long.
    called_at: Option<Instant>,
    /// It has been called between two polls, and nobody knows for how long.
    was_away: bool,
}

impl<M> WithStore<M> {
    pub(crate) fn new(store: M, bank: &mut impl RegisterBank, factory: Settings) -> Self {
        let mut persist = Persist::new(factory);
        persist.attach(bank);
        Self { store, persist, factory, called_at: None, was_away: false }
    }
}

/// Bytes that bypass the port, or an error among them.
pub(crate) type Bypass<'a> = Result<&'a [u8], port::Error>;

/// The last type parameter of a [`Slave`](crate::Slave): `()` or [`WithStore`]. Name it in code that
/// is generic over both. No other type can implement it.
///
/// ```
/// use embedded_hal::digital::OutputPin;
/// use hygrobus::{Instant, RegisterBank, Slave, StoreMode, link::Rules, port::Port};
///
/// fn turn(slave: &mut Slave<impl RegisterBank, impl Port, impl OutputPin, impl Rules, impl StoreMode>, now: Instant) {
///     let _ = slave.poll(now);
/// }
/// ```
#[expect(private_bounds, reason = "that seals it")]
pub trait StoreMode: PollLoop {}

impl StoreMode for () {}

impl<M: Store> StoreMode for WithStore<M> {}

pub(crate) trait PollLoop {
    fn poll(
        &mut self,
        now: Instant,
        server: &mut Server<impl RegisterBank>,
        driver: &mut PolledDriver<impl Port, impl OutputPin, impl Rules>,
        trace: Option<impl FnMut(Event<'_>)>,
    ) -> Result<(), Error>;

    fn receive(
        &mut self,
        at: Instant,
        received: Bypass<'_>,
        server: &mut Server<impl RegisterBank>,
        driver: &mut PolledDriver<impl Port, impl OutputPin, impl Rules>,
    );

    /// Takes a request that has not come through the port.
    fn handle(
        &mut self,
        exchange: &mut Exchange<'_>,
        server: &mut Server<impl RegisterBank>,
        driver: &mut PolledDriver<impl Port, impl OutputPin, impl Rules>,
    );

    /// Whether it knows its address.
    fn is_started(&self) -> bool;

    fn has_work(&self, link: &Link<impl Rules>) -> bool;
}

impl PollLoop for () {
    fn poll(
        &mut self,
        now: Instant,
        server: &mut Server<impl RegisterBank>,
        driver: &mut PolledDriver<impl Port, impl OutputPin, impl Rules>,
        trace: Option<impl FnMut(Event<'_>)>,
    ) -> Result<(), Error> {
        fix_settings(server, || driver.line());
        match trace {
            Some(trace) => driver.poll(now, false, &mut Traced(server, trace)),
            None => driver.poll(now, false, server),
        }
    }

    fn receive(
        &mut self,
        at: Instant,
        received: Bypass<'_>,
        server: &mut Server<impl RegisterBank>,
        driver: &mut PolledDriver<impl Port, impl OutputPin, impl Rules>,
    ) {
        fix_settings(server, || driver.line());
        match received {
            Ok(bytes) => driver.receive(at, bytes, server),
            Err(error) => driver.receive_error(at, error, server),
        }
    }

    fn handle(
        &mut self,
        exchange: &mut Exchange<'_>,
        server: &mut Server<impl RegisterBank>,
        driver: &mut PolledDriver<impl Port, impl OutputPin, impl Rules>,
    ) {
        fix_settings(server, || driver.line());
        server.handle(exchange);
    }

    fn is_started(&self) -> bool {
        true
    }

    fn has_work(&self, _: &Link<impl Rules>) -> bool {
        false
    }
}

impl<M: Store> WithStore<M> {
    pub(super) fn request_save(
        &mut self,
        request: SaveRequest,
        server: &mut Server<impl RegisterBank>,
        port: &impl Port,
    ) {
        if !self.persist.is_started() {
            self.run(server, port);
        }
        self.persist.request_save(server.bank_mut(), request, &self.factory);
    }

    /// Does all the store's jobs. True if there were any.
    fn run(&mut self, server: &mut Server<impl RegisterBank>, port: &impl Port) -> bool {
        self.persist.run(server, &mut self.store, &self.factory, |line| port.supports(line))
    }

    /// Puts new settings in force, unless a reply is under way.
    fn apply(
        &mut self,
        server: &mut Server<impl RegisterBank>,
        driver: &mut PolledDriver<impl Port, impl OutputPin, impl Rules>,
    ) {
        if !driver.link.is_replying()
            && let Some(line) = self.persist.apply_to(server, driver.line())
        {
            self.persist.errors.note(driver.set_line(line));
            self.persist.check_line(driver.line());
        }
    }
}

impl<M: Store> PollLoop for WithStore<M> {
    fn poll(
        &mut self,
        now: Instant,
        server: &mut Server<impl RegisterBank>,
        driver: &mut PolledDriver<impl Port, impl OutputPin, impl Rules>,
        mut trace: Option<impl FnMut(Event<'_>)>,
    ) -> Result<(), Error> {
        let mut trace = |event: Event<'_>| trace.iter_mut().for_each(|trace| trace(event));
        // A new address has to be in force before the next request is read. And a pin that comes up
        // high would jam the bus while the store is read.
        if self.persist.must_apply || !self.persist.is_started() {
            let result = driver.end_reply(now, &mut Traced(&mut self.persist.handler(server), &mut trace));
            self.persist.errors.note(result);
            self.apply(server, driver);
        }
        if self.persist.is_started() {
            let was_away = self.called_at.take().is_some_and(|at| now.since(at) > driver.link.deadline())
                | core::mem::take(&mut self.was_away);
            self.persist.note_line(driver.line());
            let result =
                driver.poll(now, was_away, &mut Traced(&mut self.persist.handler(server), &mut trace));
            self.persist.errors.note(result);
        } else {
            self.called_at.get_or_insert(now);
        }
        // An erase may stop the CPU, which would tear a reply apart.
        if !driver.link.is_driving() && self.run(server, &driver.port) {
            self.called_at.get_or_insert(now);
        }
        self.apply(server, driver);
        if let Some(reply) = self.persist.finish_reply(server, &mut driver.link) {
            trace(Event::Reply(reply));
        }
        self.persist.errors.take()
    }

    fn receive(
        &mut self,
        at: Instant,
        received: Bypass<'_>,
        server: &mut Server<impl RegisterBank>,
        driver: &mut PolledDriver<impl Port, impl OutputPin, impl Rules>,
    ) {
        // Until the store has been read, there is no telling which address is ours.
        if !self.persist.is_started() {
            return;
        }
        self.persist.note_line(driver.line());
        match received {
            Ok(bytes) => driver.receive(at, bytes, &mut self.persist.handler(server)),
            Err(error) => driver.receive_error(at, error, &mut self.persist.handler(server)),
        }
        driver.link.hold_reply(self.persist.holds_reply());
    }

    fn handle(
        &mut self,
        exchange: &mut Exchange<'_>,
        server: &mut Server<impl RegisterBank>,
        driver: &mut PolledDriver<impl Port, impl OutputPin, impl Rules>,
    ) {
        self.persist.note_line(driver.line());
        let Self { persist, store, factory, .. } = self;
        self.was_away |= serve_beside(&mut persist.handler(server), &mut driver.link, exchange, |unit| {
            unit.persist.run(unit.server, store, factory, |line| driver.port.supports(line))
        });
        self.apply(server, driver);
    }

    fn is_started(&self) -> bool {
        self.persist.is_started()
    }

    fn has_work(&self, link: &Link<impl Rules>) -> bool {
        let has_job = !self.persist.is_idle() && !link.is_driving();
        self.called_at.is_some() || self.was_away || has_job || self.persist.has_work(link)
    }
}
