//! What an async slave does around the bus, without a store and with one.

use core::mem::take;
use core::pin::pin;
use core::task::Context;

use embedded_hal::digital::OutputPin;
use embedded_hal_async::delay::DelayNs;
use embedded_io_async::{Read, Write};

use super::Store;
use super::background::{until, within};
use super::runner::{Program, Runner, Turn};
use super::storing::{self, START_LIMIT, Storing};
use super::uart::{Reconfigure, Uart};
use crate::backlog::Backlog;
use crate::bank::{Counters, RegisterBank};
use crate::error::Error;
use crate::frame::{Event, Exchange, Handler};
use crate::keeper::{Keeper, Order, Orders, StoreJob, fix_settings};
use crate::line::{Address, Line};
use crate::link::{Link, Rules};
use crate::server::Server;
use crate::settings::errand::Needs;
use crate::settings::{Origin, Settings};
use crate::slave::WithStore;
use crate::slave::clerk::Clerk;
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
    orders: &'a mut Orders,
}

/// These do nothing unless the slave [has a store](super::Slave::with_store).
impl<B> SlaveStatus<'_, B> {
    /// Saves the `stored` fields as the firmware has set them, if the store does not have them yet.
    pub fn save(&mut self) {
        self.orders.add(Order::Save(None));
    }

    /// Like [`save`](Self::save), with new settings. They are in force once the store has them.
    pub fn save_settings(&mut self, settings: Settings) {
        self.orders.add(Order::Save(Some(settings)));
    }

    /// Saves the factory settings, and the default of each `stored` field.
    pub fn factory_reset(&mut self) {
        self.orders.add(Order::FactoryReset);
    }
}

#[derive(Debug)]
pub(super) struct Core<B> {
    pub server: Server<B>,
    /// Line settings that are to take effect once no reply is under way.
    wanted: Option<Line>,
    errors: Backlog,
}

impl<B: RegisterBank> Core<B> {
    pub fn new(server: Server<B>) -> Self {
        Self { server, wanted: None, errors: Backlog::new() }
    }

    /// Calls the closure, and says whether that has left work to do at once.
    fn show(
        &mut self,
        link: &Link<impl Rules>,
        line: Line,
        keeper: Option<&Keeper>,
        orders: &mut Orders,
        each: &mut impl FnMut(SlaveStatus<'_, B>),
    ) -> bool {
        let mut settings = Settings::new(self.server.address(), self.wanted.unwrap_or(line));
        each(SlaveStatus {
            counters: *self.server.counters(),
            bank: self.server.bank_mut(),
            settings: &mut settings,
            is_replying: link.is_replying(),
            error: self.errors.take().err(),
            settings_origin: keeper.and_then(Keeper::origin),
            is_saving: keeper.is_some_and(|keeper| keeper.is_asked() || !orders.is_empty()),
            orders,
        });
        self.server.set_address(settings.address);
        self.wanted = Some(settings.line).filter(|&wanted| wanted != line);
        !self.errors.is_empty() || (self.wanted.is_some() && !link.is_replying())
    }
}

/// The slave's loop, without a store and with one.
pub(super) trait Keeping {
    async fn run<B: RegisterBank, R: Read, W: Write>(
        &mut self,
        core: &mut Core<B>,
        wire: &mut Runner<Uart<R, W, impl Reconfigure<R, W>>, impl OutputPin, impl Rules>,
        clock: &impl Fn() -> Instant,
        delay: impl DelayNs,
        wake: impl AsyncFnMut(),
        each: impl FnMut(SlaveStatus<'_, B>),
    ) -> !;
}

impl Keeping for () {
    async fn run<B: RegisterBank, R: Read, W: Write>(
        &mut self,
        core: &mut Core<B>,
        wire: &mut Runner<Uart<R, W, impl Reconfigure<R, W>>, impl OutputPin, impl Rules>,
        clock: &impl Fn() -> Instant,
        delay: impl DelayNs,
        wake: impl AsyncFnMut(),
        each: impl FnMut(SlaveStatus<'_, B>),
    ) -> ! {
        wire.run(clock, delay, wake, &mut Serving { core, each }).await
    }
}

struct Serving<'a, B, F> {
    core: &'a mut Core<B>,
    each: F,
}

impl<B: RegisterBank, F: FnMut(SlaveStatus<'_, B>)> Program for Serving<'_, B, F> {
    fn handler(&mut self) -> &mut impl Handler {
        &mut self.core.server
    }

    fn report(&mut self, error: Error) {
        self.core.errors.add(error);
    }

    fn prepare(&mut self, _: Instant, link: &Link<impl Rules>, line: Line) -> Option<Line> {
        let (address, wanted) =
            (self.core.server.address(), self.core.wanted.take_if(|_| !link.is_replying()));
        fix_settings(self.core.server.bank_mut(), || Settings::new(address, wanted.unwrap_or(line)));
        wanted
    }

    fn turn(
        &mut self,
        Turn { link, line, .. }: Turn<'_, impl Rules, impl Fn(Line) -> bool>,
    ) -> Option<Duration> {
        self.core.show(link, line, None, &mut Orders::default(), &mut self.each).then_some(Duration::ZERO)
    }
}

impl<M: Store> Keeping for WithStore<M> {
    async fn run<B: RegisterBank, R: Read, W: Write>(
        &mut self,
        core: &mut Core<B>,
        wire: &mut Runner<Uart<R, W, impl Reconfigure<R, W>>, impl OutputPin, impl Rules>,
        clock: &impl Fn() -> Instant,
        mut delay: impl DelayNs,
        wake: impl AsyncFnMut(),
        each: impl FnMut(SlaveStatus<'_, B>),
    ) -> ! {
        let mut snapshot = None;
        let places = (pin!(None), pin!(None));
        let (needs, parts) = (Needs::of(core.server.bank_mut()), (&mut self.store, Watch(clock)));
        let store = storing::storing(needs, parts, &mut snapshot, places, storing::plain, storing::keeping);
        let mut program = Stored { core, clerk: &mut self.clerk, store, each, has_asked_port: false };
        if !program.clerk.is_started() {
            // A pin that comes up high would jam the bus while the store is read.
            program.core.errors.note(wire.free_the_bus());
            if within(delay.delay_us(START_LIMIT.as_micros()), until(|cx| program.load(cx))).await.is_none() {
                program.clerk.start_without_store();
            }
        }
        wire.run(clock, delay, wake, &mut program).await
    }
}

/// Runs the store's jobs in the background, so that none keeps the slave from the bus.
struct Stored<'a, B, M, F> {
    core: &'a mut Core<B>,
    clerk: &'a mut Clerk,
    store: M,
    each: F,
    /// The UART has been given stored line settings since the last turn.
    has_asked_port: bool,
}

impl<B: RegisterBank, M: Storing, F> Stored<'_, B, M, F> {
    /// True once the settings are known.
    fn load(&mut self, cx: &mut Context<'_>) -> bool {
        while !self.clerk.is_started() {
            self.store.start(StoreJob::Load, &self.clerk.keeper, self.core.server.bank_mut());
            if !self.take_outcome(cx) {
                break;
            }
        }
        self.clerk.is_started()
    }

    /// Takes the store's job further. True if it has ended.
    fn take_outcome(&mut self, cx: &mut Context<'_>) -> bool {
        let (keeper, bank) = (&mut self.clerk.keeper, self.core.server.bank_mut());
        let Some((outcome, registers)) = self.store.poll(cx, keeper, bank) else { return false };
        self.clerk.errors.note(registers);
        self.clerk.stored(outcome);
        true
    }
}

impl<B: RegisterBank, M, F> Handler for Stored<'_, B, M, F> {
    fn address(&self) -> Address {
        self.core.server.address()
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        self.clerk.keeper.serve(&mut self.core.server, exchange);
    }

