//! What an async slave does around the bus, without a store and with one.

use core::mem::take;
use core::pin::pin;
use core::task::Context;

use embedded_hal::digital::OutputPin;
use embedded_hal_async::delay::DelayNs;
use embedded_io_async::{Read, Write};

use super::Store;
use super::background::until;
use super::driver::{Application, AsyncDriver, Turn};
use super::storing::{self, RETRY, Storing};
use super::uart::{Reconfigure, Uart};
use crate::bank::{Counters, RegisterBank, needs_of};
use crate::error::Error;
use crate::error_queue::ErrorQueue;
use crate::frame::{Event, Exchange, Handler};
use crate::line::{Address, Line};
use crate::link::{Link, Rules};
use crate::persist::{Persist, SaveRequest, SaveRequests, fix_settings};
use crate::server::Server;
use crate::settings::{Origin, Settings};
use crate::slave::WithStore;
use crate::time::{Duration, Instant};

/// What [`Slave::run`](super::Slave::run) shows its closure.
#[derive(Debug)]
#[non_exhaustive]
pub struct SlaveStatus<'a, B> {
    /// The bank, to read or update.
    pub bank: &'a mut B,
    /// The address and line settings. A change takes effect once no reply is under way, and is not stored.
    pub settings: &'a mut Settings,
    /// The server's counters.
    pub counters: Counters,
    /// Whether a reply is waiting or going out.
    pub is_replying: bool,
    /// A part that has failed. If several fail at once, their errors come one a call.
    pub error: Option<Error>,
    /// What it found in its store at start-up, or `None` if it has no store.
    pub settings_origin: Option<Origin>,
    /// Whether a save has yet to end. If it fails, that comes as an `error`.
    pub is_saving: bool,
    save_requests: &'a mut SaveRequests,
}

/// These do nothing unless the slave [has a store](super::Slave::with_store).
impl<B> SlaveStatus<'_, B> {
    /// Saves the `stored` fields as the firmware has set them, if the store does not have them yet.
    pub fn save(&mut self) {
        self.save_requests.add(SaveRequest::Save(None));
    }

    /// Like [`save`](Self::save), with new settings. They are in force once the store has them.
    pub fn save_settings(&mut self, settings: Settings) {
        self.save_requests.add(SaveRequest::Save(Some(settings)));
    }

    /// Saves the factory settings, and the default of each `stored` field.
    pub fn factory_reset(&mut self) {
        self.save_requests.add(SaveRequest::FactoryReset);
    }
}

#[derive(Debug)]
pub(super) struct Core<B> {
    pub server: Server<B>,
    /// Line settings that are to take effect once no reply is under way.
    wanted: Option<Line>,
    errors: ErrorQueue,
}

impl<B: RegisterBank> Core<B> {
    pub fn new(server: Server<B>) -> Self {
        Self { server, wanted: None, errors: ErrorQueue::new() }
    }

