use core::fmt;
use std::boxed::Box;
use std::io;
use std::string::String;
use std::sync::Arc;
use std::task::Waker;
use std::thread::{self, JoinHandle};
use std::vec::Vec;

use super::channel::{Sink, Source};
use super::direction::{RtsPin, RtsPolarity};
use super::inbox::Inbox;
use super::uart;
use crate::line::Line;
use crate::link::{Config, Echo};
use crate::port::{Error, Port, Received};
use crate::time::{Duration, Instant};

/// A serial device or a pseudo-terminal as a [`Port`]. See the [module](super) for an example.
///
/// A thread of its own receives, into a buffer of fixed size. On Unix, a line with parity reports
/// its damaged characters as errors. Elsewhere only the CRC finds them.
pub struct Serial {
    path: String,
    line: Line,
    is_virtual: bool,
    sink: Box<dyn Sink>,
    inbox: Arc<Inbox>,
    reader: Option<JoinHandle<()>>,
    /// A virtual line gets each reply when its last stop bit would have left a real one. Any
    /// sooner, and the master's next request would come while we are still sending.
    held: Vec<u8>,
}

impl Serial {
    /// Opens a device such as `/dev/ttyUSB0` or `COM3`. It fails if the UART cannot run with `line`.
    pub fn open(path: &str, line: Line) -> io::Result<Self> {
        let is_virtual = uart::is_virtual(path);
        let (sink, source) = uart::open(path, line, is_virtual)?;
        Self::start(path.into(), line, is_virtual, Box::new(sink), source)
    }

    /// Makes a pseudo-terminal, whose [`path`](Self::path) masters may open, close and open again.
    ///
    /// `line` sets only the timing. Windows has no pseudo-terminals, so there it fails.
    #[cfg_attr(not(unix), expect(unused_variables))]
    pub fn pseudo_terminal(line: Line) -> io::Result<Self> {
        #[cfg(unix)]
        return super::pty::open()
            .and_then(|(sink, source)| Self::start(sink.far.clone(), line, true, Box::new(sink), source));
        #[cfg(not(unix))]
        return Err(io::Error::new(io::ErrorKind::Unsupported, "this system has no pseudo-terminals"));
    }

    fn start(
        path: String,
        line: Line,
        is_virtual: bool,
        sink: Box<dyn Sink>,
        source: impl Source,
    ) -> io::Result<Self> {
        let inbox = Arc::new(Inbox::default());
        let filled = inbox.clone();
        let reader = thread::Builder::new().spawn(move || filled.fill_from(source))?;
        Ok(Self { path, line, is_virtual, sink, inbox, reader: Some(reader), held: Vec::new() })
    }

    /// Lets Linux switch the transceiver through RTS, around each reply. The slave then takes a
    /// [`NoPin`](crate::NoPin). The mode stays on after the port is closed.
    ///
    /// If the mode is already on, the port keeps its RTS delays and its bus termination. If the mode
    /// is off, this sets the delays to zero and turns the termination off. To keep what the board's
    /// device tree sets, turn the mode on there too, with `linux,rs485-enabled-at-boot-time`.
    ///
    /// It fails if the port's driver has no RS-485 mode, or not with this polarity.
    pub fn enable_rs485_mode(&mut self, polarity: RtsPolarity) -> io::Result<()> {
        self.sink.enable_rs485_mode(polarity)
    }

    /// The port's RTS line, as the slave's driver-enable pin. It fails if the port has no such line.
    ///
    /// The system asserts RTS when it opens a port, so call this at once. A busy system may release
    /// the bus late, which spoils a prompt master's next request. Where the port has an
    /// [RS-485 mode](Self::enable_rs485_mode), prefer that.
    pub fn rts_pin(&self, polarity: RtsPolarity) -> io::Result<RtsPin> {
        self.sink.rts_pin(polarity)
    }

    /// The device that was opened, or the end of the pseudo-terminal that masters open.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// Whether it is an end of a pseudo-terminal, where bytes take no time and have no parity.
    pub fn is_virtual(&self) -> bool {
        self.is_virtual
    }

    /// The rules to give to `with_link`.
    ///
    /// A reply may be 500 ms overdue, as a busy system keeps a process waiting for longer than an
    /// MCU would. For an adapter that hands back what it sends, add an [`Echo::Delayed`] of 50 ms.
    pub fn link(&self) -> Config {
        let echo = if self.is_virtual { Echo::Never } else { Echo::Auto };
        Config::tolerant().with_echo(echo).with_deadline(Duration::from_millis(500))
    }

    /// Sleeps until there is something to read, or for at most what `poll_delay` gave.
    ///
    /// It fails once the device has gone, as when an adapter is unplugged.
    pub fn wait(&self, limit: impl Into<Option<Duration>>) -> io::Result<()> {
        self.inbox.wait(limit.into().map_or(core::time::Duration::MAX, Into::into))
    }

    /// Lets another thread end the present [`wait`](Self::wait), or else the next.
    pub fn waker(&self) -> Waker {
        self.inbox.clone().into()
    }
}

impl Port for Serial {
    fn read(&mut self, now: Instant) -> Option<Received> {
        self.inbox.take().map(|byte| Received { at: now, byte })
    }

    fn write(&mut self, _: Instant, bytes: &[u8]) -> Result<usize, Error> {
        if !self.is_virtual {
            return self.sink.send(bytes).map_err(|_| Error::Other);
        }
        self.held = bytes.to_vec();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<bool, Error> {
        let held = core::mem::take(&mut self.held);
        if !held.is_empty() {
            // As on a wire, what nobody is there to read is lost.
            self.sink.send(&held).map_err(|_| Error::Other)?;
        }
        self.sink.is_drained().map_err(|_| Error::Other)
    }

    fn line(&self) -> Line {
        self.line
    }

    fn supports(&self, line: Line) -> bool {
        self.sink.supports(line)
    }

    fn set_line(&mut self, line: Line) -> Result<(), Error> {
        if self.sink.set_line(line).is_err() {
            // Part of the change may have been made.
            self.sink.set_line(self.line).map_err(|_| Error::Other)?;
            return Err(Error::Unsupported);
        }
        self.line = line;
        Ok(())
    }
}

impl Drop for Serial {
    /// The device can be opened again once this returns.
    fn drop(&mut self) {
        self.inbox.close();
        if let Some(reader) = self.reader.take() {
            let _ = reader.join();
        }
    }
}

impl fmt::Debug for Serial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Serial").field("path", &self.path).field("line", &self.line).finish_non_exhaustive()
    }
}
