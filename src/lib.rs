//! A Modbus RTU slave for microcontrollers: `no_std`, with no allocator and no `unsafe`.
//!
//! # The layers
//!
//! A request travels from the top of this table to the bottom. You can use each layer without those above it.
//!
//! | Layer | Its job |
//! |---|---|
//! | [`port`] | Adapts your HAL's UART. [`tcp`] takes requests from a socket instead |
//! | [`link`] | Finds frames in the received bytes, and times the reply and the driver-enable pin |
//! | [`frame`], [`crc`] | Checks and builds one frame |
//! | [`server`] | Checks a request, and calls the bank |
//! | [`bank`] | The trait for your registers. [`register_map!`] writes a bank for you: see [`map`] |
//! | [`settings`] | Keeps the address, the line settings and stored fields in flash |
//! | [`profile`], [`sensor`], [`measurement`], [`board`] | The parts of a humidity transmitter |
//!
//! # Where to start
//!
//! | You want | Use |
//! |---|---|
//! | Your own registers on one UART | [`Slave`] |
//! | A humidity transmitter | [`Device`] |
//! | Several addresses on one UART, or one unit on several UARTs | [`Endpoint`], with a [`Server`](server::Server) or a [`StoredServer`] for each unit |
//! | To handle whole frames yourself | [`Server`](server::Server) |
//! | To do all I/O yourself | [`Link`](link::Link) |
//!
//! Most firmware declares a map, and polls a [`Slave`]:
//!
//! ```
//! use embedded_hal::digital::OutputPin;
//! use embedded_hal_nb::serial::{Read, Write};
//! use hygrobus::{Address, Instant, Line, Slave, port::Uart};
//!
//! hygrobus::register_map! {
//!     struct Heater {
//!         #[holding(0, range = 50..=300, default = 200)]
//!         set_point: u16,
//!         #[input(0)]
//!         temperature: i16,
//!     }
//! }
//!
//! fn run(uart: impl Read + Write, de: impl OutputPin, micros: fn() -> u32, measure: fn() -> i16) -> ! {
//!     let mut slave = Slave::new(Heater::default(), Address::DEFAULT, Uart::nb(uart, Line::DEFAULT), de);
//!     loop {
//!         slave.bank_mut().temperature = measure();
//!         let _ = slave.poll(Instant::from_micros(micros()));
//!     }
//! }
//! ```
//!
//! The manual is in the folder `docs` of the package. Start with `docs/tutorial.md`.
//!
//! # Features
//!
//! None is on by default.
//!
#![cfg_attr(feature = "async", doc = "- `async`: [`asynch`], the same types for any executor.")]
#![cfg_attr(not(feature = "async"), doc = "- `async`: the module `asynch`, the same types for any executor.")]
#![cfg_attr(
    feature = "critical-section",
    doc = "- `critical-section`, `embassy-sync`: [`shared`], a bank in a `static`."
)]
#![cfg_attr(
    not(feature = "critical-section"),
    doc = "- `critical-section`, `embassy-sync`: a bank in a `static`."
)]
#![cfg_attr(
    feature = "sim",
    doc = "- `sim`, `sim-chips`: [`sim`], to test your firmware on a [`Bench`](sim::Bench)."
)]
#![cfg_attr(not(feature = "sim"), doc = "- `sim`, `sim-chips`: simulated hardware, to test your firmware.")]
#![cfg_attr(feature = "std", doc = "- `std`: [`host`], a serial port, a clock and a store for a PC.")]
#![cfg_attr(not(feature = "std"), doc = "- `std`: a serial port, a clock and a store for a PC.")]
//! - `defmt`: `defmt::Format` for values, errors and events.
//! - `cli`: the commands `hygrobus-sim` and `hygrobus-check`.

#![cfg_attr(docsrs, feature(doc_cfg))]
#![no_std]
#![deny(missing_debug_implementations)]
#![cfg_attr(
    not(test),
    deny(
        clippy::expect_used,
        clippy::float_arithmetic,
        clippy::indexing_slicing,
        clippy::panic,
        clippy::unreachable,
        clippy::unwrap_used
    )
)]

#[cfg(any(feature = "sim", feature = "std"))]
extern crate std;

// The layers, from the bottom up. Each module imports only from the groups above its own.
pub mod crc;
mod divide;
pub mod i2c;
mod pin;
mod time;

mod line;
pub mod measurement;
mod timebase;

pub mod board;
pub mod frame;
pub mod sensor;
pub mod settings;

pub mod bank;
pub mod link;
pub mod tcp;

pub mod map;
pub mod port;
pub mod server;
#[cfg(feature = "critical-section")]
pub mod shared;

mod error;
pub mod profile;

mod driver_enable;
mod error_queue;
mod persist;

mod polled_driver;

mod device;
mod endpoint;
mod slave;
mod stored_server;

#[cfg(feature = "async")]
pub mod asynch;

#[cfg(feature = "std")]
pub mod host;

#[cfg(feature = "sim-chips")]
pub mod sim;

pub use bank::{RegisterBank, Registers, RegistersMut};
pub use device::Device;
pub use endpoint::Endpoint;
pub use error::Error;
pub use frame::{Exception, Functions};
#[doc(no_inline)]
pub use heapless;
pub use line::{Address, Baud, Line, Parity, StopBits};
#[doc(no_inline)]
pub use nb;
pub use pin::{Inverted, NoPin};
pub use settings::Settings;
pub use slave::{Slave, StoreMode, WithStore};
pub use stored_server::StoredServer;
pub use time::{Duration, Instant};
pub use timebase::Timebase;

/// Compiles the manual's Rust snippets as doctests.
#[cfg(all(doctest, feature = "async", feature = "critical-section", feature = "sim"))]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/testing.md")]
    struct Testing;
    #[doc = include_str!("../docs/porting.md")]
    struct Porting;
    #[doc = include_str!("../docs/maps.md")]
    struct Maps;
    #[doc = include_str!("../docs/extending.md")]
    struct Extending;
    #[doc = include_str!("../docs/functions.md")]
    struct Functions;
    #[doc = include_str!("../docs/networks.md")]
    struct Networks;
    #[doc = include_str!("../docs/sensors.md")]
    struct Sensors;
    #[doc = include_str!("../docs/settings.md")]
    struct Settings;
}
