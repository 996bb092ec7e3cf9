//! A register bank of the user's own on a bus.

mod poll_loop;

use embedded_hal::digital::OutputPin;
pub use poll_loop::{StoreMode, WithStore};

use crate::bank::{Counters, RegisterBank};
use crate::error::Error;
use crate::frame::{Event, Exchange, Handler};
use crate::line::{Address, Line};
use crate::link::{Rules, Tolerant};
use crate::persist::SaveRequest;
use crate::polled_driver::PolledDriver;
use crate::port::Port;
use crate::server::Server;
use crate::settings::{Origin, Settings, Store};
use crate::time::{Duration, Instant};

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
    driver: PolledDriver<U, D, L>,
    storage: K,
}

impl<B: RegisterBank, U: Port, D: OutputPin> Slave<B, U, D> {
    /// Serves `bank` at `address`, with the port's line settings and tolerant framing.
    pub fn new(bank: B, address: Address, port: U, driver_enable: D) -> Self {
        Self {
            server: Server::new(bank, address),
            driver: PolledDriver::new(port, driver_enable, Tolerant),
            storage: (),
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
        let factory = Settings::new(self.server.address(), self.driver.line());
        let storage = WithStore::new(store, self.server.bank_mut(), factory);
        Slave { server: self.server, driver: self.driver, storage }
    }
}

impl<B: RegisterBank, U: Port, D: OutputPin, L: Rules, M: Store> Slave<B, U, D, L, WithStore<M>> {
    /// What it found in its store at start-up, or `None` before that.
    pub fn settings_origin(&self) -> Option<Origin> {
        self.storage.persist.origin()
    }

    /// Saves the `stored` fields as the firmware has set them, if the store does not have them yet.
    pub fn save(&mut self) {
        self.request_save(SaveRequest::Save(None));
    }

    /// Like [`save`](Self::save), with new settings. They are in force once the store has them.
    pub fn save_settings(&mut self, settings: Settings) {
        self.request_save(SaveRequest::Save(Some(settings)));
    }

    /// Saves the factory settings, and the default of each `stored` field.
    pub fn factory_reset(&mut self) {
        self.request_save(SaveRequest::FactoryReset);
    }

    /// Whether a save has yet to end. It is made in a poll, which reports it if it fails.
    pub fn is_saving(&self) -> bool {
        self.storage.persist.is_saving()
    }

    fn request_save(&mut self, request: SaveRequest) {
        self.storage.request_save(request, &mut self.server, &self.driver.port);
    }
}

impl<B: RegisterBank, U: Port, D: OutputPin, L: Rules, K: StoreMode> Slave<B, U, D, L, K> {
    /// Sets the framing and the reply timing: [`Strict`](crate::link::Strict), or a [`Config`](crate::link::Config).
    pub fn with_link<Q: Rules>(self, rules: Q) -> Slave<B, U, D, Q, K> {
        let (port, driver_enable, _) = self.driver.release();
        Slave {
            server: self.server,
            driver: PolledDriver::new(port, driver_enable, rules),
            storage: self.storage,
        }
    }

    /// Does whatever is due. It waits for nothing but its store, if it has one.
    ///
    /// Call it all the time, or else whenever a byte comes or [`poll_delay`](Self::poll_delay)
    /// has passed. Read the clock anew for each call.
    pub fn poll(&mut self, now: Instant) -> Result<(), Error> {
        self.storage.poll(now, &mut self.server, &mut self.driver, None::<fn(Event<'_>)>)
    }

    /// Like [`poll`](Self::poll), and tells `trace` of each frame: for a log, or an activity LED.
    pub fn poll_traced(&mut self, now: Instant, trace: impl FnMut(Event<'_>)) -> Result<(), Error> {
        self.storage.poll(now, &mut self.server, &mut self.driver, Some(trace))
    }

    /// How long the MCU may sleep if no byte comes. `None` means until one does.
    pub fn poll_delay(&self, now: Instant) -> Option<Duration> {
        if self.storage.has_work(&self.driver.link) {
            Some(Duration::ZERO)
        } else {
            self.driver.poll_delay(now)
        }
    }

    /// Takes bytes that bypass the port, such as a whole frame from DMA, the last of them at `at`.
    /// Call [`poll`](Self::poll) afterwards.
    pub fn receive(&mut self, at: Instant, bytes: &[u8]) {
        self.storage.receive(at, Ok(bytes), &mut self.server, &mut self.driver);
    }

    /// Takes a receive error that bypasses the port. It spoils the frame that it falls in.
    pub fn receive_error(&mut self, at: Instant, error: crate::port::Error) {
        self.storage.receive(at, Err(error), &mut self.server, &mut self.driver);
    }

    /// Whether a reply is waiting or going out. Slow work is best put off until it is not.
    pub fn is_replying(&self) -> bool {
        self.driver.link.is_replying()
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
        Ok(self.driver.set_line(line)?)
    }

    /// The port.
    pub fn port_mut(&mut self) -> &mut U {
        &mut self.driver.port
    }

    /// Gives back the bank, the port and the pin. Wait until no reply is under way.
    pub fn release(self) -> (B, U, D) {
        (self.server.release(), self.driver.port, self.driver.enable.pin)
    }
}

/// Takes requests that do not come through the port: from [TCP](crate::tcp), or from an
/// [`Endpoint`](crate::Endpoint) on a second UART. With a store, it answers once its first poll has
/// loaded that, and saves a write before `handle` returns.
impl<B: RegisterBank, U: Port, D: OutputPin, L: Rules, K: StoreMode> Handler for Slave<B, U, D, L, K> {
    fn address(&self) -> Address {
        self.server.address()
    }

    fn answers_to(&self, address: u8) -> bool {
        self.storage.is_started() && address == self.server.address().get()
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        self.storage.handle(exchange, &mut self.server, &mut self.driver);
    }

    fn observe(&mut self, event: Event<'_>) {
        self.server.observe(event);
    }
}
