//! Which device a test puts on its bench, and in which way the firmware runs it.

use std::rc::Rc;

use hygrobus::link::Config;
use hygrobus::profile::{Hcrh, Profile};
use hygrobus::sim::bus::{Bus, Hardware};
use hygrobus::sim::{Bench, Parts};
use hygrobus::{Address, Baud, Line, RegisterBank, Settings};

use crate::firmware;
use crate::frames::ms;
use crate::probe::Probe;
use crate::scratch::{SCRATCH, Scratch};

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

    /// A bench whose device has its first sample.
    pub fn start(&self) -> (Bench, Probe) {
        let probe = Probe::new();
        let mut bench = self.power_up(&probe);
        bench.wait(ms(200));
        (bench, probe)
    }

    /// A bench whose device has had no time to run.
    pub fn power_up(&self, probe: &Probe) -> Bench {
        self.bench().start_with(self.firmware(probe))
    }

    /// A bench with no firmware yet. It checks the device's use of the bus at each request.
    pub fn bench(&self) -> Bench {
        Bench::on(self.hardware).with_bus_checks()
    }

    pub fn firmware(&self, probe: &Probe) -> impl Fn(&mut Bus, &Parts) + use<> {
        let (setup, probe) = (self.clone(), probe.clone());
        move |bus, parts| firmware::install(bus, &setup, parts.clone(), probe.clone())
    }

    pub fn make_profile(&self, scratch: &Scratch) -> &'static mut dyn Profile {
        let standard = || Box::new(Hcrh::sht21().extended().join(SCRATCH, scratch.clone())) as _;
        Box::leak(self.profile.as_ref().map_or_else(standard, |make| make()))
    }
}
