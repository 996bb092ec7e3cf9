//! Modbus TCP framing for a byte stream from any TCP stack. It does no I/O.
//!
//! Keep one [`Connection`] for each socket, and lend it the [`Handler`] that serves the requests:
//! a [`Server`](crate::server::Server), a [`StoredServer`](crate::StoredServer), a [`Slave`](crate::Slave), a
//! [`Device`](crate::Device), or several as [`Units`](crate::server::Units).
//!
//! ```
//! use hygrobus::{Address, bank::ReadOnly, server::Server, tcp::Connection};
//!
//! let mut server = Server::new(ReadOnly([415]), Address::DEFAULT);
//! let mut connection = Connection::new();
//!
//! let mut received = &[0x12, 0x34, 0, 0, 0, 6, 1, 0x03, 0, 0, 0, 1][..];
//! let mut sent = Vec::new();
//! while !received.is_empty() {
//!     received = &received[connection.receive(received, &mut server)?..];
//!     if let Some(reply) = connection.to_write() {
//!         sent.extend_from_slice(reply);
//!         connection.written(reply.len());
//!     }
//! }
//! assert_eq!(sent, [0x12, 0x34, 0, 0, 0, 5, 1, 0x03, 2, 0x01, 0x9F]);
//! # Ok::<(), hygrobus::tcp::Error>(())
//! ```

use core::fmt;

use crate::frame::function::EXCEPTION;
use crate::frame::{self, BROADCAST, Exception, Handler};

/// Transaction, protocol and length. What follows is an RTU frame without its CRC.
const PREFIX_LEN: usize = 6;
const CRC_LEN: usize = 2;
const BUFFER_LEN: usize = PREFIX_LEN + frame::MAX_LEN;
/// The unit identifier of a device that is reached by its IP address alone.
const THIS_DEVICE: u8 = 0xFF;

/// Why a stream is not Modbus TCP. There is no finding the next request, so close the connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// The protocol identifier is not 0.
    Protocol,
    /// The length field is not 2 to 254.
    Length,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Protocol => "the protocol identifier is not 0",
            Self::Length => "the length field is not 2 to 254",
        })
    }
}

impl core::error::Error for Error {}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum State {
    Receiving { len: usize },
    Replying { written: usize, len: usize },
}

/// The server's end of one Modbus TCP connection. See the [module](self) for an example.
///
/// A request for a unit that the handler does not have gets exception 0B. The handler's events
/// show each request and reply as its RTU frame.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Connection {
    state: State,
    is_gateway: bool,
    buffer: [u8; BUFFER_LEN],
}

impl Connection {
    /// For a device of its own: units 0 and 255 stand for the handler's address.
    pub const fn new() -> Self {
        Self { state: State::Receiving { len: 0 }, is_gateway: false, buffer: [0; BUFFER_LEN] }
    }

    /// For the units of a bus: unit 0 is a broadcast, which gets no reply, and 255 is an address
    /// like any other.
    pub const fn gateway() -> Self {
        Self { is_gateway: true, ..Self::new() }
    }

    /// Takes bytes up to the end of the next request, carries that out, and says how many it took.
    ///
    /// Pass the rest in again. It takes none while a reply is still [to write](Self::to_write).
    /// After an error, every call gives the same.
    pub fn receive(&mut self, bytes: &[u8], handler: &mut impl Handler) -> Result<usize, Error> {
        let State::Receiving { len: start } = self.state else { return Ok(0) };
        let mut len = start;
        loop {
            let end = self.end(len)?;
            if len == end {
                self.state = self.serve(len - PREFIX_LEN, handler);
                break;
            }
            let room = self.buffer.get_mut(len..end).unwrap_or_default();
            let fresh = bytes.get(len - start..).unwrap_or_default();
            if fresh.is_empty() {
                break;
            }
            len += room.iter_mut().zip(fresh).map(|(slot, &byte)| *slot = byte).count();
            self.state = State::Receiving { len };
        }
        Ok(len - start)
    }

