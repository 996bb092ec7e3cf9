//! All that a transmitter decides, with no UART, sensor or store. It hands out the jobs, and the
//! polled and the async device do them.

use super::options::Options;
use super::sampler::Sampler;
use crate::backlog::Backlog;
use crate::board::{ANALOG_FULL_SCALE, Board, Gesture, Panel};
use crate::error::Error;
use crate::frame::{Event, Exchange, Handler};
use crate::keeper::{Asker, Keeper, Order, Outcome, Step, StoreJob};
use crate::line::{Address, Line};
use crate::link::{Link, Rules};
use crate::measurement::{Measurement, Reading};
use crate::profile::{Command, LongPress, Profile};
use crate::server::Server;
use crate::settings::{Origin, Settings};
use crate::time::{Duration, Instant};
use crate::{divide, sensor};

/// How long the sensor gives way to a reply that is waiting, and to one that is going out. A busy
/// master may leave no moment without one, and at 1200 baud a single reply can last for seconds.
const COURTESY_WAITING: Duration = Duration::from_millis(5);
const COURTESY_SENDING: Duration = Duration::from_millis(200);

/// What the parts have to do now. Neither waits for the other, so neither can starve it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Jobs {
    /// Its outcome goes to [`Transmitter::stored`].
    pub store: Option<StoreJob>,
    /// Take the measurement further, and tell [`Transmitter::sampled`] or [`Transmitter::record`].
    pub is_sample_due: bool,
}

#[derive(Debug)]
pub(crate) struct Transmitter<P, B> {
    pub errors: Backlog,
    /// The settings in force may differ from the stored ones and the switches.
    must_apply: bool,
    must_reset: bool,
    /// The store has been called between two polls, and nobody knows for how long.
    pub was_away: bool,
    pub keeper: Keeper,
    /// After a call that may have blocked: when the next turn is due. If it is much later, it did.
    expected_turn: Option<Instant>,
    /// Since when the sensor has had work and no turn.
    put_off: Option<Instant>,
    pub options: Options,
    panel: Panel,
    pub sampler: Sampler,
    pub server: Server<P>,
    pub board: B,
}

impl<P: Profile, B: Board> Transmitter<P, B> {
    #[inline(always)]
    pub fn new(options: Options, profile: P, board: B) -> Self {
        Self {
            errors: Backlog::new(),
            must_apply: true,
            must_reset: false,
            was_away: false,
            keeper: Keeper::new(),
            expected_turn: None,
            put_off: None,
            options,
            panel: Panel::new(),
            sampler: Sampler::new(options.averaging.unwrap_or_else(|| profile.averaging())),
            server: Server::new(profile, Address::DEFAULT),
            board,
        }
    }

    pub fn origin(&self) -> Option<Origin> {
        self.keeper.origin()
    }

    pub fn is_started(&self) -> bool {
        self.origin().is_some()
    }

