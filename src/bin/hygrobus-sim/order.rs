//! What a line on stdin can ask for, and the values that it shares with the command line.

use std::ops::RangeInclusive;

use hygrobus::map::loaded::QUOTES;
use hygrobus::measurement::{Humidity, Temperature};
use hygrobus::sim::Condition;
use hygrobus::{Duration, Exception};

use crate::common::whole;
use crate::treatment::Fate;

pub const HELP: &str = "\
Lines on stdin:
  temperature C          change the air
  humidity RH
  set NAME VALUE         change a field, in its unit or by a choice's name
  get NAME               print NAME=VALUE
  vary NAME ramp|sine|random MIN MAX SECONDS
  sensor unplug          break the sensor, or mend it
  sensor corrupt
  sensor ok
  reply drop             carry requests out, but lose or damage the replies
  reply corrupt
  reply delay MILLISECONDS
  reply exception CODE   refuse each request
  reply ok               end all four
  restart                cycle the power
  switches N             hcrh-sht21: set the address switches, 0 to 127
  jumpers N              hcrh-sht21: set the baud jumpers, 0 to 7
  press MILLISECONDS     hold the button down, after any earlier presses
  status                 print readings, settings, counters, LED and analog output
  unit A[-B] ...         any of the above for these addresses, not for all units
  sleep MILLISECONDS     wait before the next line
  help
  quit
  # a comment";

pub enum Command {
    Help,
    Quit,
    Sleep(std::time::Duration),
    /// For the units at these addresses, or for all.
    Order(Option<RangeInclusive<u8>>, Order),
}

/// A text here is the rest of the line. Only a unit knows its fields.
pub enum Order {
    Air(Quantity, String),
    Set(String),
    Get(String),
    Vary(String),
    Part(PartOrder),
    Reply(ReplyOrder),
    Restart,
    Status,
}

/// For the parts of a transmitter.
#[derive(Clone, Copy)]
pub enum PartOrder {
    Sensor(Condition),
    Switches(u8),
    Jumpers(u8),
    Press(Duration),
}

#[derive(Clone, Copy)]
pub enum ReplyOrder {
    Ok,
    Fate(Fate),
    Delay(std::time::Duration),
    Exception(Exception),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    Temperature,
    Humidity,
}

impl Quantity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Temperature => "temperature",
            Self::Humidity => "humidity",
        }
    }

    /// The quantity that `text` begins with, and the rest.
    pub fn split_off(text: &str) -> Option<(Self, &str)> {
        let (word, rest) = first_word(text);
        Some(([Self::Temperature, Self::Humidity].into_iter().find(|it| it.name() == word)?, rest))
    }
}

/// `None` for a blank line or a comment.
pub fn parse(line: &str) -> Result<Option<Command>, &'static str> {
    let line = without_comment(line);
    let (word, rest) = first_word(line);
    Ok(Some(match (word.as_str(), rest) {
        ("", "") => return Ok(None),
        ("help", "") => Command::Help,
        ("quit", "") => Command::Quit,
        ("sleep", _) => milliseconds(rest, 0..=86_400_000)
            .map(|millis| Command::Sleep(std::time::Duration::from_millis(millis.into())))
            .ok_or("sleep takes 0 to 86400000 milliseconds, in digits alone")?,
        ("unit", _) => {
            let (units, rest) = first_word(rest);
            let units = addresses(&units).ok_or("unit takes an address or a range, and then a command")?;
            Command::Order(Some(units), order(rest)?)
        }
        _ => Command::Order(None, order(line)?),
    }))
}

/// A `#` between double quotes starts none, and neither does one inside a field's name or value.
fn without_comment(line: &str) -> &str {
    let has_field =
        line.to_lowercase().split_whitespace().take(3).any(|word| matches!(word, "set" | "get" | "vary"));
    let (mut is_quoted, mut is_in_word) = (false, false);
    let starts_comment = |c: char| {
        is_quoted ^= QUOTES.contains(&c);
        let was_in_word = std::mem::replace(&mut is_in_word, has_field && !c.is_whitespace());
        c == '#' && !is_quoted && !was_in_word
    };
    line.split(starts_comment).next().unwrap_or_default()
}

pub fn unquoted(text: &str) -> &str {
    text.strip_prefix(QUOTES).and_then(|text| text.strip_suffix(QUOTES)).unwrap_or(text)
}

/// The word is in lower case.
fn first_word(text: &str) -> (String, &str) {
    let is_separator = |c: char| c.is_whitespace() || c == '=' || c == ':';
    let (word, rest) = text.trim().split_once(is_separator).unwrap_or((text.trim(), ""));
    (word.to_lowercase(), rest.trim_start_matches(is_separator))
}