    /// Like [`receive`](Self::receive), for an [async `StoredServer`](crate::asynch::StoredServer):
    /// it waits until a write has been saved. If the future is dropped, close the connection.
    #[cfg(feature = "async")]
    pub async fn receive_async(&mut self, bytes: &[u8], handler: &mut impl Handler) -> Result<usize, Error> {
        use frame::{Wait, Watched};

        let mut wait = Wait::Impossible;
        let taken =
            self.receive(bytes, &mut Watched { handler, offer: Wait::Possible, latest: &mut wait })?;
        let (Wait::Pending(ticket), State::Replying { len, .. }) = (wait, self.state) else {
            return Ok(taken);
        };
        self.state = State::Receiving { len: 0 };
        let Some(([.., length_field], rtu)) = self.buffer.split_last_chunk_mut::<{ frame::MAX_LEN }>() else {
            return Ok(taken);
        };
        // The unit identifier may be 0, which in a frame would be a broadcast.
        let unit = core::mem::replace(&mut rtu[0], THIS_DEVICE);
        let amended = core::future::poll_fn(|cx| {
            let mut poll = core::task::Poll::Pending;
            let amended =
                frame::amend(rtu, len - PREFIX_LEN + CRC_LEN, |reply| poll = ticket.poll(handler, reply, cx));
            poll.map(|()| amended)
        });
        if let Some(length) = amended.await.map(|len| len - CRC_LEN) {
            (rtu[0], *length_field) = (unit, length as u8);
            self.state = State::Replying { written: 0, len: PREFIX_LEN + length };
        }
        Ok(taken)
    }

    /// What is left to send of a reply. Report what the socket took to [`written`](Self::written).
    pub fn to_write(&self) -> Option<&[u8]> {
        let State::Replying { written, len } = self.state else { return None };
        self.buffer.get(written..len)
    }

    /// The socket has taken `count` more bytes of the reply.
    pub fn written(&mut self, count: usize) {
        if let State::Replying { written, len } = self.state {
            self.state = match written.saturating_add(count) {
                written if written < len => State::Replying { written, len },
                _ => State::Receiving { len: 0 },
            };
        }
    }

    /// Where the request ends, as far as its first `len` bytes tell.
    fn end(&self, len: usize) -> Result<usize, Error> {
        match self.buffer {
            _ if len < PREFIX_LEN => Ok(PREFIX_LEN),
            [_, _, 0, 0, 0, length @ 2..=254, ..] => Ok(PREFIX_LEN + usize::from(length)),
            [_, _, 0, 0, ..] => Err(Error::Length),
            _ => Err(Error::Protocol),
        }
    }

    /// Carries out the `length` bytes behind the prefix, and puts the reply in their place.
    fn serve(&mut self, length: usize, handler: &mut impl Handler) -> State {
        const SILENT: State = State::Receiving { len: 0 };
        let Some(([.., length_field], rtu)) = self.buffer.split_last_chunk_mut::<{ frame::MAX_LEN }>() else {
            return SILENT;
        };
        let [unit, function, ..] = *rtu;
        let is_known = |address| address == BROADCAST || handler.answers_to(address);
        if !self.is_gateway && (unit == BROADCAST || unit == THIS_DEVICE && !is_known(unit)) {
            rtu[0] = handler.address().get();
        }
        let is_known = is_known(rtu[0]);

        frame::seal(rtu.get_mut(..length + CRC_LEN).unwrap_or_default());
        let length = match frame::dispatch(rtu, length + CRC_LEN, None, true, handler) {
            Some(len) => len - CRC_LEN,
            None if is_known => return SILENT,
            None => {
                [rtu[1], rtu[2]] = [function | EXCEPTION, Exception::GatewayTarget.code()];
                3
            }
        };
        rtu[0] = unit;
        *length_field = length as u8;
        State::Replying { written: 0, len: PREFIX_LEN + length }
    }
}

impl Default for Connection {
    fn default() -> Self {
        Self::new()
    }
}
