//! A serial port and a clock for Linux, macOS and Windows (feature `std`).
//!
//! With an RS-485 adapter that switches direction by itself, a Raspberry Pi or a PC is a slave:
//!
//! ```no_run
//! use hygrobus::host::{Clock, Serial};
//! use hygrobus::{Address, Line, NoPin, Slave, bank::ArrayBank};
//!
//! let port = Serial::open("/dev/ttyUSB0", Line::DEFAULT)?;
//! let link = port.link();
//! let mut slave = Slave::new(ArrayBank::<8>::new(), Address::DEFAULT, port, NoPin).with_link(link);
//! let clock = Clock::start();
//! loop {
//!     if let Err(error) = slave.poll(clock.now()) {
//!         eprintln!("{error}");
//!     }
//!     let delay = slave.poll_delay(clock.now());
//!     slave.port_mut().wait(delay)?;
//! }
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! If the transceiver follows RTS, see [`Serial::enable_rs485_mode`] and [`Serial::rts_pin`].

mod channel;
mod clock;
mod direction;
mod file;
mod inbox;
#[cfg(unix)]
mod pty;
mod serial;
mod uart;

pub use clock::Clock;
pub use direction::{RtsPin, RtsPolarity};
pub use file::FileStore;
pub use serial::Serial;
