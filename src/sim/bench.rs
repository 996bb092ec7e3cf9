use core::cell::{RefCell, RefMut};
use core::fmt;
use core::time::Duration;
use std::boxed::Box;
use std::rc::Rc;
use std::vec::Vec;

use embedded_hal::digital::OutputPin;

use super::bus::{Bus, DriverEnable, Hardware, Tap, Transmission};
use super::{Flash, I2cChip, Master, Model, World, bus_checks};
use crate::board::Board;
use crate::frame;
use crate::link::{Rules, Tolerant};
use crate::measurement::{Humidity, Measurement, Temperature};
use crate::port::Port;
use crate::profile::Profile;
use crate::sensor::HumiditySensor;
use crate::settings::{FlashStore, Store};
use crate::{Device, Error, Exception, Instant, Line, RegisterBank, Settings, Slave, StoreMode, WithStore};

/// Enough for the link to hear its first silence, and for any sensor to give a first sample.
const START_UP: Duration = Duration::from_millis(500);

/// Your firmware on a simulated bus, with a [`Master`] to ask it. All time is simulated.
///
/// ```
/// use hygrobus::Exception;
/// use hygrobus::sim::{Bench, Master};
///
/// hygrobus::register_map! {
///     struct Heater {
///         #[holding(0, range = 50..=300, default = 200, stored)]
///         set_point: u16,
///     }
/// }
///
/// let mut bench = Bench::serving(Heater::default);
/// assert_eq!(bench.write_register(0, 301), Err(Exception::IllegalValue));
/// assert_eq!(bench.write_register(0, 215), Ok(()));
/// bench.power_cycle();
/// assert_eq!(bench.read_holding(0, 1), Ok(vec![215]));
/// ```
pub struct Bench<F = ()> {
    /// The bus, for noise, glitches and frames of your own.
    pub bus: Bus,
    /// The hardware, which lasts through a power cut.
    pub parts: Parts,
    /// The address that the master asks. It starts as 1.
    pub unit: u8,
    /// The function of the last request.
    function: u8,
    /// The UART's settings at power-up.
    line: Line,
    has_bus_checks: bool,
    firmware: Rc<RefCell<F>>,
    power_up: PowerUp,
}

type PowerUp = Box<dyn Fn(&mut Bus, &Parts)>;

/// The simulated hardware of a [`Bench`], to build the firmware from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parts {
    /// The UART, which is also a clock and an async delay.
    pub tap: Tap,
    /// Two pages of 4 KiB.
    pub flash: Flash<4, 4096>,
    /// The air around the sensor, and the sensor's condition. It starts at 25 °C and 50 %RH.
    pub world: Rc<World>,
    errors: Rc<RefCell<Vec<Error>>>,
}

impl Parts {
    /// The UART as a [`Port`].
    pub fn port(&self) -> Tap {
        self.tap.clone()
    }

    /// The pin that makes the transceiver send.
    pub fn driver_enable(&self) -> DriverEnable {
        self.tap.driver_enable()
    }

    /// A store in all of the flash.
    pub fn store(&self) -> FlashStore<Flash<4, 4096>> {
        FlashStore::new(self.flash.clone(), 0..2 * 4096).expect("two whole pages")
    }

    /// An I2C bus with a sensor chip on it.
    pub fn i2c(&self, model: Model) -> I2cChip<Rc<World>> {
        I2cChip::new(model, self.world.clone())
    }

    /// Keeps an error for [`Bench::take_errors`]. Async firmware can pass each `status.error` to it.
    pub fn report(&self, error: Option<Error>) {
        self.errors.borrow_mut().extend(error);
    }
}

/// What a [`Bench`] runs: a [`Slave`], a [`Device`], or the body of your own main loop.
pub trait Firmware {
    /// One turn of the main loop.
    fn poll(&mut self, now: Instant) -> Result<(), Error>;

    /// The time until the next turn, unless a byte comes first. The default is 1 ms. With
    /// `None`, only a byte starts the next turn.
    ///
    /// This is the firmware's own [`hygrobus::Duration`](crate::Duration), so you can return what
    /// [`Slave::poll_delay`] gives.
    fn poll_delay(&self, now: Instant) -> Option<crate::Duration> {
        let _ = now;
        Some(crate::Duration::from_millis(1))
    }
}

impl<B: RegisterBank, U: Port, D: OutputPin, L: Rules, K: StoreMode> Firmware for Slave<B, U, D, L, K> {
    fn poll(&mut self, now: Instant) -> Result<(), Error> {
        self.poll(now)
    }

