//! All that a transmitter decides, with no UART, sensor or store. It hands out the jobs, and the
//! polled and the async device do them.

use super::options::Options;
use super::sampler::Sampler;
use crate::bank::RegisterBank;
use crate::board::{ANALOG_FULL_SCALE, Board, Gesture, Panel};
use crate::error::Error;
use crate::frame::{Event, Exchange, Handler};
use crate::line::{Address, Line};
use crate::link::{Link, Rules};
use crate::measurement::{Measurement, Reading};
use crate::persist::{Persist, SaveRequest, Unit};
use crate::profile::{Command, LongPress, Profile};
use crate::server::Server;
use crate::settings::{Settings, Store};
use crate::time::{Duration, Instant};
use crate::{divide, sensor};

/// How long the sensor gives way to a reply that is waiting, and to one that is going out. A busy
/// master may leave no moment without one, and at 1200 baud a single reply can last for seconds.
const YIELD_TO_WAITING_REPLY: Duration = Duration::from_millis(5);
const YIELD_TO_SENDING_REPLY: Duration = Duration::from_millis(200);

#[derive(Debug)]
// In this order it is built with no `memcpy`.
#[repr(C)]
pub(crate) struct Transmitter<P, B> {
    pub options: Options,
    pub persist: Persist<false>,
    panel: Panel,
    pub sampler: Sampler,
    /// After a call that may have blocked: when the next turn is due. If it is much later, it did.
    expected_turn: Option<Instant>,
    /// Since when the sensor has had work and no turn.
    put_off: Option<Instant>,
    must_reset: bool,
    /// The store has been called between two polls, and nobody knows for how long.
    pub was_away: bool,
    pub board: B,
    pub server: Server<P>,
}

impl<P: Profile, B: Board> Transmitter<P, B> {
    #[inline(always)]
    pub fn new(options: Options, profile: P, board: B) -> Self {
        Self {
            must_reset: false,
            was_away: false,
            persist: Persist::new(Settings::DEFAULT),
            expected_turn: None,
            put_off: None,
            options,
            panel: Panel::new(),
            sampler: Sampler::new(options.averaging.unwrap_or_else(|| profile.averaging())),
            server: Server::new(profile, Address::DEFAULT),
            board,
        }
    }

    pub fn is_started(&self) -> bool {
        self.persist.is_started()
    }

    /// Comes before the bus is served, so that no request sees a reading that is too old. True if
    /// a part has kept the firmware away for longer than the link's deadline.
    pub fn begin_turn(&mut self, now: Instant, link: &Link<impl Rules>) -> bool {
        if self.sampler.expire(now) {
            self.persist.errors.add(Error::Sensor(sensor::Error::Timeout));
            self.publish();
        }
        if let Some(lateness) = self.expected_turn.take().map(|due| now.since(due)) {
            // On a fast clock, a `flush` that blocks may have taken this much of it.
            let flushing = Duration::from_micros(8 * link.character_time().as_micros());
            self.sampler.note_call(lateness.saturating_sub(flushing));
            self.was_away |= lateness > link.deadline();
        }
        core::mem::take(&mut self.was_away)
    }

    /// Comes after the bus has been served. True if the shell should take the measurement further, and
    /// tell [`sampled`](Self::sampled) or [`record`](Self::record).
    pub fn end_turn(&mut self, now: Instant, link: &Link<impl Rules>) -> bool {
        self.scan(now, link);
        if self.sampler.poll_delay(now).is_none_or(|delay| delay == Duration::ZERO) {
            self.put_off.get_or_insert(now);
        }
        let is_sample_due = self.time_to_yield(now, link) == Some(Duration::ZERO);
        if is_sample_due {
            self.put_off = None;
            self.sampler.start(now);
        }
        is_sample_due
    }

