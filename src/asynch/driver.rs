//! The loop that joins a link to an async UART and its driver-enable pin. An [`Application`] runs in it.

use core::future::poll_fn;
use core::pin::pin;
use core::task::{Context, Poll};

use embedded_hal::digital::OutputPin;
use embedded_hal_async::delay::DelayNs;
use embedded_io_async::{Read, Write};

use super::background::{Background, Operation, at_once, give_way, until, within};
use super::reader::{self, Chunk, Reader};
use super::uart::{Reconfigure, Transmit, Uart};
use crate::driver_enable::DriverEnable;
use crate::error::Error;
use crate::frame::{Event, Handler};
use crate::line::Line;
use crate::link::{Character, Link, Rules, Stamp};
use crate::port;
use crate::time::{Duration, Instant};

const STALLED: Error = Error::Port(port::Error::Stalled);
const FAILED: Error = Error::Port(port::Error::Other);

/// An application that has asked for so many turns at once, in a row, gets the next only after `REST`.
/// It may never stop asking: two parts keep failing, or its closure saves on every call.
const HASTY_TURNS: u8 = 16;
const REST: Duration = Duration::from_millis(2);

/// What a shell does around the bus. None of it may wait.
pub(super) trait Application {
    fn handler(&mut self) -> &mut impl Handler;

    /// Takes a failure of the UART or the pin.
    fn report(&mut self, error: Error);

    /// Comes before the UART is read. Gives the settings that it should change to from `line`.
    fn prepare(&mut self, now: Instant, link: &Link<impl Rules>, line: Line) -> Option<Line>;

    /// Comes after the bus has been served. Gives the longest time to sleep, if there is one.
    fn turn(&mut self, turn: Turn<'_, impl Rules, impl Fn(Line) -> bool>) -> Option<Duration>;

    /// Takes any work of its own further, and says whether it wants a turn.
    fn is_ready(&mut self, cx: &mut Context<'_>, link: &mut Link<impl Rules>) -> bool {
        let _ = (cx, link);
        false
    }
}

pub(super) struct Turn<'a, L, F> {
    pub now: Instant,
    pub link: &'a mut Link<L>,
    pub line: Line,
    pub supports: F,
}

/// All that outlasts a call of [`run`](Self::run).
#[derive(Debug)]
pub(super) struct AsyncDriver<U, D, L> {
    link: Link<L>,
    uart: U,
    driver: DriverEnable<D>,
    /// When the last call was dropped.
    left_at: Option<Instant>,
}

impl<R: Read, W: Write, C: Reconfigure<R, W>, D: OutputPin, L: Rules> AsyncDriver<Uart<R, W, C>, D, L> {
    pub fn new(uart: Uart<R, W, C>, driver_enable: D, rules: L) -> Self {
        let link = Link::new(uart.tx.control.line, rules);
        Self { link, uart, driver: DriverEnable::new(driver_enable), left_at: None }
    }

    pub fn release(self) -> (Uart<R, W, C>, D, L) {
        (self.uart, self.driver.pin, self.link.into_rules())
    }

    pub fn line(&self) -> Line {
        self.uart.tx.control.line
    }

    pub fn free_the_bus(&mut self) -> Result<(), Error> {
        self.driver.follow(&self.link)
    }

    /// It may be dropped at any await, and called again. `wake` is awaited over and over, and the
    /// application has a turn each time that it ends.
    pub async fn run(
        &mut self,
        clock: &impl Fn() -> Instant,
        mut delay: impl DelayNs,
        wake: impl AsyncFnMut(),
        application: &mut impl Application,
    ) -> ! {
        let Self { link, uart: Uart { rx, tx, reconfigure }, driver, left_at } = self;
        let waking = pin!(None);
        let mut wakes = Operation::new(waking, wait, wake);
        let was_away = left_at.take().is_some_and(|at| clock().since(at) > link.deadline());
        let can_change = C::IS_GIVEN || tx.control.set.is_some();
        let mut running = Running { link, tx, driver, left_at, clock, was_away, can_change, hasty_turns: 0 };
        // The last call was dropped in the middle of a reply, whose rest must never be sent.
        running.link.abort(clock(), application.handler());
        loop {
            // The receiver is lent to a read, which has to be given up if a change needs it too.
            let line = {
                let reading = pin!(None);
                let mut reader = Reader::new(Operation::new(reading, reader::read, (&mut *rx, clock)));
                running.serve(&mut reader, &mut delay, &mut wakes, application, C::IS_GIVEN).await
            };
            running.set_line(line, |tx| reconfigure.call(rx, tx, line), application);
        }
    }
}

