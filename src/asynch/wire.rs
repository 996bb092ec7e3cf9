//! A link joined to an async UART and its driver-enable pin.

use core::future::poll_fn;
use core::pin::pin;
use core::task::{Context, Poll};

use embedded_hal::digital::OutputPin;
use embedded_hal_async::delay::DelayNs;
use embedded_io_async::{Read, Write};

use super::Uart;
use super::feed::{Source, within};
use crate::error::Error;
use crate::frame::{Event, Handler, Reason};
use crate::line::Line;
use crate::link::{Link, Rules};
use crate::port::{self, control::Control};
use crate::time::{Duration, Instant};
use crate::wire::{DriverEnable, ERROR_COST, READ_BUDGET};

const STALLED: Error = Error::Port(port::Error::Stalled);
/// `embedded-io` has no error kinds for parity, framing or overrun.
const FAILED: Error = Error::Port(port::Error::Other);

#[derive(Debug)]
pub(super) struct Wire<U, D, L> {
    link: Link<L>,
    uart: U,
    driver: DriverEnable<D>,
}

impl<R: Read, W: Write, D: OutputPin, L: Rules> Wire<Uart<R, W>, D, L> {
    pub fn new(uart: Uart<R, W>, driver_enable: D, rules: L) -> Self {
        Self { link: Link::new(uart.control.line, rules), uart, driver: DriverEnable::new(driver_enable) }
    }

    pub fn release(self) -> (Uart<R, W>, D, L) {
        (self.uart, self.driver.pin, self.link.into_rules())
    }

    /// The receiver, which a future of its own borrows for as long as the wire runs, and the rest.
    pub fn split(&mut self) -> (&mut R, Parts<'_, W, D, L>) {
        let Self { link, uart: Uart { rx, tx, control }, driver } = self;
        (rx, Parts { link, tx, control, driver })
    }
}

pub(super) struct Parts<'a, W, D: OutputPin, L> {
    pub link: &'a mut Link<L>,
    tx: &'a mut W,
    pub control: &'a mut Control<W>,
    pub driver: &'a mut DriverEnable<D>,
}

/// The future that ran the wire has been dropped, perhaps in the middle of a reply.
impl<W, D: OutputPin, L> Drop for Parts<'_, W, D, L> {
    fn drop(&mut self) {
        self.driver.let_go();
    }
}

impl<W, D: OutputPin, L: Rules> Parts<'_, W, D, L> {
    /// Changes the UART's settings. The timers follow whatever it then runs with.
    pub fn set_line(&mut self, line: Line) -> Result<(), Error> {
        let result = self.control.set_line(self.tx, line);
        self.link.set_line(self.control.line);
        result.map_err(Error::Port)
    }
}

/// What one read gave. No bytes means that it failed, or that the stream has ended.
pub(super) struct Chunk {
    at: Instant,
    len: usize,
    bytes: [u8; 32],
}

pub(super) async fn read<'a, R: Read, N: Fn() -> Instant>(
    (rx, clock): (&'a mut R, &'a N),
) -> ((&'a mut R, &'a N), Chunk) {
    let mut bytes = [0; 32];
    let len = rx.read(&mut bytes).await.unwrap_or(0);
    ((rx, clock), Chunk { at: clock(), len, bytes })
}

/// The receiving side of a running wire.
pub(super) struct Ear<S> {
    chunks: S,
    /// A read has failed since the last report.
    has_failed: bool,
    /// The UART gave more than one turn's worth, so it has to be left alone for a moment.
    is_flooded: bool,
}

impl<S: Source<Chunk>> Ear<S> {
    pub fn new(chunks: S) -> Self {
        Self { chunks, has_failed: false, is_flooded: false }
    }

    /// Awaits `work`, and gives `hear` all that the UART has before it and during it.
    async fn during<T>(&mut self, work: impl Future<Output = T>, mut hear: impl FnMut(Instant, &[u8])) -> T {
        let mut work = pin!(work);
        poll_fn(|cx| {
            let mut spent = 0;
            while spent < READ_BUDGET
                && self.chunks.is_ready(cx)
                && let Some(Chunk { at, len, bytes }) = self.chunks.take()
            {
                self.has_failed |= len == 0;
                spent += if len == 0 { ERROR_COST } else { len as u32 };
                hear(at, bytes.get(..len).unwrap_or_default());
            }
            self.is_flooded = spent >= READ_BUDGET;
            work.as_mut().poll(cx)
        })
        .await
    }

