//! The transmitter: a sensor, a profile, a store and a board on one bus.

pub(crate) mod options;
pub(crate) mod sampler;
pub(crate) mod transmitter;

use embedded_hal::digital::OutputPin;
use options::Options;
use transmitter::Transmitter;

use crate::bank::{Counters, needs_of};
use crate::board::Board;
use crate::error::Error;
use crate::frame::{Event, Exchange, Handler, Traced};
use crate::line::Address;
use crate::link::{Rules, Tolerant};
use crate::measurement::Reading;
use crate::persist::{self, SaveRequest};
use crate::polled_driver::PolledDriver;
use crate::port::{self, Port};
use crate::profile::{Hcrh, Profile};
use crate::sensor::HumiditySensor;
use crate::settings::{Origin, Settings, Store};
use crate::time::{Duration, Instant};

/// A humidity transmitter with sensor `S`, port `U` and driver-enable pin `D`.
///
/// It starts as an `hcrh-sht21` with no store and no board. The `with_` methods change the profile
/// `P`, the store `M`, the board `B` and the link's rules `L`. Each makes a new device that has not
/// started, so call them first.
///
/// ```
/// use hygrobus::board::{Button, Led};
/// use hygrobus::{Device, Instant, port::Port, profile::Th, sensor::Sht4x, settings::Store};
/// # use embedded_hal::{digital::{InputPin, OutputPin}, i2c::I2c};
/// # fn now() -> Instant { Instant::default() }
/// # fn sleep_until_a_byte_or(_: hygrobus::Duration) {}
/// # fn run(i2c: impl I2c, port: impl Port, de: impl OutputPin, store: impl Store, button: impl InputPin, led: impl OutputPin) {
///
/// let mut device = Device::new(Sht4x::new(i2c), port, de)
///     .with_profile(Th::new())
///     .with_store(store)
///     .with_board((Button(button), Led(led)));
/// loop {
///     if let Err(error) = device.poll(now()) {
///         // Log it if you like. The device has already recovered.
///     }
///     sleep_until_a_byte_or(device.poll_delay(now()));
/// }
/// # }
/// ```
#[derive(Debug)]
#[must_use]
#[repr(C)]
pub struct Device<S, U, D, P = Hcrh, M = (), B = (), L = Tolerant> {
    core: Transmitter<P, B>,
    sensor: S,
    store: M,
    driver: PolledDriver<U, D, L>,
}

impl<S: HumiditySensor, U: Port, D: OutputPin> Device<S, U, D> {
    /// Nothing is touched until the first [`poll`](Self::poll), which is start-up.
    #[inline(always)]
    pub fn new(sensor: S, port: U, driver_enable: D) -> Self {
        Self {
            core: Transmitter::new(Options::DEFAULT, Hcrh::sht21(), ()),
            sensor,
            store: (),
            driver: PolledDriver::new(port, driver_enable, Tolerant),
        }
    }
}

