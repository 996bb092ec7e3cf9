use super::{Humidity, Measurement, Reading, Temperature};
use crate::divide;

const MAX_WINDOW: usize = 8;
/// A reading stands through this many failed samples in a row.
const GRACE: u16 = 2;

/// Turns samples into a reading: a moving mean, and the rule for when it stops being valid.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Monitor {
    reading: Reading,
    window: u16,
    failures: u16,
    /// The newest first.
    samples: [Measurement; MAX_WINDOW],
}

impl Monitor {
    /// The mean takes `window` samples, from 1 to 8.
    #[inline(always)]
    pub fn new(window: u8) -> Self {
        let window = window.clamp(1, MAX_WINDOW as u8).into();
        Self { window, failures: 0, reading: Reading::NoSensor, samples: Default::default() }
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
        for slot in self.samples.iter_mut().take(self.window.into()) {
            temperature += (i32::from(incoming.temperature.0) + LIFT) as u32;
            humidity += u32::from(incoming.humidity.0);
            let older = core::mem::replace(slot, incoming);
            if has_history {
                incoming = older;
            }
        }
        let mean = |sum| divide::nearest(sum, self.window.into()) as i32;
        Measurement::new(Temperature((mean(temperature) - LIFT) as i16), Humidity(mean(humidity) as u16))
    }
}