    fn poll_delay(&self, now: Instant) -> Option<crate::Duration> {
        self.poll_delay(now)
    }
}

impl<S: HumiditySensor, U: Port, D: OutputPin, P: Profile, M: Store, B: Board, L: Rules> Firmware
    for Device<S, U, D, P, M, B, L>
{
    fn poll(&mut self, now: Instant) -> Result<(), Error> {
        self.poll(now)
    }

    fn poll_delay(&self, now: Instant) -> Option<crate::Duration> {
        Some(self.poll_delay(now))
    }
}

impl<B: RegisterBank + 'static>
    Bench<Slave<B, Tap, DriverEnable, Tolerant, WithStore<FlashStore<Flash<4, 4096>>>>>
{
    /// A [`Slave`] with a store, which serves what `new_bank` gives at address 1 and 9600 8E1.
    pub fn serving(new_bank: impl Fn() -> B + 'static) -> Self {
        Self::new(move |parts| {
            Slave::new(new_bank(), Settings::DEFAULT.address, parts.port(), parts.driver_enable())
                .with_store(parts.store())
        })
    }
}

impl<F: Firmware + 'static> Bench<F> {
    /// Runs the firmware that `build` makes at each power-up, and lets 500 ms pass for it to start.
    ///
    /// The UART and the master start at 9600 8E1, and the master asks address 1.
    pub fn new(build: impl Fn(&Parts) -> F + 'static) -> Self {
        let mut bench = Bench::on(Hardware::new(Settings::DEFAULT.line)).start(build);
        bench.wait(START_UP);
        bench
    }

    /// The firmware, to read or change between requests. Drop the borrow before the next one.
    pub fn firmware_mut(&mut self) -> RefMut<'_, F> {
        // It may have more to do after the change.
        self.bus.wake(&self.parts.tap);
        self.firmware.borrow_mut()
    }
}

/// Has the bus poll `firmware`.
fn install(bus: &mut Bus, parts: &Parts, firmware: Rc<RefCell<impl Firmware + 'static>>) {
    let own_parts = parts.clone();
    bus.install(&parts.tap, move |now| {
        let mut firmware = firmware.borrow_mut();
        own_parts.report(firmware.poll(now).err());
        firmware.poll_delay(now)
    });
}

impl Bench {
    /// Like [`new`](Self::new), for async firmware. It may await nothing but the [`Tap`] of its parts.
    pub fn new_async<T: Future + 'static>(run: impl Fn(Parts) -> T + 'static) -> Self {
        let mut bench = Self::on(Hardware::new(Settings::DEFAULT.line))
            .start_with(move |bus, parts| bus.install_async(&parts.tap, run(parts.clone())));
        bench.wait(START_UP);
        bench
    }

    /// A bench with other hardware, and no firmware yet. The master has the same line settings.
    ///
    /// Go on with [`start`](Self::start) or [`start_with`](Self::start_with).
    pub fn on(hardware: Hardware) -> Self {
        let mut bus = Bus::new(hardware.line);
        let air = Measurement::new(Temperature::from_hundredths(2500), Humidity::from_hundredths(5000));
        let (tap, world) = (bus.attach(hardware), Rc::new(World::new(air)));
        tap.keep_time(world.clone());
        Self {
            bus,
            parts: Parts { tap, flash: Flash::new(2), world, errors: Rc::default() },
            unit: Settings::DEFAULT.address.get(),
            function: 0,
            line: hardware.line,
            has_bus_checks: false,
            firmware: Rc::default(),
            power_up: Box::new(|_, _| {}),
        }
    }

    /// Runs the firmware that `build` makes, now and at each later power-up.
    ///
    /// No time passes. [Wait](Self::wait) before the first request, or the unit drops it.
    pub fn start<F: Firmware + 'static>(self, build: impl Fn(&Parts) -> F + 'static) -> Bench<F> {
        let Self { mut bus, parts, unit, function, line, has_bus_checks, .. } = self;
        let firmware = Rc::new(RefCell::new(build(&parts)));
        install(&mut bus, &parts, firmware.clone());
        let place = firmware.clone();
        let power_up = Box::new(move |bus: &mut Bus, parts: &Parts| {
            place.replace(build(parts));
            install(bus, parts, place.clone());
        });
        Bench { bus, parts, unit, function, line, has_bus_checks, firmware, power_up }
    }

    /// Like [`start`](Self::start), for firmware of any other shape. `power_up` has to put it on the
    /// bus, with [`Bus::install`] or [`Bus::install_async`].
    #[must_use]
    pub fn start_with(mut self, power_up: impl Fn(&mut Bus, &Parts) + 'static) -> Self {
        power_up(&mut self.bus, &self.parts);
        Self { power_up: Box::new(power_up), ..self }
    }
}