fn order(text: &str) -> Result<Order, &'static str> {
    let (word, rest) = first_word(text);
    let part = |order| Ok(Order::Part(order));
    match (word.as_str(), rest.to_lowercase().as_str()) {
        ("temperature", _) => Ok(Order::Air(Quantity::Temperature, rest.into())),
        ("humidity", _) => Ok(Order::Air(Quantity::Humidity, rest.into())),
        ("set", _) => Ok(Order::Set(rest.into())),
        ("get", _) => Ok(Order::Get(rest.into())),
        ("vary", _) => Ok(Order::Vary(rest.into())),
        ("sensor", "unplug") => part(PartOrder::Sensor(Condition::Unplugged)),
        ("sensor", "corrupt") => part(PartOrder::Sensor(Condition::Corrupt)),
        ("sensor", "ok") => part(PartOrder::Sensor(Condition::Ok)),
        ("sensor", _) => Err("the sensor takes unplug, corrupt or ok"),
        ("reply", _) => reply_order(rest).map(Order::Reply),
        ("switches", value) => {
            part(PartOrder::Switches(whole(value, 0..=127).ok_or("the switches take 0 to 127")?))
        }
        ("jumpers", value) => part(PartOrder::Jumpers(whole(value, 0..=7).ok_or("the jumpers take 0 to 7")?)),
        ("press", value) => milliseconds(value, 1..=600_000)
            .map(|millis| Order::Part(PartOrder::Press(Duration::from_millis(millis))))
            .ok_or("a press takes 1 to 600000 milliseconds, in digits alone"),
        ("restart", "") => Ok(Order::Restart),
        ("restart", _) => Err("restart takes no value"),
        ("status", "") => Ok(Order::Status),
        ("status", _) => Err("status takes no value"),
        ("help" | "quit", _) => Err("help and quit stand alone"),
        ("sleep", _) => Err("sleep is for no unit"),
        _ => Err("unknown command; `help` lists them"),
    }
}

fn reply_order(text: &str) -> Result<ReplyOrder, &'static str> {
    let (word, rest) = first_word(text);
    match (word.as_str(), rest) {
        ("ok", "") => Ok(ReplyOrder::Ok),
        ("drop", "") => Ok(ReplyOrder::Fate(Fate::Drop)),
        ("corrupt", "") => Ok(ReplyOrder::Fate(Fate::Corrupt)),
        ("delay", _) => milliseconds(rest, 0..=600_000)
            .map(|millis| ReplyOrder::Delay(std::time::Duration::from_millis(millis.into())))
            .ok_or("a delay takes 0 to 600000 milliseconds, in digits alone"),
        // The standard writes its codes 10 and 11 as 0A and 0B.
        ("exception", _) => whole(rest, 1..=255)
            .or_else(|| whole(&format!("0x{rest}"), 0x0A..=0x0F))
            .and_then(Exception::from_code)
            .map(ReplyOrder::Exception)
            .ok_or("an exception code is 1 to 255"),
        _ => Err("reply takes drop, corrupt or ok, or else delay or exception and a number"),
    }
}

fn milliseconds(text: &str, range: RangeInclusive<u32>) -> Option<u32> {
    whole(text.to_lowercase().trim_end_matches("ms"), range)
}

/// `A` or `A-B`.
pub fn addresses(text: &str) -> Option<RangeInclusive<u8>> {
    let (first, last) = text.split_once(['-', '–']).unwrap_or((text, text));
    Some(whole(first, 1..=255)?..=whole(last, 1..=255)?).filter(|range| !range.is_empty())
}

pub fn temperature(text: &str) -> Result<Temperature, &'static str> {
    hundredths(text, &["c", "℃", "°", "º"], -50.0..=150.0)
        .map(Temperature::from_hundredths)
        .ok_or("a temperature is in °C, a number from -50 to 150")
}

pub fn humidity(text: &str) -> Result<Humidity, &'static str> {
    hundredths(text, &["rh", "%"], 0.0..=100.0)
        .map(Humidity::from_hundredths)
        .ok_or("a humidity is in percent, a number from 0 to 100")
}

/// Each part of the `unit`, from its last, may stand behind the number. No value reaches a thousand,
/// so a comma can only be a decimal one.
fn hundredths(text: &str, unit: &[&str], range: RangeInclusive<f64>) -> Option<i32> {
    let text = text.to_lowercase().replace(',', ".").replace(['−', '–'], "-");
    let number =
        unit.iter().fold(text.trim(), |text, part| text.strip_suffix(part).unwrap_or(text).trim_end());
    number.parse().ok().filter(|value| range.contains(value)).map(|value: f64| (value * 100.0).round() as i32)
}
