//! The command line.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Parser, ValueEnum};
use hygrobus::map::Format;
use hygrobus::map::loaded::MapFile;
use hygrobus::measurement::{Humidity, Temperature};
use hygrobus::{Address, Baud, Line, Parity, Settings, StopBits};

use crate::catalog::{Model, ProfileName, SensorName, Variations, VariedProfile};
use crate::common::{self, address, baud, parity, stop_bits, whole};
use crate::flash::LARGE_CAPACITY;
use crate::line_port::Direction;
use crate::order::{self, humidity, temperature};

/// Simulated Modbus units, of a profile or of your own map, on a pseudo-terminal or a serial port, and on TCP.
#[derive(Debug, Parser)]
#[command(name = "hygrobus-sim", version, after_help = order::HELP)]
pub struct Args {
    /// The transmitter to stand in for
    #[arg(long, value_enum, ignore_case = true, default_value_t = ProfileName::HcrhSht21)]
    profile: ProfileName,
    /// Serve the registers in this JSON file, in place of a profile
    #[arg(long, value_name = "FILE", conflicts_with = "profile")]
    map: Option<PathBuf>,
    /// Put units on the bus at these factory addresses; may be repeated
    #[arg(long, value_name = "ADDRESS[-ADDRESS][:PROFILE|:FILE]", conflicts_with = "address", value_parser = group)]
    unit: Vec<Group>,
    /// The chip behind each [default: the profile's own]
    #[arg(long, value_enum, ignore_case = true)]
    pub sensor: Option<SensorName>,
    /// The air's temperature, -50 to 150 °C
    #[arg(long, value_name = "C", default_value = "25", allow_hyphen_values = true, value_parser = temperature)]
    pub temperature: Temperature,
    /// The air's relative humidity, 0 to 100 %
    #[arg(long, value_name = "RH", default_value = "50", allow_hyphen_values = true, value_parser = humidity)]
    pub humidity: Humidity,

    /// The factory address, 1 to 247 [default: 1]
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = address)]
    address: Option<Address>,
    /// Let --address and --unit take 248 to 255, which the standard reserves
    #[arg(long)]
    reserved_addresses: bool,
    /// The factory baud rate, 150 to 2000000 [default: the first unit's profile's]
    #[arg(long, value_name = "RATE", allow_negative_numbers = true, value_parser = baud)]
    baud: Option<Baud>,
    /// The factory parity: none, even or odd [default: the first unit's profile's]
    #[arg(long, value_parser = parity)]
    parity: Option<Parity>,
    /// The factory stop bits: 1 or 2 [default: 1]
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = stop_bits)]
    stop_bits: Option<StopBits>,
    /// Count t3.5 in characters above 19200 baud too, not as 1.75 ms
    #[arg(long)]
    pub scaled_silence: bool,
    /// Keep the settings flash in this file, which is made if it is missing
    #[arg(long, value_name = "FILE")]
    pub state: Option<PathBuf>,

    #[command(flatten)]
    variations: Variations,

    /// Also make this symlink to the pseudo-terminal, and remove it on exit
    #[arg(long, value_name = "PATH", conflicts_with = "port")]
    pub link: Option<PathBuf>,
    /// Use this serial port instead of a pseudo-terminal
    #[arg(long, value_name = "DEVICE")]
    pub port: Option<String>,
    /// The RS-485 adapter hands back all that it sends
    #[arg(long, requires = "port")]
    pub echo: bool,
    /// Switch a transceiver that follows RTS
    #[arg(long, value_enum, value_name = "HOW", ignore_case = true, requires = "port")]
    pub direction: Option<Direction>,
    /// If the port goes away, open it again once it is back
    #[arg(long, requires = "port")]
    pub reconnect: bool,
    /// Also serve Modbus TCP, with no authentication; on loopback unless a host is given
    #[arg(long, value_name = "[HOST:]PORT", value_parser = endpoint)]
    pub tcp: Option<String>,
    /// The same for RTU frames over TCP
    #[arg(long, value_name = "[HOST:]PORT", value_parser = endpoint)]
    pub rtu_over_tcp: Option<String>,
    /// Over TCP, let a lone unit answer any unit identifier
    #[arg(long)]
    pub any_unit: bool,
    /// Close a TCP connection that has been idle for this long
    #[arg(long, value_name = "SECONDS", default_value_t = 300, value_parser = seconds)]
    pub idle_limit: u64,
    /// Print each frame, with its time, in hex and decoded, and why one was ignored, on stderr
    #[arg(long)]
    pub trace: bool,
    /// Print the register map, at the factory address and line settings, and exit
    #[arg(long, value_name = "FORMAT", ignore_case = true, value_parser = format())]
    pub describe: Option<Format>,

    /// At least one. They share a bus, so they all have the first one's line settings.
    #[arg(skip)]
    pub plans: Vec<Plan>,
}

/// One `--unit` flag.
#[derive(Clone, Debug)]
struct Group {
    addresses: RangeInclusive<u8>,
    source: Option<Source>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Source {
    Profile(ProfileName),
    File(PathBuf),
}

/// One unit as it leaves the factory.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub model: Model,
    pub factory: Settings,
}

/// Why the simulator ends, and its exit status.
pub type Failure = (String, u8);