async fn wait<F: AsyncFnMut()>(mut wake: F, (): ()) -> (F, ()) {
    wake().await;
    (wake, ())
}

/// Waits for `time`, and wakes the task after each `step` of it.
async fn in_steps(delay: &mut impl DelayNs, mut time: Duration, step: Duration) {
    while time > Duration::ZERO {
        delay.delay_us(step.min(time).as_micros()).await;
        time = time.saturating_sub(step);
    }
}

struct Running<'a, W, D: OutputPin, L: Rules, N: Fn() -> Instant> {
    link: &'a mut Link<L>,
    tx: &'a mut Transmit<W>,
    driver: &'a mut DriverEnable<D>,
    left_at: &'a mut Option<Instant>,
    clock: &'a N,
    /// What the UART holds may be older than the deadline.
    was_away: bool,
    can_change: bool,
    hasty_turns: u8,
}

impl<W, D: OutputPin, L: Rules, N: Fn() -> Instant> Drop for Running<'_, W, D, L, N> {
    fn drop(&mut self) {
        self.driver.let_go();
        *self.left_at = Some((self.clock)());
    }
}

impl<W: Write, D: OutputPin, L: Rules, N: Fn() -> Instant> Running<'_, W, D, L, N> {
    /// Works in the same order as `PolledDriver::poll`. If a change of the line `needs_receiver`,
    /// it returns for that.
    async fn serve(
        &mut self,
        reader: &mut Reader<impl Background<(), Chunk>>,
        delay: &mut impl DelayNs,
        wakes: &mut impl Background<(), ()>,
        application: &mut impl Application,
        needs_receiver: bool,
    ) -> Line {
        loop {
            let flushed = self.flush(reader, delay, application.handler()).await;
            self.recover(flushed, application);
            match application.prepare((self.clock)(), self.link, self.tx.control.line) {
                Some(line) if needs_receiver && self.supports(line) => return line,
                Some(line) => {
                    let set = self.tx.control.set;
                    self.set_line(line, |tx| set.ok_or(port::Error::Unsupported)?(tx, line), application);
                }
                None => {}
            }
            let now = self.read(reader, application).await;
            let written = self.write(now, reader, delay, application.handler()).await;
            self.recover(written, application);

            let (control, can_change) = (&self.tx.control, self.can_change);
            let supports = |line| supports(control, can_change, line);
            let (now, line) = ((self.clock)(), control.line);
            let limit = application.turn(Turn { now, link: self.link, line, supports });
            self.hasty_turns =
                if limit == Some(Duration::ZERO) { self.hasty_turns.saturating_add(1) } else { 0 };
            let limit = if self.hasty_turns > HASTY_TURNS { Some(REST) } else { limit };
            wakes.take();
            wakes.start(());
            self.sleep(limit, reader, delay, wakes, application).await;
        }
    }

    fn supports(&self, line: Line) -> bool {
        supports(&self.tx.control, self.can_change, line)
    }

    fn set_line(
        &mut self,
        line: Line,
        set: impl FnOnce(&mut W) -> Result<(), port::Error>,
        application: &mut impl Application,
    ) {
        match if self.supports(line) { set(&mut self.tx.half) } else { Err(port::Error::Unsupported) } {
            Ok(()) => {
                self.tx.control.line = line;
                self.link.set_line(line);
            }
            Err(error) => application.report(Error::Port(error)),
        }
    }

    /// Frees the bus if sending has failed.
    fn recover(&mut self, sending: Result<(), Error>, application: &mut impl Application) {
        if let Err(error) = sending {
            self.link.abort((self.clock)(), application.handler());
            // If this fails too, the next turn tries again and reports it.
            let _ = self.driver.follow(self.link);
            application.report(error);
        }
    }

    async fn flush(
        &mut self,
        reader: &mut Reader<impl Background<(), Chunk>>,
        delay: &mut impl DelayNs,
        handler: &mut impl Handler,
    ) -> Result<(), Error> {
        if !self.link.awaits_flush((self.clock)()) {
            return Ok(());
        }
        let flush = within(delay.delay_us(self.link.patience().as_micros()), self.tx.half.flush());
        let outcome =
            reader.during(flush, |at, character| self.link.hear(at, Stamp::Found, character, handler)).await;
        outcome.ok_or(STALLED)?.map_err(|_| FAILED)?;
        self.link.drained((self.clock)());
        self.driver.follow(self.link)
    }

    /// Gives a time at which the receiver was empty. It is taken first, since the task may be
    /// interrupted at any point.
    async fn read(
        &mut self,
        reader: &mut Reader<impl Background<(), Chunk>>,
        application: &mut impl Application,
    ) -> Instant {
        let now = (self.clock)();
        let stamp = if core::mem::take(&mut self.was_away) { Stamp::Stale } else { Stamp::Found };
        let mut count = 0;
        poll_fn(|cx| {
            reader.drain(cx, |at, character| {
                self.link.hear(at, stamp, character, application.handler());
                count += 1;
            });
            Poll::Ready(())
        })
        .await;
        self.link.note_batch(count);
        if core::mem::take(&mut reader.has_failed) {
            application.report(FAILED);
        }
        now
    }

    async fn write(
        &mut self,
        now: Instant,
        reader: &mut Reader<impl Background<(), Chunk>>,
        delay: &mut impl DelayNs,
        handler: &mut impl Handler,
    ) -> Result<(), Error> {
        self.link.poll(now, handler).map_err(|_| STALLED)?;
        self.driver.follow(self.link)?;
        // Some UARTs take all of a write or nothing. They refuse more than their buffer can ever hold,
        // and wake nobody when it has room again. So they get one byte at a time, on a timer. An
        // error for eight bytes or fewer is no such refusal.
        let mut was_refused = false;
        loop {
            // A write may return only when its bytes have left, so the time is taken before it.
            let (now, patience) = ((self.clock)(), self.link.patience());
            let step = if was_refused { self.link.character_time() } else { patience };
            let Some((bytes, mut hear_echo)) = self.link.lend_unsent(now) else { return Ok(()) };
            let bytes = bytes.get(..1).filter(|_| was_refused).unwrap_or(bytes);
            let (len, had_to_wait, outcome) = {
                let mut write = pin!(within(in_steps(delay, patience, step), self.tx.half.write(bytes)));
                let hear = |_, character: Character| {
                    character.map_err(|fault| handler.observe(Event::ByteError(fault.reason()))).ok();
                    hear_echo(character);
                };
                match at_once(write.as_mut()).await {
                    Poll::Ready(outcome) => (bytes.len(), false, outcome),
                    Poll::Pending => (bytes.len(), true, reader.during(write, hear).await),
                }
            };
            drop(hear_echo);
            if had_to_wait {
                self.link.filled(now);
            }
            match outcome.ok_or(STALLED)? {
                Ok(count @ 1..) => self.link.written(now, count),
                Err(_) if len > 8 && !had_to_wait => was_refused = true,
                Ok(0) | Err(_) => return Err(FAILED),
            }
        }
    }

    /// Sleeps until a byte comes, the link or the application has work, or `limit` has passed.
    async fn sleep(
        &mut self,
        limit: Option<Duration>,
        reader: &mut Reader<impl Background<(), Chunk>>,
        delay: &mut impl DelayNs,
        wakes: &mut impl Background<(), ()>,
        application: &mut impl Application,
    ) {
        let rest = reader.is_flooded.then(|| self.link.character_time());
        let length =
            [limit, rest, self.driver.poll_delay((self.clock)(), self.link)].into_iter().flatten().min();
        let timer = async {
            match length {
                Some(Duration::ZERO) => {}
                Some(length) => delay.delay_us(length.as_micros()).await,
                None => core::future::pending().await,
            }
        };
        let event = until(|cx| {
            // The application's work may block.
            let before = (self.clock)();
            let wants_turn = application.is_ready(cx, self.link);
            self.was_away |= (self.clock)().since(before) > self.link.deadline();
            wants_turn || self.was_away || wakes.is_ready(cx) || (!reader.is_flooded && reader.is_ready(cx))
        });
        let mut sleep = pin!(within(timer, event));
        // A loop that never had to wait would keep the executor to itself.
        if at_once(sleep.as_mut()).await.is_ready() { give_way().await } else { _ = sleep.await }
    }
}

fn supports<W>(control: &port::control::Control<W>, can_change: bool, line: Line) -> bool {
    line == control.line || (can_change && control.filter.is_none_or(|supports| supports(line)))
}
