use core::time::Duration;

use crate::line::Line;
use crate::time::Instant;

/// When a UART's `flush` says that it is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flush {
    /// When the last stop bit has left.
    Exact,
    /// When the FIFO is empty, with one character still to go.
    CharacterEarly,
    /// At once, however full the FIFO is.
    FifoEarly,
    /// Never.
    Stuck,
}

/// A unit's UART, transceiver and main loop. Start from [`new`](Self::new) and change the fields.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Hardware {
    /// The UART's settings at power-up.
    pub line: Line,
    /// The characters that the receiver holds before it overruns. Default: 16.
    pub rx_fifo: usize,
    /// The characters that the transmitter holds behind the one it is sending. Default: 1.
    pub tx_fifo: usize,
    /// Default: [`Flush::Exact`].
    pub flush: Flush,
    /// Whether the receiver stays on while the driver is enabled. Default: no.
    pub echo: bool,
    /// Whether the driver follows the transmitter by itself, with no pin. Default: no.
    pub auto_direction: bool,
    /// How much longer than they should the transmitter's bits are, in millionths. Default: 0.
    pub slow_ppm: i32,
    /// How long a received character takes to become readable. Default: no time.
    pub rx_delay: Duration,
    /// Makes characters readable only at multiples of this time, as USB does. Default: off.
    pub rx_batch: Option<Duration>,
    /// Runs the firmware at this period and at no other time. Default: off.
    pub poll_period: Option<Duration>,
    /// The unit's clock when the bus's time is zero. Default: zero.
    pub clock_start: Instant,
}

impl Hardware {
    /// Well-behaved hardware that uses `line`.
    pub fn new(line: Line) -> Self {
        Self {
            line,
            rx_fifo: 16,
            tx_fifo: 1,
            flush: Flush::Exact,
            echo: false,
            auto_direction: false,
            slow_ppm: 0,
            rx_delay: Duration::ZERO,
            rx_batch: None,
            poll_period: None,
            clock_start: Instant::default(),
        }
    }
}
