use super::{Profile, float};
use crate::bank::Counters;
use crate::frame::{Exception, Functions};
use crate::line::{Address, Baud, Line, Parity, StopBits};
use crate::map::{BaudHundreds, Hooks, Touched, Value};
use crate::measurement::{Measurement, Offsets, Pressure, Reading};
use crate::settings::Settings;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Status {
    #[default]
    NoSensor,
    Ok,
    Error,
    Heating,
}

impl Value for Status {
    type Raw = u16;
    const NAMES: &[(i64, &str)] =
        &[(0, "no sensor"), (1, "OK"), (2, "error"), (3, "heating or cooling down")];

    fn to_raw(&self) -> u16 {
        *self as u16
    }

    fn from_raw(raw: u16) -> Option<Self> {
        [Self::NoSensor, Self::Ok, Self::Error, Self::Heating].get(usize::from(raw)).copied()
    }
}

crate::register_map! {
    /// A climate transmitter: eight quantities as integers and as floats, stored offsets and air
    /// pressure, and the sensor's heater.
    #[derive(Clone, Debug)]
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[must_use]
    pub struct Climate {
        /// Temperature.
        #[input(0, also_holding, scale = 0.01, unit = "°C", default = i16::MIN, invalid = i16::MIN)]
        temperature: i16,
        /// Relative humidity, over water.
        #[input(1, also_holding, scale = 0.01, unit = "%", class = "humidity", default = u16::MAX, invalid = u16::MAX)]
        humidity: u16,
        /// Dew point over water.
        #[input(2, also_holding, scale = 0.01, unit = "°C", default = i16::MIN, invalid = i16::MIN)]
        dew_point: i16,
        /// Frost point below 0 °C, or else the dew point.
        #[input(3, also_holding, scale = 0.01, unit = "°C", default = i16::MIN, invalid = i16::MIN)]
        frost_point: i16,
        /// Wet-bulb temperature.
        #[input(4, also_holding, scale = 0.01, unit = "°C", default = i16::MIN, invalid = i16::MIN)]
        wet_bulb: i16,
        /// Absolute humidity.
        #[input(5, also_holding, scale = 0.01, unit = "g/m³", default = u16::MAX, invalid = u16::MAX)]
        absolute_humidity: u16,
        /// Mixing ratio.
        #[input(6, also_holding, scale = 0.01, unit = "g/kg", default = u16::MAX, invalid = u16::MAX)]
        mixing_ratio: u16,
        /// Enthalpy.
        #[input(7, also_holding, scale = 0.1, unit = "kJ/kg", default = i16::MIN, invalid = i16::MIN)]
        enthalpy: i16,
        /// The sensor's status.
        #[input(8, also_holding)]
        status: Status,

        /// Temperature.
        #[input(100, also_holding, unit = "°C", default = f32::NAN, invalid = f32::NAN)]
        temperature_float: f32,
        /// Relative humidity, over water.
        #[input(102, also_holding, unit = "%", class = "humidity", default = f32::NAN, invalid = f32::NAN)]
        humidity_float: f32,
        /// Dew point over water.
        #[input(104, also_holding, unit = "°C", default = f32::NAN, invalid = f32::NAN)]
        dew_point_float: f32,
        /// Frost point below 0 °C, or else the dew point.
        #[input(106, also_holding, unit = "°C", default = f32::NAN, invalid = f32::NAN)]
        frost_point_float: f32,
        /// Wet-bulb temperature.
        #[input(108, also_holding, unit = "°C", default = f32::NAN, invalid = f32::NAN)]
        wet_bulb_float: f32,
        /// Absolute humidity.
        #[input(110, also_holding, unit = "g/m³", default = f32::NAN, invalid = f32::NAN)]
        absolute_humidity_float: f32,
        /// Mixing ratio.
        #[input(112, also_holding, unit = "g/kg", default = f32::NAN, invalid = f32::NAN)]
        mixing_ratio_float: f32,
        /// Enthalpy.
        #[input(114, also_holding, unit = "kJ/kg", default = f32::NAN, invalid = f32::NAN)]
        enthalpy_float: f32,

        /// The unit's address.
        #[holding(256, setting)]
        address: Address,
        /// The baud rate, in hundreds of bit/s.
        #[holding(257, setting)]
        baud_rate: BaudHundreds,
        /// The parity.
        #[holding(258, setting)]
        parity: Parity,
        /// The number of stop bits.
        #[holding(259, setting)]
        stop_bits: StopBits,
        /// Added to the temperature. All that is derived follows it.
        #[holding(260, range = -1000..=1000, scale = 0.01, unit = "°C", class = "", stored)]
        pub temperature_offset: i16,
        /// Added to the relative humidity. All that is derived follows it.
        #[holding(261, range = -1000..=1000, scale = 0.01, unit = "%", stored)]
        pub humidity_offset: i16,
        /// The air's pressure, for the wet bulb, the mixing ratio and the enthalpy.
        #[holding(262, range = 5000..=12000, default = 10133, scale = 0.1, unit = "hPa", stored)]
        pub pressure: u16,
        /// Write 1 to dry the sensor with its heater. It reads 1 until that is over.
        #[holding(263, range = 0..=1)]
        drying: u16,

        has_heater: bool,
        wants_drying: bool,
        /// The offsets and the pressure that the quantities were worked out with.
        basis: (Offsets, u16),
    }

    impl Hooks for Climate {
        const FUNCTIONS: Option<Functions> = Some(
            Functions::READ_HOLDING
                .union(Functions::READ_INPUT)
                .union(Functions::WRITE_REGISTER)
                .union(Functions::WRITE_REGISTERS),
        );

        fn check_write(&self, written: Touched<Self>) -> Result<(), Exception> {
            let is_impossible = written.drying && self.drying == 1 && !self.has_heater;
            if is_impossible { Err(Exception::DeviceFailure) } else { Ok(()) }
        }

        fn after_write(&mut self, written: Touched<Self>) {
            self.wants_drying |= written.drying && self.drying == 1;
        }

        fn before_request(&mut self, _: &Counters) {
            self.drying = (self.wants_drying || self.status == Status::Heating).into();
        }
    }
}

