//! [`Slave`], [`Device`] and [`Endpoint`] for async firmware, on any executor (feature `async`).
//!
//! They run the same link and server as their polled namesakes, and sleep between events. While
//! they run, no read of the UART is cancelled, so your HAL's need not be cancel-safe.
//! Bytes are stamped when the task sees them, which suits the default, tolerant framing.
//!
//! ```
//! use hygrobus::asynch::{Device, Uart};
//! use hygrobus::{Instant, Line, sensor::Sht3x};
//! # use embedded_hal::digital::OutputPin;
//! # use embedded_hal_async::{delay::DelayNs, i2c::I2c};
//! # use embedded_io_async::{Read, Write};
//! # fn clock() -> Instant { Instant::default() }
//! # async fn run(i2c: impl I2c, rx: impl Read, tx: impl Write, de: impl OutputPin, delay: impl DelayNs + Clone) {
//!
//! let mut device = Device::new(Sht3x::new(i2c), Uart::new(rx, tx, Line::DEFAULT), de);
//! device.run(clock, delay, |status| {
//!     if let Some(error) = status.error {
//!         // Log it if you like. The device has already recovered.
//!     }
//! }).await
//! # }
//! ```

// The lint is for traits whose futures callers may need to be `Send`. `embedded-hal-async` makes
// the same choice.
#![expect(async_fn_in_trait)]

mod background;
mod device;
mod driver;
mod endpoint;
mod frames;
mod reader;
mod run_loop;
mod sampling;
mod sensor;
mod slave;
mod store;
mod stored_server;
mod storing;
mod transfer;
mod uart;

pub use device::{Device, DeviceStatus};
pub use endpoint::{Endpoint, EndpointStatus};
pub use frames::Frames;
pub use run_loop::{SlaveStatus, StoreMode};
pub use sensor::HumiditySensor;
pub use slave::Slave;
pub use store::{FlashStore, Store};
pub use stored_server::StoredServer;
pub use uart::{Reconfigure, Uart};

use crate::time::Instant;

/// Lets an async [`Device`] use a polled sensor, such as the [`Sht1x`](crate::sensor::Sht1x), or a
/// blocking store. Most MCUs' own flash has only a blocking driver.
///
/// ```
/// use hygrobus::{asynch::{self, Blocking}, settings};
///
/// fn for_async(store: impl settings::Store) -> impl asynch::Store {
///     Blocking::new(store)
/// }
/// ```
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Blocking<T> {
    inner: T,
    /// A sensor's clock: the sum of the delays that it has asked for.
    elapsed: Instant,
}

impl<T> Blocking<T> {
    /// Wraps a [`sensor::HumiditySensor`](crate::sensor::HumiditySensor) or a
    /// [`settings::Store`](crate::settings::Store).
    pub const fn new(inner: T) -> Self {
        Self { inner, elapsed: Instant::from_micros(0) }
    }
}