    /// The time until there is work.
    pub fn poll_delay(&self, now: Instant, link: &Link<impl Rules>) -> Duration {
        if self.persist.has_work(link)
            || ((self.must_reset || self.server.bank().is_outdated()) && !link.is_replying())
        {
            return Duration::ZERO;
        }
        let sample =
            if self.put_off.is_some() { self.time_to_yield(now, link) } else { self.sampler.poll_delay(now) };
        let delays = [sample, self.expected_turn.map(|due| now.until(due))];
        delays.into_iter().flatten().fold(self.panel.poll_delay(now), Duration::min)
    }

    /// How much longer the sensor has to give way, if it has work and that has a limit.
    fn time_to_yield(&self, now: Instant, link: &Link<impl Rules>) -> Option<Duration> {
        let limit = match link.is_driving() {
            true if self.sampler.has_blocked() => return None,
            true => YIELD_TO_SENDING_REPLY,
            false if link.is_replying() => YIELD_TO_WAITING_REPLY,
            false => Duration::ZERO,
        };
        Some(limit.saturating_sub(now.since(self.put_off?)))
    }

    /// Does all the jobs that are due with a blocking store. True if there were any.
    pub fn run_store(
        &mut self,
        store: &mut impl Store,
        supports: impl Fn(Line) -> bool,
        min_period: Duration,
    ) -> bool {
        let (was_started, factory) = (self.is_started(), self.factory_settings());
        let has_called = self.persist.run(&mut self.server, store, &factory, supports);
        self.report_refusal();
        if !was_started && self.is_started() {
            self.start(min_period);
        }
        has_called
    }

    /// Tells the profile if the store has failed its command.
    pub fn report_refusal(&mut self) {
        if core::mem::take(&mut self.persist.has_refused_request) {
            self.server.bank_mut().command_failed();
        }
    }

    pub fn request_save(&mut self, request: SaveRequest) {
        let factory = self.factory_settings();
        self.persist.request_save(self.server.bank_mut(), request, &factory);
    }

    pub fn must_settle(&self) -> bool {
        self.persist.must_apply || self.must_reset
    }

    /// Once no reply is under way: resets and takes a new address, as due, and gives the line
    /// settings that the port should change to from `line`.
    pub fn settle(&mut self, link: &Link<impl Rules>, line: Line) -> Option<Line> {
        if link.is_replying() || !self.is_started() {
            return None;
        }
        if core::mem::take(&mut self.must_reset) {
            self.board.reset();
            self.server.restart();
            self.server.bank_mut().reset();
            self.persist.restart(self.server.bank_mut());
            self.sampler.restart();
            self.publish();
        }
        if !self.persist.must_apply {
            return None;
        }
        let stored = self.persist.apply(self.server.bank_mut());
        self.server.set_address(self.panel.address().unwrap_or(stored.address));
        Some(Line { baud: self.panel.baud().unwrap_or(stored.line.baud), ..stored.line })
            .filter(|&wanted| wanted != line)
    }

    /// Notes a call that may have blocked, after which the next turn is due `at`.
    #[inline(never)]
    pub fn expect_turn(&mut self, at: Instant) {
        self.expected_turn.get_or_insert(at);
    }

    /// Takes the outcome of one call to a polled sensor, which needs the next after `delay`.
    pub fn sampled(
        &mut self,
        now: Instant,
        outcome: nb::Result<Measurement, sensor::Error>,
        delay: Duration,
        has_heater: bool,
    ) {
        let result = match outcome {
            Ok(sample) => Ok(sample),
            Err(nb::Error::Other(error)) => Err(error),
            Err(nb::Error::WouldBlock) if self.sampler.is_overdue(now) => Err(sensor::Error::Timeout),
            Err(nb::Error::WouldBlock) => {
                return self.expect_turn(now + delay.min(super::sampler::SENSOR_LIMIT));
            }
        };
        self.expect_turn(now);
        self.record(result, has_heater);
    }

