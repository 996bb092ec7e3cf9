//! One device on the simulated bus, with every part in reach of the test.

mod firmware;
mod scratch;

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use hygrobus::bank::Counters;
use hygrobus::link::Config;
use hygrobus::measurement::{Humidity, Measurement, Reading, Temperature};
use hygrobus::port::Port;
use hygrobus::profile::{Hcrh, Profile};
use hygrobus::settings::Origin;
pub use hygrobus::sim::Master;
use hygrobus::sim::bus::{Bus, Hardware, Tap, Transmission};
use hygrobus::sim::{Faults, Flash, Pin, Pwm, World};
use hygrobus::{Address, Baud, Error, Exception, Line, RegisterBank, Settings};
pub use scratch::Scratch;

use crate::frames::*;

/// How the firmware runs the device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    PolledNb,
    PolledIo,
    PolledIoReady,
    Async,
    InterruptTolerant,
    Interrupt,
    Dma,
}

pub const POLLED: &[Way] = &[Way::PolledNb, Way::PolledIo, Way::PolledIoReady];
pub const TOLERANT: &[Way] = ALL.split_at(5).0;
pub const STRICT: &[Way] = ALL.split_at(5).1;
/// Those that see each byte as it comes.
pub const BYTEWISE: &[Way] = ALL.split_at(6).0;
pub const ALL: &[Way] = &[
    Way::PolledNb,
    Way::PolledIo,
    Way::PolledIoReady,
    Way::Async,
    Way::InterruptTolerant,
    Way::Interrupt,
    Way::Dma,
];

/// Runs `test` once for each of `ways`.
pub fn each(ways: &[Way], test: impl Fn(Setup)) {
    for &way in ways {
        println!("{way:?}");
        test(Setup::new(way));
    }
}

pub fn air(temperature: i32, humidity: i32) -> Measurement {
    Measurement::new(Temperature::from_hundredths(temperature), Humidity::from_hundredths(humidity))
}

/// The first address of the [`Scratch`] bank.
pub const SCRATCH: u16 = 100;

/// A good read, and its reply.
pub fn req() -> Vec<u8> {
    read(1, 12, 1)
}

pub fn req_reply() -> Vec<u8> {
    read_reply(1, &[1000])
}

#[derive(Clone)]
pub struct Setup {
    pub way: Way,
    pub hardware: Hardware,
    pub link: Config,
    /// `None` is an extended HCRH with a [`Scratch`] bank beside it.
    pub profile: Option<Rc<dyn Fn() -> Box<dyn Profile>>>,
    pub factory: Option<Settings>,
    pub has_fixed_line: bool,
    pub averaging: Option<u8>,
    pub period: Option<hygrobus::Duration>,
}

impl Setup {
    pub fn new(way: Way) -> Self {
        let mut hardware = Hardware::new(Line::DEFAULT);
        hardware.rx_fifo = 1024;
        let link = if STRICT.contains(&way) { Config::strict() } else { Config::tolerant() };
        Self {
            way,
            hardware,
            link,
            profile: None,
            factory: None,
            has_fixed_line: false,
            averaging: None,
            period: None,
        }
    }

    pub fn profile(mut self, profile: impl Profile + Clone + 'static) -> Self {
        self.hardware.line = profile.factory_settings().line;
        self.profile = Some(Rc::new(move || Box::new(profile.clone())));
        self
    }

    pub fn baud(self, baud: u32) -> Self {
        self.line(Line { baud: Baud::new(baud).unwrap(), ..Line::DEFAULT })
    }

    pub fn line(mut self, line: Line) -> Self {
        self.hardware.line = line;
        self.factory = Some(Settings::new(Address::DEFAULT, line));
        self
    }

    pub fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut setup = self.clone();
        change(&mut setup);
        setup
    }

    /// A rig whose device has no power yet.
    pub fn build(&self) -> Rig {
        let mut bus = Bus::new(self.hardware.line);
        let open = |_| Pin::new(true);
        let parts = Parts {
            tap: bus.attach(self.hardware),
            world: Rc::new(World::new(air(2500, 5000))),
            flash: Flash::new(2),
            scratch: Scratch::default(),
            switches: std::array::from_fn(open),
            jumpers: std::array::from_fn(open),
            button: Pin::new(true),
            led: Pin::new(false),
            analog: Pwm::new(4095),
            faults: Default::default(),
            seen: Rc::default(),
        };
        Rig { bus, parts, setup: self.clone() }
    }

    /// A rig whose device has its first sample.
    pub fn start(&self) -> Rig {
        let mut rig = self.build();
        rig.power_up();
        rig.wait(ms(200));
        rig
    }

    fn make_profile(&self, scratch: &Scratch) -> &'static mut dyn Profile {
        let standard = || Box::new(Hcrh::sht21().extended().join(SCRATCH, scratch.clone())) as _;
        Box::leak(self.profile.as_ref().map_or_else(standard, |make| make()))
    }
}

/// Indices into [`Parts::faults`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Uart,
    DriverEnable,
    I2c,
    Flash,
    Board,
}

/// What the firmware has seen of its device.
#[derive(Default)]
pub struct Seen {
    pub errors: RefCell<Vec<Error>>,
    pub counters: Cell<Counters>,
    pub settings: Cell<Settings>,
    pub origin: Cell<Option<Origin>>,
    pub reading: Cell<Reading>,
    pub resets: Cell<u32>,
}

#[derive(Clone)]
pub struct Parts {
    pub tap: Tap,
    pub world: Rc<World>,
    pub flash: Flash<4, 256>,
    pub scratch: Scratch,
    pub switches: [Pin; 7],
    pub jumpers: [Pin; 3],
    pub button: Pin,
    pub led: Pin,
    pub analog: Pwm,
    pub faults: [Faults; 5],
    pub seen: Rc<Seen>,
}

