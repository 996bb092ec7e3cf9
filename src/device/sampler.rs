use crate::measurement::{Measurement, Monitor, Reading};
use crate::sensor;
use crate::time::{Duration, Instant};

/// A measurement that takes longer has failed.
pub(crate) const SENSOR_LIMIT: Duration = Duration::from_secs(5);
/// Keeps four periods well inside one turn of the clock.
const MAX_PERIOD: Duration = Duration::from_secs(600);
const MIN_PERIOD: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Due,
    Measuring,
    Resting,
}

/// When to sample, and when the reading has grown too old.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Sampler {
    state: State,
    period: Duration,
    started: Instant,
    /// When the last good sample was started.
    good_since: Instant,
    pub monitor: Monitor,
}

impl Sampler {
    #[inline(always)]
    pub fn new(averaging: u32) -> Self {
        let start = Instant::from_micros(0);
        Self {
            state: State::Due,
            period: Duration::ZERO,
            started: start,
            good_since: start,
            monitor: Monitor::new(averaging as u8),
        }
    }

    pub fn set_period(&mut self, period: Duration) {
        self.period = period.max(MIN_PERIOD).min(MAX_PERIOD);
    }

    pub fn restart(&mut self) {
        self.monitor.invalidate(Reading::NoSensor);
        if self.state == State::Resting {
            self.state = State::Due;
        }
    }

    /// Whether the sensor has work to do, which starts now if it is time.
    #[inline(never)]
    pub fn is_measuring(&mut self, now: Instant) -> bool {
        if self.poll_delay(now) == Some(Duration::ZERO) {
            self.state = State::Measuring;
            self.started = now;
        }
        self.state == State::Measuring
    }

    pub fn is_overdue(&self, now: Instant) -> bool {
        now.since(self.started) > SENSOR_LIMIT
    }

    /// The time to the next sample, or `None` while one is being taken.
    pub fn poll_delay(&self, now: Instant) -> Option<Duration> {
        match self.state {
            State::Due => Some(Duration::ZERO),
            State::Measuring => None,
            State::Resting => Some(self.period.saturating_sub(now.since(self.started))),
        }
    }

    pub fn record(&mut self, result: Result<Measurement, sensor::Error>) {
        self.state = State::Resting;
        self.monitor.record(match result {
            Ok(sample) => {
                self.good_since = self.started;
                Reading::Valid(sample)
            }
            Err(sensor::Error::Absent) => Reading::NoSensor,
            Err(_) => Reading::Failed,
        });
    }

    /// Ends a reading that three failed samples would have ended by now, had they been taken:
    /// the firmware has stalled, or a driver hangs. True if it did.
    pub fn expire(&mut self, now: Instant) -> bool {
        // Four periods, and time for a conversion however short they are.
        let limit = 4 * self.period.as_micros() + 500_000;
        let is_stale =
            self.monitor.reading().measurement().is_some() && now.since(self.good_since).as_micros() > limit;
        if is_stale {
            self.monitor.invalidate(Reading::Failed);
        }
        is_stale
    }
}
