//! All that a transmitter decides, with no UART, sensor or store. The polled and the async
//! device each do that I/O around it.

use super::backlog::Backlog;
use super::options::Options;
use super::sampler::Sampler;
use crate::board::{ANALOG_FULL_SCALE, Board, Gesture, Panel};
use crate::error::Error;
use crate::frame::{Event, Exception, Exchange, Handler};
use crate::line::{Address, Line};
use crate::link::{Link, Rules};
use crate::measurement::Measurement;
use crate::profile::{Command, LongPress, Profile};
use crate::server::Server;
use crate::settings::{self, Origin, Settings};
use crate::time::{Duration, Instant};
use crate::{divide, port, sensor};

/// Who asked for the settings that are waiting to be stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Asker {
    Button,
    /// The request whose reply, if it has one, is waiting.
    LatestRequest,
    EarlierRequest,
}

/// Settings on their way into the store.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Change {
    pub settings: Settings,
    asker: Asker,
}

/// The part that does not change with the profile or the board.
///
/// Here and in its parts, no array of zeros stands directly behind padding. The compiler can then
/// build a device in place, and a transmitter links no `memcpy`, which is 330 bytes of flash.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct State {
    pub errors: Backlog,
    /// `None` until start-up.
    pub origin: Option<Origin>,
    asker: Option<Asker>,
    /// The settings in force may differ from the wanted ones.
    must_apply: bool,
    must_reset: bool,
    /// A read has failed and no save has worked since, so there is no telling what the store holds.
    is_store_unknown: bool,
    pub stored: Settings,
    /// The same as `stored`, unless there is an asker.
    staged: Settings,
    pub options: Options,
    panel: Panel,
    pub sampler: Sampler,
}

impl State {
    #[inline(always)]
    fn new(options: Options) -> Self {
        Self {
            origin: None,
            asker: None,
            must_apply: true,
            must_reset: false,
            is_store_unknown: false,
            errors: Backlog::new(),
            stored: Settings::DEFAULT,
            staged: Settings::DEFAULT,
            options,
            panel: Panel::new(),
            sampler: Sampler::new(options.averaging),
        }
    }
}

#[derive(Debug)]
#[repr(C)]
pub(crate) struct Unit<P, B> {
    pub state: State,
    pub server: Server<P>,
    pub board: B,
}

impl<P: Profile, B: Board> Unit<P, B> {
    #[inline(always)]
    pub fn new(options: Options, profile: P, board: B) -> Self {
        Self { state: State::new(options), server: Server::new(profile, Address::DEFAULT), board }
    }

    pub fn is_started(&self) -> bool {
        self.state.origin.is_some()
    }

    /// Takes what the store gave at start-up. After a first I/O error it is not started yet.
    pub fn start(
        &mut self,
        loaded: Result<Option<Settings>, settings::Error>,
        is_first_try: bool,
        min_period: Duration,
    ) {
        self.state.errors.note(loaded.map(drop).map_err(Error::Store));
        self.state.is_store_unknown |= matches!(loaded, Err(settings::Error::Io));
        let (origin, settings) = match loaded {
            Err(settings::Error::Io) if is_first_try => return,
            Ok(Some(settings)) => (Origin::Stored, settings),
            _ => (loaded.err().map_or(Origin::Blank, Origin::Failed), self.factory_settings()),
        };
        self.state.origin = Some(origin);
        self.state.stored = settings;
        self.state.staged = settings;
        let period = self.state.options.period.unwrap_or_else(|| self.server.bank().sampling_period());
        self.state.sampler.set_period(period.max(min_period));
        self.publish();
    }

    /// Comes before the bus is served, so that no request sees a reading that is too old.
    pub fn expire(&mut self, now: Instant) {
        if self.state.sampler.expire(now) {
            self.state.errors.add(Error::Sensor(sensor::Error::Timeout));
            self.publish();
        }
    }

    pub fn record(&mut self, result: Result<Measurement, sensor::Error>) {
        self.state.errors.note(result.map(drop).map_err(Error::Sensor));
        self.state.sampler.record(result);
        self.publish();
        // A port that did not take its settings is tried again at this pace.
        self.state.must_apply = true;
    }

    pub fn scan(&mut self, now: Instant, link: &Link<impl Rules>) {
        let State { panel, errors, .. } = &mut self.state;
        if panel.poll_delay(now) > Duration::ZERO {
            return;
        }
        let counts = self.server.bank().long_press() == LongPress::SetAddress;
        let report = |error| errors.add(Error::Board(error));
        let (has_moved, gesture) = panel.scan(now, &mut self.board, link.is_receiving(), counts, report);
        self.state.must_apply |= has_moved;
        match gesture {
            Some(Gesture::Long) => self.state.staged = self.factory_settings(),
            Some(Gesture::Count(count)) => {
                self.state.staged.address = Address::new(count).unwrap_or(self.state.staged.address)
            }
            None => return,
        }
        self.state.asker.get_or_insert(Asker::Button);
    }