    fn observe(&mut self, event: Event<'_>) {
        self.core.server.observe(event);
    }
}

impl<B: RegisterBank, M: Storing, F: FnMut(SlaveStatus<'_, B>)> Program for Stored<'_, B, M, F> {
    fn handler(&mut self) -> &mut impl Handler {
        self
    }

    fn report(&mut self, error: Error) {
        self.core.errors.add(error);
    }

    fn prepare(&mut self, _: Instant, link: &Link<impl Rules>, line: Line) -> Option<Line> {
        let stored = self.clerk.settle(&mut self.core.server, link, line);
        self.has_asked_port |= stored.is_some();
        stored.or_else(|| self.core.wanted.take_if(|_| !link.is_replying()))
    }

    fn turn(&mut self, turn: Turn<'_, impl Rules, impl Fn(Line) -> bool>) -> Option<Duration> {
        let (Turn { link, line, supports, orders, .. }, Self { core, clerk, store, each, has_asked_port }) =
            (turn, self);
        if take(has_asked_port) {
            clerk.note_line(line);
        }
        // An erase may stop the CPU, which would tear a reply apart.
        let job = if link.is_driving() { None } else { clerk.job(&mut core.server, supports) };
        job.into_iter().for_each(|job| store.start(job, &clerk.keeper, core.server.bank_mut()));
        clerk.keeper.answer(link);
        core.errors.note(clerk.errors.take());
        let has_work = core.show(link, line, Some(&clerk.keeper), orders, each);
        orders.take_for(&clerk.keeper).give(|order| clerk.order(core.server.bank_mut(), order));
        if has_work || clerk.has_work(link) { Some(Duration::ZERO) } else { job.map(|_| TICK) }
    }

    fn is_ready(&mut self, cx: &mut Context<'_>, is_driving: bool) -> bool {
        !is_driving && self.take_outcome(cx)
    }
}

/// The timer of the store's time limit, since the slave's one delay cannot be cloned. It wakes
/// nobody, so the slave takes a turn at each `TICK` of a job.
struct Watch<N>(N);

const TICK: Duration = Duration::from_secs(1);

impl<N: Fn() -> Instant> DelayNs for Watch<N> {
    async fn delay_ns(&mut self, ns: u32) {
        self.delay_us(ns.div_ceil(1000)).await;
    }

    async fn delay_us(&mut self, us: u32) {
        let start = self.0();
        until(|_| self.0().since(start).as_micros() >= us).await;
    }
}
