//! `sensor`, `board`, `settings` and pins.

use embedded_hal::digital::{InputPin, OutputPin};
use embedded_hal::i2c;
use embedded_storage::nor_flash::{NorFlash, ReadNorFlash};
use hygrobus::board::*;
use hygrobus::i2c::{BitBang, Stuck, free_bus};
use hygrobus::measurement::Measurement;
use hygrobus::sensor::{self, *};
use hygrobus::settings::{self, FlashStore, SaveProgress, Sectors, Store};
use hygrobus::{Instant, Inverted, NoPin, Settings, nb};

use crate::banks::Bare;
use crate::hal::Hal;

pub type AnySensor = &'static mut dyn HumiditySensor;
pub type AnyBoard = &'static mut dyn Board;
pub type AnyStore = &'static mut dyn Store;

impl HumiditySensor for Bare {
    fn measure(&mut self, _: Instant) -> nb::Result<Measurement, sensor::Error> {
        Err(nb::Error::WouldBlock)
    }
}

impl Board for Bare {}

impl Store for Bare {
    fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
        Ok(None)
    }

    fn save(&mut self, _: Settings) -> Result<(), settings::Error> {
        Ok(())
    }
}

pub fn prove() {
    prove!(dyn HumiditySensor: Bare, AnySensor, Sht1x<Hal, Hal, Hal>, Aht20<Hal>, Hih6131<Hal>);
    prove!(dyn HumiditySensor: Sht21<Hal>, Sht3x<Hal>, Sht4x<Hal>);
    prove!(dyn HumiditySensor: HeatedSht21<Hal>, HeatedSht3x<Hal>, HeatedSht4x<Hal>);
    prove!(Sht1x<Hal, Hal, Hal>: new, release);
    prove!(Aht20<Hal>: new, release, with_address);
    prove!(Hih6131<Hal>: new);
    prove!(Sht21<Hal>: new, with_heater);
    prove!(Sht3x<Hal>: new, with_heater);
    prove!(Sht4x<Hal>: new, with_heater);
    prove!(UnnamedNacks<Hal> as i2c::I2c: read, transaction, write);
    prove!(sensor::Error: from_i2c as fn(i2c::ErrorKind) -> _);

    prove!(fn free_bus as fn(Hal, Hal, fn()) -> _);
    prove!(BitBang<Hal, Hal, fn()>: new, release);
    prove!(BitBang<Hal, Hal, fn()> as i2c::I2c: transaction);
    prove!(i2c::ErrorKind as From<Stuck>: from);

    type B = AnyBoard;
    prove!(dyn Board: Bare, B, (B, B), (B, B, B), (B, B, B, B), (B, B, B, B, B), (B, B, B, B, B, B));
    prove!(dyn Board: Analog<Hal>, Button<Hal>, Jumpers<Hal>, Led<Hal>, Reset, Switches<Hal, 8>);
    prove!(Inverted<Hal> as InputPin: is_high, is_low);
    prove!(Inverted<Hal> as OutputPin: set_high, set_low);
    prove!(NoPin as OutputPin: set_high, set_low);

    prove!(dyn Store: Bare, AnyStore, (), FlashStore<Hal>);
    prove!(FlashStore<Hal>: new, release);
    prove!(Sectors<Hal, 1024>: new as fn(_, [usize; 5], _) -> _, release);
    prove!(Sectors<Hal, 1024> as ReadNorFlash: capacity, read);
    prove!(Sectors<Hal, 1024> as NorFlash: erase, write);
    prove!(SaveProgress: advance, done, is_complete, new, total);
    prove!(Settings: from_bytes, new, to_bytes);
}
