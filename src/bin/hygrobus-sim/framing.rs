//! The two ways in which requests come over TCP.

use hygrobus::frame::{Event, Frame, MAX_LEN};
use hygrobus::link::{Config, Echo, Link};
use hygrobus::tcp::{Connection, Error};
use hygrobus::{Baud, Duration, Instant, Line};

use crate::bus::Bus;
use crate::common::hex;
use crate::trace;
use crate::treatment::Reply;

/// The state of one connection.
pub trait Framing: Send {
    /// Takes bytes up to the end of a request, and says how many. Adds what is to be sent to `replies`.
    fn receive(&mut self, bytes: &[u8], bus: &mut Bus, replies: &mut Vec<Reply>) -> Result<usize, Error>;

    /// Whether a pause would end what has come so far.
    fn awaits_pause(&self) -> bool {
        false
    }

    fn pause(&mut self, _: &mut Bus, _replies: &mut Vec<Reply>) {}
}

/// For one unit, which also answers to the identifiers 0 and 255.
pub fn device() -> Box<dyn Framing> {
    Box::new(ModbusTcp { connection: Connection::new(), request: Vec::new() })
}

/// For several, where 0 is a broadcast.
pub fn gateway() -> Box<dyn Framing> {
    Box::new(ModbusTcp { connection: Connection::gateway(), request: Vec::new() })
}

struct ModbusTcp {
    connection: Connection,
    /// As much of it as has come.
    request: Vec<u8>,
}

impl Framing for ModbusTcp {
    fn receive(&mut self, bytes: &[u8], bus: &mut Bus, replies: &mut Vec<Reply>) -> Result<usize, Error> {
        // The bus would trace the RTU frames that stand for what is on the wire.
        let is_traced = std::mem::take(&mut bus.trace);
        let taken = self.connection.receive(bytes, bus);
        bus.trace = is_traced;
        self.request.extend(&bytes[..taken.unwrap_or(bytes.len())]);
        if let (Err(error), true) = (taken, is_traced) {
            trace::note(format_args!("<- {}  ignored: {error}", hex(&self.request)));
        }
        if taken.is_err()
            || self.request.get(5).is_none_or(|&length| self.request.len() < 6 + usize::from(length))
        {
            return taken;
        }

        let (request, treatment) =
            (std::mem::take(&mut self.request), bus.take_treatment().unwrap_or_default());
        let built = self.connection.to_write().map(<[u8]>::to_vec);
        self.connection.written(usize::MAX);
        let reply = built.as_ref().and_then(|built| treatment.of_tcp(built));
        if is_traced {
            trace::note(trace::describe_tcp(&request, false));
            let shown = reply.as_ref().map(|reply| &reply.bytes).or(built.as_ref());
            trace::note(
                shown.map_or(trace::describe(Event::NoReply), |bytes| trace::describe_tcp(bytes, true)),
            );
            trace::note_treatment(treatment);
        }
        replies.extend(reply);
        taken
    }
}

/// A stream has no silences. So a link runs on a clock of its own, which is made to show one
/// wherever a CRC matches. If that was by chance, the link joins the pieces again.
struct Rtu {
    link: Link<Config>,
    now: Instant,
    /// What has come since the link was last idle.
    piece: Vec<u8>,
}

const LINE: Line = Line { baud: Baud::B115200, ..Line::DEFAULT };
/// On the link's clock: time to end a frame, and time to give up joining.
const SILENCE: Duration = Duration::from_millis(10);
const LONG_SILENCE: Duration = Duration::from_secs(1);

pub fn rtu_over_tcp() -> Box<dyn Framing> {
    let rules = Config::tolerant().with_echo(Echo::Never);
    Box::new(Rtu { link: Link::new(LINE, rules), now: Instant::default(), piece: Vec::new() })
}

impl Rtu {
    /// Lets `time` pass, and as much again after a reply.
    fn run(&mut self, time: Duration, bus: &mut Bus, replies: &mut Vec<Reply>) {
        let mut left = time;
        while let Some(delay) = self.link.poll_delay(self.now) {
            if self.link.is_replying() {
                left = time;
            } else if delay > left {
                return;
            } else {
                left = left.saturating_sub(delay);
            }
            self.now = self.now + delay;
            self.link.flushed(self.now, true);
            // It cannot stall, as each reply is taken whole and at once.
            let _ = self.link.poll(self.now, bus);
            if let Some(bytes) = self.link.to_write(self.now) {
                replies.extend(bus.take_treatment().unwrap_or_default().of_rtu(bytes));
                self.link.written(self.now, bytes.len());
            }
        }
        self.piece.clear();
    }
}

impl Framing for Rtu {
    fn receive(&mut self, bytes: &[u8], bus: &mut Bus, replies: &mut Vec<Reply>) -> Result<usize, Error> {
        if self.piece.is_empty() {
            // A new link first has to see silence.
            self.run(LONG_SILENCE, bus, replies);
        }
        let ends_frame = |&byte: &u8| {
            if self.piece.len() > MAX_LEN {
                self.piece.clear();
            }
            self.piece.push(byte);
            // A frame that ends in 00 passes the CRC without it, and may have left it behind.
            [Some(&self.piece[..]), self.piece.strip_prefix(&[0])]
                .into_iter()
                .flatten()
                .any(|piece| Frame::parse(piece).is_ok())
        };
        let taken = bytes.iter().position(ends_frame).map_or(bytes.len(), |last| last + 1);
        for &byte in &bytes[..taken] {
            self.now = self.now + LINE.character_time();
            self.link.receive(self.now, &[byte], bus);
        }
        self.run(SILENCE, bus, replies);
        Ok(taken)
    }

    fn awaits_pause(&self) -> bool {
        !self.piece.is_empty()
    }

    fn pause(&mut self, bus: &mut Bus, replies: &mut Vec<Reply>) {
        self.run(LONG_SILENCE, bus, replies);
    }
}