pub struct Rig {
    pub bus: Bus,
    pub parts: Parts,
    pub setup: Setup,
}

impl std::ops::Deref for Rig {
    type Target = Parts;

    fn deref(&self) -> &Parts {
        &self.parts
    }
}

impl Rig {
    /// Starts new firmware on the same parts, as after a power cut.
    pub fn power_up(&mut self) {
        self.tap.clone().set_line(self.setup.hardware.line).unwrap();
        firmware::install(&mut self.bus, &self.setup, self.parts.clone());
    }

    pub fn wait(&mut self, time: Duration) {
        self.bus.run(time);
    }

    /// Sends `bytes` and then keeps silent for `pause`.
    pub fn send(&mut self, bytes: &[u8], pause: Duration) {
        self.bus.send(bytes);
        self.wait(pause);
    }

    pub fn set_master(&mut self, line: Line) {
        self.bus.master().set_line(line).unwrap();
    }

    pub fn character(&self) -> Duration {
        self.bus.master().line().character_time().into()
    }

    /// The standard's t3.5.
    pub fn t35(&self) -> Duration {
        match u64::from(self.bus.master().line().baud.get()) {
            baud @ ..=19_200 => Duration::from_nanos(38_500_000_000_u64.div_ceil(baud)),
            _ => us(1750),
        }
    }

    /// Waits for all that the device is going to send, and checks that it did no harm to the bus.
    pub fn transmissions(&mut self) -> Vec<Transmission> {
        self.wait(ms(130) + 10 * self.character());
        for _ in 0..300 {
            if self.tap.is_driving() {
                self.wait(self.character());
            }
        }
        self.wait(2 * self.t35());
        assert!(!self.tap.is_driving(), "the driver stays enabled");
        let sent = self.bus.take_transmissions();
        assert!(sent.iter().all(|sent| !sent.collided && !sent.truncated), "{sent:?}");
        assert_eq!(self.tap.blocking_calls(), 0);
        sent
    }

    /// All that the master hears from now on. The driver is never enabled for anything else.
    pub fn replies(&mut self) -> Vec<u8> {
        let sent = self.transmissions();
        assert!(
            sent.iter().all(|sent| !sent.bytes.is_empty() && sent.longest_pause < self.character()),
            "{sent:?}"
        );
        let heard = self.bus.take_received();
        assert_eq!(heard, sent.into_iter().flat_map(|sent| sent.bytes).collect::<Vec<_>>());
        heard
    }

    /// Sends raw bytes, and gives the raw reply. To read and write registers, use [`Master`].
    pub fn exchange(&mut self, request: &[u8]) -> Vec<u8> {
        self.bus.send(request);
        self.replies()
    }

    /// The reply to `request`, and how long after it the driver was enabled.
    pub fn timed(&mut self, request: &[u8]) -> (Transmission, Duration) {
        self.bus.send(request);
        let end = self.bus.now();
        let [sent] = &self.transmissions()[..] else { panic!("not one reply") };
        assert_eq!(self.bus.take_received(), sent.bytes);
        (sent.clone(), sent.enabled - end)
    }

    #[track_caller]
    pub fn assert_alive(&mut self) {
        assert_eq!(self.read_holding(12, 1), Ok(vec![1000]));
    }

    /// The master of another address than 1.
    pub fn at(&mut self, unit: u8) -> impl Master {
        Addressed { rig: self, unit }
    }

    /// Sends an HCRH command with the password, and expects the acknowledgement.
    #[track_caller]
    pub fn command(&mut self, unit: u8, command: u16, parameter: u16) {
        assert_eq!(self.at(unit).write_registers(3, &[1234, command, parameter]), Ok(()));
    }

    pub fn press(&mut self, time: Duration) {
        self.button.set_level(false);
        self.wait(time);
        self.button.set_level(true);
        self.wait(ms(100));
    }

    pub fn counters(&self) -> Counters {
        self.seen.counters.get()
    }

    pub fn settings(&self) -> String {
        self.seen.settings.get().to_string()
    }

    pub fn errors(&self) -> Vec<Error> {
        self.seen.errors.take()
    }

    pub fn faults(&self, part: Part) -> &Faults {
        &self.faults[part as usize]
    }

    /// Makes the next `count` calls to `part` fail.
    pub fn fail_next(&self, part: Part, count: usize) {
        let faults = self.faults(part);
        faults.fail(faults.calls()..faults.calls().saturating_add(count));
    }
}

/// Asks address 1.
impl Master for Rig {
    #[track_caller]
    fn try_ask(&mut self, function: u8, data: &[u8]) -> Option<Result<Vec<u8>, Exception>> {
        self.at(1).try_ask(function, data)
    }
}

struct Addressed<'a> {
    rig: &'a mut Rig,
    unit: u8,
}

/// Stricter than `Bus::try_ask`: it makes the checks of [`Rig::replies`], computes the CRC without the
/// library, and gives `None` only for complete silence.
impl Master for Addressed<'_> {
    #[track_caller]
    fn try_ask(&mut self, function: u8, data: &[u8]) -> Option<Result<Vec<u8>, Exception>> {
        let frame = |function, data: &[u8]| sealed(&[&[self.unit, function], data].concat());
        let reply = self.rig.exchange(&frame(function, data));
        match &reply[..] {
            [] => None,
            [_, _, data @ .., _, _] if reply == frame(function, data) => Some(Ok(data.to_vec())),
            &[_, _, code @ 1..=255, _, _] if reply == exception(self.unit, function, code) => {
                Exception::from_code(code).map(Err)
            }
            _ => panic!("this is no reply of unit {} to function {function}: {reply:02X?}", self.unit),
        }
    }
}
