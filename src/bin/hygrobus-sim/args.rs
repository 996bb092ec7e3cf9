//! The command line.

use std::path::PathBuf;

use clap::{Parser, ValueEnum};
use hygrobus::measurement::{Humidity, Temperature};
use hygrobus::profile::{Hcrh, Profile, Th};
use hygrobus::{Address, Baud, Line, Parity, Settings, StopBits};

/// A simulated Modbus RTU humidity transmitter, on a pseudo-terminal or a serial port.
#[derive(Debug, Parser)]
#[command(name = "hygrobus-sim", version, after_help = crate::console::HELP)]
pub struct Args {
    /// The transmitter to stand in for
    #[arg(long, value_enum, default_value_t = ProfileName::HcrhSht21)]
    pub profile: ProfileName,
    /// The chip behind it [default: the profile's own]
    #[arg(long, value_enum)]
    sensor: Option<SensorName>,
    /// The air's temperature, -50 to 150 °C
    #[arg(long, value_name = "C", default_value = "25", allow_hyphen_values = true, value_parser = temperature)]
    pub temperature: Temperature,
    /// The air's relative humidity, 0 to 100 %
    #[arg(long, value_name = "RH", default_value = "50", allow_hyphen_values = true, value_parser = humidity)]
    pub humidity: Humidity,

    /// The factory address, 1 to 247 [default: 1]
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = address)]
    address: Option<Address>,
    /// The factory baud rate [default: 9600]
    #[arg(long, value_name = "RATE", allow_negative_numbers = true, value_parser = baud)]
    baud: Option<Baud>,
    /// The factory parity: none, even or odd [default: the profile's]
    #[arg(long, value_parser = parity)]
    parity: Option<Parity>,
    /// The factory stop bits: 1 or 2 [default: 1]
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = stop_bits)]
    stop_bits: Option<StopBits>,
    /// Keep the settings flash in this file, which is made if it is missing
    #[arg(long, value_name = "FILE")]
    pub state: Option<PathBuf>,

    /// HCRH: also serve functions 04, 06, 08, 11, 17 and 43/14
    #[arg(long)]
    extended: bool,
    /// HCRH: start the registers at wire address 1
    #[arg(long)]
    pub numbered_from_one: bool,
    /// TH and WI-SHT10: answer unknown functions with silence
    #[arg(long)]
    ignore_unknown_functions: bool,

    /// Also make this symlink to the pseudo-terminal, and remove it on exit
    #[arg(long, value_name = "PATH", conflicts_with = "port")]
    pub link: Option<PathBuf>,
    /// Use this serial port instead of a pseudo-terminal
    #[arg(long, value_name = "DEVICE")]
    pub port: Option<String>,
    /// The RS-485 adapter hands back all that it sends
    #[arg(long, requires = "port")]
    pub echo: bool,
    /// Print each frame, in hex and decoded, and why one was ignored, on stderr
    #[arg(long)]
    pub trace: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum ProfileName {
    HcrhSht21,
    HcrhHih6131,
    Th,
    WiSht10,
}

impl ProfileName {
    /// The register table, by mbpoll's number for it, and how many registers it has.
    pub fn table_and_count(self) -> (u8, u8) {
        match self {
            Self::HcrhSht21 => (4, 13),
            Self::HcrhHih6131 => (4, 11),
            Self::Th | Self::WiSht10 => (3, 2),
        }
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
}

impl Args {
    /// Prints the help or the version and exits, if that is what was asked for.
    pub fn from_command_line() -> Result<Self, String> {
        let args = Self::try_parse().map_err(|error| {
            if !error.use_stderr() {
                error.exit();
            }
            // The first paragraph names the cause. The others are usage and tips.
            let text = error.to_string();
            let cause: Vec<_> = text.lines().map(str::trim).take_while(|line| !line.is_empty()).collect();
            cause.join(" ").trim_start_matches("error: ").to_owned()
        })?;
        let is_hcrh = matches!(args.profile, ProfileName::HcrhSht21 | ProfileName::HcrhHih6131);
        match is_hcrh {
            false if args.extended => Err("--extended needs an hcrh profile".into()),
            false if args.numbered_from_one => Err("--numbered-from-one needs an hcrh profile".into()),
            true if args.ignore_unknown_functions => {
                Err("--ignore-unknown-functions needs the th or wi-sht10 profile".into())
            }
            _ => Ok(args),
        }
    }

    pub fn profile(&self) -> Box<dyn Profile> {
        let hcrh = |hcrh: Hcrh| -> Box<dyn Profile> {
            let hcrh = if self.numbered_from_one { hcrh.numbered_from_one() } else { hcrh };
            if self.extended { Box::new(hcrh.extended()) } else { Box::new(hcrh) }
        };
        let th = |th: Th| {
            Box::new(if self.ignore_unknown_functions { th.ignoring_unknown_functions() } else { th })
        };
        match self.profile {
            ProfileName::HcrhSht21 => hcrh(Hcrh::sht21()),
            ProfileName::HcrhHih6131 => hcrh(Hcrh::hih6131()),
            ProfileName::Th => th(Th::new()),
            ProfileName::WiSht10 => th(Th::wi_sht10()),
        }
    }

    pub fn sensor(&self) -> SensorName {
        self.sensor.unwrap_or(match self.profile {
            ProfileName::HcrhSht21 | ProfileName::Th => SensorName::Sht21,
            ProfileName::HcrhHih6131 => SensorName::Hih6131,
            ProfileName::WiSht10 => SensorName::Sht10,
        })
    }

    pub fn factory_settings(&self) -> Settings {
        let Settings { address, line, .. } = self.profile().factory_settings();
        let line = Line::new(
            self.baud.unwrap_or(line.baud),
            self.parity.unwrap_or(line.parity),
            self.stop_bits.unwrap_or(line.stop_bits),
        );
        Settings::new(self.address.unwrap_or(address), line)
    }
}

fn hundredths(text: &str, min: f64, max: f64) -> Option<i32> {
    text.parse()
        .ok()
        .filter(|value| (min..=max).contains(value))
        .map(|value: f64| (value * 100.0).round() as i32)
}

pub fn temperature(text: &str) -> Result<Temperature, &'static str> {
    hundredths(text, -50.0, 150.0)
        .map(Temperature::from_hundredths)
        .ok_or("a temperature is a number from -50 to 150")
}

pub fn humidity(text: &str) -> Result<Humidity, &'static str> {
    hundredths(text, 0.0, 100.0).map(Humidity::from_hundredths).ok_or("a humidity is a number from 0 to 100")
}

fn address(text: &str) -> Result<Address, &'static str> {
    text.parse().ok().and_then(Address::new).ok_or("an address is a whole number from 1 to 247")
}

fn baud(text: &str) -> Result<Baud, &'static str> {
    text.parse().ok().and_then(Baud::new).ok_or("a baud rate is a multiple of 50 from 300 to 1000000")
}

fn parity(text: &str) -> Result<Parity, &'static str> {
    match text.to_ascii_lowercase().as_str() {
        "none" | "n" => Ok(Parity::None),
        "even" | "e" => Ok(Parity::Even),
        "odd" | "o" => Ok(Parity::Odd),
        _ => Err("the parity is none, even or odd"),
    }
}

fn stop_bits(text: &str) -> Result<StopBits, &'static str> {
    match text {
        "1" => Ok(StopBits::One),
        "2" => Ok(StopBits::Two),
        _ => Err("there are 1 or 2 stop bits"),
    }
}
