//! A register bank of the user's own on a bus.

mod keeping;

use embedded_hal::digital::OutputPin;
use keeping::Keeping;
pub use keeping::WithStore;

use crate::bank::{Counters, RegisterBank};
use crate::error::Error;
use crate::frame::{Event, Exchange, Handler};
use crate::line::{Address, Line};
use crate::link::{Rules, Tolerant};
use crate::persist::Order;
use crate::port::Port;
use crate::server::Server;
use crate::settings::{Origin, Settings, Store};
use crate::time::{Duration, Instant};
use crate::wire::Wire;

/// Your own register bank `B` on an RS-485 bus, through port `U` and driver-enable pin `D`.
///
/// ```
/// use hygrobus::{Address, Instant, Slave, bank::ArrayBank, port::Port};
/// # use embedded_hal::digital::OutputPin;
/// # fn read_adc() -> u16 { 0 }
///
/// fn run(port: impl Port, driver_enable: impl OutputPin, clock: impl Fn() -> Instant) -> ! {
///     let mut slave = Slave::new(ArrayBank::<8, 1>::new(), Address::DEFAULT, port, driver_enable);
///     loop {
///         slave.bank_mut().input[0] = read_adc();
///         if let Err(error) = slave.poll(clock()) {
///             // Log it if you like. The slave has already recovered.
///         }
///     }
/// }
/// ```
#[derive(Debug)]
#[must_use]
pub struct Slave<B, U, D, L = Tolerant, K = ()> {
    server: Server<B>,
    wire: Wire<U, D, L>,
    keeping: K,
}

impl<B: RegisterBank, U: Port, D: OutputPin> Slave<B, U, D> {
    /// Serves `bank` at `address`, with the port's line settings and tolerant framing.
    pub fn new(bank: B, address: Address, port: U, driver_enable: D) -> Self {
        Self {
            server: Server::new(bank, address),
            wire: Wire::new(port, driver_enable, Tolerant),
            keeping: (),
        }
    }
}

impl<B: RegisterBank, U: Port, D: OutputPin, L: Rules> Slave<B, U, D, L> {
    /// Keeps its settings, and the `stored` fields of its [map](crate::register_map), in `store`.
    /// The first poll loads them. The address and line that it has now are the factory settings.
    /// Each of those holds until a master or [`save_settings`](Slave::save_settings) chooses another.
    ///
    /// Without a store, a master cannot change a `setting` field. With the store `()` it can, until
    /// the power goes.
    pub fn with_store<M: Store>(mut self, store: M) -> Slave<B, U, D, L, WithStore<M>> {
        let factory = Settings::new(self.server.address(), self.wire.line());
        let keeping = WithStore::new(store, self.server.bank_mut(), factory);
        Slave { server: self.server, wire: self.wire, keeping }
    }
}

impl<B: RegisterBank, U: Port, D: OutputPin, L: Rules, M: Store> Slave<B, U, D, L, WithStore<M>> {
    /// What it found in its store at start-up, or `None` before that.
    pub fn settings_origin(&self) -> Option<Origin> {
        self.keeping.persist.origin()
    }

    /// Saves the `stored` fields as the firmware has set them, if the store does not have them yet.
    pub fn save(&mut self) {
        self.order(Order::Save(None));
    }

    /// Like [`save`](Self::save), with new settings. They are in force once the store has them.
    pub fn save_settings(&mut self, settings: Settings) {
        self.order(Order::Save(Some(settings)));
    }

    /// Saves the factory settings, and the default of each `stored` field.
    pub fn factory_reset(&mut self) {
        self.order(Order::FactoryReset);
    }

    /// Whether a save has yet to end. It is made in a poll, which reports it if it fails.
    pub fn is_saving(&self) -> bool {
        self.keeping.persist.is_saving()
    }

    fn order(&mut self, order: Order) {
        self.keeping.order(order, &mut self.server, &self.wire.port);
    }
}