impl Climate {
    /// At address 1 and 19200 8E1, sampled every second. `docs/profiles.md` lists its registers.
    ///
    /// To let a master dry the sensor, give the device one
    /// [with its heater](crate::sensor::I2cSensor::with_heater).
    pub fn new() -> Self {
        Self::default()
    }

    fn offsets(&self) -> Offsets {
        Offsets::from_hundredths(self.temperature_offset, self.humidity_offset)
    }
}

/// A quantity, of which `per_unit` steps make one unit, as a register and as a float. The register holds
/// values from `least` on, which is 0 or `i16::MIN`.
fn encode(steps: Option<i32>, per_unit: u32, least: i32) -> (u16, f32) {
    let invalid = if least == 0 { u16::MAX } else { i16::MIN as u16 };
    let Some(steps) = steps else { return (invalid, f32::NAN) };
    let fits = u16::try_from(steps.wrapping_sub(least)).is_ok();
    (if fits { steps as u16 } else { invalid }, float::nearest(steps, per_unit))
}

impl Profile for Climate {
    #[inline(never)]
    fn set_reading(&mut self, reading: Reading) {
        self.basis = (self.offsets(), self.pressure);
        self.status = match reading {
            Reading::NoSensor => Status::NoSensor,
            Reading::Valid(_) => Status::Ok,
            Reading::Failed => Status::Error,
            Reading::Heating => Status::Heating,
        };
        let pressure = Pressure::from_pascals(10 * i32::from(self.pressure));
        let [t, rh, dew, frost, bulb, absolute, ratio, enthalpy] =
            reading.measurement().map_or([None; 8], |air| air.quantities(pressure));
        let signed = |steps, per_unit| {
            let (word, float) = encode(steps, per_unit, i16::MIN.into());
            (word as i16, float)
        };
        (self.temperature, self.temperature_float) = signed(t, 100);
        (self.humidity, self.humidity_float) = encode(rh, 100, 0);
        (self.dew_point, self.dew_point_float) = signed(dew, 100);
        (self.frost_point, self.frost_point_float) = signed(frost, 100);
        (self.wet_bulb, self.wet_bulb_float) = signed(bulb, 100);
        (self.absolute_humidity, self.absolute_humidity_float) = encode(absolute, 100, 0);
        (self.mixing_ratio, self.mixing_ratio_float) = encode(ratio, 100, 0);
        (self.enthalpy, self.enthalpy_float) = signed(enthalpy, 10);
    }

    fn calibrate(&self, air: Measurement) -> Measurement {
        self.offsets().apply(air)
    }

    fn is_outdated(&self) -> bool {
        self.basis != (self.offsets(), self.pressure)
    }

    fn factory_settings(&self) -> Settings {
        Settings::new(Address::DEFAULT, Line { baud: Baud::B19200, ..Line::DEFAULT })
    }

    fn averaging(&self) -> u8 {
        1
    }

    fn offer_heater(&mut self) {
        self.has_heater = true;
    }

    fn take_drying_request(&mut self) -> bool {
        core::mem::take(&mut self.wants_drying)
    }
}
