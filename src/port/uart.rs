use core::marker::PhantomData;

use embedded_hal_nb::serial;
use embedded_io::{Read, ReadReady, Write, WriteReady};

use super::control::Control;
use super::{Error, Port, Received};
use crate::line::Line;
use crate::time::{Duration, Instant};

/// Marks a [`Uart`] made by [`Uart::io`].
#[derive(Debug)]
pub enum Io {}

/// Marks a [`Uart`] made by [`Uart::io_ready`].
#[derive(Debug)]
pub enum IoReady {}

/// Marks a [`Uart`] made by [`Uart::nb`].
#[derive(Debug)]
pub enum Nb {}

/// A [`Port`] over a HAL's UART. `K` says which of its traits are used.
///
/// Each constructor takes the settings that the UART already has. It keeps them for good, and
/// commands to change them are refused, unless you add [`with_set_line`](Self::with_set_line).
///
/// ```
/// use hygrobus::{Line, Parity, port::Uart};
/// # struct Hal; impl Hal { fn configure(&mut self, _: u32, _: bool) {} }
/// # let uart = Hal;
///
/// let port = Uart::io(uart, Line::DEFAULT)
///     .with_tx_buffer(256)
///     .with_set_line(|uart, line| Ok(uart.configure(line.baud.get(), line.parity == Parity::Even)))
///     .with_supported_lines(|line| line.parity != Parity::Odd);
/// ```
#[derive(Debug)]
#[must_use]
pub struct Uart<U, K> {
    uart: U,
    control: Control<U>,
    /// The line's character time, which takes a long division to work out.
    character: Duration,
    /// How many bytes may be on their way at once, if the UART cannot be trusted to say.
    tx_buffer: Option<u16>,
    /// When all that was written since the last flush will have left.
    drained_at: Option<Instant>,
    kind: PhantomData<K>,
}

impl<U> Uart<U, Io> {
    /// For `embedded-io`'s `Read`, `ReadReady` and `Write`.
    ///
    /// That `write` blocks when the UART is full, so bytes are handed over at the pace of the
    /// wire, two ahead. Poll once a character, or see [`with_tx_buffer`](Self::with_tx_buffer).
    pub const fn io(uart: U, line: Line) -> Self {
        Self::new(uart, line, Some(2))
    }
}

impl<U> Uart<U, IoReady> {
    /// For `embedded-io`'s `Read`, `ReadReady`, `Write` and `WriteReady`.
    pub const fn io_ready(uart: U, line: Line) -> Self {
        Self::new(uart, line, None)
    }
}

impl<U> Uart<U, Nb> {
    /// For `embedded-hal-nb`'s serial `Read` and `Write`.
    ///
    /// If its `write` blocks in spite of the trait, add [`with_tx_buffer`](Self::with_tx_buffer).
    pub const fn nb(uart: U, line: Line) -> Self {
        Self::new(uart, line, None)
    }
}

impl<U, K> Uart<U, K> {
    const fn new(uart: U, line: Line, tx_buffer: Option<u16>) -> Self {
        Self {
            uart,
            control: Control::fixed(line),
            character: line.character_time(),
            tx_buffer,
            drained_at: None,
            kind: PhantomData,
        }
    }

    /// Writes until the UART takes no more.
    fn offer(&mut self, bytes: &[u8]) -> Result<usize, Error>
    where
        K: Access<U>,
    {
        let mut count = 0;
        while let Some(rest @ [_, ..]) = bytes.get(count..) {
            match K::write(&mut self.uart, rest)? {
                0 => break,
                taken => count += taken,
            }
        }
        Ok(count)
    }

    /// Says how many bytes the UART takes without blocking. No more are ever on their way at once.
    pub const fn with_tx_buffer(mut self, bytes: u16) -> Self {
        self.tx_buffer = Some(if bytes == 0 { 1 } else { bytes });
        self
    }

    /// Lets the line settings be changed, by calling `set_line`.
    pub const fn with_set_line(mut self, set_line: fn(&mut U, Line) -> Result<(), Error>) -> Self {
        self.control.set = Some(set_line);
        self
    }

    /// Limits those changes to what the hardware can do. The default is everything.
    pub const fn with_supported_lines(mut self, supports: fn(Line) -> bool) -> Self {
        self.control.filter = Some(supports);
        self
    }

    /// The HAL's UART.
    pub fn inner_mut(&mut self) -> &mut U {
        &mut self.uart
    }

    /// Gives the HAL's UART back.
    pub fn release(self) -> U {
        self.uart
    }
}