#[expect(private_bounds, reason = "`K` is `()` or `WithStore`")]
impl<B: RegisterBank, U: Port, D: OutputPin, L: Rules, K: Keeping> Slave<B, U, D, L, K> {
    /// Sets the framing and the reply timing: [`Strict`](crate::link::Strict), or a [`Config`](crate::link::Config).
    pub fn with_link<Q: Rules>(self, rules: Q) -> Slave<B, U, D, Q, K> {
        let (port, driver_enable, _) = self.wire.release();
        Slave { server: self.server, wire: Wire::new(port, driver_enable, rules), keeping: self.keeping }
    }

    /// Does whatever is due. It waits for nothing but its store, if it has one.
    ///
    /// Call it all the time, or else whenever a byte comes or [`poll_delay`](Self::poll_delay)
    /// has passed. Read the clock anew for each call.
    pub fn poll(&mut self, now: Instant) -> Result<(), Error> {
        self.keeping.poll(now, &mut self.server, &mut self.wire, None::<fn(Event<'_>)>)
    }

    /// Like [`poll`](Self::poll), and tells `trace` of each frame: for a log, or an activity LED.
    pub fn poll_traced(&mut self, now: Instant, trace: impl FnMut(Event<'_>)) -> Result<(), Error> {
        self.keeping.poll(now, &mut self.server, &mut self.wire, Some(trace))
    }

    /// How long the MCU may sleep if no byte comes. `None` means until one does.
    pub fn poll_delay(&self, now: Instant) -> Option<Duration> {
        if self.keeping.has_work(&self.wire.link) { Some(Duration::ZERO) } else { self.wire.poll_delay(now) }
    }

    /// Takes bytes that bypass the port, such as a whole frame from DMA, the last of them at `at`.
    /// Call [`poll`](Self::poll) afterwards.
    pub fn receive(&mut self, at: Instant, bytes: &[u8]) {
        self.keeping.receive(at, Ok(bytes), &mut self.server, &mut self.wire);
    }

    /// Takes a receive error that bypasses the port. It spoils the frame that it falls in.
    pub fn receive_error(&mut self, at: Instant, error: crate::port::Error) {
        self.keeping.receive(at, Err(error), &mut self.server, &mut self.wire);
    }

    /// Whether a reply is waiting or going out. Slow work is best put off until it is not.
    pub fn is_replying(&self) -> bool {
        self.wire.link.is_replying()
    }

    /// The bank.
    pub fn bank(&self) -> &B {
        self.server.bank()
    }

    /// The bank, to update between polls.
    pub fn bank_mut(&mut self) -> &mut B {
        self.server.bank_mut()
    }

    /// The server's counters.
    pub fn counters(&self) -> &Counters {
        self.server.counters()
    }

    /// The address that it answers to.
    pub fn address(&self) -> Address {
        self.server.address()
    }

    /// Answers to `address` from the next request on. A reply that is under way keeps the old one.
    /// It is not stored.
    pub fn set_address(&mut self, address: Address) {
        self.server.set_address(address);
    }

    /// Changes the line settings, or gives `WouldBlock` while a reply is under way at the old ones.
    /// They are not stored.
    pub fn set_line(&mut self, line: Line) -> nb::Result<(), Error> {
        if self.is_replying() {
            return Err(nb::Error::WouldBlock);
        }
        Ok(self.wire.set_line(line)?)
    }

    /// The port.
    pub fn port_mut(&mut self) -> &mut U {
        &mut self.wire.port
    }

    /// Gives back the bank, the port and the pin. Wait until no reply is under way.
    pub fn release(self) -> (B, U, D) {
        (self.server.release(), self.wire.port, self.wire.driver.pin)
    }
}

/// Takes requests that do not come through the port: from [TCP](crate::tcp), or from an
/// [`Endpoint`](crate::Endpoint) on a second UART. With a store, it answers once its first poll has
/// loaded that, and saves a write before `handle` returns.
impl<B: RegisterBank, U: Port, D: OutputPin, L: Rules, K: Keeping> Handler for Slave<B, U, D, L, K> {
    fn address(&self) -> Address {
        self.server.address()
    }

    fn answers_to(&self, address: u8) -> bool {
        self.keeping.is_started() && address == self.server.address().get()
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        self.keeping.handle(exchange, &mut self.server, &mut self.wire);
    }

    fn observe(&mut self, event: Event<'_>) {
        self.server.observe(event);
    }
}
