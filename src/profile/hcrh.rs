use super::{Command, Profile};
use crate::bank::{Counters, Identity, RegisterBank, Registers, RegistersMut};
use crate::frame::{Exception, Functions};
use crate::line::{Address, Baud, Parity, StopBits};
use crate::measurement::{Reading, Temperature};
use crate::time::Duration;

const HUMIDITY: usize = 0;
const TEMPERATURE: usize = 1;
const DEW_POINT: usize = 2;
const PASSWORD: usize = 3;
const COMMAND: usize = 4;
const PARAMETER: usize = 5;
const VALID_FRAMES: usize = 6;
const EXCEPTIONS: usize = 7;
const CRC_ERRORS: usize = 8;
const BYTE_ERRORS: usize = 9;
/// Only on the HIH6131 model. The other reads 0 here.
const WRONG_ADDRESSES: usize = 10;
/// From here on, only on the SHT21 model.
const STATUS: usize = 11;
const TEST_VALUE: usize = 12;

const UNLOCK: u16 = 1234;
const DONE: u16 = 0;
const REFUSED: u16 = 0xEEEE;

const STATUS_NO_SENSOR: u16 = 0;
const STATUS_OK: u16 = 1;
const STATUS_ERROR: u16 = 2;
/// Outside the range of both temperature registers.
const NO_TEMPERATURE: u16 = 0x8000;
const MIN_TEMPERATURE: i16 = -4_000;
const MAX_TEMPERATURE: i16 = 12_380;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) enum Model {
    Sht21,
    Hih6131,
}

/// The holding registers of an HCRH-Modbus transmitter. `docs/profiles.md` lists them.
///
/// Like the originals it serves functions 03 and 16 alone, unless it is [extended](Self::extended).
///
/// ```
/// use hygrobus::profile::Hcrh;
///
/// let profile = Hcrh::hih6131().numbered_from_one().extended();
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use]
#[repr(C)]
pub struct Hcrh<const EXTENDED: bool = false> {
    command: Option<Command>,
    pub(super) model: Model,
    /// The wire address of the first register.
    pub(super) origin: u8,
    registers: [u16; TEST_VALUE + 1],
}

impl Hcrh {
    /// The wall and duct HCRH-Modbus: 13 registers, sampled every second.
    pub const fn sht21() -> Self {
        Self::new(Model::Sht21)
    }

    /// The HCRH-MODBUS-V-Kb: 11 registers, sampled every two seconds.
    pub const fn hih6131() -> Self {
        Self::new(Model::Hih6131)
    }

    const fn new(model: Model) -> Self {
        Self { model, origin: 0, registers: [0; TEST_VALUE + 1], command: None }
    }

    /// Adds function 06, 04 as a mirror of 03, and 08, 11, 17 and 43/14.
    ///
    /// To report an identity of your own, [`join`](RegisterBank::join) a bank that has one.
    pub const fn extended(self) -> Hcrh<true> {
        Hcrh { model: self.model, origin: self.origin, registers: self.registers, command: self.command }
    }
}

impl Default for Hcrh {
    fn default() -> Self {
        Self::sht21()
    }
}

impl<const EXTENDED: bool> Hcrh<EXTENDED> {
    /// Starts the map at wire address 1, for masters that send the manual's register numbers.
    pub const fn numbered_from_one(self) -> Self {
        Self { origin: 1, ..self }
    }

    /// The command in the registers, if it and its parameter are ones that this model has.
    fn staged_command(&self) -> Option<Command> {
        let parameter = self.registers[PARAMETER];
        let is_sht21 = self.model == Model::Sht21;
        Some(match (self.registers[COMMAND], parameter) {
            (1, ..=255) => Command::Address(Address::new(parameter as u8)?),
            (2, 384) if !is_sht21 => return None,
            (2, 96 | 192 | 384 | 576 | 1152) => Command::Baud(Baud::from_hundreds(parameter)?),
            (3, _) => Command::Parity(Parity::from_code(parameter)?),
            (4, _) => Command::StopBits(StopBits::from_count(parameter)?),
            (5, 1) if is_sht21 => Command::Reset,
            _ => return None,
        })
    }
}

