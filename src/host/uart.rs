//! A serial device that the system offers.

use std::boxed::Box;
use std::io::{self, ErrorKind, Read, Write};
use std::time::{Duration, Instant};
use std::vec::Vec;

use serialport::SerialPort;

use super::channel::{Character, Sink, Source};
use super::direction::{RtsPin, RtsPolarity};
use crate::line::{Line, Parity, StopBits};
use crate::port::Error;

/// On Windows a write has to wait for the read that is under way.
const READ_WAIT: Duration = Duration::from_millis(if cfg!(unix) { 100 } else { 1 });

pub struct Uart {
    port: Box<dyn SerialPort>,
    #[cfg(unix)]
    writer: std::fs::File,
    #[cfg(not(unix))]
    writer: Box<dyn SerialPort>,
    is_virtual: bool,
    has_parity: bool,
    character_time: Duration,
    /// When the last stop bit of all that was written can have left, at the earliest.
    sending_until: Instant,
}

pub struct Receiver {
    port: Box<dyn SerialPort>,
    /// `None` if the system marks no errors.
    marks: Option<Marks>,
}

/// Whether `path` is the far end of someone else's pseudo-terminal, as `socat` and emulators make them.
pub fn is_virtual(path: &str) -> bool {
    let prefix = if cfg!(target_os = "macos") { "/dev/ttys" } else { "/dev/pts/" };
    std::fs::canonicalize(path).is_ok_and(|path| path.to_string_lossy().starts_with(prefix))
}

pub fn open(path: &str, line: Line, is_virtual: bool) -> io::Result<(Uart, Receiver)> {
    let builder = serialport::new(path, line.baud.get()).timeout(READ_WAIT);
    #[cfg(unix)]
    let (mut port, writer) = {
        use rustix::fs::{Mode, OFlags};
        // Writes through this handle never block. It comes first, as the other bars later ones.
        let flags = OFlags::WRONLY | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let writer = std::fs::File::from(rustix::fs::open(path, flags, Mode::empty())?);
        // A pseudo-terminal would stay barred after a kill, and macOS takes no rate for one.
        let builder = if is_virtual { builder.exclusive(false) } else { builder };
        let port =
            if is_virtual && cfg!(target_os = "macos") { builder.baud_rate(0) } else { builder }.open()?;
        if !is_virtual {
            mark_errors(&writer)?;
        }
        (port, writer)
    };
    #[cfg(not(unix))]
    let (mut port, writer) = builder.open().and_then(|port| Ok((port.try_clone()?, port)))?;

    let marks = (cfg!(unix) && !is_virtual).then_some(Marks::Plain);
    let receiver = Receiver { port: port.try_clone()?, marks };
    // A driver leaves out what its UART lacks, and reports success. A Raspberry Pi's mini UART has
    // no parity.
    let has_parity = is_virtual
        || port
            .set_parity(serialport::Parity::Even)
            .and_then(|()| port.parity())
            .is_ok_and(|parity| parity == serialport::Parity::Even);
    let (character_time, sending_until) = (line.character_time().into(), Instant::now());
    let mut uart = Uart { port, writer, is_virtual, has_parity, character_time, sending_until };
    uart.set_line(line)?;
    uart.port.clear(serialport::ClearBuffer::Input)?;
    Ok((uart, receiver))
}

#[cfg(unix)]
fn mark_errors(terminal: &std::fs::File) -> io::Result<()> {
    use rustix::termios::{InputModes, OptionalActions, tcgetattr, tcsetattr};
    let mut settings = tcgetattr(terminal)?;
    settings.input_modes |= InputModes::PARMRK;
    Ok(tcsetattr(terminal, OptionalActions::Now, &settings)?)
}

impl Sink for Uart {
    fn send(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = match self.writer.write(bytes) {
            Err(error) if is_passing(&error) => 0,
            result => result?,
        };
        // The clock is read after the write, since a busy system may delay the write itself.
        self.sending_until = self.sending_until.max(Instant::now()) + self.character_time * count as u32;
        Ok(count)
    }

    fn is_drained(&mut self) -> io::Result<bool> {
        // The system counts only the bytes in its own queue, and not those in the UART's FIFO.
        Ok(self.is_virtual || (Instant::now() >= self.sending_until && self.port.bytes_to_write()? == 0))
    }

    fn rts_pin(&self, polarity: RtsPolarity) -> io::Result<RtsPin> {
        RtsPin::new(self.port.try_clone()?, polarity)
    }

    #[cfg(target_os = "linux")]
    fn enable_rs485_mode(&mut self, polarity: RtsPolarity) -> io::Result<()> {
        super::direction::enable_kernel_mode(self.writer.try_clone()?, polarity)
    }

    fn supports(&self, line: Line) -> bool {
        self.has_parity || line.parity == Parity::None
    }

