//! Bus events in words.

use std::fmt::Display;
use std::time::SystemTime;

use hygrobus::Exception;
use hygrobus::frame::{BROADCAST, Event, Frame};

use crate::common::hex;
use crate::output::warn;
use crate::treatment::{Fate, Treatment};

/// Prints a line with the time of day in UTC, which a master's log can be matched with. The time
/// comes last, since scripts know a line by how it begins.
pub fn note(line: impl Display) {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let (hours, minutes, seconds) = (now.as_secs() / 3600 % 24, now.as_secs() / 60 % 60, now.as_secs() % 60);
    warn(format_args!("{line}  at {hours:02}:{minutes:02}:{seconds:02}.{:06}Z", now.subsec_micros()));
}

pub fn describe(event: Event<'_>) -> String {
    match event {
        Event::Request(frame) => format!(
            "<- {}  {}: {}",
            hex(frame.as_bytes()),
            unit(frame.address()),
            request(frame.function(), frame.data())
        ),
        Event::Reply(bytes) => {
            let meaning = Frame::parse(bytes).map_or_else(
                |error| error.to_string(),
                |frame| format!("{}: {}", unit(frame.address()), reply(frame.function(), frame.data())),
            );
            format!("-> {}  {meaning}", hex(bytes))
        }
        Event::Ignored(reason, bytes) => format!("<- {}  ignored: {reason}", hex(bytes)),
        Event::NoReply => "   no reply: a broadcast, listen-only mode or an ignored function".into(),
        Event::ReplyDropped => "   reply dropped: other traffic began, or it was too late".into(),
        other => format!("   {other:?}"),
    }
}

/// A Modbus TCP request, or with `is_reply` its reply, with the header.
pub fn describe_tcp(bytes: &[u8], is_reply: bool) -> String {
    let &[high, low, _, _, _, _, address, function, ref data @ ..] = bytes else { return hex(bytes) };
    let (arrow, meaning) =
        if is_reply { ("->", reply(function, data)) } else { ("<-", request(function, data)) };
    format!(
        "{arrow} {}  unit {address}: {meaning}; transaction {}",
        hex(bytes),
        u16::from_be_bytes([high, low])
    )
}

pub fn note_treatment(Treatment { fate, delay, .. }: Treatment) {
    match fate {
        Fate::Drop => return note("   not sent, because of `reply drop`"),
        Fate::Corrupt => note("   damaged, because of `reply corrupt`"),
        Fate::Ok => {}
    }
    if !delay.is_zero() {
        note(format_args!("   sent {} ms later, because of `reply delay`", delay.as_millis()));
    }
}

fn words(bytes: &[u8]) -> Vec<u16> {
    bytes.as_chunks().0.iter().map(|&word| u16::from_be_bytes(word)).collect()
}

fn unit(address: u8) -> String {
    match address {
        BROADCAST => "broadcast".into(),
        address => format!("unit {address}"),
    }
}

fn request(function: u8, data: &[u8]) -> String {
    match (function, &words(data)[..], data.len()) {
        (3, [start, count], 4) => format!("read {count} holding registers from {start}"),
        (4, [start, count], 4) => format!("read {count} input registers from {start}"),
        (6, [address, value], 4) => format!("write {value} to register {address}"),
        (8, [sub_function, ..], _) => format!("diagnostics, sub-function {sub_function}"),
        (11, [], 0) => "get the event counter".into(),
        (16, [start, ..], 5..) => format!("write {:?} to the registers from {start}", words(&data[5..])),
        (17, [], 0) => "report the server ID".into(),
        (43, ..) if data.first() == Some(&14) => "read the device identification".into(),
        (function, ..) => format!("function {function}, {} bytes of data", data.len()),
    }
}

fn reply(function: u8, data: &[u8]) -> String {
    use Exception::{DeviceFailure, GatewayTarget, IllegalAddress, IllegalFunction, IllegalValue};
    match (function, &words(data)[..], data) {
        (0x80.., _, &[code]) => {
            let known = [IllegalFunction, IllegalAddress, IllegalValue, DeviceFailure, GatewayTarget]
                .into_iter()
                .find(|known| known.code() == code);
            format!("exception {code:02X}{}", known.map(|known| format!(", {known}")).unwrap_or_default())
        }
        (3 | 4, _, [_, values @ ..]) => format!("values {:?}", words(values)),
        (6, [address, value], _) => format!("wrote {value} to register {address}"),
        (8, [sub_function, values @ ..], _) => format!("sub-function {sub_function}, {values:?}"),
        (11, [_, count], _) => format!("{count} events"),
        (16, [start, count], _) => format!("wrote {count} registers from {start}"),
        _ => format!("\"{}\"", data.escape_ascii()),
    }
}
