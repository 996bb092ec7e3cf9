use embedded_io_async::{Read, Write};

use crate::line::Line;
use crate::port::{self, control::Control};

/// The two halves of an `embedded-io-async` UART. `C` is the closure that changes its settings, if any.
///
/// `R` has to go on receiving while the task is busy, into a FIFO or a ring buffer. For a receiver
/// that gives whole frames by DMA, see [`Frames`](super::Frames).
#[derive(Debug)]
#[must_use]
pub struct Uart<R, W, C = ()> {
    pub(super) rx: R,
    pub(super) tx: Transmit<W>,
    pub(super) reconfigure: C,
}

#[derive(Debug)]
pub(super) struct Transmit<W> {
    pub half: W,
    pub control: Control<W>,
}

impl<R: Read, W: Write> Uart<R, W> {
    /// Takes the settings that the UART already has. It keeps them for good, and commands to
    /// change them are refused, unless you add [`with_set_line`](Self::with_set_line) or
    /// [`with_reconfigure`](Self::with_reconfigure).
    pub const fn new(rx: R, tx: W, line: Line) -> Self {
        Self { rx, tx: Transmit { half: tx, control: Control::fixed(line) }, reconfigure: () }
    }

    /// Lets the line settings be changed, where a call on the transmitter changes them for both halves.
    pub const fn with_set_line(mut self, set_line: fn(&mut W, Line) -> Result<(), port::Error>) -> Self {
        self.tx.control.set = Some(set_line);
        self
    }

    /// Lets the line settings be changed, by a closure that sees both halves and may hold state.
    /// The read that is under way is cancelled for it.
    ///
    /// ```
    /// use hygrobus::{Line, asynch::Uart};
    /// # fn set_divider<R, W>(_: &mut R, _: &mut W, _: u32) {}
    /// # let (rx, tx, bus_clock) = (&[][..], &mut [][..], 8_000_000);
    ///
    /// let uart = Uart::new(rx, tx, Line::DEFAULT)
    ///     .with_reconfigure(move |rx, tx, line| Ok(set_divider(rx, tx, bus_clock / line.baud.get())));
    /// ```
    pub fn with_reconfigure<C>(self, reconfigure: C) -> Uart<R, W, C>
    where
        C: FnMut(&mut R, &mut W, Line) -> Result<(), port::Error>,
    {
        Uart { rx: self.rx, tx: self.tx, reconfigure }
    }
}

impl<R: Read, W: Write, C> Uart<R, W, C> {
    /// Limits changes of the line settings to what the hardware can do. The default is everything.
    pub const fn with_supported_lines(mut self, supports: fn(Line) -> bool) -> Self {
        self.tx.control.filter = Some(supports);
        self
    }
}

/// The last type parameter of a [`Uart`]: `()`, or the closure of [`Uart::with_reconfigure`]. Name it
/// in code that is generic over both. No other type can implement it.
///
/// ```
/// use hygrobus::asynch::{Reconfigure, Slave, StoreMode, Uart};
/// use hygrobus::{Instant, RegisterBank, link::Rules};
/// # use embedded_hal::digital::OutputPin;
/// # use embedded_hal_async::delay::DelayNs;
/// # use embedded_io_async::{Read, Write};
/// # use hygrobus::{Address, Line, NoPin, bank::ArrayBank};
/// # fn clock() -> Instant { Instant::default() }
///
/// /// Runs any async slave, with or without a store.
/// async fn serve<R: Read, W: Write, C: Reconfigure<R, W>, K: StoreMode>(
///     mut slave: Slave<impl RegisterBank, Uart<R, W, C>, impl OutputPin, impl Rules, K>,
///     delay: impl DelayNs,
/// ) -> ! {
///     slave.run(clock, delay, |_| {}).await
/// }
/// # fn both(mut delay: impl DelayNs) {
/// #     let (uart, bank) = (|| Uart::new(&[][..], &mut [][..], Line::DEFAULT), ArrayBank::<1>::new);
/// #     drop(serve(Slave::new(bank(), Address::DEFAULT, uart(), NoPin), &mut delay));
/// #     let uart = uart().with_reconfigure(|_, _, _| Ok(()));
/// #     drop(serve(Slave::new(bank(), Address::DEFAULT, uart, NoPin).with_store(()), delay));
/// # }
/// ```
#[expect(private_bounds, reason = "that seals it")]
pub trait Reconfigure<R, W>: ChangeLine<R, W> {}

impl<R, W> Reconfigure<R, W> for () {}

impl<R, W, F: FnMut(&mut R, &mut W, Line) -> Result<(), port::Error>> Reconfigure<R, W> for F {}

/// Calls the closure, if there is one.
pub(super) trait ChangeLine<R, W> {
    const IS_GIVEN: bool;

    fn call(&mut self, rx: &mut R, tx: &mut W, line: Line) -> Result<(), port::Error>;
}

impl<R, W> ChangeLine<R, W> for () {
    const IS_GIVEN: bool = false;

    fn call(&mut self, _: &mut R, _: &mut W, _: Line) -> Result<(), port::Error> {
        Err(port::Error::Unsupported)
    }
}

impl<R, W, F: FnMut(&mut R, &mut W, Line) -> Result<(), port::Error>> ChangeLine<R, W> for F {
    const IS_GIVEN: bool = true;

    fn call(&mut self, rx: &mut R, tx: &mut W, line: Line) -> Result<(), port::Error> {
        self(rx, tx, line)
    }
}
