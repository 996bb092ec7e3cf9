//! The parts that a device has besides those of its bench, and what its firmware has seen.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use hygrobus::Settings;
use hygrobus::bank::Counters;
use hygrobus::measurement::{Humidity, Measurement, Reading, Temperature};
use hygrobus::settings::Origin;
use hygrobus::sim::{Bench, Faults, Flash, Pin, Pwm};

use crate::frames::ms;
use crate::scratch::Scratch;

pub fn air(temperature: i32, humidity: i32) -> Measurement {
    Measurement::new(Temperature::from_hundredths(temperature), Humidity::from_hundredths(humidity))
}

/// The parts that can be made to fail.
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
    pub counters: Cell<Counters>,
    pub settings: Cell<Settings>,
    pub origin: Cell<Option<Origin>>,
    pub reading: Cell<Reading>,
    pub resets: Cell<u32>,
}

/// Its clones are the same parts.
#[derive(Clone)]
pub struct Probe {
    pub flash: Flash<4, 256>,
    pub scratch: Scratch,
    pub switches: [Pin; 7],
    pub jumpers: [Pin; 3],
    pub button: Pin,
    pub led: Pin,
    pub analog: Pwm,
    faults: [Faults; 5],
    pub seen: Rc<Seen>,
}

impl Probe {
    pub fn new() -> Self {
        let open = |_| Pin::new(true);
        Self {
            flash: Flash::new(2),
            scratch: Scratch::default(),
            switches: std::array::from_fn(open),
            jumpers: std::array::from_fn(open),
            button: Pin::new(true),
            led: Pin::new(false),
            analog: Pwm::new(4095),
            faults: Default::default(),
            seen: Rc::default(),
        }
    }

    pub fn press(&self, bench: &mut Bench, time: Duration) {
        self.button.set_level(false);
        bench.wait(time);
        self.button.set_level(true);
        bench.wait(ms(100));
    }

    pub fn counters(&self) -> Counters {
        self.seen.counters.get()
    }

    pub fn settings(&self) -> String {
        self.seen.settings.get().to_string()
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
