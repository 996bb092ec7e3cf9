//! Requests to a bare server or a bench.

use std::time::Duration;

use hygrobus::server::Server;
use hygrobus::sim::{Bench, Master};
use hygrobus::{Address, Exception, RegisterBank};

pub const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub fn serve<B: RegisterBank>(bank: B) -> Server<B> {
    Server::new(bank, Address::DEFAULT)
}

pub fn bytes(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

pub fn words(bytes: &[u8]) -> Vec<u16> {
    bytes.chunks(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]])).collect()
}

pub fn tcp_request(unit: u8, function: u8, data: &[u8]) -> Vec<u8> {
    [&[0, 0, 0, 0, 0, 2 + data.len() as u8, unit, function], data].concat()
}

/// The data or the exception in a `reply` over TCP.
pub fn tcp_reply(reply: &[u8]) -> Result<Vec<u8>, Exception> {
    match reply[7] {
        0x80.. => Err(Exception::from_code(reply[8]).unwrap()),
        _ => Ok(reply[8..].to_vec()),
    }
}

/// A whole frame, with its CRC.
pub fn frame(unit: u8, function: u8, data: &[u8]) -> Vec<u8> {
    hygrobus::frame::encode(&mut [0; 256], unit, function, data).unwrap().to_vec()
}

/// The data of function 15 or 16. A bit is 0 or 1.
pub fn write_data(function: u8, start: u16, values: &[u16]) -> Vec<u8> {
    let pack = |bits: &[u16]| bits.iter().rev().fold(0, |byte, &bit| byte << 1 | bit as u8);
    let packed = if function == 15 { values.chunks(8).map(pack).collect() } else { bytes(values) };
    [bytes(&[start, values.len() as u16]), vec![packed.len() as u8], packed].concat()
}

/// Whether `unit` answers a read. The master asks that address from now on.
pub fn answers<F>(bench: &mut Bench<F>, unit: u8) -> bool {
    bench.unit = unit;
    bench.try_ask(3, &[0, 0, 0, 1]).is_some()
}

/// Lets `time` pass, with no reply to what has been sent.
#[track_caller]
pub fn expect_silence(bench: &mut Bench, time: Duration) {
    bench.wait(time);
    assert_eq!(bench.bus.take_received(), []);
}

/// A master's methods by function code, for tests that go through several tables. A bit is 0 or 1.
pub trait ByFunction: Master {
    fn read(&mut self, function: u8, start: u16, count: u16) -> Result<Vec<u16>, Exception> {
        let numbers = |bits: Vec<bool>| bits.into_iter().map(u16::from).collect();
        match function {
            1 => self.read_coils(start, count).map(numbers),
            2 => self.read_discrete_inputs(start, count).map(numbers),
            3 => self.read_holding(start, count),
            _ => self.read_input(start, count),
        }
    }

    /// Function 15 or 16.
    fn write(&mut self, function: u8, start: u16, values: &[u16]) -> Result<(), Exception> {
        match function {
            15 => self.write_coils(start, &values.iter().map(|&bit| bit != 0).collect::<Vec<_>>()),
            _ => self.write_registers(start, values),
        }
    }
}

impl<M: Master> ByFunction for M {}
