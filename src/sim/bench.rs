use core::cell::{RefCell, RefMut};
use core::fmt;
use core::time::Duration;
use std::rc::Rc;
use std::vec::Vec;

use embedded_hal::digital::OutputPin;

use super::bus::{Bus, DriverEnable, Hardware, Tap};
use super::{Flash, I2cChip, Master, Model, World};
use crate::board::Board;
use crate::link::{Rules, Tolerant};
use crate::measurement::{Humidity, Measurement, Temperature};
use crate::port::Port;
use crate::profile::Profile;
use crate::sensor::HumiditySensor;
use crate::settings::{FlashStore, Store};
use crate::{Device, Error, Exception, Instant, RegisterBank, Settings, Slave, StoreMode, WithStore};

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
pub struct Bench<F> {
    /// The bus, for noise, glitches and frames of your own.
    pub bus: Bus,
    /// The hardware, which lasts through a power cut.
    pub parts: Parts,
    /// The address that the master sends to.
    unit: u8,
    firmware: Rc<RefCell<F>>,
    errors: Rc<RefCell<Vec<Error>>>,
    power_up: PowerUp<F>,
}

type PowerUp<F> = Rc<dyn Fn(&mut Bench<F>)>;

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
        let (bus, parts) = hardware();
        let mut bench = Self::with(bus, parts.clone(), build(&parts), move |bench| {
            bench.firmware.replace(build(&bench.parts));
            bench.install();
        });
        bench.install();
        bench.wait(START_UP);
        bench
    }

    /// The firmware, to read or change between requests. Drop the borrow before the next one.
    pub fn firmware_mut(&mut self) -> RefMut<'_, F> {
        // It may have more to do after the change.
        self.bus.wake(&self.parts.tap);
        self.firmware.borrow_mut()
    }

    /// The errors that the firmware's polls have returned since the last call.
    pub fn take_errors(&mut self) -> Vec<Error> {
        self.errors.take()
    }

    fn install(&mut self) {
        let (firmware, errors) = (self.firmware.clone(), self.errors.clone());
        self.bus.install(&self.parts.tap, move |now| {
            let mut firmware = firmware.borrow_mut();
            errors.borrow_mut().extend(firmware.poll(now).err());
            firmware.poll_delay(now)
        });
    }
}

impl Bench<()> {
    /// Like [`new`](Self::new), for async firmware. It may await nothing but the [`Tap`] of its parts.
    pub fn new_async<T: Future + 'static>(run: impl Fn(Parts) -> T + 'static) -> Self {
        let (bus, parts) = hardware();
        let mut bench = Self::with(bus, parts, (), move |bench| {
            bench.bus.install_async(&bench.parts.tap, run(bench.parts.clone()));
        });
        bench.power_cycle();
        bench
    }
}

impl<F> Bench<F> {
    fn with(bus: Bus, parts: Parts, firmware: F, power_up: impl Fn(&mut Self) + 'static) -> Self {
        let (unit, firmware) = (Settings::DEFAULT.address.get(), Rc::new(RefCell::new(firmware)));
        Self { bus, parts, unit, firmware, errors: Rc::default(), power_up: Rc::new(power_up) }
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
        self.parts.flash.restore_power();
        self.parts.port().set_line(Settings::DEFAULT.line).expect("a tap takes any line");
        self.power_up.clone()(self);
        self.wait(START_UP);
    }

    /// Gives the master another address to ask, and other line settings.
    pub fn talk_to(&mut self, settings: Settings) {
        self.unit = settings.address.get();
        self.bus.master().set_line(settings.line).expect("a tap takes any line");
    }
}

fn hardware() -> (Bus, Parts) {
    let mut bus = Bus::new(Settings::DEFAULT.line);
    let air = Measurement::new(Temperature::from_hundredths(2500), Humidity::from_hundredths(5000));
    let (tap, world) = (bus.attach(Hardware::new(Settings::DEFAULT.line)), Rc::new(World::new(air)));
    tap.keep_time(world.clone());
    (bus, Parts { tap, flash: Flash::new(2), world })
}

impl<F> Master for Bench<F> {
    fn try_ask(&mut self, function: u8, data: &[u8]) -> Option<Result<Vec<u8>, Exception>> {
        self.bus.try_ask(self.unit, function, data)
    }
}

impl<F> fmt::Debug for Bench<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bench").field("bus", &self.bus).field("unit", &self.unit).finish_non_exhaustive()
    }
}
