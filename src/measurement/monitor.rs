use core::num::NonZeroU8;

use super::{Humidity, Measurement, Reading, Temperature};

const MAX_WINDOW: usize = 8;
/// A reading stands through this many failed samples in a row.
const GRACE: u8 = 2;

/// Turns samples into a reading: a moving mean, and the rule for when it stops being valid.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Monitor {
    window: NonZeroU8,
    failures: u8,
    reading: Reading,
    /// The newest first.
    samples: [Measurement; MAX_WINDOW],
}

impl Monitor {
    pub const fn new() -> Self {
        const NOTHING: Measurement = Measurement::new(Temperature(0), Humidity(0));
        Self {
            window: const { NonZeroU8::new(4).unwrap() },
            failures: 0,
            reading: Reading::NoSensor,
            samples: [NOTHING; MAX_WINDOW],
        }
    }

    pub fn set_window(&mut self, samples: u8) {
        self.window = NonZeroU8::new(samples.min(MAX_WINDOW as u8)).unwrap_or(NonZeroU8::MIN);
    }

    pub fn reading(&self) -> Reading {
        self.reading
    }

    pub fn invalidate(&mut self, fault: Reading) {
        self.reading = fault;
    }

    pub fn record(&mut self, sample: Reading) {
        let is_valid = self.reading.measurement().is_some();
        self.reading = match sample {
            Reading::Valid(sample) => {
                self.failures = 0;
                Reading::Valid(self.average(sample, is_valid))
            }
            _ if is_valid && self.failures < GRACE => {
                self.failures += 1;
                self.reading
            }
            fault => fault,
        };
    }

    /// Without a history, the sample fills the whole window.
    fn average(&mut self, sample: Measurement, has_history: bool) -> Measurement {
        // Lifts each temperature above zero, so that one rounding rule serves both signs.
        const LIFT: i32 = 1 << 15;
        let (mut temperature, mut humidity) = (0, 0);
        let mut incoming = sample;
        for slot in self.samples.iter_mut().take(self.window.get().into()) {
            temperature += (i32::from(incoming.temperature.0) + LIFT) as u32;
            humidity += u32::from(incoming.humidity.0);
            let older = core::mem::replace(slot, incoming);
            if has_history {
                incoming = older;
            }
        }
        let window = core::num::NonZeroU32::from(self.window);
        let mean = |sum: u32| ((sum + window.get() / 2) / window) as i32;
        Measurement::new(Temperature((mean(temperature) - LIFT) as i16), Humidity(mean(humidity) as u16))
    }
}