impl<const EXTENDED: bool> RegisterBank for Hcrh<EXTENDED> {
    fn functions(&self) -> Functions {
        use Functions as F;
        let more = F::READ_INPUT
            | F::WRITE_REGISTER
            | F::DIAGNOSTICS
            | F::EVENT_COUNTER
            | F::SERVER_ID
            | F::DEVICE_ID;
        F::READ_HOLDING | F::WRITE_REGISTERS | if EXTENDED { more } else { F::NONE }
    }

    fn read_holding(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        let registers = registers.relative_to(self.origin.into()).ok_or(Exception::IllegalAddress)?;
        let has_measurement = usize::from(registers.start()) <= DEW_POINT;
        let has_status = self.model == Model::Sht21;
        registers.copy_from(if has_status { &self.registers } else { &self.registers[..STATUS] })?;
        if has_measurement && !has_status && self.registers[STATUS] != STATUS_OK {
            return Err(Exception::DeviceFailure);
        }
        Ok(())
    }

    fn read_input(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        if EXTENDED { self.read_holding(registers) } else { Err(Exception::IllegalFunction) }
    }

    fn write_holding(&mut self, registers: Registers<'_>) -> Result<(), Exception> {
        let writable = registers.relative_to(u16::from(self.origin) + PASSWORD as u16);
        let staging = self.registers.get_mut(PASSWORD..=PARAMETER).unwrap_or_default();
        writable.ok_or(Exception::IllegalAddress)?.copy_to(staging)?;
        // The password never stays, so the device is never left unlocked.
        if core::mem::take(&mut self.registers[PASSWORD]) == UNLOCK && self.registers[COMMAND] != DONE {
            self.command = self.staged_command();
            self.registers[COMMAND] = if self.command.is_some() { DONE } else { REFUSED };
        }
        Ok(())
    }

    fn identity(&self) -> Option<Identity<'_>> {
        let (id, product) = if self.model == Model::Sht21 { (1, "hcrh-sht21") } else { (2, "hcrh-hih6131") };
        EXTENDED.then_some(Identity::new("hygrobus", product, env!("CARGO_PKG_VERSION")).with_id_byte(id))
    }

    fn before_request(&mut self, counters: &Counters) {
        if self.registers[STATUS] != STATUS_OK {
            self.registers[HUMIDITY] = 0;
            self.registers[TEMPERATURE] = NO_TEMPERATURE;
            self.registers[DEW_POINT] = NO_TEMPERATURE;
        }
        self.registers[TEST_VALUE] = 1000;
        self.registers[VALID_FRAMES] = counters.valid_frames;
        self.registers[EXCEPTIONS] = counters.exceptions;
        self.registers[CRC_ERRORS] = counters.crc_errors;
        self.registers[BYTE_ERRORS] = counters.byte_errors;
        if self.model == Model::Hih6131 {
            self.registers[WRONG_ADDRESSES] = counters.other_units;
        }
    }
}

impl<const EXTENDED: bool> Profile for Hcrh<EXTENDED> {
    fn set_reading(&mut self, reading: Reading) {
        let in_range = |hundredths: i16| hundredths.clamp(MIN_TEMPERATURE, MAX_TEMPERATURE) as u16;
        self.registers[STATUS] = match reading {
            Reading::Valid(air) => {
                let dew_point = air.dew_point().map_or(MIN_TEMPERATURE, Temperature::hundredths);
                self.registers[HUMIDITY] = air.humidity.tenths().max(1);
                self.registers[TEMPERATURE] = in_range(air.temperature.hundredths());
                self.registers[DEW_POINT] = in_range(dew_point);
                STATUS_OK
            }
            Reading::NoSensor => STATUS_NO_SENSOR,
            Reading::Failed | Reading::Heating => STATUS_ERROR,
        };
    }

    fn sampling_period(&self) -> Duration {
        if self.model == Model::Sht21 { Duration::from_secs(1) } else { Duration::from_secs(2) }
    }

    fn averaging(&self) -> u8 {
        if self.model == Model::Sht21 { 4 } else { 1 }
    }

    fn take_command(&mut self) -> Option<Command> {
        self.command.take()
    }

    fn command_failed(&mut self) {
        self.registers[COMMAND] = REFUSED;
    }

    fn reset(&mut self) {
        self.registers[COMMAND] = 0;
        self.registers[PARAMETER] = 0;
    }
}
