use super::{LongPress, Profile};
use crate::bank::{RegisterBank, RegistersMut};
use crate::frame::{Exception, Exchange, Functions};
use crate::line::{Address, Line, Parity};
use crate::measurement::Reading;
use crate::settings::Settings;
use crate::time::Duration;

const NEGATIVE: u16 = 0x8000;

/// The two input registers of a TH or WI-SHT10 transmitter, read with function 04 at 9600 8N1.
///
/// Register 0 is the temperature in 0.1 °C, as sign and magnitude. Register 1 is the humidity in
/// 0.1 %. With no valid reading, a read gets exception 04.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use]
pub struct Th {
    registers: Option<[u16; 2]>,
    pub(super) is_wi_sht10: bool,
    ignores_unknown_functions: bool,
}

impl Th {
    /// The TH or RH11RS: sampled every second.
    pub const fn new() -> Self {
        Self { registers: None, is_wi_sht10: false, ignores_unknown_functions: false }
    }

    /// The WI-SHT10-485: sampled every four seconds, and its button sets the address.
    pub const fn wi_sht10() -> Self {
        Self { is_wi_sht10: true, ..Self::new() }
    }

    /// Answers other functions with silence, not exception 01. The TH's manual claims both.
    pub const fn ignoring_unknown_functions(self) -> Self {
        Self { ignores_unknown_functions: true, ..self }
    }
}

impl RegisterBank for Th {
    fn functions(&self) -> Functions {
        Functions::READ_INPUT
    }

    fn read_input(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        registers.copy_from(&self.registers.unwrap_or_default())?;
        self.registers.map(drop).ok_or(Exception::DeviceFailure)
    }

    fn custom(&mut self, _: &mut Exchange<'_>) -> Result<(), Exception> {
        if self.ignores_unknown_functions { Ok(()) } else { Err(Exception::IllegalFunction) }
    }
}

impl Profile for Th {
    fn set_reading(&mut self, reading: Reading) {
        self.registers = reading.measurement().map(|air| {
            // The sign is that of the rounded value, so there is no minus zero.
            let tenths = air.temperature.tenths();
            [tenths.unsigned_abs() | if tenths < 0 { NEGATIVE } else { 0 }, air.humidity.tenths()]
        });
    }

    fn factory_settings(&self) -> Settings {
        Settings::new(Address::DEFAULT, Line { parity: Parity::None, ..Line::DEFAULT })
    }

    fn sampling_period(&self) -> Duration {
        Duration::from_secs(if self.is_wi_sht10 { 4 } else { 1 })
    }

    fn averaging(&self) -> u8 {
        1
    }

    fn long_press(&self) -> LongPress {
        if self.is_wi_sht10 { LongPress::SetAddress } else { LongPress::FactoryReset }
    }
}
