use core::pin::pin;
use core::task::Context;

use embedded_hal::digital::OutputPin;
use embedded_hal_async::delay::DelayNs;
use embedded_io_async::{Read, Write};

use super::background::{Background, Operation};
use super::driver::{Application, AsyncDriver, Turn};
use super::sampling::{InFlight, sample};
use super::storing::{self, Storing};
use super::uart::{Reconfigure, Uart};
use super::{HumiditySensor, Store};
use crate::bank::{Counters, needs_of};
use crate::board::Board;
use crate::device::options::{Options, builder_methods};
use crate::device::transmitter::Transmitter;
use crate::error::Error;
use crate::frame::Handler;
use crate::line::Line;
use crate::link::{Link, Rules, Tolerant};
use crate::measurement::{Measurement, Reading};
use crate::persist::{Persist, SaveRequest, SaveRequests};
use crate::profile::{Hcrh, Profile};
use crate::sensor;
use crate::settings::{Origin, Settings};
use crate::time::{Duration, Instant};

/// A store may stop the CPU for longer than the time-out of a sensor's transfer, and HALs do not recover
/// from that. So the store waits for a transfer, unless that has taken this long and is stuck anyway.
const TRANSFER_LIMIT: Duration = Duration::from_millis(30);

/// A humidity transmitter with sensor `S`, UART `U` and driver-enable pin `D`.
///
/// It starts as an `hcrh-sht21` with no store and no board. The `with_` methods change the profile
/// `P`, the store `M`, the board `B` and the link's rules `L`. Each makes a new device that has not
/// started, so call them first.
///
/// ```
/// use hygrobus::asynch::{Blocking, Device, Uart};
/// use hygrobus::{Instant, Line, NoPin, profile::Climate, sensor::Sht4x, settings::Store};
/// # use embedded_hal_async::{delay::DelayNs, i2c::I2c};
/// # use embedded_io_async::{Read, Write};
/// # fn clock() -> Instant { Instant::default() }
///
/// async fn serve(i2c: impl I2c, rx: impl Read, tx: impl Write, store: impl Store, delay: impl DelayNs + Clone) -> ! {
///     let mut device = Device::new(Sht4x::new(i2c), Uart::new(rx, tx, Line::DEFAULT), NoPin)
///         .with_profile(Climate::new())
///         .with_store(Blocking::new(store));
///     device.run(clock, delay, |_| {}).await
/// }
/// ```
#[derive(Debug)]
#[must_use]
pub struct Device<S, U, D, P = Hcrh, M = (), B = (), L = Tolerant> {
    core: Transmitter<P, B>,
    sensor: S,
    store: M,
    driver: AsyncDriver<U, D, L>,
}

/// What [`Device::run`] shows its closure.
#[derive(Debug)]
#[non_exhaustive]
pub struct DeviceStatus<'a, P> {
    /// The profile, to update registers of your own.
    pub profile: &'a mut P,
    /// What the device knows of the air.
    pub reading: Reading,
    /// The settings in force, switches and jumpers included.
    pub settings: Settings,
    /// What it found in its store at start-up.
    pub settings_origin: Origin,
    /// The server's counters.
    pub counters: Counters,
    /// Whether a reply is waiting or going out.
    pub is_replying: bool,
    /// A part that has failed. If several fail at once, their errors come one a call.
    pub error: Option<Error>,
    /// Whether a save has yet to end. If it fails, that comes as an `error`.
    pub is_saving: bool,
    wants_drying: &'a mut bool,
    save_requests: &'a mut SaveRequests,
}

impl<P> DeviceStatus<'_, P> {
    /// Dries the sensor, if that was built [with its heater](crate::sensor::I2cSensor::with_heater).
    /// The reading is [`Reading::Heating`] until it has cooled again.
    pub fn start_drying(&mut self) {
        *self.wants_drying = true;
    }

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

impl<S: HumiditySensor, R: Read, W: Write, E: Reconfigure<R, W>, D: OutputPin> Device<S, Uart<R, W, E>, D> {
    /// Nothing is touched until [`run`](Self::run).
    pub fn new(sensor: S, uart: Uart<R, W, E>, driver_enable: D) -> Self {
        Self {
            core: Transmitter::new(Options::DEFAULT, Hcrh::sht21(), ()),
            sensor,
            store: (),
            driver: AsyncDriver::new(uart, driver_enable, Tolerant),
        }
    }
}

impl<
    S: HumiditySensor,
    R: Read,
    W: Write,
    E: Reconfigure<R, W>,
    D: OutputPin,
    P: Profile,
    M: Store,
    B: Board,
    L: Rules,
