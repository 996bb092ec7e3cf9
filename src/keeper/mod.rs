//! The state machine that keeps the settings: it loads them, saves each change before that is
//! acknowledged, and rolls back a save that fails. It does no I/O. `fields` takes a bank's stored
//! fields through the same steps.

mod fields;
mod perform;

#[cfg(feature = "async")]
pub(crate) use fields::Orders;
pub(crate) use fields::{Order, fix_settings};
pub(crate) use perform::perform;

use crate::error::Error;
use crate::frame::Exception;
use crate::line::Line;
use crate::link::{Link, Rules};
use crate::port;
use crate::settings::{self, Origin, Settings};

/// What to ask of the store. The answer goes to [`Keeper::done`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StoreJob {
    Load,
    Save(Settings),
}

/// The settings that were loaded, if that was the job and there are any.
pub(crate) type Outcome = Result<Option<Settings>, settings::Error>;

/// Who is waiting to hear whether the wanted settings are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Asker {
    Firmware,
    EarlierRequest,
    /// The request whose reply, if it has one, is waiting.
    LatestRequest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// It is given again until it is done, so one that was cancelled is simply repeated.
    Do(StoreJob),
    /// The change is off, for this reason if that has not been given yet.
    Refuse(Asker, Option<Error>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Loading,
    /// A first failure may be a torn word, which a second scan passes over.
    Reloading,
    Idle,
    Saving(Settings),
    /// A failed save may still have landed, so the old settings are saved again.
    RollingBack,
    Refusing,
}

#[derive(Debug)]
pub(crate) struct Keeper {
    state: State,
    /// `None` until there are settings to run with.
    origin: Option<Origin>,
    asker: Option<Asker>,
    /// The change names the line, so the port has to be able to run with it.
    needs_line: bool,
    /// The store may lack something, so even unchanged settings have to be saved.
    is_in_doubt: bool,
    /// The latest request has failed after all.
    must_refuse: bool,
    stored: Settings,
    /// The same as `stored`, unless there is an asker.
    wanted: Settings,
}

impl Keeper {
    pub const fn new() -> Self {
        Self {
            state: State::Loading,
            origin: None,
            asker: None,
            needs_line: false,
            is_in_doubt: false,
            must_refuse: false,
            stored: Settings::DEFAULT,
            wanted: Settings::DEFAULT,
        }
    }

    pub fn origin(&self) -> Option<Origin> {
        self.origin
    }

    /// The stored settings, with all changes that have been asked for.
    pub fn wanted(&self) -> Settings {
        self.wanted
    }

    pub fn ask(&mut self, asker: Asker, settings: Settings, needs_line: bool) {
        self.wanted = settings;
        self.needs_line |= needs_line;
        self.asker = self.asker.max(Some(asker));
    }

    /// Whether a change is waiting for the store.
    pub fn is_asked(&self) -> bool {
        self.asker.is_some()
    }

    /// Notes that another request has come, so that no earlier one has a reply waiting.
    fn note_request(&mut self) {
        self.asker = self.asker.min(Some(Asker::EarlierRequest));
    }

    /// Whether the reply that is waiting has to wait for the store.
    pub fn holds_reply(&self) -> bool {
        self.asker == Some(Asker::LatestRequest)
    }

    /// Holds the waiting reply back while the store works for it. If the store has failed it, gives
    /// the exception that takes its place.
    pub fn answer<'a>(&mut self, link: &'a mut Link<impl Rules>) -> Option<&'a [u8]> {
        link.hold_reply(self.holds_reply());
        self.take_refusal().then(|| link.refuse(Exception::DeviceFailure))?;
        link.waiting_reply()
    }

    pub fn take_refusal(&mut self) -> bool {
        core::mem::take(&mut self.must_refuse)
    }

    fn next(&mut self, supports: impl FnOnce(Line) -> bool) -> Option<Step> {
        let reason = match self.state {
            State::Loading | State::Reloading if self.asker.is_none() => {
                return Some(Step::Do(StoreJob::Load));
            }
            State::Loading | State::Reloading => None,
            State::Saving(settings) => return Some(Step::Do(StoreJob::Save(settings))),
            State::RollingBack => return Some(Step::Do(StoreJob::Save(self.stored))),
            State::Refusing => {
                self.state = State::Idle;
                None
            }
            State::Idle if self.asker.is_none() => return None,
            State::Idle if self.needs_line && !supports(self.wanted.line) => {
                Some(Error::Port(port::Error::Unsupported))
            }
            State::Idle if self.wanted != self.stored || self.is_in_doubt => {
                (self.state, self.is_in_doubt) = (State::Saving(self.wanted), false);
                return Some(Step::Do(StoreJob::Save(self.wanted)));
            }
            State::Idle => {
                self.dismiss();
                return None;
            }
        };
        self.must_refuse = self.holds_reply();
        Some(Step::Refuse(self.dismiss()?, reason))
    }

    /// Takes the outcome of the last job, and passes on an error that is news.
    pub fn done(&mut self, outcome: Outcome, factory: Settings) -> Result<(), Error> {
        let failure = outcome.err();
        self.state = match self.state {
            State::Loading if failure == Some(settings::Error::Io) => {
                self.is_in_doubt = true;
                State::Reloading
            }
            State::Loading | State::Reloading => {
                let blank = failure.map_or(Origin::Blank, Origin::Failed);
                let (origin, settings) =
                    outcome.ok().flatten().map_or((blank, factory), |it| (Origin::Stored, it));
                self.start(origin, settings);
                if self.asker.is_some() { State::Refusing } else { State::Idle }
            }
            State::Saving(_) if failure.is_some() => State::RollingBack,
            State::Saving(settings) => {
                self.stored = settings;
                State::Idle
            }
            State::RollingBack => {
                (self.state, self.is_in_doubt) = (State::Refusing, failure.is_some());
                return Ok(());
            }
            State::Idle | State::Refusing => self.state,
        };
        failure.map_or(Ok(()), |error| Err(Error::Store(error)))
    }

    /// Goes ahead with `factory`, and gives the error to report. The load may yet replace them.
    #[cfg(feature = "async")]
    pub fn start_without_store(&mut self, factory: Settings) -> Error {
        self.start(Origin::Failed(settings::Error::Io), factory);
        Error::Store(settings::Error::Io)
    }

    fn start(&mut self, origin: Origin, settings: Settings) {
        (self.origin, self.stored, self.wanted) = (Some(origin), settings, settings);
    }

    fn dismiss(&mut self) -> Option<Asker> {
        (self.wanted, self.needs_line) = (self.stored, false);
        self.asker.take()
    }
}
