use core::fmt;

use crate::{board, port, sensor, settings};

/// A part that failed. It is a report, not a stop: keep polling, and the server keeps answering.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[repr(u8)]
pub enum Error {
    /// The UART. The frame that it was receiving or sending is lost.
    Port(port::Error),
    /// The driver-enable pin. The reply is dropped, and lowering the pin is tried until it works.
    DriverEnable,
    /// The sensor. One sample is lost.
    Sensor(sensor::Error),
    /// The settings store. The old settings stay in force, or at start-up the factory's.
    Store(settings::Error),
    /// A switch, the button, the LED or the analog output.
    Board(board::Error),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Port(error) => write!(f, "port: {error}"),
            Self::DriverEnable => f.write_str("the driver-enable pin failed"),
            Self::Sensor(error) => write!(f, "sensor: {error}"),
            Self::Store(error) => write!(f, "settings store: {error}"),
            Self::Board(error) => write!(f, "board: {error}"),
        }
    }
}

impl core::error::Error for Error {}