> Device<S, Uart<R, W, E>, D, P, M, B, L>
{
    builder_methods!(Store, AsyncDriver, Device<S, Uart<R, W, E>, D>);

    /// Runs for ever. The future may be dropped at any time, which cuts off any reply, and a new
    /// call goes on from there. It repeats a save or a sample that was cut short.
    ///
    /// `each` is the body of your loop. It is called whenever the device wakes, and so both
    /// between a request's bytes and its execution, and after that. Keep it short.
    pub async fn run(
        &mut self,
        clock: impl Fn() -> Instant,
        delay: impl DelayNs + Clone,
        each: impl FnMut(DeviceStatus<'_, P>),
    ) -> ! {
        self.run_with_wake(clock, delay, core::future::pending, each).await
    }

    /// Like [`run`](Self::run), and also calls `each` whenever `wake` ends: a signal from another
    /// task, say, or a timer. `wake` is then called anew, and is never cancelled.
    pub async fn run_with_wake(
        &mut self,
        clock: impl Fn() -> Instant,
        mut delay: impl DelayNs + Clone,
        wake: impl AsyncFnMut(),
        each: impl FnMut(DeviceStatus<'_, P>),
    ) -> ! {
        let Self { core, sensor, store, driver } = self;
        let (min_period, has_heater) = (sensor.min_period(), sensor.has_heater());
        let (mut transfer, in_flight) = (None, InFlight::default());
        let (sampling, places) = (pin!(None), (pin!(None), pin!(None)));
        let sensor = Operation::new(sampling, sample, (sensor, delay.clone(), &in_flight));
        let mut store = storing::either(
            Persist::<false>::stores_registers(needs_of(core.server.bank_mut())),
            (store, delay.clone()),
            &mut transfer,
            places,
            storing::plain,
            storing::call,
        );

        if !core.is_started() {
            // A pin that comes up high would jam the bus while the store is read.
            core.persist.errors.note(driver.free_the_bus());
            let factory = core.factory_settings();
            store.start_up(&mut core.persist, &mut core.server, &factory, &mut delay).await;
            core.start(min_period);
        }
        let mut application = Transmitting {
            core,
            sensor,
            store,
            has_heater,
            in_flight: &in_flight,
            transfer_start: None,
            clock: &clock,
            each,
        };
        driver.run(&clock, delay, wake, &mut application).await
    }
}

/// Runs the transmitter's jobs in the background, so that none keeps it from the bus.
struct Transmitting<'a, P, B, S, M, N, F> {
    core: &'a mut Transmitter<P, B>,
    sensor: S,
    store: M,
    has_heater: bool,
    in_flight: &'a InFlight,
    /// When the sensor's present transfer was first seen.
    transfer_start: Option<Instant>,
    clock: &'a N,
    each: F,
}

impl<P: Profile, B: Board, S, M, N, F> Application for Transmitting<'_, P, B, S, M, N, F>
where
    S: Background<bool, Result<Measurement, sensor::Error>>,
    M: Storing,
    N: Fn() -> Instant,
    F: FnMut(DeviceStatus<'_, P>),
{
    fn handler(&mut self) -> &mut impl Handler {
        self.core
    }

    fn report(&mut self, error: Error) {
        self.core.persist.errors.add(error);
    }

    fn prepare(&mut self, now: Instant, link: &Link<impl Rules>, line: Line) -> Option<Line> {
        self.core.begin_turn(now, link);
        self.core.refresh(link);
        self.core.settle(link, line)
    }

    fn turn(&mut self, turn: Turn<'_, impl Rules, impl Fn(Line) -> bool>) -> Option<Duration> {
        let (Turn { now, link, line, supports }, core) = (turn, &mut *self.core);
        // A job that is already running is given again, and starting it again does nothing.
        if core.end_turn(now, link) {
            self.sensor.start(core.sampler.must_dry());
        }
        let factory = core.factory_settings();
        // An erase may stop the CPU, which would tear a reply apart.
        if !link.is_driving() {
            self.store.start_next(&mut core.persist, &mut core.server, &factory, supports);
            core.report_refusal();
        }
        core.persist.finish_reply(&mut core.server, link);
        let mut wants_drying = false;
        (self.each)(DeviceStatus {
            reading: core.reading(),
            settings: Settings::new(core.server.address(), line),
            settings_origin: core.persist.origin().unwrap_or(Origin::Blank),
            is_replying: link.is_replying(),
            counters: *core.server.counters(),
            error: core.persist.errors.take().err(),
            is_saving: core.persist.is_saving(),
            profile: core.server.bank_mut(),
            save_requests: &mut core.persist.save_requests,
            wants_drying: &mut wants_drying,
        });
        core.persist.take_save_requests(core.server.bank_mut(), &factory);
        if self.has_heater {
            core.dry(wants_drying);
        }
        // The store may have to stop waiting for the sensor.
        let delay = core.poll_delay(now, link);
        let waited =
            self.transfer_start.map(|start| now.since(start)).filter(|&waited| waited < TRANSFER_LIMIT);
        let wait = TRANSFER_LIMIT.saturating_sub(waited.unwrap_or_default());
        Some(if core.persist.is_idle() { delay } else { delay.min(wait) })
    }

    fn is_ready(&mut self, cx: &mut Context<'_>, link: &mut Link<impl Rules>) -> bool {
        let (is_driving, factory) = (link.is_driving(), self.core.factory_settings());
        // An erase may stop the CPU, and a sensor that has blocked may again, which tears a reply apart.
        let before = (self.clock)();
        let has_sample = !(is_driving && self.core.sampler.has_blocked()) && self.sensor.is_ready(cx);
        self.sensor.take().into_iter().for_each(|result| self.core.record(result, self.has_heater));
        self.core.sampler.note_call((self.clock)().since(before));
        self.transfer_start = self.in_flight.get().then(|| self.transfer_start.unwrap_or(before));
        let is_in_flight = self.transfer_start.is_some_and(|start| before.since(start) < TRANSFER_LIMIT);
        let has_outcome = !is_driving
            && !is_in_flight
            && self.store.poll(cx, &mut self.core.persist, self.core.server.bank_mut(), &factory);
        has_sample || has_outcome
    }
}
