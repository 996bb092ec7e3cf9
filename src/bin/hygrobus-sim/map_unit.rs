//! A unit that serves a map from a file: the library's `StoredServer`, with the console as its firmware.

use hygrobus::map::Field;
use hygrobus::map::loaded::{LoadedMap, MapFile, Values};
use hygrobus::settings::Store;
use hygrobus::{Line, Parity, Settings, StoredServer};

use crate::flash::UnitFlash;
use crate::uart::Uart;
use crate::vary::Variation;

type Server = StoredServer<LoadedMap, &'static mut dyn Store>;

pub struct MapUnit {
    pub server: Server,
    map: MapFile,
    variations: Vec<(Field, Variation)>,
}

impl MapUnit {
    pub fn new(map: MapFile, factory: Settings, flash: &UnitFlash, uart: Uart) -> Result<Self, String> {
        let supports = if uart.has_parity { |_| true } else { |line: Line| line.parity == Parity::None };
        let server = StoredServer::new(map.build(), factory, flash.open()?).with_supported_lines(supports);
        Ok(Self { server, map, variations: Vec::new() })
    }

    /// What varied before goes on varying.
    pub fn restart(&mut self, factory: Settings, flash: &UnitFlash, uart: Uart) -> Result<(), String> {
        self.server = Self::new(self.map, factory, flash, uart)?.server;
        Ok(())
    }

    /// Gives each field that varies its present value.
    pub fn refresh(&mut self) {
        for (field, variation) in &self.variations {
            // A choice may have no name for a value between two others.
            if let Ok(values) = Values::all_at(*field, variation.value()) {
                self.server.bank_mut().set(&values);
            }
        }
    }

    pub fn get(&mut self, field: Field) -> Values {
        self.refresh();
        self.server.bank().get(field)
    }

    pub fn set(&mut self, values: &Values) -> Result<(), String> {
        if values.field.is_setting {
            let settings = self.server.bank().settings_with(values, self.server.settings());
            self.server.save_settings(settings.ok_or_else(|| format!("{values} is no such setting"))?);
        } else {
            self.refresh();
            self.stop_varying(values.field);
            self.server.bank_mut().set(values);
            if values.field.is_stored {
                self.server.save();
            }
        }
        self.server.poll().map_err(|error| error.to_string())
    }

    pub fn vary(&mut self, field: Field, variation: Variation) -> Result<(), String> {
        if field.is_setting {
            return Err("a setting cannot vary".into());
        }
        variation.ends.iter().try_for_each(|&end| Values::all_at(field, end).map(drop))?;
        self.stop_varying(field);
        self.variations.push((field, variation));
        Ok(())
    }

    /// An array stops as a whole, but one element leaves the others alone.
    fn stop_varying(&mut self, field: Field) {
        let is_whole = |it: &Field| it.count > 1;
        self.variations.retain(|(other, _)| {
            other.name != field.name
                || !(is_whole(other) || is_whole(&field) || other.address == field.address)
        });
    }
}
