//! The life of a reply, from waiting for its turn to the end of its echo.
//!
//! Some HALs' `flush` returns with a character or a whole FIFO still to go. So the end of the last
//! stop bit is worked out from the baud rate, and the UART is asked only after that.

use super::echo::Arrival;
use super::{Config, Timing};
use crate::time::{Duration, Instant};

/// Each says what [`Sender::due`] is then. Only `Idle` lasts without end, so the clock may wrap.
/// The driver is enabled in the last two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) enum State {
    Idle,
    /// The reply may not start until a setting is stored. Its turn.
    Held,
    /// Its turn.
    Waiting,
    /// The UART has just said that it is done. That may have been long after the time of this poll, if
    /// the firmware was interrupted or `flush` blocked. The end of the reply.
    Flushed,
    /// The time of the next poll is the first that is sure to be after the true end. The end of the reply.
    Released,
    /// No poll has emptied the receiver since the last echo could come. The end of the reply.
    Guarding,
    /// The UART has the whole reply. When it will have left, or when the UART was last found busy.
    Draining,
    /// The UART has taken a part of the reply. When that part will have left.
    Sending,
}

/// What the time has done to a reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Nothing,
    Started,
    Missed,
    Stalled,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // Small fields first, as in `Link`.
pub(super) struct Sender {
    pub state: State,
    /// The index of the reply's last byte. Zero before the first reply.
    last: u8,
    /// How many bytes the UART has taken.
    sent: u8,
    /// How many bytes the UART holds when it is full. Zero if that is not known.
    depth: u8,
    pub due: Instant,
    /// By how many microseconds the reply may have ended later than was worked out.
    overrun: u32,
}

impl Sender {
    pub const fn new() -> Self {
        Self { state: State::Idle, last: 0, sent: 0, depth: 0, due: Instant::from_micros(0), overrun: 0 }
    }

    /// The length of the latest reply.
    pub fn len(&self) -> usize {
        usize::from(self.last) + 1
    }

    pub fn set_len(&mut self, len: usize) {
        self.last = (len - 1) as u8;
    }

    pub fn has_replied(&self) -> bool {
        self.last > 0
    }

    pub fn is_idle(&self) -> bool {
        self.state == State::Idle
    }

    pub fn is_waiting(&self) -> bool {
        matches!(self.state, State::Held | State::Waiting)
    }

    pub fn is_driving(&self) -> bool {
        self.state >= State::Draining
    }

    /// Lets time pass, up to a moment at which the receiver was found empty.
    #[inline(always)] // Here and in others below, so that a constant `config` leaves no code for its options.
    pub fn poll(&mut self, now: Instant, timing: Timing, config: Config) -> Outcome {
        let elapsed = now.since(self.due).as_micros();
        let is_overdue = elapsed > config.deadline;
        match self.state {
            State::Held | State::Waiting if is_overdue => {
                self.state = State::Idle;
                return Outcome::Missed;
            }
            State::Waiting if self.is_due(now) => {
                (self.state, self.sent, self.depth, self.overrun) = (State::Sending, 0, 0, 0);
                self.due = now + Duration::from_micros(config.lead);
                return Outcome::Started;
            }
            State::Sending if is_overdue => return Outcome::Stalled,
            State::Draining if self.overrun > config.deadline + self.doubt(timing) => {
                return Outcome::Stalled;
            }
            State::Flushed if config.filters_echo() => self.state = State::Released,
            State::Released if config.filters_echo() => {
                (self.state, self.overrun) = (State::Guarding, elapsed)
            }
            State::Guarding if elapsed >= self.guard(timing, config) => self.state = State::Idle,
            _ => {}
        }
        Outcome::Nothing
    }

    /// The microseconds until there is something to do.
    pub fn poll_delay(&self, now: Instant, timing: Timing, config: Config) -> Option<u32> {
        let behind_due = match self.state {
            State::Idle => return None,
            // Often enough to keep a UART with no FIFO fed.
            State::Sending if self.unsent(now, config).is_some() => return Some(timing.character / 2),
            State::Draining if self.is_due(now) => return Some(timing.character / 4),
            State::Waiting | State::Sending | State::Draining => 0,
            State::Flushed | State::Released => 0,
            State::Held => config.deadline + 1,
            State::Guarding => self.guard(timing, config),
        };
        let delay = now.until(self.due) + Duration::from_micros(behind_due);
        Some(delay.saturating_sub(now.since(self.due)).as_micros())
    }

    /// Where the rest of the reply begins, if it is time to write it.
    #[inline(always)]
    pub fn unsent(&self, now: Instant, config: Config) -> Option<usize> {
        match self.state {
            State::Sending if config.lead > 0 && self.sent == 0 && !self.is_due(now) => None,
            State::Sending => Some(self.sent.into()),
            _ => None,
        }
    }

