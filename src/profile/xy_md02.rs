use super::Profile;
use crate::frame::{Exception, Functions};
use crate::line::{Address, Baud, Line, Parity};
use crate::map::{Hooks, Setting, Touched, Value};
use crate::measurement::{Measurement, Offsets, Reading};
use crate::settings::Settings;

/// By the codes of the manual's table.
const RATES: [u16; 3] = [9_600, 14_400, 19_200];

/// A baud rate, which may be written as its code too. It can hold any that the firmware has set.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Rate(u16);

impl Rate {
    /// `None` for a rate that the original does not have.
    fn baud(self) -> Option<Baud> {
        Baud::new(self.0.into()).filter(|_| RATES.contains(&self.0))
    }
}

impl Value for Rate {
    type Raw = u16;
    const NAMES: &[(i64, &str)] = &[(9_600, "9600"), (14_400, "14400"), (19_200, "19200")];

    fn to_raw(&self) -> u16 {
        self.0
    }

    fn from_raw(raw: u16) -> Option<Self> {
        Some(Self(RATES.get(usize::from(raw)).copied().unwrap_or(raw)))
    }
}

impl Setting for Rate {
    fn from_settings(settings: Settings) -> Self {
        Self(settings.line.baud.get().try_into().unwrap_or(u16::MAX))
    }

    fn apply(&self, settings: &mut Settings) {
        settings.line.baud = self.baud().unwrap_or(settings.line.baud);
    }
}

crate::register_map! {
    /// An XY-MD02, the DIN-rail SHT20 transmitter.
    #[derive(Clone, Debug)]
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[must_use]
    pub struct XyMd02 {
        /// Temperature.
        #[input(1, scale = 0.1, unit = "°C")]
        temperature: i16,
        /// Relative humidity.
        #[input(2, scale = 0.1, unit = "%", class = "humidity")]
        humidity: u16,

        /// The unit's address, from the next start.
        #[holding(0x0101, setting)]
        address: Address,
        /// The baud rate, from the next start. The codes 0, 1 and 2 may be written for the three rates.
        #[holding(0x0102, setting)]
        baud_rate: Rate,
        /// Added to the temperature.
        #[holding(0x0103, range = -100..=100, scale = 0.1, unit = "°C", class = "", stored)]
        pub temperature_offset: i16,
        /// Added to the relative humidity.
        #[holding(0x0104, range = -100..=100, scale = 0.1, unit = "%", stored)]
        pub humidity_offset: i16,

        is_valid: bool,
        /// The offsets that the reading has.
        basis: Offsets,
    }

    impl Hooks for XyMd02 {
        const FUNCTIONS: Option<Functions> = Some(
            Functions::READ_HOLDING
                .union(Functions::READ_INPUT)
                .union(Functions::WRITE_REGISTER)
                .union(Functions::WRITE_REGISTERS),
        );
        const DEFERS_SETTINGS: bool = true;

        fn check_read(&self, read: Touched<Self>) -> Result<(), Exception> {
            let is_missing = (read.temperature || read.humidity) && !self.is_valid;
            if is_missing { Err(Exception::DeviceFailure) } else { Ok(()) }
        }

        fn check_write(&self, written: Touched<Self>) -> Result<(), Exception> {
            let is_unknown = written.baud_rate && self.baud_rate.baud().is_none();
            if is_unknown { Err(Exception::IllegalValue) } else { Ok(()) }
        }
    }
}

impl XyMd02 {
    /// At address 1 and 9600 8N1, sampled every second. `docs/profiles.md` lists its registers.
    pub fn new() -> Self {
        Self::default()
    }

    fn offsets(&self) -> Offsets {
        Offsets::from_hundredths(
            self.temperature_offset.saturating_mul(10),
            self.humidity_offset.saturating_mul(10),
        )
    }
}

impl Profile for XyMd02 {
    fn set_reading(&mut self, reading: Reading) {
        let air = reading.measurement();
        (self.basis, self.is_valid) = (self.offsets(), air.is_some());
        if let Some(air) = air {
            (self.temperature, self.humidity) = (air.temperature.tenths(), air.humidity.tenths());
        }
    }

    fn calibrate(&self, air: Measurement) -> Measurement {
        self.offsets().apply(air)
    }

    fn is_outdated(&self) -> bool {
        self.basis != self.offsets()
    }

    fn factory_settings(&self) -> Settings {
        Settings::new(Address::DEFAULT, Line { parity: Parity::None, ..Line::DEFAULT })
    }

    fn averaging(&self) -> u8 {
        1
    }
}
