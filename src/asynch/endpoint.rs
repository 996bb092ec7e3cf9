use core::task::{Context, Poll};

use embedded_hal::digital::OutputPin;
use embedded_hal_async::delay::DelayNs;
use embedded_io_async::{Read, Write};

use super::driver::{Application, AsyncDriver, Turn};
use super::uart::{Reconfigure, Uart};
use crate::error::Error;
use crate::error_queue::ErrorQueue;
use crate::frame::{Handler, Wait, Watched};
use crate::line::Line;
use crate::link::{Link, Rules, Tolerant};
use crate::time::{Duration, Instant};

/// UART `U` and driver-enable pin `D` on an RS-485 bus, for any [`Handler`], such as
/// [`Units`](crate::server::Units). It is a [`Slave`](super::Slave) without the server.
///
/// ```
/// use hygrobus::asynch::{Endpoint, Uart};
/// use hygrobus::server::{Server, Units};
/// use hygrobus::{Address, Instant, Line, NoPin, bank::ArrayBank};
/// # use embedded_hal_async::delay::DelayNs;
/// # use embedded_io_async::{Read, Write};
/// # fn clock() -> Instant { Instant::default() }
///
/// async fn serve(rx: impl Read, tx: impl Write, delay: impl DelayNs) -> ! {
///     let unit = |address| Server::new(ArrayBank::<8>::new(), Address::new(address).unwrap());
///     let mut units = Units::new([10, 11].map(unit));
///     Endpoint::new(Uart::new(rx, tx, Line::DEFAULT), NoPin).run(&mut units, clock, delay, |_| {}).await
/// }
/// ```
#[derive(Debug)]
#[must_use]
pub struct Endpoint<U, D, L = Tolerant> {
    /// Line settings that are to take effect once no reply is under way.
    wanted: Option<Line>,
    errors: ErrorQueue,
    /// Whether the latest reply has to wait for a store.
    wait: Wait,
    driver: AsyncDriver<U, D, L>,
}

/// What [`Endpoint::run`] shows its closure.
#[derive(Debug)]
#[non_exhaustive]
pub struct EndpointStatus<'a, H> {
    /// The handler, to read or update.
    pub handler: &'a mut H,
    /// The line settings. A change takes effect once no reply is under way.
    pub line: &'a mut Line,
    /// Whether a reply is waiting or going out.
    pub is_replying: bool,
    /// A part that has failed. If several fail at once, their errors come one a call.
    pub error: Option<Error>,
}

impl<R: Read, W: Write, C: Reconfigure<R, W>, D: OutputPin> Endpoint<Uart<R, W, C>, D> {
    /// With the UART's line settings and tolerant framing.
    pub fn new(uart: Uart<R, W, C>, driver_enable: D) -> Self {
        Self {
            wanted: None,
            errors: ErrorQueue::new(),
            wait: Wait::Impossible,
            driver: AsyncDriver::new(uart, driver_enable, Tolerant),
        }
    }
}

impl<R: Read, W: Write, C: Reconfigure<R, W>, D: OutputPin, L: Rules> Endpoint<Uart<R, W, C>, D, L> {
    /// Sets the framing and the reply timing.
    pub fn with_link<Q: Rules>(self, rules: Q) -> Endpoint<Uart<R, W, C>, D, Q> {
        let (uart, driver_enable, _) = self.driver.release();
        Endpoint {
            wanted: None,
            errors: ErrorQueue::new(),
            wait: Wait::Impossible,
            driver: AsyncDriver::new(uart, driver_enable, rules),
        }
    }

    /// Serves `handler` for ever, as [`Slave::run`](super::Slave::run) does its bank.
    pub async fn run<H: Handler>(
        &mut self,
        handler: &mut H,
        clock: impl Fn() -> Instant,
        delay: impl DelayNs,
        each: impl FnMut(EndpointStatus<'_, H>),
    ) -> ! {
        self.run_with_wake(handler, clock, delay, core::future::pending, each).await
    }

    /// As [`Slave::run_with_wake`](super::Slave::run_with_wake).
    pub async fn run_with_wake<H: Handler>(
        &mut self,
        handler: &mut H,
        clock: impl Fn() -> Instant,
        delay: impl DelayNs,
        wake: impl AsyncFnMut(),
        each: impl FnMut(EndpointStatus<'_, H>),
    ) -> ! {
        let Self { wanted, errors, wait, driver } = self;
        let handler = Watched { handler, offer: Wait::Possible, latest: wait };
        driver.run(&clock, delay, wake, &mut Serving { handler, wanted, errors, each }).await
    }
}

struct Serving<'a, H, F> {
    handler: Watched<'a, H>,
    wanted: &'a mut Option<Line>,
    errors: &'a mut ErrorQueue,
    each: F,
}

impl<H: Handler, F: FnMut(EndpointStatus<'_, H>)> Application for Serving<'_, H, F> {
    fn handler(&mut self) -> &mut impl Handler {
        &mut self.handler
    }

    fn report(&mut self, error: Error) {
        self.errors.add(error);
    }

    fn prepare(&mut self, _: Instant, link: &Link<impl Rules>, _: Line) -> Option<Line> {
        self.wanted.take_if(|_| !link.is_replying())
    }

    fn turn(
        &mut self,
        Turn { link, line, .. }: Turn<'_, impl Rules, impl Fn(Line) -> bool>,
    ) -> Option<Duration> {
        link.hold_reply(matches!(self.handler.latest, Wait::Pending(_)));
        let mut wanted = self.wanted.unwrap_or(line);
        (self.each)(EndpointStatus {
            handler: self.handler.handler,
            line: &mut wanted,
            is_replying: link.is_replying(),
            error: self.errors.take().err(),
        });
        *self.wanted = (wanted != line).then_some(wanted);
        let has_work = !self.errors.is_empty() || (self.wanted.is_some() && !link.is_replying());
        has_work.then_some(Duration::ZERO)
    }

    fn is_ready(&mut self, cx: &mut Context<'_>, link: &mut Link<impl Rules>) -> bool {
        let Wait::Pending(ticket) = *self.handler.latest else { return false };
        let mut has_reply = false;
        link.amend_reply(|reply| {
            has_reply = ticket.poll(self.handler.handler, reply, cx) == Poll::Ready(()) && reply.has_reply();
        });
        // With no reply from the handler, the link holds the first one until its deadline drops it.
        if has_reply {
            *self.handler.latest = Wait::Impossible;
        }
        has_reply
    }
}
