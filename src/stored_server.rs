use crate::bank::{Counters, RegisterBank};
use crate::error::Error;
use crate::frame::{Event, Exchange, Handler};
use crate::line::{Address, Line};
use crate::persist::{SaveRequest, StoredUnit};
use crate::settings::{Origin, Settings, Store};

/// A [`Server`](crate::server::Server) that keeps its settings, and the `stored` fields of its
/// [map](crate::register_map), in a store of its own. It saves each write before it replies.
///
/// It has no port. Lend it to [endpoints](crate::Endpoint) and [TCP connections](crate::tcp), alone
/// or as one of several [`Units`](crate::server::Units).
///
/// ```
/// use hygrobus::{Settings, StoredServer, tcp::Connection};
///
/// hygrobus::register_map! {
///     struct Pump {
///         #[holding(0, stored)]
///         speed: u16,
///     }
/// }
///
/// # let store = ();
/// let mut pump = StoredServer::new(Pump::default(), Settings::DEFAULT, store);
/// Connection::new().receive(&[0, 0, 0, 0, 0, 6, 1, 6, 0, 0, 0, 75], &mut pump)?;
/// assert_eq!(pump.bank().speed, 75);
/// if let Err(error) = pump.poll() {
///     // The store has failed, and the master has had exception 04.
/// }
/// # Ok::<(), hygrobus::tcp::Error>(())
/// ```
#[derive(Debug)]
#[must_use]
pub struct StoredServer<B, M> {
    unit: StoredUnit<B>,
    store: M,
}

impl<B: RegisterBank, M: Store> StoredServer<B, M> {
    /// Serves `bank`, and loads from `store` at once. `factory` are the settings that hold until a
    /// master or the firmware chooses others.
    pub fn new(bank: B, factory: Settings, store: M) -> Self {
        let mut server = Self { unit: StoredUnit::new(bank, factory), store };
        server.run();
        server
    }

    /// Lets a master change the line to any that `supports` allows. Your firmware then has to give
    /// its port the line of [`settings`](Self::settings). Without this, such a write gets exception 04.
    pub fn with_supported_lines(mut self, supports: fn(Line) -> bool) -> Self {
        self.unit.supports = supports;
        self
    }

    /// Makes the saves that the firmware has asked for, and reports the errors of the store, one a
    /// call. An erase may stop the CPU, so call it while no port is replying.
    pub fn poll(&mut self) -> Result<(), Error> {
        self.run();
        self.unit.persist.errors.take()
    }

    /// The address that it answers to, and the line that its port should have.
    pub fn settings(&self) -> Settings {
        self.unit.settings()
    }

    /// What it found in its store. It is `None` only while a shared bank is borrowed.
    pub fn settings_origin(&self) -> Option<Origin> {
        self.unit.persist.origin()
    }

    /// As [`Slave::save`](crate::Slave::save).
    pub fn save(&mut self) {
        self.request_save(SaveRequest::Save(None));
    }

    /// As [`Slave::save_settings`](crate::Slave::save_settings).
    pub fn save_settings(&mut self, settings: Settings) {
        self.request_save(SaveRequest::Save(Some(settings)));
    }

    /// As [`Slave::factory_reset`](crate::Slave::factory_reset).
    pub fn factory_reset(&mut self) {
        self.request_save(SaveRequest::FactoryReset);
    }

    /// Whether a save has yet to end. It is made in a poll, which reports it if it fails.
    pub fn is_saving(&self) -> bool {
        self.unit.persist.is_saving()
    }

    /// The bank.
    pub fn bank(&self) -> &B {
        self.unit.server.bank()
    }

    /// The bank, to update between requests.
    pub fn bank_mut(&mut self) -> &mut B {
        self.unit.server.bank_mut()
    }

    /// The server's counters.
    pub fn counters(&self) -> &Counters {
        self.unit.server.counters()
    }

    fn request_save(&mut self, request: SaveRequest) {
        self.unit.persist.request_save(self.unit.server.bank_mut(), request, &self.unit.factory);
    }

    /// True if it has called the store.
    fn run(&mut self) -> bool {
        let (supports, StoredUnit { persist, server, factory, .. }) =
            (self.unit.line_filter(), &mut self.unit);
        let has_called = persist.run(server, &mut self.store, factory, supports);
        self.unit.apply();
        has_called
    }
}

impl<B: RegisterBank, M: Store> Handler for StoredServer<B, M> {
    fn address(&self) -> Address {
        self.unit.server.address()
    }

    fn answers_to(&self, address: u8) -> bool {
        self.unit.answers_to(address)
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        // What the firmware has asked for is a transaction of its own, which may fail alone.
        let has_called = self.run();
        self.unit.persist.serve(&mut self.unit.server, exchange);
        exchange.note_blocking(self.run() || has_called);
        self.unit.persist.finish_exchange(&mut self.unit.server, exchange);
    }

    fn observe(&mut self, event: Event<'_>) {
        self.unit.server.observe(event);
    }
}