impl<U, K: Access<U>> Port for Uart<U, K> {
    #[inline]
    fn read(&mut self, now: Instant) -> Option<Received> {
        Some(Received { at: now, byte: K::read(&mut self.uart).transpose()? })
    }

    fn write(&mut self, now: Instant, bytes: &[u8]) -> Result<usize, Error> {
        let Some(size) = self.tx_buffer else { return self.offer(bytes) };
        let character = self.character.as_micros();
        let backlog = self.drained_at.map_or(0, |at| now.until(at).as_micros());
        let on_the_way = (backlog + character - 1).checked_div(character).unwrap_or(0);
        let (backlog, room) = match u32::from(size).checked_sub(on_the_way) {
            Some(room) => (backlog, room as usize),
            // More than fits: `drained_at` is from a reply that was given up, a turn of the clock ago.
            None => (0, 1),
        };
        let count = self.offer(bytes.get(..room).unwrap_or(bytes))?;
        self.drained_at = Some(now + Duration::from_micros(backlog + count as u32 * character));
        Ok(count)
    }

    fn flush(&mut self) -> Result<bool, Error> {
        self.drained_at = None;
        K::flush(&mut self.uart)
    }

    fn line(&self) -> Line {
        self.control.line
    }

    fn supports(&self, line: Line) -> bool {
        self.control.supports(line)
    }

    fn set_line(&mut self, line: Line) -> Result<(), Error> {
        self.control.set_line(&mut self.uart, line)?;
        self.character = line.character_time();
        Ok(())
    }
}

/// One family of UART traits. It is not exported, so there can be no others.
#[diagnostic::on_unimplemented(
    message = "`{U}` lacks a trait that this `Uart` constructor needs",
    note = "`Uart::io` needs Read, ReadReady and Write of embedded-io 0.7, `Uart::io_ready` also WriteReady, and `Uart::nb` the serial Read and Write of embedded-hal-nb 1.0"
)]
pub trait Access<U> {
    fn read(uart: &mut U) -> Result<Option<u8>, Error>;
    fn write(uart: &mut U, bytes: &[u8]) -> Result<usize, Error>;
    fn flush(uart: &mut U) -> Result<bool, Error>;
}

/// `embedded-io` has no error kinds for parity, framing or overrun.
fn unnamed<E>(_: E) -> Error {
    Error::Other
}

impl<U: Read + ReadReady + Write> Access<U> for Io {
    fn read(uart: &mut U) -> Result<Option<u8>, Error> {
        let mut byte = [0];
        // Some HALs return zero bytes for "nothing yet".
        let got = uart.read_ready().map_err(unnamed)? && uart.read(&mut byte).map_err(unnamed)? > 0;
        Ok(got.then_some(byte[0]))
    }

    fn write(uart: &mut U, bytes: &[u8]) -> Result<usize, Error> {
        uart.write(bytes).map_err(unnamed)
    }

    fn flush(uart: &mut U) -> Result<bool, Error> {
        uart.flush().map(|()| true).map_err(unnamed)
    }
}

impl<U: Read + ReadReady + Write + WriteReady> Access<U> for IoReady {
    fn read(uart: &mut U) -> Result<Option<u8>, Error> {
        Io::read(uart)
    }

    fn write(uart: &mut U, bytes: &[u8]) -> Result<usize, Error> {
        // Readiness promises room for one byte, and some HALs block until they have taken all.
        let first = bytes.get(..1).unwrap_or_default();
        if uart.write_ready().map_err(unnamed)? { Io::write(uart, first) } else { Ok(0) }
    }

    fn flush(uart: &mut U) -> Result<bool, Error> {
        Ok(uart.write_ready().map_err(unnamed)? && Io::flush(uart)?)
    }
}

fn if_ready<T, E: serial::Error>(result: nb::Result<T, E>) -> Result<Option<T>, Error> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(nb::Error::WouldBlock) => Ok(None),
        Err(nb::Error::Other(error)) => Err(error.kind().into()),
    }
}

impl<U: serial::Read + serial::Write> Access<U> for Nb {
    fn read(uart: &mut U) -> Result<Option<u8>, Error> {
        if_ready(uart.read())
    }

    fn write(uart: &mut U, bytes: &[u8]) -> Result<usize, Error> {
        bytes.first().map_or(Ok(0), |&byte| Ok(if_ready(uart.write(byte))?.map_or(0, |()| 1)))
    }

    fn flush(uart: &mut U) -> Result<bool, Error> {
        Ok(if_ready(uart.flush())?.is_some())
    }
}