    /// Notes that the UART took `count` more bytes.
    #[inline(always)]
    pub fn written(&mut self, now: Instant, count: usize, timing: Timing, config: Config) {
        let (State::Sending, 1..) = (self.state, count) else { return };
        let left = self.len() - usize::from(self.sent);
        let (pace, start_up) = match config.has_exact_flush {
            // It is asked in time even if it runs 2 % faster than the clock.
            true => (timing.character - timing.character.div_ceil(32), 0),
            false => (timing.character, timing.character / 2),
        };
        let time = if count < left {
            self.sent += count as u8;
            count as u32 * pace
        } else {
            self.state = State::Draining;
            left as u32 * pace + start_up + config.hold + config.tick
        };
        self.due = self.drained_at(now) + Duration::from_micros(time);
    }

    /// When all that the UART has taken by `now` will have left.
    fn drained_at(&self, now: Instant) -> Instant {
        now + now.until(self.due)
    }

    /// Notes that the UART has just taken a part of the reply, and is full again.
    ///
    /// It then holds as many as the first time, or one more in its shift register, which corrects our
    /// clock against its own. A greater difference than drift explains is a second buffer.
    pub fn filled(&mut self, now: Instant, timing: Timing) {
        let (backlog, full) = (now.until(self.due).as_micros(), timing.characters(self.depth.into()));
        if self.depth == 0 || backlog > full + 2 * timing.character {
            self.depth = self.sent;
        } else if backlog + 2 * timing.character >= full {
            let backlog = backlog.max(full - timing.character / 4).min(full + timing.character);
            self.due = now + Duration::from_micros(backlog);
        }
    }

    pub fn awaits_flush(&self, now: Instant) -> bool {
        self.state == State::Draining && self.is_due(now)
    }

    /// Takes the UART's answer, if it [`awaits_flush`](Self::awaits_flush).
    pub fn flushed(&mut self, now: Instant, done: bool, config: Config) {
        if done {
            self.state = if config.filters_echo() { State::Flushed } else { State::Guarding };
        } else {
            let more = now.as_micros().wrapping_sub(self.due.as_micros());
            (self.overrun, self.due) = (self.overrun.wrapping_add(more), now);
        }
    }

    /// Gives up the reply. What the UART has taken still leaves, and may echo.
    pub fn abort(&mut self, now: Instant) {
        (self.state, self.due, self.overrun) = (State::Guarding, self.drained_at(now), 0);
    }

    /// When a character that was stamped `at` came. Unless the stamp `is_exact`, that may have been
    /// any time since the last poll.
    #[inline(always)]
    pub fn when(&self, at: Instant, is_exact: bool, timing: Timing, config: Config) -> Arrival {
        let elapsed = at.since(self.due).as_micros();
        // Our idea of the end may be late by this much.
        let margin = self.doubt(timing) + timing.character + Self::padding(config);
        let since_end = (at + Duration::from_micros(margin)).since(self.due).as_micros();
        let is_soon = match self.state {
            State::Idle | State::Held | State::Waiting => false,
            State::Sending => return Arrival::During,
            _ if !config.filters_echo() => since_end < timing.silence(),
            _ if since_end == 0 => return Arrival::During,
            _ if since_end < timing.silence() + timing.character => return Arrival::Early,
            State::Draining | State::Flushed | State::Released => true,
            _ => (config.is_tolerant() && !is_exact) || elapsed < self.guard(timing, config),
        };
        if is_soon { Arrival::Soon } else { Arrival::Late }
    }

    pub fn was_sending(&self, at: Instant, timing: Timing) -> bool {
        let is_before_the_end = at.until(self.due).as_micros() > self.doubt(timing) / 2;
        matches!(self.state, State::Draining | State::Guarding) && is_before_the_end
    }

    /// How long after the reply its echo may come.
    #[inline(always)]
    fn guard(&self, timing: Timing, config: Config) -> u32 {
        let usual = timing.silence() + timing.characters(config.fifo_idle.into());
        if !config.filters_echo() {
            return usual + self.doubt(timing);
        }
        // The clock may be 2 % fast and a tick out. An exact `flush` is asked as much too soon again.
        let doubt = self.doubt(timing) / if config.has_exact_flush { 1 } else { 2 };
        let promised = (usual + usual / 32 + 32).max(config.echo_delay) + doubt + self.overrun;
        // An echo may be later than declared. It costs nothing to wait until a request could be whole.
        if config.is_tolerant() { promised.max(self.first_request(timing, config)) } else { promised }
    }

    /// A time after the reply by which no request of the same length can have ended, even if the clock
    /// is slow and a tick out, and our idea of the reply's end is over a character late.
    #[inline(always)]
    fn first_request(&self, timing: Timing, config: Config) -> u32 {
        let earliest = timing.silence() + timing.characters(self.len());
        let margin = earliest / 32 + self.doubt(timing) / 2 + timing.character + 64;
        earliest.saturating_sub(margin + Self::padding(config))
    }

    /// How much later than the end of the reply the options may have put `due`.
    #[inline(always)]
    fn padding(config: Config) -> u32 {
        config.hold + 2 * config.tick
    }

    /// How far the true end of the reply may be from the one worked out.
    fn doubt(&self, timing: Timing) -> u32 {
        timing.characters(self.len()) / 16
    }

    fn is_due(&self, now: Instant) -> bool {
        now.until(self.due) == Duration::ZERO
    }
}
