//! The gate between received bytes and a server, and the reply that is built in their place.

#[cfg(feature = "async")]
use core::task::{Context, Poll};

use super::function::EXCEPTION;
use super::{
    BROADCAST, Error, Event, Exception, Frame, HEADER_LEN, MAX_DATA_LEN, MAX_LEN, MIN_LEN, Reason, Wait, seal,
};
use crate::line::Address;

/// What a [`Link`](crate::link::Link) hands its frames to. [`Server`](crate::server::Server) is one.
pub trait Handler {
    /// The address to answer to.
    fn address(&self) -> Address;

    /// Whether requests to `address` are for this handler. The default is [`address`](Self::address)
    /// alone. It is never asked about broadcasts.
    fn answers_to(&self, address: u8) -> bool {
        address == self.address().get()
    }

    /// Carries out a request for such an address, or a broadcast. Its CRC is good and its function
    /// code is below 0x80.
    fn handle(&mut self, exchange: &mut Exchange<'_>);

    /// Hears of everything that happens on the bus.
    fn observe(&mut self, event: Event<'_>) {
        let _ = event;
    }

    /// Gives the reply to a write that an [async `StoredServer`](crate::asynch::StoredServer) has
    /// had to save first.
    ///
    /// A handler of your own that wraps such a server must pass this call on. Otherwise the write is
    /// saved, and gets no reply.
    #[cfg(feature = "async")]
    fn poll_reply(&mut self, reply: &mut Exchange<'_>, cx: &mut Context<'_>) -> Poll<()> {
        let _ = (reply, cx);
        Poll::Ready(())
    }
}

/// A request, and the buffer in which its reply takes its place.
///
/// Without a call to [`reply`](Self::reply) or [`refuse`](Self::refuse), the master gets silence.
/// Nothing is ever sent after a broadcast.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Exchange<'a> {
    buffer: &'a mut [u8; MAX_LEN],
    data_len: usize,
    /// The longest reply data that leaves later frames in the buffer alone.
    room: usize,
    reply_len: Option<usize>,
    pub(crate) wait: Wait,
}

impl<'a> Exchange<'a> {
    /// For the frame in the first `len` bytes. Unless it is the `latest`, others lie behind it.
    #[inline(always)]
    pub(crate) fn new(buffer: &'a mut [u8; MAX_LEN], len: usize, latest: bool) -> Self {
        let data_len = len - MIN_LEN;
        let room = if latest { MAX_DATA_LEN } else { data_len };
        Self { buffer, data_len, room, reply_len: None, wait: Wait::Impossible }
    }

    /// The address that the request went to, or [`BROADCAST`].
    pub fn address(&self) -> u8 {
        self.buffer[0]
    }

    /// Whether the request went to every unit.
    pub fn is_broadcast(&self) -> bool {
        self.buffer[0] == BROADCAST
    }

    /// The request's function code.
    pub fn function(&self) -> u8 {
        self.buffer[1] & !EXCEPTION
    }

    /// The request's data. Take what you need from it before you write the reply over it.
    pub fn data(&self) -> &[u8] {
        self.buffer.get(HEADER_LEN..HEADER_LEN + self.data_len.min(MAX_DATA_LEN)).unwrap_or_default()
    }

    /// Sets the length of the reply's data and lends those bytes, which still hold the request's.
    ///
    /// Fails with [`Exception::DeviceFailure`] if they do not fit: a frame has room for 252, and a
    /// broadcast, whose reply is never sent, perhaps for no more than came.
    pub fn reply(&mut self, len: usize) -> Result<&mut [u8], Exception> {
        if len > self.room {
            return Err(Exception::DeviceFailure);
        }
        self.reply_len = Some(len);
        self.buffer[1] &= !EXCEPTION;
        self.buffer.get_mut(HEADER_LEN..HEADER_LEN + len).ok_or(Exception::DeviceFailure)
    }

    /// Makes the reply an exception.
    pub fn refuse(&mut self, exception: Exception) {
        self.buffer[1] |= EXCEPTION;
        self.buffer[HEADER_LEN] = exception.code();
        self.reply_len = Some(1);
    }

    /// Lends a copy of the request, whose reply goes nowhere.
    #[inline(never)] // Only a call takes the copy's 256 bytes of stack.
    pub(crate) fn lend_copy(&mut self, to: impl FnOnce(&mut Exchange<'_>)) {
        let mut buffer = *self.buffer;
        let mut copy = Exchange::new(&mut buffer, MIN_LEN + self.data_len, true);
        to(&mut copy);
        self.note_blocking(copy.wait == Wait::Blocked);
    }

    /// Tells the port if a blocking store `has_been_called` for this request.
    pub(crate) fn note_blocking(&mut self, has_been_called: bool) {
        if has_been_called {
            self.wait = Wait::Blocked;
        }
    }

    /// For a reply that has been lent to be [amended](amend): it stays as it is.
    #[cfg(feature = "async")]
    pub(crate) fn keep_reply(&mut self) {
        self.reply_len = Some(self.data_len);
    }

    /// Makes the reply's data what [`data`](Self::data) gives, so that the reply can be changed.
    pub(crate) fn turn_to_reply(&mut self) {
        self.data_len = self.reply_len.unwrap_or(0);
    }

    pub(crate) fn has_reply(&self) -> bool {
        self.reply_len.is_some()
    }

    pub(crate) fn into_reply_data(self) -> &'a [u8] {
        self.buffer.get(HEADER_LEN..HEADER_LEN + self.reply_len.unwrap_or(0)).unwrap_or_default()
    }

