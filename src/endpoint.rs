use embedded_hal::digital::OutputPin;

use crate::error::Error;
use crate::frame::{Event, Handler, Traced, Wait, Watched};
use crate::line::Line;
use crate::link::{Rules, Tolerant};
use crate::polled_driver::PolledDriver;
use crate::port::{self, Port};
use crate::time::{Duration, Instant};

/// Port `U` and driver-enable pin `D` on an RS-485 bus, for a [`Handler`] that you keep yourself.
///
/// It is a [`Slave`](crate::Slave) without the server. Lend it [`Units`](crate::server::Units) to
/// answer to several addresses, or lend one handler to several endpoints and sockets in turn.
///
/// ```
/// use hygrobus::server::{Server, Units};
/// use hygrobus::{Address, Endpoint, Instant, bank::ArrayBank, port::Port};
/// # use embedded_hal::digital::OutputPin;
/// # fn read_adc(_: usize) -> u16 { 0 }
///
/// fn run(port: impl Port, driver_enable: impl OutputPin, clock: impl Fn() -> Instant) -> ! {
///     let channel = |address| Server::new(ArrayBank::<8, 1>::new(), Address::new(address).unwrap());
///     let mut units = Units::new([10, 11, 12].map(channel));
///     let mut endpoint = Endpoint::new(port, driver_enable);
///     loop {
///         for (index, unit) in units.members.iter_mut().enumerate() {
///             unit.bank_mut().input[0] = read_adc(index);
///         }
///         if let Err(error) = endpoint.poll(clock(), &mut units) {
///             // Log it if you like. The endpoint has already recovered.
///         }
///     }
/// }
/// ```
#[derive(Debug)]
#[must_use]
pub struct Endpoint<U, D, L = Tolerant> {
    driver: PolledDriver<U, D, L>,
    /// When the handler last called its store. If the next poll is much later, it took that long.
    saved_at: Option<Instant>,
}

impl<U: Port, D: OutputPin> Endpoint<U, D> {
    /// With the port's line settings and tolerant framing.
    pub fn new(port: U, driver_enable: D) -> Self {
        Self { driver: PolledDriver::new(port, driver_enable, Tolerant), saved_at: None }
    }
}

impl<U: Port, D: OutputPin, L: Rules> Endpoint<U, D, L> {
    /// Sets the framing and the reply timing.
    pub fn with_link<Q: Rules>(self, rules: Q) -> Endpoint<U, D, Q> {
        let (port, driver_enable) = self.release();
        Endpoint { driver: PolledDriver::new(port, driver_enable, rules), saved_at: None }
    }

    /// As [`Slave::poll`](crate::Slave::poll). Lend it the same handler each time.
    pub fn poll(&mut self, now: Instant, handler: &mut impl Handler) -> Result<(), Error> {
        let was_away = self.saved_at.take().is_some_and(|at| now.since(at) > self.driver.link.deadline());
        self.watch(now, handler, |driver, handler| driver.poll(now, was_away, handler))
    }

    /// Like [`poll`](Self::poll), and tells `trace` of each frame.
    pub fn poll_traced(
        &mut self,
        now: Instant,
        handler: &mut impl Handler,
        trace: impl FnMut(Event<'_>),
    ) -> Result<(), Error> {
        self.poll(now, &mut Traced(handler, trace))
    }

    /// How long the MCU may sleep if no byte comes. `None` means until one does.
    pub fn poll_delay(&self, now: Instant) -> Option<Duration> {
        if self.saved_at.is_some() { Some(Duration::ZERO) } else { self.driver.poll_delay(now) }
    }

    /// As [`Slave::receive`](crate::Slave::receive).
    pub fn receive(&mut self, at: Instant, bytes: &[u8], handler: &mut impl Handler) {
        self.watch(at, handler, |driver, handler| driver.receive(at, bytes, handler));
    }

    /// As [`Slave::receive_error`](crate::Slave::receive_error).
    pub fn receive_error(&mut self, at: Instant, error: port::Error, handler: &mut impl Handler) {
        self.watch(at, handler, |driver, handler| driver.receive_error(at, error, handler));
    }

    /// Whether a reply is waiting or going out.
    pub fn is_replying(&self) -> bool {
        self.driver.link.is_replying()
    }

    /// Changes the line settings, or gives `WouldBlock` while a reply is under way at the old ones.
    pub fn set_line(&mut self, line: Line) -> nb::Result<(), Error> {
        if self.is_replying() {
            return Err(nb::Error::WouldBlock);
        }
        Ok(self.driver.set_line(line)?)
    }

    /// The port.
    pub fn port_mut(&mut self) -> &mut U {
        &mut self.driver.port
    }

    /// Gives back the port and the pin. Wait until no reply is under way.
    pub fn release(self) -> (U, D) {
        let (port, driver_enable, _) = self.driver.release();
        (port, driver_enable)
    }

    /// Notes the time if the handler calls a blocking store during `serve`.
    fn watch<H: Handler, T>(
        &mut self,
        now: Instant,
        handler: &mut H,
        serve: impl FnOnce(&mut PolledDriver<U, D, L>, &mut Watched<'_, H>) -> T,
    ) -> T {
        let mut wait = Wait::Impossible;
        let result =
            serve(&mut self.driver, &mut Watched { handler, offer: Wait::Impossible, latest: &mut wait });
        if wait == Wait::Blocked {
            self.saved_at.get_or_insert(now);
        }
        result
    }
}