impl<F> Bench<F> {
    /// Makes the master check how the unit uses the bus, at each request.
    ///
    /// It then [listens](Self::listen) after each request, which takes 130 ms or more. It panics unless
    /// the unit stays silent, or sends one good reply with no pause in it. So all that the unit has sent
    /// for frames of your own has to be taken from the [`bus`](Self::bus) before the next request.
    #[must_use]
    pub fn with_bus_checks(self) -> Self {
        Self { has_bus_checks: true, ..self }
    }

    /// Lets `time` pass.
    ///
    /// This is the standard library's `Duration`, since a [`hygrobus::Duration`](crate::Duration)
    /// holds at most 71 minutes. Convert one of those with `into`.
    pub fn wait(&mut self, time: Duration) {
        self.bus.run(time);
    }

    /// Cuts the power, starts new firmware on the same flash, and lets 500 ms pass.
    ///
    /// A `static` keeps its value, although a real power cut would reset it. If your firmware has
    /// one, such as a shared bank, reset it in the closure that builds the firmware.
    ///
    /// To lose power in the middle of a save, call [`Flash::cut_power_after`] before the write.
    pub fn power_cycle(&mut self) {
        self.restart();
        self.wait(START_UP);
    }

    /// Like [`power_cycle`](Self::power_cycle), but no time passes. Use it to test the start itself.
    pub fn restart(&mut self) {
        self.parts.flash.restore_power();
        self.parts.port().set_line(self.line).expect("a tap takes any line");
        (self.power_up)(&mut self.bus, &self.parts);
    }

    /// The errors that the firmware's polls have returned, or that it has [reported](Parts::report),
    /// since the last call.
    pub fn take_errors(&mut self) -> Vec<Error> {
        self.parts.errors.take()
    }

    /// Gives the master another address to ask, and other line settings.
    pub fn talk_to(&mut self, settings: Settings) {
        self.unit = settings.address.get();
        self.bus.master().set_line(settings.line).expect("a tap takes any line");
    }

    /// Sends a request to any `unit`, and does not wait for a reply. Unit 0 makes it a broadcast.
    ///
    /// # Panics
    ///
    /// If `data` do not fit into a frame.
    #[track_caller]
    pub fn send(&mut self, unit: u8, function: u8, data: &[u8]) {
        self.function = function;
        self.bus.send(
            frame::encode(&mut [0; frame::MAX_LEN], unit, function, data).expect("at most 252 bytes of data"),
        );
    }

    /// Waits for the reply of [`unit`](Self::unit) to the request that was [sent](Self::send) last.
    /// It gives what [`Master::try_ask`] gives.
    ///
    /// # Panics
    ///
    /// Where [`Bus::wait_for_reply`] panics, or if a [bus check](Self::with_bus_checks) fails.
    #[track_caller]
    pub fn reply(&mut self) -> Option<Result<Vec<u8>, Exception>> {
        if self.has_bus_checks {
            bus_checks::reply(&mut self.bus, &self.parts.tap, self.unit, self.function)
        } else {
            self.bus.wait_for_reply(self.unit, self.function)
        }
    }

    /// Waits past the default deadline of a reply, and until the unit has ended any reply that it has begun.
    /// Then it gives [`Bus::take_transmissions`].
    ///
    /// # Panics
    ///
    /// If the unit has collided with another sender, has disabled its driver too early or not at all,
    /// or has ever made a [call that blocks](Tap::blocking_calls).
    #[track_caller]
    pub fn listen(&mut self) -> Vec<Transmission> {
        bus_checks::listen(&mut self.bus, &self.parts.tap)
    }
}

impl<F> Master for Bench<F> {
    #[track_caller]
    fn try_ask(&mut self, function: u8, data: &[u8]) -> Option<Result<Vec<u8>, Exception>> {
        // With the checks, bytes that nobody has asked for fail the request.
        if !self.has_bus_checks {
            self.bus.take_received();
        }
        self.send(self.unit, function, data);
        self.reply()
    }
}

impl<F> fmt::Debug for Bench<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bench").field("bus", &self.bus).field("unit", &self.unit).finish_non_exhaustive()
    }
}