impl Args {
    /// Prints the help or the version and exits, if that is what was asked for.
    pub fn from_command_line() -> Result<Self, Failure> {
        common::command_line::<Self>().map_err(|message| (message, 2))?.with_plans()
    }

    pub fn with_plans(mut self) -> Result<Self, Failure> {
        self.plans = self.make_plans().map_err(|message| (message, 1))?;
        self.check().map_err(|message| (message, 2))?;
        Ok(self)
    }

    pub fn has_named_units(&self) -> bool {
        !self.unit.is_empty()
    }

    fn check(&self) -> Result<(), String> {
        let profiles = self.plans.iter().filter_map(|plan| match plan.model {
            Model::Profile(profile) => Some(profile.name),
            Model::Map(_) => None,
        });
        self.variations.check(&profiles.collect::<Vec<_>>())?;
        if self.describe.is_some() && self.plans.len() > 1 {
            return Err("--describe is for one unit at a time".into());
        } else if self.any_unit && (self.plans.len() > 1 || self.tcp.is_none() && self.rtu_over_tcp.is_none())
        {
            return Err("--any-unit is for a lone unit, with --tcp or --rtu-over-tcp".into());
        }
        for (index, Plan { factory: Settings { address, .. }, .. }) in self.plans.iter().enumerate() {
            if Address::new(address.get()).is_none() && !self.reserved_addresses {
                return Err(format!("an address is 1 to 247; {address} needs --reserved-addresses"));
            }
            if self.plans[..index].iter().any(|other| other.factory.address == *address) {
                return Err(format!("--unit names address {address} twice"));
            }
        }
        Ok(())
    }

    fn make_plans(&self) -> Result<Vec<Plan>, String> {
        // Each file is read once, as it may be a pipe.
        let mut models = HashMap::new();
        let usual = self.map.clone().map_or(Source::Profile(self.profile), Source::File);
        let sources: Vec<_> = self.unit.iter().map(|group| group.source.as_ref().unwrap_or(&usual)).collect();
        let mut model_of = |source: &Source| -> Result<Model, String> {
            let model = match source {
                _ if models.contains_key(source) => models[source],
                &Source::Profile(name) => Model::Profile(VariedProfile { name, flags: self.variations }),
                Source::File(path) => Model::Map(common::map_file::read(path)?),
            };
            models.insert(source.clone(), model);
            Ok(model)
        };
        let first = model_of(sources.first().unwrap_or(&&usual))?;
        let Settings { address, line, .. } = first.factory_settings();
        let line = Line::new(
            self.baud.unwrap_or(line.baud),
            self.parity.unwrap_or(line.parity),
            self.stop_bits.unwrap_or(line.stop_bits),
        );
        let mut plan = |source: &Source, address| {
            let (model, factory) = (model_of(source)?, Settings::new(address, line));
            if let (Source::File(path), Model::Map(map), None) = (source, &model, self.describe) {
                can_serve(map, factory).map_err(|cause| common::map_file::refusal(path, &cause))?;
            }
            Ok(Plan { model, factory })
        };
        if self.unit.is_empty() {
            return plan(&usual, self.address.unwrap_or(address)).map(|plan| vec![plan]);
        }
        let units = self.unit.iter().zip(sources).flat_map(|(group, source)| {
            group.addresses.clone().filter_map(Address::extended).map(move |address| (source, address))
        });
        units.map(|(source, address)| plan(source, address)).collect()
    }
}

fn can_serve(map: &MapFile, factory: Settings) -> Result<(), String> {
    match map.stored_bytes() {
        ..=LARGE_CAPACITY => map.can_show(factory),
        bytes => Err(format!("its stored fields take {bytes} bytes, and the limit is {LARGE_CAPACITY}")),
    }
}

fn group(text: &str) -> Result<Group, String> {
    let (addresses, name) = text.split_once(':').map_or((text, None), |(front, name)| (front, Some(name)));
    let addresses =
        order::addresses(addresses).ok_or("it takes an address from 1 to 247, or a rising range")?;
    Ok(Group { addresses, source: name.map(source).transpose()? })
}

/// What looks like no path and is no file is a mistyped profile.
fn source(name: &str) -> Result<Source, String> {
    if let Ok(profile) = ProfileName::from_str(name.trim(), true) {
        return Ok(Source::Profile(profile));
    } else if name.contains(['.', '/', '\\']) || std::fs::exists(name).unwrap_or(false) {
        return Ok(Source::File(name.into()));
    }
    let names = ProfileName::value_variants().iter().filter_map(ValueEnum::to_possible_value);
    let names: Vec<_> = names.map(|name| name.get_name().to_owned()).collect();
    Err(format!("the profiles are {}; or name a JSON file", names.join(", ")))
}

fn format() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(Format::ALL.iter().map(|format| format.name()))
        .try_map(|name| Format::from_name(&name.to_lowercase()).ok_or("there is no such format"))
}

fn endpoint(text: &str) -> Result<String, &'static str> {
    let (host, port) = text.rsplit_once(':').unwrap_or(("", text));
    let port = whole(port, 0..=u16::MAX).ok_or("it takes a port from 0 to 65535, alone or behind HOST:")?;
    Ok(format!("{}:{port}", if host.is_empty() { "127.0.0.1" } else { host }))
}

fn seconds(text: &str) -> Result<u64, &'static str> {
    whole(text, 1..=1_000_000).ok_or("it takes 1 to 1000000 seconds")
}
