use core::future::poll_fn;
use core::pin::pin;

use embedded_hal::digital::OutputPin;
use embedded_hal_async::delay::DelayNs;
use embedded_io_async::{Read, Write};

use super::feed::{Feed, Source, within};
use super::wire::{self, Ear, Running, Wire};
use super::{HumiditySensor, Store, Uart};
use crate::bank::Counters;
use crate::board::Board;
use crate::device::options::{Options, builder_methods};
use crate::device::sampler::SENSOR_LIMIT;
use crate::device::unit::Unit;
use crate::error::Error;
use crate::link::{Rules, Tolerant};
use crate::measurement::{Measurement, Reading};
use crate::profile::{Hcrh, Profile};
use crate::sensor;
use crate::settings::{self, Origin, Settings};
use crate::time::{Duration, Instant};

/// A save that takes longer is cancelled, and has failed.
const STORE_LIMIT: Duration = Duration::from_secs(10);

/// A humidity transmitter with sensor `S`, UART `U` and driver-enable pin `D`.
///
/// It starts as an `hcrh-sht21` with no store and no board. The `with_` methods change the profile
/// `P`, the store `M`, the board `B` and the link's rules `L`. Each makes a new device that has not
/// started, so call them first. See the [module](super) for an example.
#[derive(Debug)]
#[must_use]
pub struct Device<S, U, D, P = Hcrh, M = (), B = (), L = Tolerant> {
    unit: Unit<P, B>,
    sensor: S,
    store: M,
    wire: Wire<U, D, L>,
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
}

impl<S: HumiditySensor, R: Read, W: Write, D: OutputPin> Device<S, Uart<R, W>, D> {
    /// Nothing is touched until [`run`](Self::run).
    pub fn new(sensor: S, uart: Uart<R, W>, driver_enable: D) -> Self {
        Self {
            unit: Unit::new(Options::DEFAULT, Hcrh::sht21(), ()),
            sensor,
            store: (),
            wire: Wire::new(uart, driver_enable, Tolerant),
        }
    }
}

impl<S: HumiditySensor, R: Read, W: Write, D: OutputPin, P: Profile, M: Store, B: Board, L: Rules>
    Device<S, Uart<R, W>, D, P, M, B, L>
{
    builder_methods!(Store, Device<S, Uart<R, W>, D>);

    /// Runs for ever. Dropping the future disables the driver, and so cuts off any reply.
    ///
    /// `each` is the body of your loop. It is called whenever the device wakes, and so both
    /// between a request's bytes and its execution, and after that. Keep it short.
    pub async fn run(
        &mut self,
        clock: impl Fn() -> Instant,
        delay: impl DelayNs + Clone,
        mut each: impl FnMut(DeviceStatus<'_, P>),
    ) -> ! {
        let Self { unit, sensor, store, wire } = self;
        let (rx, parts) = wire.split();
        // A pin that comes up high would jam the bus while the store is read.
        unit.state.errors.note(parts.driver.follow(parts.link));
        let mut is_first_try = true;
        let settings_origin = loop {
            match unit.state.origin {
                Some(origin) => break origin,
                None => {
                    unit.start(store.load().await, core::mem::take(&mut is_first_try), sensor.min_period())
                }
            }
        };

        let mut samples = Feed { running: pin!(sample((sensor, delay.clone()))), start: sample, item: None };
        let chunks = Feed { running: pin!(wire::read((rx, &clock))), start: wire::read, item: None };
        let mut wire = Running { parts, ear: Ear::new(chunks), clock: &clock, delay };
        loop {
            unit.scan(clock(), wire.parts.link);
            if let Some(change) = unit.take_change(wire.parts.link, |line| wire.parts.control.supports(line))
            {
                let stored = unit.state.stored;
                let is_measuring = unit.state.sampler.poll_delay(clock()).is_none();
                let mut save = pin!(within(wire.delay.delay_us(STORE_LIMIT.as_micros()), async {
                    let outcome = store.save(change.settings).await;
                    if outcome.is_err() {
                        // The first error is the one to report.
                        let _ = store.save(stored).await;
                    }
                    outcome
                }));
                let save = poll_fn(|cx| {
                    // The sensor may hold a bus that the store is waiting for.
                    let _ = is_measuring && samples.is_ready(cx);
                    save.as_mut()
                        .poll(cx)
                        .map(|outcome| outcome.unwrap_or(Err(settings::Error::Io)).map_err(Error::Store))
                });
                let outcome = wire.ear.listen(wire.parts.link, unit, save).await;
                unit.saved(change, outcome, wire.parts.link);
            }
            let is_free = !wire.parts.link.is_replying();
            if is_free && let Some(line) = unit.apply(wire.parts.control.line) {
                unit.state.errors.note(wire.parts.set_line(line));
            }

            each(DeviceStatus {
                reading: unit.state.sampler.monitor.reading(),
                settings: Settings::new(unit.server.address(), wire.parts.control.line),
                settings_origin,
                is_replying: !is_free,
                counters: *unit.server.counters(),
                error: unit.state.errors.take().err(),
                profile: unit.server.bank_mut(),
            });

            // A measurement that has begun goes on during a reply, since it may hold a shared bus.
            let sampler = &mut unit.state.sampler;
            let is_measuring =
                if is_free { sampler.is_measuring(clock()) } else { sampler.poll_delay(clock()).is_none() };
            let limit = unit.poll_delay(clock(), wire.parts.link, SENSOR_LIMIT);
            wire.sleep(Some(limit), |cx| is_measuring && samples.is_ready(cx)).await;

            if let Some(result) = samples.take() {
                unit.record(result);
            }
            unit.expire(clock());
            let result = wire.poll(unit).await;
            unit.state.errors.note(result);
        }
    }
}

/// An async I2C transfer on a stuck bus never ends, so it is cancelled.
async fn sample<S: HumiditySensor, T: DelayNs + Clone>(
    (sensor, mut delay): (&mut S, T),
) -> ((&mut S, T), Result<Measurement, sensor::Error>) {
    let result = within(delay.clone().delay_us(SENSOR_LIMIT.as_micros()), sensor.measure(&mut delay)).await;
    ((sensor, delay), result.unwrap_or(Err(sensor::Error::Timeout)))
}
