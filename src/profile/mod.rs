//! The register maps of a [`Device`](crate::Device): [`Climate`] for a new product, and those of the
//! transmitters that it can stand in for.
//!
//! | Original | Profile |
//! |---|---|
//! | HCRH-Modbus | [`Hcrh::sht21`] |
//! | HCRH-MODBUS-V-Kb | [`Hcrh::hih6131`] |
//! | TH, RH11RS | [`Th::new`] |
//! | WI-SHT10-485 | [`Th::wi_sht10`] |
//! | XY-MD02 | [`XyMd02::new`] |
//!
//! Any profile works with any sensor. Add registers to one with [`RegisterBank::join`], or
//! implement [`Profile`] for a map of your own.

mod calibrated;
mod climate;
mod descriptions;
mod float;
mod hcrh;
mod th;
mod xy_md02;

pub use calibrated::Calibrated;
pub use climate::Climate;
pub use hcrh::Hcrh;
pub use th::Th;
pub use xy_md02::XyMd02;

use crate::bank::{Joined, RegisterBank, Wrapped, Wrapper};
use crate::line::{Address, Baud, Parity, StopBits};
use crate::measurement::{Measurement, Offsets, Reading};
use crate::settings::Settings;
use crate::time::Duration;

/// A register bank that shows a humidity reading, and may take commands.
///
/// Only [`set_reading`](Self::set_reading) is required. Give the profile to
/// [`Device::with_profile`](crate::Device::with_profile).
///
/// ```
/// use hygrobus::measurement::{Humidity, Measurement, Reading, Temperature};
/// use hygrobus::profile::Profile;
///
/// hygrobus::register_map! {
///     struct Hygrometer {
///         #[input(0, scale = 0.1, unit = "%", default = u16::MAX, invalid = u16::MAX)]
///         humidity: u16,
///     }
/// }
///
/// impl Profile for Hygrometer {
///     fn set_reading(&mut self, reading: Reading) {
///         self.humidity = reading.measurement().map_or(u16::MAX, |air| air.humidity.tenths());
///     }
/// }
///
/// // A device does this after each sample.
/// let mut profile = Hygrometer::default();
/// let air = Measurement::new(Temperature::from_hundredths(2150), Humidity::from_hundredths(4560));
/// profile.set_reading(Reading::Valid(air));
/// assert_eq!(profile.humidity, 456);
/// ```
pub trait Profile: RegisterBank {
    /// Called after each sample, and when a reading grows too old. Until the first call the
    /// reading is [`Reading::NoSensor`].
    fn set_reading(&mut self, reading: Reading);

    /// Corrects the mean of the samples, before the registers, the analog output or the firmware see it.
    fn calibrate(&self, air: Measurement) -> Measurement {
        air
    }

    /// Whether the reading should be set again before the next sample, as when an offset has changed.
    /// A device does that once no reply is under way. It has to be false after that.
    fn is_outdated(&self) -> bool {
        false
    }

    /// The settings of a new device.
    fn factory_settings(&self) -> Settings {
        Settings::DEFAULT
    }

    /// The time between samples, unless the sensor needs more.
    fn sampling_period(&self) -> Duration {
        Duration::from_secs(1)
    }

    /// How many samples the moving mean takes, from 1 (no averaging) to 8.
    fn averaging(&self) -> u8 {
        4
    }

    /// What holding the button for two seconds does.
    fn long_press(&self) -> LongPress {
        LongPress::FactoryReset
    }

    /// Called after each request, to collect the command that it gave, if any.
    ///
    /// A new setting is stored before the reply goes out, and takes effect after it.
    fn take_command(&mut self) -> Option<Command> {
        None
    }

    /// The command could not be stored, or the port cannot do it. The master gets exception 04.
    fn command_failed(&mut self) {}

    /// A software reset: forget all that a power cut would. A joined bank is not told.
    fn reset(&mut self) {}

    /// Called as a device is built, if its sensor has a heater.
    fn offer_heater(&mut self) {}

    /// Called at each poll if the sensor has a heater: whether to dry it.
    fn take_drying_request(&mut self) -> bool {
        false
    }

    /// This profile with a calibration that the firmware gives.
    fn with_offsets(self, offsets: Offsets) -> Calibrated<Self>
    where
        Self: Sized,
    {
        Calibrated::new(self, offsets)
    }
}

/// What a master can ask of a device through its registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Command {
    /// Take this address.
    Address(Address),
    /// Take this baud rate.
    Baud(Baud),
    /// Take this parity.
    Parity(Parity),
    /// Take this number of stop bits.
    StopBits(StopBits),
    /// Start anew, with the stored settings.
    Reset,
}

/// What holding the button for two seconds does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum LongPress {
    /// Its release restores the factory settings.
    FactoryReset,
    /// The short presses that follow are counted, and their number becomes the address.
    SetAddress,
}

/// Implements [`Profile`] by passing every call on to a part of `$self`.
macro_rules! delegate {
    ($self:ident => $inner:expr) => {
        delegate!($self => $inner; but the reading);

        fn set_reading(&mut $self, reading: Reading) {
            $inner.set_reading(reading);
        }

        fn calibrate(&$self, air: Measurement) -> Measurement {
            $inner.calibrate(air)
        }

        fn is_outdated(&$self) -> bool {
            $inner.is_outdated()
        }
    };
    ($self:ident => $inner:expr; but the reading) => {
        fn factory_settings(&$self) -> Settings {
            $inner.factory_settings()
        }

        fn sampling_period(&$self) -> Duration {
            $inner.sampling_period()
        }

        fn averaging(&$self) -> u8 {
            $inner.averaging()
        }

        fn long_press(&$self) -> LongPress {
            $inner.long_press()
        }

        fn take_command(&mut $self) -> Option<Command> {
            $inner.take_command()
        }

        fn command_failed(&mut $self) {
            $inner.command_failed();
        }

        fn reset(&mut $self) {
            $inner.reset();
        }

        fn offer_heater(&mut $self) {
            $inner.offer_heater();
        }

        fn take_drying_request(&mut $self) -> bool {
            $inner.take_drying_request()
        }
    };
}

use delegate;

impl<P: Profile + ?Sized> Profile for &mut P {
    delegate!(self => **self);
}

impl<P: Profile, B: RegisterBank> Profile for Joined<P, B> {
    delegate!(self => self.base);
}

impl<P: Profile, W: Wrapper<P>> Profile for Wrapped<P, W> {
    delegate!(self => self.bank);
}