    /// `has_heater` is a parameter so that, as a constant, it takes the heater's code out.
    pub fn record(&mut self, result: Result<Measurement, sensor::Error>, has_heater: bool) {
        if !(has_heater && result == Err(sensor::Error::Heating)) {
            self.persist.errors.note(result.map(drop).map_err(Error::Sensor));
        }
        if has_heater {
            self.sampler.record_with_heater(result);
        } else {
            self.sampler.record(result);
        }
        self.put_off = None;
        self.publish();
        // A port that did not take its settings is tried again at this pace.
        self.persist.must_apply = true;
    }

    /// With the profile's calibration.
    pub fn reading(&self) -> Reading {
        match self.sampler.monitor.reading() {
            Reading::Valid(air) => Reading::Valid(self.server.bank().calibrate(air)),
            none => none,
        }
    }

    /// Shows the reading anew if the profile wants that, and no reply would wait for it. True if it did.
    pub fn refresh(&mut self, link: &Link<impl Rules>) -> bool {
        let is_due = self.server.bank().is_outdated() && !link.is_replying();
        if is_due {
            self.publish();
        }
        is_due
    }

    /// For a sensor with a heater: starts a drying cycle if the firmware or the profile wants one.
    pub fn dry(&mut self, firmware_wants: bool) {
        if (self.server.bank_mut().take_drying_request() || firmware_wants) && self.sampler.start_drying() {
            self.publish();
        }
    }

    /// Once there are settings to run with.
    pub fn start(&mut self, min_period: Duration) {
        let period = self.options.period.unwrap_or_else(|| self.server.bank().sampling_period());
        self.sampler.set_period(period.max(min_period));
        self.publish();
    }

    fn scan(&mut self, now: Instant, link: &Link<impl Rules>) {
        if self.panel.poll_delay(now) > Duration::ZERO {
            return;
        }
        let counts = self.server.bank().long_press() == LongPress::SetAddress;
        let report = |error| self.persist.errors.add(Error::Board(error));
        let (has_moved, gesture) = self.panel.scan(now, &mut self.board, link.is_receiving(), counts, report);
        self.persist.must_apply |= has_moved;
        let old = self.persist.wanted();
        let request = match gesture {
            Some(Gesture::Long) => SaveRequest::FactoryReset,
            Some(Gesture::Count(count)) => {
                SaveRequest::Save(Some(Settings::new(Address::new(count).unwrap_or(old.address), old.line)))
            }
            None => return,
        };
        self.request_save(request);
    }

    #[inline(never)]
    pub fn factory_settings(&self) -> Settings {
        self.options.factory.unwrap_or_else(|| self.server.bank().factory_settings())
    }

    /// Shows the reading in the registers and on the analog output.
    fn publish(&mut self) {
        let reading = self.reading();
        self.server.bank_mut().set_reading(reading);
        let humidity = reading.measurement().map_or(0, |air| u32::from(air.humidity.hundredths()));
        let code = divide::nearest(humidity * u32::from(ANALOG_FULL_SCALE), 10_000);
        if let Some(Err(error)) = self.board.set_analog(code as u16) {
            self.persist.errors.add(Error::Board(error));
        }
    }
}

impl<P: Profile, B> Unit<false> for Transmitter<P, B> {
    fn parts(&mut self) -> (&mut Persist<false>, &mut Server<impl RegisterBank>) {
        (&mut self.persist, &mut self.server)
    }
}

impl<P: Profile, B> Handler for Transmitter<P, B> {
    fn address(&self) -> Address {
        self.server.address()
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        self.persist.serve(&mut self.server, exchange);
        let Some(command) = self.server.bank_mut().take_command() else { return };
        let mut wanted = self.persist.wanted();
        match command {
            Command::Reset => return self.must_reset = true,
            Command::Address(address) => wanted.address = address,
            Command::Baud(baud) => wanted.line.baud = baud,
            Command::Parity(parity) => wanted.line.parity = parity,
            Command::StopBits(stop_bits) => wanted.line.stop_bits = stop_bits,
        }
        self.persist.take_command(self.server.bank_mut(), &wanted, !matches!(command, Command::Address(_)));
    }

    #[inline(always)]
    fn observe(&mut self, event: Event<'_>) {
        self.server.observe(event);
    }
}