    /// Calls the closure, and says whether that has left work to do at once.
    fn show(
        &mut self,
        link: &Link<impl Rules>,
        line: Line,
        persist: Option<&mut Persist<true>>,
        each: &mut impl FnMut(SlaveStatus<'_, B>),
    ) -> bool {
        let mut settings = Settings::new(self.server.address(), self.wanted.unwrap_or(line));
        let mut unheard = SaveRequests::NONE;
        each(SlaveStatus {
            counters: *self.server.counters(),
            bank: self.server.bank_mut(),
            settings: &mut settings,
            is_replying: link.is_replying(),
            error: self.errors.take().err(),
            settings_origin: persist.as_deref().and_then(Persist::origin),
            is_saving: persist.as_deref().is_some_and(Persist::is_saving),
            save_requests: persist.map_or(&mut unheard, |persist| &mut persist.save_requests),
        });
        self.server.set_address(settings.address);
        self.wanted = Some(settings.line).filter(|&wanted| wanted != line);
        !self.errors.is_empty() || (self.wanted.is_some() && !link.is_replying())
    }
}

/// The last type parameter of an async [`Slave`](super::Slave): `()` or [`WithStore`]. Name it in code
/// that is generic over both. No other type can implement it.
#[expect(private_bounds, reason = "that seals it")]
pub trait StoreMode: RunLoop {}

impl StoreMode for () {}

impl<M: Store> StoreMode for WithStore<M> {}

/// The slave's loop, without a store and with one.
pub(super) trait RunLoop {
    async fn run<B: RegisterBank, R: Read, W: Write>(
        &mut self,
        core: &mut Core<B>,
        driver: &mut AsyncDriver<Uart<R, W, impl Reconfigure<R, W>>, impl OutputPin, impl Rules>,
        clock: &impl Fn() -> Instant,
        delay: impl DelayNs,
        wake: impl AsyncFnMut(),
        each: impl FnMut(SlaveStatus<'_, B>),
    ) -> !;
}

impl RunLoop for () {
    async fn run<B: RegisterBank, R: Read, W: Write>(
        &mut self,
        core: &mut Core<B>,
        driver: &mut AsyncDriver<Uart<R, W, impl Reconfigure<R, W>>, impl OutputPin, impl Rules>,
        clock: &impl Fn() -> Instant,
        delay: impl DelayNs,
        wake: impl AsyncFnMut(),
        each: impl FnMut(SlaveStatus<'_, B>),
    ) -> ! {
        driver.run(clock, delay, wake, &mut Serving { core, each }).await
    }
}

struct Serving<'a, B, F> {
    core: &'a mut Core<B>,
    each: F,
}

impl<B: RegisterBank, F: FnMut(SlaveStatus<'_, B>)> Application for Serving<'_, B, F> {
    fn handler(&mut self) -> &mut impl Handler {
        &mut self.core.server
    }

    fn report(&mut self, error: Error) {
        self.core.errors.add(error);
    }

    fn prepare(&mut self, _: Instant, link: &Link<impl Rules>, line: Line) -> Option<Line> {
        let wanted = self.core.wanted.take_if(|_| !link.is_replying());
        fix_settings(&mut self.core.server, || wanted.unwrap_or(line));
        wanted
    }

    fn turn(
        &mut self,
        Turn { link, line, .. }: Turn<'_, impl Rules, impl Fn(Line) -> bool>,
    ) -> Option<Duration> {
        self.core.show(link, line, None, &mut self.each).then_some(Duration::ZERO)
    }
}

impl<M: Store> RunLoop for WithStore<M> {
    async fn run<B: RegisterBank, R: Read, W: Write>(
        &mut self,
        core: &mut Core<B>,
        driver: &mut AsyncDriver<Uart<R, W, impl Reconfigure<R, W>>, impl OutputPin, impl Rules>,
        clock: &impl Fn() -> Instant,
        mut delay: impl DelayNs,
        wake: impl AsyncFnMut(),
        each: impl FnMut(SlaveStatus<'_, B>),
    ) -> ! {
        let Self { store, persist, factory, .. } = self;
        let mut transfer = None;
        let place = pin!(None);
        let mut store =
            storing::with_registers(store, PolledTimer(clock), &mut transfer, place, storing::call);
        if !persist.is_started() {
            // A pin that comes up high would jam the bus while the store is read.
            core.errors.note(driver.free_the_bus());
            store.start_up(persist, &mut core.server, factory, &mut delay).await;
        }
        let mut application = Stored { core, persist, factory: *factory, store, each, has_asked_port: false };
        driver.run(clock, delay, wake, &mut application).await
    }
}

/// Runs the store's jobs in the background, so that none keeps the slave from the bus.
struct Stored<'a, B, M, F> {
    core: &'a mut Core<B>,
    persist: &'a mut Persist<true>,
    factory: Settings,
    store: M,
    each: F,
    /// The UART has been given stored line settings since the last turn.
    has_asked_port: bool,
}

impl<B: RegisterBank, M, F> Handler for Stored<'_, B, M, F> {
    fn address(&self) -> Address {
        self.core.server.address()
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        self.persist.serve(&mut self.core.server, exchange);
    }

    fn observe(&mut self, event: Event<'_>) {
        self.core.server.observe(event);
    }
}

impl<B: RegisterBank, M: Storing, F: FnMut(SlaveStatus<'_, B>)> Application for Stored<'_, B, M, F> {
    fn handler(&mut self) -> &mut impl Handler {
        self
    }

    fn report(&mut self, error: Error) {
        self.core.errors.add(error);
    }

    fn prepare(&mut self, _: Instant, link: &Link<impl Rules>, line: Line) -> Option<Line> {
        self.persist.note_line(line);
        if link.is_replying() {
            return None;
        }
        let stored = self.persist.apply_to(&mut self.core.server, line);
        self.has_asked_port |= stored.is_some();
        stored.or_else(|| self.core.wanted.take().inspect(|&line| self.persist.note_line(line)))
    }

    fn turn(&mut self, turn: Turn<'_, impl Rules, impl Fn(Line) -> bool>) -> Option<Duration> {
        let Turn { link, line, supports, .. } = turn;
        let Self { core, persist, factory, store, each, has_asked_port } = self;
        if take(has_asked_port) {
            persist.check_line(line);
        }
        // An erase may stop the CPU, which would tear a reply apart.
        let has_job = !link.is_driving() && store.start_next(persist, &mut core.server, factory, supports);
        persist.finish_reply(&mut core.server, link);
        core.errors.note(persist.errors.take());
        let has_work = core.show(link, line, Some(persist), each);
        let has_requests = persist.take_save_requests(core.server.bank_mut(), factory);
        if has_work || has_requests || persist.has_work(link) {
            Some(Duration::ZERO)
        } else if needs_of(core.server.bank_mut()).is_shared && !persist.is_idle() {
            Some(RETRY)
        } else {
            has_job.then_some(TICK)
        }
    }

    fn is_ready(&mut self, cx: &mut Context<'_>, link: &mut Link<impl Rules>) -> bool {
        !link.is_driving() && self.store.poll(cx, self.persist, self.core.server.bank_mut(), &self.factory)
    }
}

/// The timer of the store's time limit, since the slave's one delay cannot be cloned. It wakes
/// nobody, so the slave takes a turn at each `TICK` of a job.
struct PolledTimer<N>(N);

const TICK: Duration = Duration::from_secs(1);

impl<N: Fn() -> Instant> DelayNs for PolledTimer<N> {
    async fn delay_ns(&mut self, ns: u32) {
        self.delay_us(ns.div_ceil(1000)).await;
    }

    async fn delay_us(&mut self, us: u32) {
        let start = self.0();
        until(|_| self.0().since(start).as_micros() >= us).await;
    }
}
