use core::cell::{Cell, RefCell};
use core::pin::pin;
use core::task::{Context, Poll, Waker};

use embedded_hal_async::delay::DelayNs;

use super::Store;
use super::background::until;
use super::storing::{self, RETRY, Storing};
use crate::bank::{Counters, RegisterBank, needs_of};
use crate::error::Error;
use crate::frame::{Event, Exception, Exchange, Handler, Ticket, Wait};
use crate::line::{Address, Line};
use crate::persist::{Amendment, SaveRequest, SaveRequests, StoredUnit};
use crate::settings::map_command::Writer;
use crate::settings::{Origin, Settings};

/// A [`StoredServer`](crate::StoredServer) whose store is awaited.
///
/// A reference to it is a [`Handler`], for any number of [endpoints](super::Endpoint) and
/// [TCP connections](crate::tcp::Connection::receive_async) on one executor. They hold the reply to
/// a write until [`run`](Self::run) has saved it. Meanwhile a write through another of them gets
/// exception 06. A port that cannot hold a reply gets exception 04 for such a write.
///
/// ```
/// use hygrobus::asynch::{Endpoint, Store, StoredServer, Uart};
/// use hygrobus::{Instant, Line, NoPin, Settings};
/// # use embedded_hal_async::delay::DelayNs;
/// # use embedded_io_async::{Read, Write};
/// # fn clock() -> Instant { Instant::default() }
/// # async fn join(_: impl Future, _: impl Future) {}
///
/// hygrobus::register_map! {
///     struct Pump {
///         #[holding(0, stored)]
///         speed: u16,
///     }
/// }
///
/// async fn serve(rx: impl Read, tx: impl Write, store: impl Store, delay: impl DelayNs + Clone) {
///     let pump = StoredServer::new(Pump::default(), Settings::DEFAULT);
///     let mut endpoint = Endpoint::new(Uart::new(rx, tx, Line::DEFAULT), NoPin);
///     join(pump.run(store, delay.clone()), endpoint.run(&mut &pump, clock, delay, |_| {})).await;
/// }
/// ```
#[derive(Debug)]
#[must_use]
pub struct StoredServer<B> {
    inner: RefCell<Inner<B>>,
    /// They are kept apart, since the firmware may ask for a save while it has the bank.
    save_requests: Cell<SaveRequests>,
}

#[derive(Debug)]
struct Inner<B> {
    unit: StoredUnit<B>,
    /// The number of the latest reply that had to wait.
    ticket: u16,
    /// The number of the latest reply that waits no more, and how it changes.
    finished: (u16, Option<Amendment>),
    /// The task of [`StoredServer::run`], and that of the port which holds the reply.
    store_task: Option<Waker>,
    port_task: Option<Waker>,
}

impl<B: RegisterBank> StoredServer<B> {
    /// Serves `bank` once [`run`](Self::run) has loaded the store. `factory` are the settings that
    /// hold until a master or the firmware chooses others.
    pub fn new(bank: B, factory: Settings) -> Self {
        let unit = StoredUnit::new(bank, factory);
        let inner = Inner { unit, ticket: 0, finished: (0, None), store_task: None, port_task: None };
        Self { inner: RefCell::new(inner), save_requests: Cell::new(SaveRequests::NONE) }
    }

    /// As [the polled server's](crate::StoredServer::with_supported_lines).
    pub fn with_supported_lines(mut self, supports: fn(Line) -> bool) -> Self {
        self.inner.get_mut().unit.supports = supports;
        self
    }

    /// Loads from `store`, and then saves to it for ever. Run one of these at a time. The future may
    /// be dropped at any time, and a new call repeats a save that was cut short.
    pub async fn run(&self, mut store: impl Store, delay: impl DelayNs + Clone) -> ! {
        let (mut timer, mut transfer) = (delay.clone(), None);
        let place = pin!(None);
        let mut store = storing::with_registers(&mut store, delay, &mut transfer, place, storing::call);
        loop {
            // Nothing wakes this task when a borrowed bank is given back, so it looks again after a time.
            until(|cx| self.with(|inner| inner.work(&mut store, cx)).unwrap_or(true)).await;
            timer.delay_us(RETRY.as_micros()).await;
        }
    }

    /// Lends the bank to `update`. It gives `None` only when it is called from inside another `update`.
    pub fn update<T>(&self, update: impl FnOnce(&mut B) -> T) -> Option<T> {
        self.with(|inner| update(inner.unit.server.bank_mut()))
    }

    /// The address that it answers to and the line that its port should have, once they are loaded.
    ///
    /// To wait for the load, call this in a loop with a short delay, while [`run`](Self::run) runs.
    pub fn settings(&self) -> Option<Settings> {
        self.with(|inner| inner.unit.persist.is_started().then(|| inner.unit.settings()))?
    }

    /// What it found in its store, once that is loaded.
    pub fn settings_origin(&self) -> Option<Origin> {
        self.with(|inner| inner.unit.persist.origin())?
    }

    /// As [`Slave::save`](crate::Slave::save).
    ///
    /// An erase may stop the CPU, which would break a reply that is going out. So call this from the
    /// endpoint's closure, while [`is_replying`](super::EndpointStatus::is_replying) is false.
    pub fn save(&self) {
        self.request_save(SaveRequest::Save(None));
    }

    /// As [`Slave::save_settings`](crate::Slave::save_settings).
    ///
    /// An erase may stop the CPU, which would break a reply that is going out. So call this from the
    /// endpoint's closure, while [`is_replying`](super::EndpointStatus::is_replying) is false.
    pub fn save_settings(&self, settings: Settings) {
        self.request_save(SaveRequest::Save(Some(settings)));
    }