impl<S: HumiditySensor, U: Port, D: OutputPin, P: Profile, M: Store, B: Board, L: Rules>
    Device<S, U, D, P, M, B, L>
{
    options::builder_methods!(Store, PolledDriver, Device<S, U, D>);

    /// Does whatever is due. It never waits for the bus or a conversion, only for one sensor
    /// transfer or for the store.
    ///
    /// Call it all the time, or else whenever a byte comes or [`poll_delay`](Self::poll_delay)
    /// has passed. Read the clock anew for each call. If several parts fail at once, their errors
    /// come one a call.
    pub fn poll(&mut self, now: Instant) -> Result<(), Error> {
        self.poll_traced(now, |_| {})
    }

    /// Like [`poll`](Self::poll), and tells `trace` of each frame: for a log, or an activity LED.
    pub fn poll_traced(&mut self, now: Instant, mut trace: impl FnMut(Event<'_>)) -> Result<(), Error> {
        let mut has_refreshed = false;
        if self.core.must_settle() || !self.core.is_started() {
            // A new address or offset has to be in force before the next request is read.
            let result = self.driver.end_reply(now, &mut Traced(&mut self.core, &mut trace));
            self.core.persist.errors.note(result);
            self.settle();
            has_refreshed = self.core.refresh(&self.driver.link);
        }
        if self.core.is_started() {
            let was_away = self.core.begin_turn(now, &self.driver.link);
            let result = self.driver.poll(now, was_away, &mut Traced(&mut self.core, &mut trace));
            self.core.persist.errors.note(result);
        } else {
            self.run_store();
        }
        let is_sample_due = self.core.end_turn(now, &self.driver.link);
        // An erase may stop the CPU, which would tear a reply apart.
        let was_open = self.core.persist.is_open();
        let has_called_store = !self.driver.link.is_driving() && self.run_store();
        // A write of stored fields is long work even if the store has those values already.
        let has_ended_write = needs_of(self.core.server.bank_mut()).has_stored_fields()
            && was_open
            && !self.core.persist.is_open();
        let has_saved = has_called_store || has_ended_write;
        self.settle();
        // A save takes long, and so may a profile's registers. One poll does only one of those.
        if has_refreshed || has_saved {
            self.core.expect_turn(now);
        } else if is_sample_due {
            self.sample(now);
        }
        if !has_saved {
            self.core.refresh(&self.driver.link);
        }
        if self.sensor.has_heater() {
            self.core.dry(false);
        }
        if let Some(reply) = self.core.persist.finish_reply(&mut self.core.server, &mut self.driver.link) {
            trace(Event::Reply(reply));
        }
        self.core.persist.errors.take()
    }

    /// How long the MCU may sleep if no byte comes.
    pub fn poll_delay(&self, now: Instant) -> Duration {
        let delay = self.core.poll_delay(now, &self.driver.link);
        self.driver.poll_delay(now).map_or(delay, |bus| bus.min(delay))
    }

    /// Takes bytes that bypass the port, such as a whole frame from DMA, the last of them at `at`.
    /// Call [`poll`](Self::poll) afterwards.
    pub fn receive(&mut self, at: Instant, bytes: &[u8]) {
        self.driver.receive(at, bytes, &mut self.core);
        self.driver.link.hold_reply(self.core.persist.holds_reply());
    }

    /// Takes a receive error that bypasses the port. It spoils the frame that it falls in.
    pub fn receive_error(&mut self, at: Instant, error: port::Error) {
        self.driver.receive_error(at, error, &mut self.core);
        self.driver.link.hold_reply(self.core.persist.holds_reply());
    }

    /// Whether a reply is waiting or going out. Slow work is best put off until it is not.
    pub fn is_replying(&self) -> bool {
        self.driver.link.is_replying()
    }

    /// What it knows of the air.
    pub fn reading(&self) -> Reading {
        self.core.reading()
    }

    /// Dries the sensor, if that was built [with its heater](crate::sensor::I2cSensor::with_heater).
    /// The reading is [`Reading::Heating`] until it has cooled again.
    pub fn start_drying(&mut self) {
        if self.sensor.has_heater() {
            self.core.dry(true);
        }
    }

    /// The settings in force, switches and jumpers included. They are loaded at start-up.
    pub fn settings(&self) -> Settings {
        Settings::new(self.core.server.address(), self.driver.line())
    }

    /// What it found in its store at start-up, or `None` before that.
    pub fn settings_origin(&self) -> Option<Origin> {
        self.core.persist.origin()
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
        self.core.persist.is_saving()
    }

    /// The server's counters.
    pub fn counters(&self) -> &Counters {
        self.core.server.counters()
    }

    /// The profile.
    pub fn profile(&self) -> &P {
        self.core.server.bank()
    }

    /// The profile, to update registers of your own.
    pub fn profile_mut(&mut self) -> &mut P {
        self.core.server.bank_mut()
    }

    /// The sensor.
    pub fn sensor_mut(&mut self) -> &mut S {
        &mut self.sensor
    }

    /// The board.
    pub fn board_mut(&mut self) -> &mut B {
        &mut self.core.board
    }

    /// The port.
    pub fn port_mut(&mut self) -> &mut U {
        &mut self.driver.port
    }

    fn sample(&mut self, now: Instant) {
        let has_heater = self.sensor.has_heater();
        if has_heater && self.core.sampler.must_dry() {
            self.sensor.start_drying();
        }
        let outcome = self.sensor.measure(now);
        self.core.sampled(now, outcome, self.sensor.poll_delay(now), has_heater);
    }

    fn request_save(&mut self, request: SaveRequest) {
        if !self.core.is_started() {
            self.run_store();
        }
        self.core.request_save(request);
    }

    fn settle(&mut self) {
        if let Some(line) = self.core.settle(&self.driver.link, self.driver.line()) {
            self.core.persist.errors.note(self.driver.set_line(line));
        }
    }

    /// Does all the store's jobs. True if there were any.
    fn run_store(&mut self) -> bool {
        self.core.run_store(&mut self.store, |line| self.driver.port.supports(line), self.sensor.min_period())
    }
}

/// Takes requests that do not come through the port: from [TCP](crate::tcp), or a link that several
/// devices share. A setting or a stored field is saved before `handle` returns, and a setting takes
/// effect in the next poll.
impl<S: HumiditySensor, U: Port, D: OutputPin, P: Profile, M: Store, B: Board, L: Rules> Handler
    for Device<S, U, D, P, M, B, L>
{
    fn address(&self) -> Address {
        self.core.address()
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        let Self { core, store, sensor, driver: PolledDriver { link, port, .. } } = self;
        let run = |core: &mut Transmitter<P, B>| {
            core.run_store(store, |line| port.supports(line), sensor.min_period())
        };
        core.was_away |= persist::serve_beside(core, link, exchange, run);
    }

    fn observe(&mut self, event: Event<'_>) {
        self.core.observe(event);
    }
}
