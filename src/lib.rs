#![doc = include_str!("../README.md")]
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

mod backlog;
mod driver_enable;
mod persist;

mod wire;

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
pub use slave::{Slave, WithStore};
pub use stored_server::StoredServer;
pub use time::{Duration, Instant};
pub use timebase::Timebase;

/// Compiles the manual's Rust snippets as doctests.
#[cfg(all(doctest, feature = "async", feature = "critical-section", feature = "sim"))]
mod manual {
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