    /// As [`Slave::factory_reset`](crate::Slave::factory_reset).
    ///
    /// An erase may stop the CPU, which would break a reply that is going out. So call this from the
    /// endpoint's closure, while [`is_replying`](super::EndpointStatus::is_replying) is false.
    pub fn factory_reset(&self) {
        self.request_save(SaveRequest::FactoryReset);
    }

    /// Whether a save has yet to end.
    pub fn is_saving(&self) -> bool {
        self.with(|inner| inner.unit.persist.is_saving()).unwrap_or(true)
    }

    /// The oldest error that has not been taken yet.
    pub fn take_error(&self) -> Option<Error> {
        self.with(|inner| inner.unit.persist.errors.take().err())?
    }

    /// The server's counters.
    pub fn counters(&self) -> Counters {
        self.with(|inner| *inner.unit.server.counters()).unwrap_or_default()
    }

    fn request_save(&self, request: SaveRequest) {
        let mut requests = self.save_requests.get();
        requests.add(request);
        self.save_requests.set(requests);
        self.with(|_| ());
    }

    /// Afterwards, passes on the saves that the firmware has asked for.
    fn with<T>(&self, run: impl FnOnce(&mut Inner<B>) -> T) -> Option<T> {
        let mut inner = self.inner.try_borrow_mut().ok()?;
        let result = run(&mut inner);
        for request in self.save_requests.replace(SaveRequests::NONE).in_order() {
            inner.unit.persist.save_requests.add(request);
            wake(&mut inner.store_task);
        }
        Some(result)
    }
}

fn wake(task: &mut Option<Waker>) {
    task.take().into_iter().for_each(Waker::wake);
}

impl<B: RegisterBank> Inner<B> {
    /// Takes the store's jobs as far as they go. True if they wait for a borrowed bank.
    fn work(&mut self, store: &mut impl Storing, cx: &mut Context<'_>) -> bool {
        self.store_task = Some(cx.waker().clone());
        loop {
            let (supports, StoredUnit { persist, server, factory, .. }) =
                (self.unit.line_filter(), &mut self.unit);
            let has_more = store.start_next(persist, server, factory, supports)
                && store.poll(cx, persist, server.bank_mut(), factory);
            self.unit.apply();
            if self.finish_reply() {
                wake(&mut self.port_task);
            }
            let StoredUnit { persist, server, factory, .. } = &mut self.unit;
            if !has_more && !persist.take_save_requests(server.bank_mut(), factory) {
                return needs_of(server.bank_mut()).is_borrowed && !persist.is_idle();
            }
        }
    }

    /// True if the transaction that the latest ticket waits for has just ended.
    fn finish_reply(&mut self) -> bool {
        let amendment = self.unit.persist.take_amendment();
        let has_ended = self.finished.0 != self.ticket && !self.unit.persist.holds_reply();
        if has_ended {
            self.finished = (self.ticket, amendment);
        }
        has_ended
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>, unit: usize) {
        let StoredUnit { persist, server, .. } = &mut self.unit;
        if self.finished.0 != self.ticket {
            return persist.serve_as(Writer::Busy, server, exchange);
        } else if !exchange.is_broadcast() && exchange.wait != Wait::Possible {
            return persist.serve_as(Writer::Other, server, exchange);
        }
        persist.serve(server, exchange);
        if persist.holds_reply() {
            wake(&mut self.store_task);
            if !exchange.is_broadcast() && exchange.has_reply() {
                self.ticket = self.ticket.wrapping_add(1);
                exchange.wait = Wait::Pending(Ticket { unit, number: self.ticket });
            }
        }
    }

    fn poll_reply(&mut self, number: u16, reply: &mut Exchange<'_>, cx: &mut Context<'_>) -> Poll<()> {
        match self.finished {
            (finished, Some(Amendment::ReadAgain(_)))
                if finished == number && needs_of(self.unit.server.bank_mut()).is_borrowed =>
            {
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
            (finished, amendment) if finished == number => {
                reply.keep_reply();
                amendment.into_iter().for_each(|amendment| amendment.apply(&mut self.unit.server, reply));
            }
            _ if number == self.ticket => {
                self.port_task = Some(cx.waker().clone());
                return Poll::Pending;
            }
            // The port has let a whole later save go by. What became of its write is not known.
            _ => {}
        }
        Poll::Ready(())
    }
}

impl<B: RegisterBank> Handler for &StoredServer<B> {
    fn address(&self) -> Address {
        self.with(|inner| inner.unit.server.address()).unwrap_or_default()
    }

    fn answers_to(&self, address: u8) -> bool {
        self.with(|inner| inner.unit.answers_to(address)).unwrap_or(false)
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        if self.with(|inner| inner.handle(exchange, self.inner.as_ptr().addr())).is_none() {
            exchange.refuse(Exception::Busy);
        }
    }

    fn observe(&mut self, event: Event<'_>) {
        self.with(|inner| inner.unit.server.observe(event));
    }

    fn poll_reply(&mut self, reply: &mut Exchange<'_>, cx: &mut Context<'_>) -> Poll<()> {
        match reply.wait {
            Wait::Pending(Ticket { unit, number }) if unit == self.inner.as_ptr().addr() => {
                self.with(|inner| inner.poll_reply(number, reply, cx)).unwrap_or(Poll::Ready(()))
            }
            _ => Poll::Ready(()),
        }
    }
}