    /// Comes before the bus is served, so that no request sees a reading that is too old. True if
    /// a part has kept the firmware away for longer than the link's deadline.
    pub fn begin_turn(&mut self, now: Instant, link: &Link<impl Rules>) -> bool {
        if self.sampler.expire(now) {
            self.errors.add(Error::Sensor(sensor::Error::Timeout));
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

    /// Comes after the bus has been served.
    pub fn jobs(&mut self, now: Instant, link: &Link<impl Rules>, supports: impl Fn(Line) -> bool) -> Jobs {
        self.scan(now, link);
        if self.sampler.poll_delay(now).is_none_or(|delay| delay == Duration::ZERO) {
            self.put_off.get_or_insert(now);
        }
        let is_sample_due = self.courtesy_left(now, link) == Some(Duration::ZERO);
        if is_sample_due {
            self.put_off = None;
            self.sampler.start(now);
        }
        // An erase may stop the CPU, which would tear a reply apart.
        Jobs { store: if link.is_driving() { None } else { self.store_job(supports) }, is_sample_due }
    }

    /// The time until there is work.
    pub fn poll_delay(&self, now: Instant, link: &Link<impl Rules>) -> Duration {
        if !self.errors.is_empty()
            || !self.is_started()
            || ((self.must_settle() || self.server.bank().is_outdated()) && !link.is_replying())
        {
            return Duration::ZERO;
        }
        let sample =
            if self.put_off.is_some() { self.courtesy_left(now, link) } else { self.sampler.poll_delay(now) };
        let delays = [sample, self.expected_turn.map(|due| now.until(due))];
        delays.into_iter().flatten().fold(self.panel.poll_delay(now), Duration::min)
    }

    /// How much longer the sensor has to give way, if it has work and that has a limit.
    fn courtesy_left(&self, now: Instant, link: &Link<impl Rules>) -> Option<Duration> {
        let courtesy = match link.is_driving() {
            true if self.sampler.has_blocked() => return None,
            true => COURTESY_SENDING,
            false if link.is_replying() => COURTESY_WAITING,
            false => Duration::ZERO,
        };
        Some(courtesy.saturating_sub(now.since(self.put_off?)))
    }

    #[inline(never)] // It has two callers, and one copy saves flash.
    pub fn store_job(&mut self, supports: impl Fn(Line) -> bool) -> Option<StoreJob> {
        loop {
            match self.keeper.next_for(self.server.bank_mut(), &supports, &mut self.must_apply)? {
                Step::Do(job) => return Some(job),
                Step::Refuse(asker, reason) => self.refuse(asker, reason),
            }
        }
    }

    /// Takes an order of the firmware's, and asks for a turn to carry it out.
    pub fn order(&mut self, order: Order) {
        let factory = self.factory_settings();
        self.keeper.order(self.server.bank_mut(), order, factory);
        self.must_apply = true;
    }

    pub fn stored(&mut self, outcome: Outcome, min_period: Duration) {
        let was_started = self.is_started();
        self.errors.note(self.keeper.done(outcome, self.factory_settings()));
        self.must_apply = true;
        if !was_started && self.is_started() {
            self.start(min_period);
        }
    }

    /// Goes ahead with the factory settings, since the store has not answered yet.
    #[cfg(feature = "async")]
    pub fn start_without_store(&mut self, min_period: Duration) {
        self.errors.add(self.keeper.start_without_store(self.factory_settings()));
        self.start(min_period);
    }

    pub fn must_settle(&self) -> bool {
        self.must_apply || self.must_reset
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
            self.keeper.restart(self.server.bank_mut(), &mut self.must_apply);
            self.sampler.restart();
            self.publish();
        }
        if !core::mem::take(&mut self.must_apply) {
            return None;
        }
        let stored = self.keeper.in_force(self.server.bank_mut());
        self.server.set_address(self.panel.address().unwrap_or(stored.address));
        Some(Line { baud: self.panel.baud().unwrap_or(stored.line.baud), ..stored.line })
            .filter(|&wanted| wanted != line)
    }

    /// Notes a call that may have blocked, after which the next turn is due `at`.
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
            self.errors.note(result.map(drop).map_err(Error::Sensor));
        }
        if has_heater {
            self.sampler.record_with_heater(result);
        } else {
            self.sampler.record(result);
        }
        self.put_off = None;
        self.publish();
        // A port that did not take its settings is tried again at this pace.
        self.must_apply = true;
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

    fn start(&mut self, min_period: Duration) {
        let period = self.options.period.unwrap_or_else(|| self.server.bank().sampling_period());
        self.sampler.set_period(period.max(min_period));
        self.publish();
    }

    fn refuse(&mut self, asker: Asker, reason: Option<Error>) {
        self.errors.note(reason.map_or(Ok(()), Err));
        if asker != Asker::Firmware {
            self.server.bank_mut().command_failed();
            self.server.recount_as_failed();
        }
    }

    fn scan(&mut self, now: Instant, link: &Link<impl Rules>) {
        if self.panel.poll_delay(now) > Duration::ZERO {
            return;
        }
        let counts = self.server.bank().long_press() == LongPress::SetAddress;
        let report = |error| self.errors.add(Error::Board(error));
        let (has_moved, gesture) = self.panel.scan(now, &mut self.board, link.is_receiving(), counts, report);
        self.must_apply |= has_moved;
        let old = self.keeper.wanted();
        let order = match gesture {
            Some(Gesture::Long) => Order::FactoryReset,
            Some(Gesture::Count(count)) => {
                Order::Save(Some(Settings::new(Address::new(count).unwrap_or(old.address), old.line)))
            }
            None => return,
        };
        let factory = self.factory_settings();
        self.keeper.order(self.server.bank_mut(), order, factory);
    }

    fn factory_settings(&self) -> Settings {
        self.options.factory.unwrap_or_else(|| self.server.bank().factory_settings())
    }

    /// Shows the reading in the registers and on the analog output.
    fn publish(&mut self) {
        let reading = self.reading();
        self.server.bank_mut().set_reading(reading);
        let humidity = reading.measurement().map_or(0, |air| u32::from(air.humidity.hundredths()));
        let code = divide::nearest(humidity * u32::from(ANALOG_FULL_SCALE), 10_000);
        if let Some(Err(error)) = self.board.set_analog(code as u16) {
            self.errors.add(Error::Board(error));
        }
    }
}

impl<P: Profile, B> Handler for Transmitter<P, B> {
    fn address(&self) -> Address {
        self.server.address()
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        self.keeper.serve(&mut self.server, exchange);
        let Some(command) = self.server.bank_mut().take_command() else { return };
        let mut wanted = self.keeper.wanted();
        match command {
            Command::Reset => return self.must_reset = true,
            Command::Address(address) => wanted.address = address,
            Command::Baud(baud) => wanted.line.baud = baud,
            Command::Parity(parity) => wanted.line.parity = parity,
            Command::StopBits(stop_bits) => wanted.line.stop_bits = stop_bits,
        }
        self.keeper.ask(Asker::LatestRequest, wanted, !matches!(command, Command::Address(_)));
    }

    #[inline(always)]
    fn observe(&mut self, event: Event<'_>) {
        self.server.observe(event);
    }
}
