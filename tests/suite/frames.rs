//! Frames for tests, with their CRC from the `crc` crate.

use std::time::Duration;

use hygrobus::RegisterBank;
use hygrobus::server::Server;

pub const ORACLE: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);
pub const SILENCE: [u8; 0] = [];

pub fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub fn us(micros: u64) -> Duration {
    Duration::from_micros(micros)
}

pub fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

pub fn sealed(body: &[u8]) -> Vec<u8> {
    [body, &ORACLE.checksum(body).to_le_bytes()].concat()
}

/// The bytes of `text` and their CRC.
pub fn frame(text: &str) -> Vec<u8> {
    sealed(&hex(text))
}

pub fn bytes(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// A frame whose data are all words.
pub fn words(unit: u8, function: u8, data: &[u16]) -> Vec<u8> {
    sealed(&[&[unit, function], &bytes(data)[..]].concat())
}

pub fn read(unit: u8, start: u16, count: u16) -> Vec<u8> {
    words(unit, 3, &[start, count])
}

pub fn read_reply(unit: u8, values: &[u16]) -> Vec<u8> {
    sealed(&[&[unit, 3, 2 * values.len() as u8], &bytes(values)[..]].concat())
}

pub fn write(unit: u8, start: u16, values: &[u16]) -> Vec<u8> {
    let count = values.len() as u16;
    sealed(&[&[unit, 16], &bytes(&[start, count])[..], &[2 * count as u8], &bytes(values)].concat())
}

pub fn write_reply(unit: u8, start: u16, count: u16) -> Vec<u8> {
    words(unit, 16, &[start, count])
}

pub fn exception(unit: u8, function: u8, code: u8) -> Vec<u8> {
    sealed(&[unit, function | 0x80, code])
}

/// A server's reply to `request`, with no bus between.
pub fn serve(server: &mut Server<impl RegisterBank>, request: &[u8]) -> Vec<u8> {
    let mut buffer = [0xA5; 256];
    buffer[..request.len()].copy_from_slice(request);
    server.serve(&mut buffer, request.len()).unwrap_or_default().to_vec()
}