    /// Adds the CRC and gives the length of the reply, if one is to be sent.
    #[inline(always)]
    fn finish(self) -> Option<usize> {
        seal_reply(self.buffer, self.reply_len.filter(|_| self.buffer[0] != BROADCAST)?)
    }
}

fn seal_reply(buffer: &mut [u8; MAX_LEN], data_len: usize) -> Option<usize> {
    let len = MIN_LEN + data_len;
    seal(buffer.get_mut(..len)?);
    Some(len)
}

/// Whether `bytes`, no more than 256, have a frame's length and CRC.
pub(crate) fn check(bytes: &[u8]) -> Result<(), Reason> {
    Frame::parse(bytes)
        .map(drop)
        .map_err(|error| if error == Error::Crc { Reason::Crc } else { Reason::TooShort })
}

/// [`deliver`] for bytes that are yet to be checked, unless a `fault` rules them out.
#[inline]
pub(crate) fn dispatch(
    buffer: &mut [u8; MAX_LEN],
    len: usize,
    fault: Option<Reason>,
    latest: bool,
    handler: &mut impl Handler,
) -> Option<usize> {
    let verdict = fault.map_or_else(|| check(buffer.get(..len).unwrap_or(buffer)), Err);
    deliver(buffer, len, verdict, latest, handler)
}

/// Hands the first `len` bytes of `buffer` to `handler` if they are a request that it should act
/// on, and gives the length of the reply that then stands there.
///
/// A good `verdict` vouches for the CRC. Unless the frame is the `latest` thing on the bus, it is
/// acted on only if it is a broadcast, and the bytes behind it are kept.
#[inline]
pub(crate) fn deliver(
    buffer: &mut [u8; MAX_LEN],
    len: usize,
    verdict: Result<(), Reason>,
    latest: bool,
    handler: &mut impl Handler,
) -> Option<usize> {
    let address = buffer[0];
    let verdict = match verdict {
        Ok(()) if address != BROADCAST && !handler.answers_to(address) => Err(Reason::OtherUnit),
        verdict => verdict,
    };
    serve(buffer, len, verdict, latest, handler)
}

/// Like [`deliver`], for a frame that is known to be for us or for all. Every reply passes this gate.
#[inline]
pub(crate) fn serve(
    buffer: &mut [u8; MAX_LEN],
    len: usize,
    verdict: Result<(), Reason>,
    latest: bool,
    handler: &mut impl Handler,
) -> Option<usize> {
    let bytes = buffer.get(..len).unwrap_or(buffer);
    let [address, function, ..] = *buffer;
    let reason = match verdict.map(|()| Frame(bytes)) {
        Err(reason) => reason,
        Ok(_) if function >= EXCEPTION => Reason::NotARequest,
        Ok(_) if address != BROADCAST && !latest => Reason::TooLate,
        Ok(frame) => {
            handler.observe(Event::Request(frame));
            let len = bytes.len();
            let mut exchange = Exchange::new(buffer, len, latest);
            handler.handle(&mut exchange);
            let reply = exchange.finish();
            handler.observe(
                reply.map_or(Event::NoReply, |len| Event::Reply(buffer.get(..len).unwrap_or_default())),
            );
            return reply;
        }
    };
    handler.observe(Event::Ignored(reason, bytes));
    None
}

/// Lends the finished reply in the first `len` bytes to `change`, as if it were a request. Gives the
/// length of the reply that then stands there, if there is one.
pub(crate) fn amend(
    buffer: &mut [u8; MAX_LEN],
    len: usize,
    change: impl FnOnce(&mut Exchange<'_>),
) -> Option<usize> {
    let mut exchange = Exchange::new(buffer, len.max(MIN_LEN), true);
    change(&mut exchange);
    exchange.finish()
}

/// A handler whose events also go to a closure.
pub(crate) struct Traced<'a, H, F>(pub &'a mut H, pub F);

impl<H: Handler, F: FnMut(Event<'_>)> Handler for Traced<'_, H, F> {
    fn address(&self) -> Address {
        self.0.address()
    }

    fn answers_to(&self, address: u8) -> bool {
        self.0.answers_to(address)
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        self.0.handle(exchange);
    }

    #[inline(always)]
    fn observe(&mut self, event: Event<'_>) {
        self.0.observe(event);
        (self.1)(event);
    }
}