    fn set_line(&mut self, line: Line) -> io::Result<()> {
        if self.is_virtual {
            return Ok(());
        }
        if !self.supports(line) {
            return Err(io::Error::new(ErrorKind::Unsupported, "this UART has no parity"));
        }
        self.port.set_baud_rate(line.baud.get())?;
        self.port.set_parity(match line.parity {
            Parity::None => serialport::Parity::None,
            Parity::Even => serialport::Parity::Even,
            Parity::Odd => serialport::Parity::Odd,
        })?;
        self.port.set_stop_bits(match line.stop_bits {
            StopBits::One => serialport::StopBits::One,
            StopBits::Two => serialport::StopBits::Two,
        })?;
        self.character_time = line.character_time().into();
        Ok(())
    }
}

impl Source for Receiver {
    fn receive(&mut self, characters: &mut Vec<Character>) -> io::Result<()> {
        let mut buffer = [0; 1024];
        let bytes = match self.port.read(&mut buffer) {
            Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
            Ok(len) => buffer.into_iter().take(len),
            Err(error) if is_passing(&error) => return Ok(()),
            Err(error) => return Err(error),
        };
        match &mut self.marks {
            Some(marks) => characters.extend(bytes.filter_map(|byte| marks.decode(byte))),
            None => characters.extend(bytes.map(Ok)),
        }
        Ok(())
    }
}

fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

/// POSIX's `PARMRK`: FF 00 stands before a damaged character, and a true FF comes twice.
#[derive(Clone, Copy)]
enum Marks {
    Plain,
    Escape,
    Damaged,
}

impl Marks {
    fn decode(&mut self, byte: u8) -> Option<Character> {
        let (next, character) = match (*self, byte) {
            (Self::Plain, 0xFF) => (Self::Escape, None),
            (Self::Escape, 0x00) => (Self::Damaged, None),
            (Self::Plain | Self::Escape, _) => (Self::Plain, Some(Ok(byte))),
            // The mark does not say which error it was. A break comes as a damaged 00.
            (Self::Damaged, 0x00) => (Self::Plain, Some(Err(Error::Framing))),
            (Self::Damaged, _) => (Self::Plain, Some(Err(Error::Parity))),
        };
        *self = next;
        character
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_become_errors() {
        let mut marks = Marks::Plain;
        let bytes = [0x01, 0xFF, 0xFF, 0x00, 0xFF, 0x00, 0xFF, 0xFF, 0x00, 0x00, 0x02];
        let characters: Vec<_> = bytes.into_iter().filter_map(|byte| marks.decode(byte)).collect();
        assert_eq!(characters, [Ok(1), Ok(0xFF), Ok(0), Err(Error::Parity), Err(Error::Framing), Ok(2)]);
    }

    /// A pseudo-terminal, taken for a real UART, goes through the same line discipline as one.
    #[cfg(target_os = "linux")]
    #[test]
    fn a_real_uart_passes_every_byte_and_owns_up_to_having_no_parity() {
        let (mut near, far) = serialport::TTYPort::pair().unwrap();
        let line = Line { parity: Parity::None, ..Line::DEFAULT };
        let (mut uart, mut receiver) = open(&far.name().unwrap(), line, false).unwrap();
        let bytes: Vec<u8> = (0..=255).chain([0xFF, 0x00, 0x01]).collect();
        near.write_all(&bytes).unwrap();
        let mut characters = Vec::new();
        for _ in 0..300 {
            if characters.len() < bytes.len() {
                receiver.receive(&mut characters).unwrap();
            }
        }
        assert_eq!(characters, bytes.into_iter().map(Ok).collect::<Vec<_>>());
        assert!(!uart.supports(Line::DEFAULT));
        assert!(uart.set_line(Line::DEFAULT).is_err());
    }

    /// The queue of a pseudo-terminal is always empty, like that of a UART with a deep FIFO.
    #[cfg(target_os = "linux")]
    #[test]
    fn only_a_real_uart_stays_busy_for_the_time_that_its_bytes_take() {
        let fast = Line { parity: Parity::None, ..Line::DEFAULT };
        let slow = Line { baud: crate::Baud::new(1200).unwrap(), ..fast };
        let character = Duration::from(slow.character_time());
        for is_virtual in [false, true] {
            let (_near, far) = serialport::TTYPort::pair().unwrap();
            let (mut uart, _) = open(&far.name().unwrap(), fast, is_virtual).unwrap();
            uart.set_line(slow).unwrap();
            // Idle time does not count for later bytes.
            std::thread::sleep(5 * character);
            let start = Instant::now();
            assert_eq!([uart.send(&[1; 10]).unwrap(), uart.send(&[2; 5]).unwrap()], [10, 5]);
            while !uart.is_drained().unwrap() {
                assert!(!is_virtual && start.elapsed() < Duration::from_secs(30));
                std::thread::sleep(Duration::from_millis(1));
            }
            assert!(is_virtual || start.elapsed() >= 15 * character, "{:?}", start.elapsed());
        }
    }
}
