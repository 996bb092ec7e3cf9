//! Switching an RS-485 transceiver that follows the port's RTS line.

use core::fmt;
use std::boxed::Box;
use std::{format, io};

use embedded_hal::digital::{self, ErrorKind, ErrorType, OutputPin};
use serialport::SerialPort;

/// The state of RTS in which the transceiver sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RtsPolarity {
    /// RTS is asserted while we send. On most UARTs and USB adapters that makes the RTS pin low.
    AssertedToSend,
    /// RTS is asserted while we receive.
    AssertedToReceive,
}

/// A port's RTS line as a driver-enable pin, from [`Serial::rts_pin`](super::Serial::rts_pin).
pub struct RtsPin {
    port: Box<dyn SerialPort>,
    polarity: RtsPolarity,
}

impl RtsPin {
    pub(super) fn new(port: Box<dyn SerialPort>, polarity: RtsPolarity) -> io::Result<Self> {
        let mut pin = Self { port, polarity };
        pin.set_sending(false).map_err(|error| unsupported("has no RTS line", error))?;
        Ok(pin)
    }

    fn set_sending(&mut self, is_sending: bool) -> serialport::Result<()> {
        self.port.write_request_to_send(is_sending == (self.polarity == RtsPolarity::AssertedToSend))
    }
}

impl ErrorType for RtsPin {
    type Error = digital::ErrorKind;
}

/// High is sending, whatever the polarity.
impl OutputPin for RtsPin {
    fn set_low(&mut self) -> Result<(), ErrorKind> {
        self.set_sending(false).map_err(|_| ErrorKind::Other)
    }

    fn set_high(&mut self) -> Result<(), ErrorKind> {
        self.set_sending(true).map_err(|_| ErrorKind::Other)
    }
}

impl Drop for RtsPin {
    fn drop(&mut self) {
        let _ = self.set_sending(false);
    }
}

impl fmt::Debug for RtsPin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RtsPin").field("polarity", &self.polarity).finish_non_exhaustive()
    }
}

pub(super) fn unsupported(lack: &str, cause: impl fmt::Display) -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, format!("this port {lack} ({cause})"))
}

/// Turns on Linux's RS-485 mode. If the mode is already on, it keeps the delays and the termination.
/// If the mode is off, `serial2` does not report them, so they become zero and off.
#[cfg(target_os = "linux")]
pub(super) fn enable_kernel_mode(terminal: std::fs::File, polarity: RtsPolarity) -> io::Result<()> {
    use serial2::rs4xx::{Rs485Config, TransceiverMode};

    let port = serial2::SerialPort::from(std::os::fd::OwnedFd::from(terminal));
    let no_mode = |error| unsupported("has no RS-485 mode", error);
    let before = port.get_rs4xx_mode().map_err(no_mode)?;
    let mut config =
        if let TransceiverMode::Rs485(config) = &before { config.clone() } else { Rs485Config::new() };
    config.set_invert_rts(polarity == RtsPolarity::AssertedToReceive);
    port.set_rs4xx_mode(config.clone()).map_err(no_mode)?;
    // A driver leaves out what it cannot do, and reports success.
    match port.get_rs4xx_mode().map_err(no_mode)? {
        TransceiverMode::Rs485(found) if found.get_invert_rts() == config.get_invert_rts() => Ok(()),
        _ => {
            port.set_rs4xx_mode(before)?;
            Err(unsupported("has no RS-485 mode with that polarity", "its driver did not keep the setting"))
        }
    }
}
