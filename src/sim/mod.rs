//! Simulated hardware behind the real `embedded-hal` traits, to test firmware without any.
//!
//! Feature `sim-chips` has [`World`] and [`I2cChip`], and is `no_std`. Feature `sim` needs `std`,
//! and adds an SHT1x at pin level, flash that can lose power, pins, a fault injector, and an
//! RS-485 bus in virtual time. To test your own firmware, start from its `Bench`.

// This is test equipment, not device code: misuse may panic.
#![allow(clippy::expect_used, clippy::indexing_slicing, clippy::panic)]

mod i2c_chip;
mod world;

pub use i2c_chip::{I2cChip, Model};
pub use world::{Condition, World};

#[cfg(feature = "sim")]
mod bench;
#[cfg(feature = "sim")]
pub mod bus;
#[cfg(feature = "sim")]
mod bus_checks;
#[cfg(feature = "sim")]
mod faults;
#[cfg(feature = "sim")]
mod flash;
#[cfg(feature = "sim")]
mod master;
#[cfg(feature = "sim")]
mod pins;
#[cfg(feature = "sim")]
mod random;
#[cfg(feature = "sim")]
mod sht1x_chip;

#[cfg(feature = "sim")]
pub use {
    bench::{Bench, Firmware, Parts},
    faults::{Faults, Faulty},
    flash::Flash,
    master::Master,
    pins::{NoDelay, Pin, Pwm},
    sht1x_chip::{Sht1xPin, sht1x_pins},
};