    /// The settings to save now, if any. The outcome goes to [`saved`](Self::saved).
    pub fn take_change(
        &mut self,
        link: &mut Link<impl Rules>,
        supports: impl FnOnce(Line) -> bool,
    ) -> Option<Change> {
        // An erase may stop the CPU, which would tear a reply apart.
        let asker = self.state.asker.take_if(|_| !link.is_driving())?;
        let State { staged, stored, is_store_unknown, .. } = self.state;
        let change = Change { settings: staged, asker };
        if staged == stored && !is_store_unknown {
            return None;
        }
        if staged.line == stored.line || supports(staged.line) {
            return Some(change);
        }
        self.saved(change, Err(Error::Port(port::Error::Unsupported)), link);
        None
    }

    pub fn saved(&mut self, change: Change, outcome: Result<(), Error>, link: &mut Link<impl Rules>) {
        let Err(error) = outcome else {
            self.state.stored = change.settings;
            self.state.is_store_unknown = false;
            self.state.must_apply = true;
            return;
        };
        self.state.errors.add(error);
        // An async device goes on listening while it saves, and may have heard another command.
        if self.state.asker.is_none() {
            self.state.staged = self.state.stored;
        }
        if change.asker != Asker::Button {
            self.server.bank_mut().command_failed();
            self.server.recount_as_failed();
        }
        if change.asker == Asker::LatestRequest {
            link.refuse(Exception::DeviceFailure);
        }
    }

    /// Once no reply is under way: resets and takes a new address, as due, and gives the line
    /// settings that the port should change to from `line`.
    pub fn apply(&mut self, line: Line) -> Option<Line> {
        if core::mem::take(&mut self.state.must_reset) {
            self.board.reset();
            self.server.restart();
            self.server.bank_mut().reset();
            self.state.sampler.restart();
            self.publish();
        }
        if !core::mem::take(&mut self.state.must_apply) {
            return None;
        }
        let State { stored, panel, .. } = &self.state;
        self.server.set_address(panel.address().unwrap_or(stored.address));
        Some(Line { baud: panel.baud().unwrap_or(stored.line.baud), ..stored.line })
            .filter(|&wanted| wanted != line)
    }

    /// The time until there is work, if the sensor needs `sensor_delay` while it is measuring.
    pub fn poll_delay(&self, now: Instant, link: &Link<impl Rules>, sensor_delay: Duration) -> Duration {
        let State { errors, panel, sampler, .. } = &self.state;
        if !errors.is_empty() || !self.is_started() {
            Duration::ZERO
        } else if link.is_replying() {
            panel.poll_delay(now)
        } else if self.state.must_apply || self.state.must_reset || self.state.asker.is_some() {
            Duration::ZERO
        } else {
            panel.poll_delay(now).min(sampler.poll_delay(now).unwrap_or(sensor_delay))
        }
    }

    fn factory_settings(&self) -> Settings {
        self.state.options.factory.unwrap_or_else(|| self.server.bank().factory_settings())
    }

    /// Shows the reading in the registers and on the analog output.
    fn publish(&mut self) {
        let reading = self.state.sampler.monitor.reading();
        self.server.bank_mut().set_reading(reading);
        let humidity = reading.measurement().map_or(0, |air| u32::from(air.humidity.hundredths()));
        let code = divide::nearest(humidity * u32::from(ANALOG_FULL_SCALE), 10_000);
        if let Some(Err(error)) = self.board.set_analog(code as u16) {
            self.state.errors.add(Error::Board(error));
        }
    }
}

impl<P: Profile, B> Handler for Unit<P, B> {
    fn address(&self) -> Address {
        self.server.address()
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        self.server.handle(exchange);
        let state = &mut self.state;
        if state.asker == Some(Asker::LatestRequest) {
            state.asker = Some(Asker::EarlierRequest);
        }
        match self.server.bank_mut().take_command() {
            None => return,
            Some(Command::Reset) => return state.must_reset = true,
            Some(Command::Address(address)) => state.staged.address = address,
            Some(Command::Baud(baud)) => state.staged.line.baud = baud,
            Some(Command::Parity(parity)) => state.staged.line.parity = parity,
            Some(Command::StopBits(stop_bits)) => state.staged.line.stop_bits = stop_bits,
        }
        state.asker = Some(Asker::LatestRequest);
    }

    #[inline(always)]
    fn observe(&mut self, event: Event<'_>) {
        self.server.observe(event);
    }
}
