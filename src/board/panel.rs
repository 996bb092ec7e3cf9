//! Scans a board's inputs and drives its LED.

use super::button::{Gesture, Phase, Presses};
use super::{Board, Error};
use crate::line::{Address, Baud};
use crate::time::{Duration, Instant};

/// Also the debounce time: the button must read the same in two scans running.
const SCAN_INTERVAL: Duration = Duration::from_millis(20);
/// Switches must rest this long, so that half of a new address is seldom taken for the whole.
const SETTLE: Duration = Duration::from_millis(250);
/// After this long they take effect even in the middle of a frame.
const SETTLE_AT_MOST: Duration = Duration::from_secs(1);

// The LED's times lit and dark: at 0.2 Hz, mostly dark so as not to warm the sensor, and at 5 Hz.
const SLOW_ON: Duration = Duration::from_millis(500);
const SLOW_OFF: Duration = Duration::from_millis(4_500);
const FAST: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Overrides {
    switches: u8,
    jumpers: u8,
}

#[derive(Debug)]
pub(crate) struct Panel {
    scanned_at: Instant,
    /// Zero until the first scan.
    interval: Duration,
    in_force: Overrides,
    seen: Overrides,
    seen_since: Instant,
    was_down: bool,
    presses: Presses,
    is_lit: bool,
    led_since: Instant,
}

impl Panel {
    pub const fn new() -> Self {
        let (none, start) = (Overrides { switches: 0, jumpers: 0 }, Instant::from_micros(0));
        Self {
            scanned_at: start,
            interval: Duration::ZERO,
            in_force: none,
            seen: none,
            seen_since: start,
            was_down: false,
            presses: Presses::new(),
            is_lit: false,
            led_since: start,
        }
    }

    pub fn poll_delay(&self, now: Instant) -> Duration {
        self.interval.saturating_sub(now.since(self.scanned_at))
    }

    pub fn address(&self) -> Option<Address> {
        Address::new(self.in_force.switches)
    }

    pub fn baud(&self) -> Option<Baud> {
        const RATES: [Baud; 5] = [Baud::B9600, Baud::B19200, Baud::B38400, Baud::B57600, Baud::B115200];
        RATES.get(usize::from(self.in_force.jumpers).wrapping_sub(1)).copied()
    }

    /// Reads the inputs and sets the LED. Gives whether the switches or jumpers have moved, and
    /// what the button asks for. If it `counts`, a long press starts a count.
    pub fn scan(
        &mut self,
        now: Instant,
        board: &mut impl Board,
        is_mid_frame: bool,
        counts: bool,
        mut report: impl FnMut(Error),
    ) -> (bool, Option<Gesture>) {
        let is_first = self.interval == Duration::ZERO;
        let (switches, jumpers, button) = (board.switches(), board.jumpers(), board.button());
        let has_overrides = switches.is_some() || jumpers.is_some();

        let mut read = |input: Option<Result<u8, Error>>, last| {
            input.map_or(0, |input| input.map_err(&mut report).unwrap_or(last))
        };
        let overrides = Overrides {
            switches: read(switches, self.seen.switches),
            jumpers: read(jumpers, self.seen.jumpers),
        };
        let has_moved = has_overrides && self.settle(now, overrides, is_first, is_mid_frame);

        let gesture = button.and_then(|input| {
            let is_down = input.map_err(&mut report).ok()?;
            let is_steady = core::mem::replace(&mut self.was_down, is_down) == is_down;
            if is_steady { self.presses.update(now, is_down, counts) } else { None }
        });

        let phase = if button.is_some() { self.presses.phase } else { Phase::Idle };
        let led_delay = self.blink(now, phase, is_first);
        let led = board.set_led(self.is_lit).map(|result| result.map_err(report));

        self.scanned_at = now;
        self.interval = match led {
            _ if has_overrides || button.is_some() => SCAN_INTERVAL,
            Some(_) => led_delay,
            None => Duration::from_secs(3_600),
        };
        (has_moved, gesture)
    }

    fn settle(&mut self, now: Instant, overrides: Overrides, at_once: bool, is_mid_frame: bool) -> bool {
        if overrides != self.seen {
            self.seen = overrides;
            self.seen_since = now;
        }
        let is_settled =
            at_once || now.since(self.seen_since) >= if is_mid_frame { SETTLE_AT_MOST } else { SETTLE };
        is_settled && core::mem::replace(&mut self.in_force, overrides) != overrides
    }

    /// Moves the LED's pattern on, and gives the time to its next change.
    fn blink(&mut self, now: Instant, phase: Phase, is_first: bool) -> Duration {
        let length = |is_lit| match phase {
            Phase::Armed | Phase::Counting => FAST,
            Phase::Idle | Phase::Held if is_lit => SLOW_ON,
            Phase::Idle | Phase::Held => SLOW_OFF,
        };
        if is_first || phase == Phase::Held {
            (self.is_lit, self.led_since) = (true, now);
        } else if now.since(self.led_since) >= length(self.is_lit) {
            (self.is_lit, self.led_since) = (!self.is_lit, now);
        }
        length(self.is_lit).saturating_sub(now.since(self.led_since))
    }
}