    /// Awaits `work`, and passes all that the UART has before it and during it to `link`.
    pub async fn listen<T>(
        &mut self,
        link: &mut Link<impl Rules>,
        handler: &mut impl Handler,
        work: impl Future<Output = T>,
    ) -> T {
        self.during(work, |at, bytes| match bytes {
            [] => link.receive_overrun(at, handler),
            _ => link.receive(at, bytes, handler),
        })
        .await
    }
}

/// A wire while it runs.
pub(super) struct Running<'a, W, D: OutputPin, L, S, N, T> {
    pub parts: Parts<'a, W, D, L>,
    pub ear: Ear<S>,
    pub clock: &'a N,
    pub delay: T,
}

impl<W: Write, D: OutputPin, L: Rules, S: Source<Chunk>, N: Fn() -> Instant, T: DelayNs>
    Running<'_, W, D, L, S, N, T>
{
    /// Does whatever is due, in the same order as the polled wire.
    pub async fn poll(&mut self, handler: &mut impl Handler) -> Result<(), Error> {
        let mut sending = self.flush(handler).await;
        self.ear.listen(self.parts.link, handler, async {}).await;
        if sending.is_ok() {
            sending = self.write(handler).await;
        }
        if sending.is_err() {
            self.parts.link.abort((self.clock)(), handler);
            // If this fails too, the next poll tries again and reports it.
            let _ = self.parts.driver.follow(self.parts.link);
        }
        sending?;
        if core::mem::take(&mut self.ear.has_failed) { Err(FAILED) } else { Ok(()) }
    }

    /// Sleeps until a byte comes, the link has work, `limit` has passed or `other` is ready.
    pub async fn sleep(&mut self, limit: Option<Duration>, mut other: impl FnMut(&mut Context<'_>) -> bool) {
        let Self { parts: Parts { link, driver, .. }, ear, clock, delay } = self;
        let rest = ear.is_flooded.then(|| link.character_time());
        let length = [limit, rest, driver.poll_delay(clock(), link)].into_iter().flatten().min();
        let timer = async {
            match length {
                Some(Duration::ZERO) => {}
                Some(length) => delay.delay_us(length.as_micros()).await,
                None => core::future::pending().await,
            }
        };
        let event = poll_fn(|cx| {
            if other(cx) || (!ear.is_flooded && ear.chunks.is_ready(cx)) {
                Poll::Ready(())
            } else {
                Poll::Pending
            }
        });
        within(timer, event).await;
    }

    async fn flush(&mut self, handler: &mut impl Handler) -> Result<(), Error> {
        let Self { parts: Parts { link, tx, .. }, ear, clock, delay } = self;
        if link.awaits_flush(clock()) {
            let mut flush = pin!(within(delay.delay_us(link.patience().as_micros()), tx.flush()));
            // If the reply is over, what is waiting to be read came after it.
            let outcome = match poll_fn(|cx| Poll::Ready(flush.as_mut().poll(cx))).await {
                Poll::Ready(outcome) => outcome,
                Poll::Pending => ear.listen(link, handler, flush).await,
            };
            outcome.ok_or(STALLED)?.map_err(|_| FAILED)?;
            link.flushed(clock(), true);
        }
        Ok(())
    }

    async fn write(&mut self, handler: &mut impl Handler) -> Result<(), Error> {
        let Self { parts: Parts { link, tx, driver, .. }, ear, clock, delay } = self;
        link.poll(clock(), handler).map_err(|_| STALLED)?;
        driver.follow(link)?;
        loop {
            // A write may return only when its bytes have left, so the time is taken before it.
            let now = clock();
            let Some(bytes) = link.to_write(now) else { return Ok(()) };
            let write = within(delay.delay_us(link.patience().as_micros()), tx.write(bytes));
            let mut heard = 0_usize;
            let overhear = |_, bytes: &[u8]| {
                heard = heard.saturating_add(bytes.len().max(1));
                if bytes.is_empty() {
                    handler.observe(Event::ByteError(Reason::Overrun));
                }
            };
            let outcome = ear.during(write, overhear).await;
            link.overhear(heard);
            link.written(now, outcome.ok_or(STALLED)?.ok().filter(|&count| count > 0).ok_or(FAILED)?);
        }
    }
}
