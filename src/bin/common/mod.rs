//! What both programs read: values on the command line, and maps.

pub mod map_file;

use std::ops::RangeInclusive;

use clap::Parser;
use hygrobus::{Address, Baud, Parity, StopBits};

/// Gives one line for a bad command line. Prints the help or the version and exits, if asked to.
pub fn command_line<T: Parser>() -> Result<T, String> {
    T::try_parse().map_err(|error| {
        if !error.use_stderr() {
            error.exit();
        }
        // The first paragraph names the cause. The others are usage and tips.
        let text = error.to_string();
        let cause: Vec<_> = text.lines().map(str::trim).take_while(|line| !line.is_empty()).collect();
        cause.join(" ").trim_start_matches("error: ").to_owned()
    })
}

/// A whole number: decimal, or with `0x` or `0b` in front.
pub fn whole<T: TryFrom<u32> + PartialOrd>(text: &str, range: RangeInclusive<T>) -> Option<T> {
    let text = text.trim().to_ascii_lowercase();
    let number = match text.split_at_checked(2) {
        Some(("0x", digits)) => u32::from_str_radix(digits, 16),
        Some(("0b", digits)) => u32::from_str_radix(digits, 2),
        _ => text.parse(),
    };
    T::try_from(number.ok()?).ok().filter(|number| range.contains(number))
}

/// It takes the addresses that the standard reserves, too.
pub fn address(text: &str) -> Result<Address, &'static str> {
    whole(text, 1..=255)
        .and_then(Address::extended)
        .ok_or("an address is a whole number from 1 to 247, or a reserved one up to 255")
}

pub fn baud(text: &str) -> Result<Baud, &'static str> {
    whole(text, 0..=u32::MAX)
        .and_then(Baud::extended)
        .ok_or("a baud rate is a whole number from 150 to 2000000")
}

pub fn parity(text: &str) -> Result<Parity, &'static str> {
    match text.trim().to_ascii_lowercase().as_str() {
        "none" | "n" => Ok(Parity::None),
        "even" | "e" => Ok(Parity::Even),
        "odd" | "o" => Ok(Parity::Odd),
        _ => Err("the parity is none, even or odd"),
    }
}

pub fn stop_bits(text: &str) -> Result<StopBits, &'static str> {
    match text.trim() {
        "1" => Ok(StopBits::One),
        "2" => Ok(StopBits::Two),
        _ => Err("there are 1 or 2 stop bits"),
    }
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}
