//! The transmitter: a sensor, a profile, a store and a board on one bus.

mod backlog;
pub(crate) mod options;
pub(crate) mod sampler;
pub(crate) mod unit;

use embedded_hal::digital::OutputPin;
use options::Options;
use unit::{Change, Unit};

use crate::bank::Counters;
use crate::board::Board;
use crate::error::Error;
use crate::frame::{Event, Traced};
use crate::link::{Rules, Tolerant};
use crate::measurement::Reading;
use crate::port::{self, Port};
use crate::profile::{Hcrh, Profile};
use crate::sensor::{self, HumiditySensor};
use crate::settings::{Origin, Settings, Store};
use crate::time::{Duration, Instant};
use crate::wire::Wire;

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
    unit: Unit<P, B>,
    sensor: S,
    store: M,
    wire: Wire<U, D, L>,
}

impl<S: HumiditySensor, U: Port, D: OutputPin> Device<S, U, D> {
    /// Nothing is touched until the first [`poll`](Self::poll), which is start-up.
    #[inline(always)]
    pub fn new(sensor: S, port: U, driver_enable: D) -> Self {
        Self {
            unit: Unit::new(Options::DEFAULT, Hcrh::sht21(), ()),
            sensor,
            store: (),
            wire: Wire::new(port, driver_enable, Tolerant),
        }
    }
}

impl<S: HumiditySensor, U: Port, D: OutputPin, P: Profile, M: Store, B: Board, L: Rules>
    Device<S, U, D, P, M, B, L>
{
    options::builder_methods!(Store, Device<S, U, D>);

    /// Does whatever is due. It never waits for the bus or a conversion, only for one sensor
    /// transfer or for the store.
    ///
    /// Call it all the time, or else whenever a byte comes or [`poll_delay`](Self::poll_delay)
    /// has passed. Read the clock anew for each call. If several parts fail at once, their errors
    /// come one a call.
    #[inline]
    pub fn poll(&mut self, now: Instant) -> Result<(), Error> {
        self.poll_traced(now, |_| {})
    }

    /// Like [`poll`](Self::poll), and tells `trace` of each frame: for a log, or an activity LED.
    pub fn poll_traced(&mut self, now: Instant, mut trace: impl FnMut(Event<'_>)) -> Result<(), Error> {
        if self.unit.is_started() {
            self.unit.expire(now);
            let result = self.wire.poll(now, &mut Traced(&mut self.unit, &mut trace));
            self.unit.state.errors.note(result);
        } else {
            self.start();
        }
        self.unit.scan(now, &self.wire.link);
        let reply_len = self.wire.link.waiting_reply().map(<[u8]>::len);
        if let Some(change) = self.unit.take_change(&mut self.wire.link, |line| self.wire.port.supports(line))
        {
            self.save(change);
        } else if !self.wire.link.is_replying() {
            self.apply();
            self.sample(now);
        }
        if let Some(refusal) = self.wire.link.waiting_reply().filter(|reply| Some(reply.len()) != reply_len) {
            trace(Event::Reply(refusal));
        }
        self.unit.state.errors.take()
    }

    /// How long the MCU may sleep if no byte comes.
    pub fn poll_delay(&self, now: Instant) -> Duration {
        let delay = self.unit.poll_delay(now, &self.wire.link, self.sensor.poll_delay(now));
        self.wire.poll_delay(now).map_or(delay, |bus| bus.min(delay))
    }

    /// Takes bytes that bypass the port, such as a whole frame from DMA, the last of them at `at`.
    /// Call [`poll`](Self::poll) afterwards.
    pub fn receive(&mut self, at: Instant, bytes: &[u8]) {
        self.wire.receive(at, bytes, &mut self.unit);
    }

    /// Takes a receive error that bypasses the port. It spoils the frame that it falls in.
    pub fn receive_error(&mut self, at: Instant, error: port::Error) {
        self.wire.link.hear(at, Err(error.reason()), &mut self.unit);
    }

    /// Whether a reply is waiting or going out. Slow work is best put off until it is not.
    pub fn is_replying(&self) -> bool {
        self.wire.link.is_replying()
    }

    /// What it knows of the air.
    pub fn reading(&self) -> Reading {
        self.unit.state.sampler.monitor.reading()
    }

    /// The settings in force, switches and jumpers included. They are loaded at start-up.
    pub fn settings(&self) -> Settings {
        Settings::new(self.unit.server.address(), self.wire.line())
    }

    /// What it found in its store at start-up, or `None` before that.
    pub fn settings_origin(&self) -> Option<Origin> {
        self.unit.state.origin
    }

    /// The server's counters.
    pub fn counters(&self) -> &Counters {
        self.unit.server.counters()
    }

    /// The profile.
    pub fn profile(&self) -> &P {
        self.unit.server.bank()
    }

    /// The profile, to update registers of your own.
    pub fn profile_mut(&mut self) -> &mut P {
        self.unit.server.bank_mut()
    }

    /// The sensor.
    pub fn sensor_mut(&mut self) -> &mut S {
        &mut self.sensor
    }

    /// The board.
    pub fn board_mut(&mut self) -> &mut B {
        &mut self.unit.board
    }

    /// The port.
    pub fn port_mut(&mut self) -> &mut U {
        &mut self.wire.port
    }

    fn start(&mut self) {
        // A pin that comes up high would jam the bus while the store is read.
        self.unit.state.errors.note(self.wire.driver.follow(&self.wire.link));
        let mut is_first_try = true;
        while !self.unit.is_started() {
            self.unit.start(self.store.load(), core::mem::take(&mut is_first_try), self.sensor.min_period());
        }
    }

    fn save(&mut self, change: Change) {
        let outcome = self.store.save(change.settings);
        if outcome.is_err() {
            // The first error is the one to report.
            let _ = self.store.save(self.unit.state.stored);
        }
        self.unit.saved(change, outcome.map_err(Error::Store), &mut self.wire.link);
    }

    fn apply(&mut self) {
        if let Some(line) = self.unit.apply(self.wire.line()) {
            self.unit.state.errors.note(self.wire.set_line(line));
        }
    }

    #[inline(never)]
    fn sample(&mut self, now: Instant) {
        if self.unit.state.sampler.is_measuring(now) {
            self.unit.record(match self.sensor.measure(now) {
                Ok(sample) => Ok(sample),
                Err(nb::Error::Other(error)) => Err(error),
                Err(nb::Error::WouldBlock) if self.unit.state.sampler.is_overdue(now) => {
                    Err(sensor::Error::Timeout)
                }
                Err(nb::Error::WouldBlock) => return,
            });
        }
    }
}
