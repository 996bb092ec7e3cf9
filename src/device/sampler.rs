use crate::measurement::{Measurement, Monitor, Reading};
use crate::sensor;
use crate::time::{Duration, Instant};

/// A measurement that takes longer has failed.
pub(crate) const SENSOR_LIMIT: Duration = Duration::from_secs(5);
/// Keeps four periods well inside one turn of the clock.
const MAX_PERIOD: Duration = Duration::from_secs(600);
const MIN_PERIOD: Duration = Duration::from_millis(100);
/// A call that takes longer has blocked. A slow loop does not pass for that.
const BLOCKED: Duration = Duration::from_millis(100);
/// A sensor that blocks and then fails is left alone for this many times as long, up to a limit.
const BACK_OFF: u32 = 32;
const MAX_BLOCKED: Duration = Duration::from_secs(2);
/// The time between calls to a sensor whose heater may be on.
const HEATER_PERIOD: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Due,
    Measuring,
    Resting,
    Failed,
}

/// A wish to dry the sensor, until that has been told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Drying {
    NotWanted,
    /// It has to wait for the end of a measurement.
    Waiting,
    /// It goes with this measurement or, if there is none, the next.
    Wanted,
}

/// When to sample, and when the reading has grown too old.
#[derive(Debug)]
// In this order it is built with no `memcpy`.
#[repr(C)]
pub(crate) struct Sampler {
    period: Duration,
    /// The longest that it has kept the firmware from the bus since the last good sample.
    blocked: Duration,
    started: Instant,
    /// When the last good sample was started.
    good_since: Instant,
    state: State,
    drying: Drying,
    pub monitor: Monitor,
}

impl Sampler {
    pub fn new(averaging: u8) -> Self {
        let start = Instant::from_micros(0);
        Self {
            state: State::Due,
            drying: Drying::NotWanted,
            period: Duration::ZERO,
            blocked: Duration::ZERO,
            started: start,
            good_since: start,
            monitor: Monitor::new(averaging),
        }
    }

    pub fn set_period(&mut self, period: Duration) {
        self.period = period.max(MIN_PERIOD).min(MAX_PERIOD);
    }

    pub fn restart(&mut self) {
        self.monitor.invalidate(Reading::NoSensor);
        if self.state != State::Measuring {
            self.state = State::Due;
        }
    }

    /// Starts a sample, unless one is being taken.
    pub fn start(&mut self, now: Instant) {
        if self.state != State::Measuring {
            (self.state, self.started) = (State::Measuring, now);
        }
    }

    pub fn is_overdue(&self, now: Instant) -> bool {
        now.since(self.started) > SENSOR_LIMIT
    }

    /// The time to the next sample, or `None` while one is being taken.
    pub fn poll_delay(&self, now: Instant) -> Option<Duration> {
        let rest = match self.state {
            State::Due => Duration::ZERO,
            State::Measuring => return None,
            State::Resting => self.period,
            State::Failed => self.period.max(self.back_off()),
        };
        Some(rest.saturating_sub(now.since(self.started)))
    }

    fn back_off(&self) -> Duration {
        Duration::from_micros(BACK_OFF * self.blocked.as_micros())
    }

    /// Notes how long a call to a part has taken.
    pub fn note_call(&mut self, length: Duration) {
        if length > BLOCKED {
            self.blocked = self.blocked.max(length.min(MAX_BLOCKED));
        }
    }

    pub fn has_blocked(&self) -> bool {
        self.blocked > Duration::ZERO
    }

    pub fn record(&mut self, result: Result<Measurement, sensor::Error>) {
        self.state = if result.is_ok() { State::Resting } else { State::Failed };
        self.monitor.record(match result {
            Ok(sample) => {
                (self.good_since, self.blocked) = (self.started, Duration::ZERO);
                Reading::Valid(sample)
            }
            Err(sensor::Error::Absent) => Reading::NoSensor,
            Err(_) => Reading::Failed,
        });
    }

    /// Ends the reading for a drying cycle. False if one is under way already.
    pub fn start_drying(&mut self) -> bool {
        if self.monitor.reading() == Reading::Heating {
            return false;
        }
        self.restart();
        self.monitor.invalidate(Reading::Heating);
        self.drying = if self.state == State::Measuring { Drying::Waiting } else { Drying::Wanted };
        true
    }

    /// Whether the sensor has to be told to dry itself, before it is next called.
    pub fn must_dry(&self) -> bool {
        self.drying == Drying::Wanted
    }

    /// Like [`record`](Self::record), for a sensor that has a heater.
    pub fn record_with_heater(&mut self, result: Result<Measurement, sensor::Error>) {
        if core::mem::replace(&mut self.drying, Drying::NotWanted) == Drying::Waiting {
            (self.drying, self.state) = (Drying::Wanted, State::Due);
            return;
        }
        self.record(result);
        if result == Err(sensor::Error::Heating) {
            self.monitor.invalidate(Reading::Heating);
        }
        // Only another call turns the heater off or takes the cycle on, so that must not wait for
        // a long period. The sample is made out to be older by what is too much.
        if self.monitor.reading().measurement().is_none() {
            let excess = self.period.saturating_sub(HEATER_PERIOD.max(self.back_off()));
            self.started = Instant::from_micros(self.started.as_micros().wrapping_sub(excess.as_micros()));
        }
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
