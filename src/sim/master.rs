use std::vec::Vec;

use crate::bank::RegisterBank;
use crate::frame::function::*;
use crate::frame::{Exception, MAX_LEN};
use crate::server::Server;

/// A Modbus master for tests. Each method sends one request, and gives the values or the exception.
///
/// A [`Bench`](super::Bench) asks your firmware over a simulated bus. A bare [`Server`] is a master
/// of its own bank, with no bus and no time.
///
/// ```
/// use hygrobus::{Address, Exception, bank::ArrayBank, server::Server, sim::Master};
///
/// let mut server = Server::new(ArrayBank::<4>::new(), Address::DEFAULT);
/// assert_eq!(server.write_registers(1, &[7, 8]), Ok(()));
/// assert_eq!(server.read_holding(0, 3), Ok(vec![0, 7, 8]));
/// assert_eq!(server.read_holding(4, 1), Err(Exception::IllegalAddress));
/// ```
///
/// # Panics
///
/// All methods but [`try_ask`](Self::try_ask) panic if there is no reply, or if the reply does not fit the request.
pub trait Master {
    /// Sends any function with its data. Gives the data of the reply, or `None` for no reply.
    fn try_ask(&mut self, function: u8, data: &[u8]) -> Option<Result<Vec<u8>, Exception>>;

    /// Like [`try_ask`](Self::try_ask), for a request that has to get a reply.
    #[track_caller]
    fn ask(&mut self, function: u8, data: &[u8]) -> Result<Vec<u8>, Exception> {
        match self.try_ask(function, data) {
            Some(reply) => reply,
            None => panic!(
                "no reply to function {function}: do master and unit have the same address and line settings?"
            ),
        }
    }

    /// Function 01.
    #[track_caller]
    fn read_coils(&mut self, start: u16, count: u16) -> Result<Vec<bool>, Exception> {
        read_bits(self, READ_COILS, start, count)
    }

    /// Function 02.
    #[track_caller]
    fn read_discrete_inputs(&mut self, start: u16, count: u16) -> Result<Vec<bool>, Exception> {
        read_bits(self, READ_DISCRETE_INPUTS, start, count)
    }

    /// Function 03.
    #[track_caller]
    fn read_holding(&mut self, start: u16, count: u16) -> Result<Vec<u16>, Exception> {
        read_registers(self, READ_HOLDING, start, count)
    }

    /// Function 04.
    #[track_caller]
    fn read_input(&mut self, start: u16, count: u16) -> Result<Vec<u16>, Exception> {
        read_registers(self, READ_INPUT, start, count)
    }

    /// Function 05.
    #[track_caller]
    fn write_coil(&mut self, address: u16, value: bool) -> Result<(), Exception> {
        write(self, WRITE_COIL, [address, if value { 0xFF00 } else { 0 }], None)
    }

    /// Function 06.
    #[track_caller]
    fn write_register(&mut self, address: u16, value: u16) -> Result<(), Exception> {
        write(self, WRITE_REGISTER, [address, value], None)
    }

    /// Function 15.
    #[track_caller]
    fn write_coils(&mut self, start: u16, values: &[bool]) -> Result<(), Exception> {
        let pack = |bits: &[bool]| bits.iter().rev().fold(0, |byte, &bit| byte << 1 | u8::from(bit));
        write(self, WRITE_COILS, [start, values.len() as u16], Some(values.chunks(8).map(pack).collect()))
    }

    /// Function 16.
    #[track_caller]
    fn write_registers(&mut self, start: u16, values: &[u16]) -> Result<(), Exception> {
        write(self, WRITE_REGISTERS, [start, values.len() as u16], Some(bytes(values)))
    }
}

impl<B: RegisterBank> Master for Server<B> {
    fn try_ask(&mut self, function: u8, data: &[u8]) -> Option<Result<Vec<u8>, Exception>> {
        Some(self.request(function, data, &mut [0; MAX_LEN]).map(<[u8]>::to_vec))
    }
}

fn bytes(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// The `len` bytes of values in the reply.
#[track_caller]
fn read(
    master: &mut (impl Master + ?Sized),
    function: u8,
    range: [u16; 2],
    len: usize,
) -> Result<Vec<u8>, Exception> {
    let mut reply = master.ask(function, &bytes(&range))?;
    assert!(
        reply.len() == 1 + len && usize::from(reply[0]) == len,
        "a reply of the wrong length: {reply:02X?}"
    );
    Ok(reply.split_off(1))
}

#[track_caller]
fn read_bits(
    master: &mut (impl Master + ?Sized),
    function: u8,
    start: u16,
    count: u16,
) -> Result<Vec<bool>, Exception> {
    let bytes = read(master, function, [start, count], count.div_ceil(8).into())?;
    Ok((0..usize::from(count)).map(|bit| bytes[bit / 8] >> (bit % 8) & 1 == 1).collect())
}

#[track_caller]
fn read_registers(
    master: &mut (impl Master + ?Sized),
    function: u8,
    start: u16,
    count: u16,
) -> Result<Vec<u16>, Exception> {
    let bytes = read(master, function, [start, count], 2 * usize::from(count))?;
    Ok(bytes.as_chunks().0.iter().map(|&word| u16::from_be_bytes(word)).collect())
}

/// The reply has to repeat `head`.
#[track_caller]
fn write(
    master: &mut (impl Master + ?Sized),
    function: u8,
    head: [u16; 2],
    values: Option<Vec<u8>>,
) -> Result<(), Exception> {
    let mut data = bytes(&head);
    if let Some(values) = values {
        data.push(values.len() as u8);
        data.extend(values);
    }
    assert_eq!(master.ask(function, &data)?, data[..4], "the reply does not confirm the write");
    Ok(())
}
