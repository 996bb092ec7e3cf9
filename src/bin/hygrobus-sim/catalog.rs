//! The profiles and sensors on offer. A new one needs a variant, and the arms that go with it.

use std::rc::Rc;

use clap::ValueEnum;
use hygrobus::Settings;
use hygrobus::map::loaded::MapFile;
use hygrobus::map::{Description, Table};
use hygrobus::profile::{Climate, Hcrh, Profile, Th, XyMd02};
use hygrobus::sensor::{Aht20, Hih6131, HumiditySensor, Sht1x, Sht3x, Sht4x, Sht21};
use hygrobus::sim::{I2cChip, Model as Chip, NoDelay, World, sht1x_pins};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, ValueEnum)]
pub enum ProfileName {
    HcrhSht21,
    HcrhHih6131,
    Th,
    WiSht10,
    XyMd02,
    Climate,
}

/// The flags that vary a profile.
#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Variations {
    /// HCRH: also serve functions 04, 06, 08, 11, 17 and 43/14
    #[arg(long)]
    extended: bool,
    /// HCRH: start the registers at wire address 1
    #[arg(long)]
    numbered_from_one: bool,
    /// TH and WI-SHT10: answer unknown functions with silence
    #[arg(long)]
    ignore_unknown_functions: bool,
}

impl Variations {
    /// Refuses a flag that none of `profiles` heeds.
    pub fn check(self, profiles: &[ProfileName]) -> Result<(), &'static str> {
        use ProfileName::*;
        let lacks = |wanted: [ProfileName; 2]| !wanted.iter().any(|name| profiles.contains(name));
        if self.extended && lacks([HcrhSht21, HcrhHih6131]) {
            Err("--extended needs an hcrh profile")
        } else if self.numbered_from_one && lacks([HcrhSht21, HcrhHih6131]) {
            Err("--numbered-from-one needs an hcrh profile")
        } else if self.ignore_unknown_functions && lacks([Th, WiSht10]) {
            Err("--ignore-unknown-functions needs the th or wi-sht10 profile")
        } else {
            Ok(())
        }
    }
}

/// What a unit is.
#[derive(Clone, Copy, Debug)]
#[expect(clippy::large_enum_variant, reason = "there is one for each unit")]
pub enum Model {
    Profile(VariedProfile),
    Map(MapFile),
}

#[derive(Clone, Copy, Debug)]
pub struct VariedProfile {
    pub name: ProfileName,
    pub flags: Variations,
}

impl Model {
    pub fn description(&self) -> Description {
        match self {
            Self::Profile(profile) => profile.build().1,
            Self::Map(map) => map.description,
        }
    }

    pub fn factory_settings(&self) -> Settings {
        match self {
            Self::Profile(profile) => profile.build().0.factory_settings(),
            Self::Map(map) => map.settings,
        }
    }

    /// What to read first, in mbpoll's terms: the table, the first register and how many.
    pub fn readings(&self) -> (u8, u32, u32) {
        let Self::Profile(VariedProfile { name, flags }) = self else {
            let field = self.description().fields().next();
            let table = field.map_or(4, |field| match field.table {
                Table::Coil => 0,
                Table::Discrete => 1,
                Table::Input => 3,
                Table::Holding => 4,
            });
            return field
                .map_or((table, 1, 1), |field| (table, u32::from(field.address) + 1, field.size().min(125)));
        };
        let hcrh_first = 1 + u32::from(flags.numbered_from_one);
        match name {
            ProfileName::HcrhSht21 => (4, hcrh_first, 13),
            ProfileName::HcrhHih6131 => (4, hcrh_first, 11),
            ProfileName::Th | ProfileName::WiSht10 => (3, 1, 2),
            ProfileName::XyMd02 => (3, 2, 2),
            ProfileName::Climate => (3, 1, 9),
        }
    }
}

impl VariedProfile {
    pub fn build(self) -> (Box<dyn Profile>, Description) {
        let Self { name, flags } = self;
        let hcrh = |hcrh: Hcrh| -> (Box<dyn Profile>, _) {
            let hcrh = if flags.numbered_from_one { hcrh.numbered_from_one() } else { hcrh };
            if flags.extended {
                (Box::new(hcrh.clone().extended()), hcrh.extended().description())
            } else {
                (Box::new(hcrh.clone()), hcrh.description())
            }
        };
        let th = |th: Th| -> (Box<dyn Profile>, _) {
            let th = if flags.ignore_unknown_functions { th.ignoring_unknown_functions() } else { th };
            (Box::new(th.clone()), th.description())
        };
        match name {
            ProfileName::HcrhSht21 => hcrh(Hcrh::sht21()),
            ProfileName::HcrhHih6131 => hcrh(Hcrh::hih6131()),
            ProfileName::Th => th(Th::new()),
            ProfileName::WiSht10 => th(Th::wi_sht10()),
            ProfileName::XyMd02 => (Box::new(XyMd02::new()), XyMd02::DESCRIPTION),
            ProfileName::Climate => (Box::new(Climate::new()), Climate::DESCRIPTION),
        }
    }
}

impl ProfileName {
    pub fn own_sensor(self) -> SensorName {
        match self {
            Self::HcrhSht21 | Self::Th | Self::XyMd02 => SensorName::Sht21,
            Self::HcrhHih6131 => SensorName::Hih6131,
            Self::WiSht10 => SensorName::Sht10,
            Self::Climate => SensorName::Sht4x,
        }
    }

    pub fn uses_heater(self) -> bool {
        self == Self::Climate
    }

    pub fn has_switches(self) -> bool {
        self == Self::HcrhSht21
    }
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum SensorName {
    Sht21,
    Hih6131,
    #[value(alias = "sht1x")]
    Sht10,
    Sht3x,
    Sht4x,
    Aht20,
}

impl SensorName {
    /// The real driver, over a simulated chip.
    pub fn build(self, world: Rc<World>, uses_heater: bool) -> Box<dyn HumiditySensor> {
        let chip = |model| I2cChip::new(model, world.clone());
        match self {
            Self::Sht21 if uses_heater => Box::new(Sht21::new(chip(Chip::Sht21)).with_heater()),
            Self::Sht3x if uses_heater => Box::new(Sht3x::new(chip(Chip::Sht3x)).with_heater()),
            Self::Sht4x if uses_heater => Box::new(Sht4x::new(chip(Chip::Sht4x)).with_heater()),
            Self::Sht21 => Box::new(Sht21::new(chip(Chip::Sht21))),
            Self::Sht3x => Box::new(Sht3x::new(chip(Chip::Sht3x))),
            Self::Sht4x => Box::new(Sht4x::new(chip(Chip::Sht4x))),
            Self::Hih6131 => Box::new(Hih6131::new(chip(Chip::Hih6131))),
            Self::Aht20 => Box::new(Aht20::new(chip(Chip::Aht20))),
            Self::Sht10 => {
                let (clock, data) = sht1x_pins(world);
                Box::new(Sht1x::new(clock, data, NoDelay, 3_300))
            }
        }
    }
}
