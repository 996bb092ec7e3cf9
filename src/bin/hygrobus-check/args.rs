//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, ValueEnum};
use hygrobus::{Address, Baud, Line, Parity, Settings, StopBits};

use crate::common::{self, address, baud, parity, stop_bits, whole};

/// Checks a Modbus RTU slave through a serial port. It only ever reads.
#[derive(Debug, Parser)]
#[command(name = "hygrobus-check", version)]
pub struct Args {
    /// The serial port, such as /dev/ttyUSB0 or COM3
    pub port: String,
    /// Read each field of this JSON map and hold it against the map, in place of the checks
    #[arg(long, value_name = "FILE", conflicts_with_all = ["table", "start", "count", "neighbour", "skip"])]
    pub map: Option<PathBuf>,
    /// The settings that hold unless a flag gives another.
    #[arg(skip = Settings::DEFAULT)]
    pub settings: Settings,
    /// The slave's address [default: 1, or the map's]
    #[arg(long, value_name = "N", value_parser = address)]
    address: Option<Address>,
    /// Its baud rate [default: 9600, or the map's]
    #[arg(long, value_name = "RATE", value_parser = baud)]
    baud: Option<Baud>,
    /// Its parity: none, even or odd [default: even, or the map's]
    #[arg(long, value_parser = parity)]
    parity: Option<Parity>,
    /// Its stop bits: 1 or 2 [default: 1, or the map's]
    #[arg(long, value_name = "N", value_parser = stop_bits)]
    stop_bits: Option<StopBits>,
    /// The table to read
    #[arg(long, value_enum, ignore_case = true, default_value_t = Table::Holding)]
    pub table: Table,
    /// The wire address of a readable range, counted from 0
    #[arg(long, value_name = "N", default_value = "0", value_parser = word)]
    pub start: u16,
    /// Its length: the more the better, up to 125 registers or 2000 bits
    #[arg(long, value_name = "N", default_value = "1", value_parser = word)]
    pub count: u16,
    /// An address that nothing on the bus has [default: 247, or 246 if the slave has that]
    #[arg(long, value_name = "N", value_parser = address)]
    neighbour: Option<Address>,
    /// The RS-485 adapter hands back all that it sends
    #[arg(long)]
    pub echo: bool,
    /// Leave out these checks
    #[arg(long, value_name = "CHECK", value_enum, ignore_case = true, value_delimiter = ',')]
    pub skip: Vec<Check>,

    /// How many reads to make back to back
    #[arg(long, value_name = "N", default_value_t = 100, help_heading = "Pace", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    pub reads: u32,
    /// How long to keep trying for the first reply, while a board starts
    #[arg(long, value_name = "SECONDS", default_value = "3", help_heading = "Pace", value_parser = time::<1_000_000>)]
    pub wait: Duration,
    /// How long to wait for a reply
    #[arg(long, value_name = "MS", default_value = "1000", help_heading = "Pace", value_parser = time::<1_000>)]
    pub timeout: Duration,
    /// The least time to listen where there must be no reply
    #[arg(long, value_name = "MS", default_value = "200", help_heading = "Pace", value_parser = time::<1_000>)]
    pub silence: Duration,
    /// The least pause between frames, if more than t3.5
    #[arg(long, value_name = "MS", default_value = "0", help_heading = "Pace", value_parser = time::<1_000>)]
    pub gap: Duration,
    /// Send byte by byte, this far apart, for an emulated UART that takes no time
    #[arg(long, value_name = "MICROSECONDS", default_value = "0", help_heading = "Pace", value_parser = time::<1>)]
    pub pace: Duration,
    /// How often to repeat a step whose reply is missing, for an emulator on a busy machine
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "Pace")]
    pub retries: u8,
}

/// Each has the code of the function that reads it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Table {
    Coils = 1,
    Discrete = 2,
    Holding = 3,
    Input = 4,
}

impl Table {
    /// The most that one request may read.
    pub fn limit(self) -> u16 {
        match self {
            Self::Coils | Self::Discrete => 2000,
            Self::Holding | Self::Input => 125,
        }
    }

    /// The bytes that `count` of its items take.
    pub fn bytes(self, count: u16) -> usize {
        match self {
            Self::Coils | Self::Discrete => count.div_ceil(8).into(),
            Self::Holding | Self::Input => 2 * usize::from(count),
        }
    }
}

/// The checks that follow a first reply, in their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, ValueEnum)]
pub enum Check {
    BackToBack,
    Turnaround,
    LongestReply,
    OtherUnit,
    BadCrc,
    Broadcast,
    BadFunction,
    BadAddress,
    BadQuantity,
    Fragments,
    Noise,
    Neighbours,
}

impl Args {
    pub fn from_command_line() -> Result<Self, String> {
        let args: Self = common::command_line()?;
        if args.count == 0 || u32::from(args.start) + u32::from(args.count) > 0x1_0000 {
            Err("--count is at least 1, and the range ends at 65535 or before".into())
        } else if args.neighbour == Some(args.address()) {
            Err("--neighbour is the slave's own address".into())
        } else {
            Ok(args)
        }
    }

    pub fn line(&self) -> Line {
        let line = self.settings.line;
        Line::new(
            self.baud.unwrap_or(line.baud),
            self.parity.unwrap_or(line.parity),
            self.stop_bits.unwrap_or(line.stop_bits),
        )
    }

    pub fn address(&self) -> Address {
        self.address.unwrap_or(self.settings.address)
    }

    /// For most reads. It is two, as some slaves refuse half of a 32-bit value.
    pub fn short_count(&self) -> u16 {
        self.count.min(2)
    }

    pub fn neighbour(&self) -> u8 {
        self.neighbour.map_or(if self.address().get() == 247 { 246 } else { 247 }, Address::get)
    }
}

fn word(text: &str) -> Result<u16, &'static str> {
    whole(text, 0..=u16::MAX).ok_or("it takes a whole number from 0 to 65535")
}

/// In units of `MICROS` microseconds.
fn time<const MICROS: u64>(text: &str) -> Result<Duration, &'static str> {
    whole(text, 0..=600_000)
        .map(|count: u64| Duration::from_micros(count * MICROS))
        .ok_or("it takes a whole number from 0 to 600000")
}
