//! The master's end of the line: it keeps the pauses, and times and takes in replies.

use std::time::{Duration, Instant};
use std::{fmt, thread};

use hygrobus::frame::{Frame, MAX_LEN};
use hygrobus::host::Serial;
use hygrobus::port::Port;

use crate::args::Args;
use crate::fault::Fault;

const EXCEPTION: u8 = 0x80;
const EXCEPTION_LEN: usize = 5;
/// How late a USB adapter may start to send. Without it, two of our frames could run into one.
const ADAPTER_DELAY: Duration = Duration::from_millis(5);

/// After a reply. A slave that is deaf for a moment then fails `back-to-back`, and no other check.
const REST: Duration = Duration::from_millis(50);

pub struct Master<'a> {
    port: Serial,
    args: &'a Args,
    /// Our latest frame cannot have ended before this.
    sent_at: Instant,
    /// When the next frame may start.
    free_at: Instant,
    /// The last thing on the bus was a reply.
    pub was_answered: bool,
    /// The longest time that a reply has taken.
    slowest: Duration,
    /// A request follows a reply after t3.5, and not after a rest.
    pub is_prompt: bool,
    /// When the earliest request was sent whose reply may still come.
    pub given_up: Option<Instant>,
}

impl<'a> Master<'a> {
    pub fn new(port: Serial, args: &'a Args) -> Self {
        let now = Instant::now();
        Self {
            port,
            args,
            sent_at: now,
            free_at: now,
            was_answered: false,
            slowest: Duration::ZERO,
            is_prompt: false,
            given_up: None,
        }
    }

    pub fn t3_5(&self) -> Duration {
        match self.args.line().baud.get() {
            baud @ ..=19_200 => Duration::from_secs_f64(3.5 * 11.0 / f64::from(baud)),
            _ => Duration::from_micros(1_750),
        }
    }

    /// Sends `bytes` as soon as the bus is free.
    pub fn send(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        self.listen(Duration::ZERO)?;
        self.was_answered = false;
        let piece_len = if self.args.pace.is_zero() { bytes.len() } else { 1 };
        let started = Instant::now();
        for (index, piece) in bytes.chunks(piece_len).enumerate() {
            if index > 0 {
                thread::sleep(self.args.pace);
            }
            self.sent_at = Instant::now();
            self.write(piece)?;
        }
        if !self.port.is_virtual() {
            self.sent_at = self.sent_at.max(started + self.wire_time(bytes.len()));
        }
        // An emulator may take as long over the bytes as a wire does.
        let ends = (Instant::now() + self.wire_time(piece_len)).max(started + self.wire_time(bytes.len()));
        self.free_at = ends + self.args.gap.max(self.t3_5() + ADAPTER_DELAY);
        if self.args.echo {
            for &sent in bytes {
                if self.receive(self.free_at + self.args.timeout)? != Some(sent) {
                    return Err(Fault::NoEcho);
                }
            }
        }
        Ok(())
    }

    /// Sends a request whose reply has `len` bytes of data. Gives them, and the time from the end of
    /// the request to the start of the reply.
    pub fn ask(&mut self, request: &[u8], len: usize) -> Result<(Vec<u8>, Duration), Fault> {
        self.send(request)?;
        let full_len = len + 4;
        let due =
            |reply: &[u8]| if matches!(reply.get(1), Some(EXCEPTION..)) { EXCEPTION_LEN } else { full_len };
        // A slave on a pseudo-terminal may hold its reply back until it would have ended on a wire.
        let patience = self.args.timeout + self.wire_time(full_len);
        let Some(first) = self.receive(self.free_at + patience)? else {
            self.given_up.get_or_insert(self.sent_at);
            return Err(Fault::NoReply);
        };
        let mut reply = vec![first];
        let first_byte = if self.port.is_virtual() { Duration::ZERO } else { self.wire_time(1) };
        let took = self.sent_at.elapsed().saturating_sub(first_byte);
        while (reply.len() < due(&reply) || Frame::parse(&reply).is_err() && request.starts_with(&reply))
            && reply != request
            && let Some(byte) = self.receive(Instant::now() + patience)?
        {
            reply.push(byte);
        }
        self.slowest = self.slowest.max(took);
        let rest = if self.is_prompt { Duration::ZERO } else { REST };
        self.free_at = Instant::now() + self.args.gap.max(self.t3_5()) + rest;
        self.was_answered = true;

        match Frame::parse(&reply) {
            _ if reply == request && reply.len() != full_len => Err(Fault::Echo),
            Ok(frame) if frame.address() != request[0] || frame.function() & !EXCEPTION != request[1] => {
                Err(Fault::WrongReply(reply))
            }
            Ok(frame) if reply.len() == due(&reply) => match frame.function() {
                EXCEPTION.. => Err(Fault::Exception(frame.data()[0])),
                _ => Ok((frame.data().to_vec(), took)),
            },
            // A frame that ends in 00 passes the CRC without it.
            Ok(_) if reply.len() + 1 != due(&reply) => Err(Fault::WrongReply(reply)),
            _ if reply.len() < due(&reply) && reply[0] == request[0] => {
                Err(Fault::Short { got: reply.len(), due: due(&reply) })
            }
            _ => Err(Fault::Garbled(reply)),
        }
    }

    /// How long to listen where there must be no reply: well beyond the slowest that has come.
    fn silence(&self) -> Duration {
        self.args.silence.max(2 * self.slowest)
    }

    pub fn expect_silence(&mut self) -> Result<(), Fault> {
        self.listen(self.silence())
    }

    /// Only until a reply is overdue, without the margin of `--silence`.
    pub fn expect_brief_silence(&mut self) -> Result<(), Fault> {
        self.listen(2 * self.slowest)
    }

    /// Whether a byte comes within `time` and the usual silence.
    pub fn hears_anything(&mut self, time: Duration) -> bool {
        self.listen(time + self.silence()).is_err()
    }

    /// Listens until the bus is free, and for `longer` after that.
    fn listen(&mut self, longer: Duration) -> Result<(), Fault> {
        let Some(first) = self.receive(self.free_at + longer)? else { return Ok(()) };
        let mut bytes = vec![first];
        while bytes.len() < MAX_LEN
            && let Ok(Some(byte)) = self.receive(Instant::now() + self.args.silence)
        {
            bytes.push(byte);
        }
        Err(if self.was_answered { Fault::Trailing(bytes) } else { Fault::Unasked(bytes) })
    }

    /// Lets what is left of a failed exchange pass. It gives up on a slave that never stops.
    pub fn settle(&mut self) {
        let give_up = Instant::now() + self.args.timeout + self.silence() + self.wire_time(MAX_LEN);
        while Instant::now() < give_up
            && !matches!(self.receive(Instant::now() + self.silence()), Ok(None) | Err(Fault::Port(_)))
        {
        }
    }

    fn write(&mut self, mut bytes: &[u8]) -> Result<(), Fault> {
        let give_up = Instant::now() + self.args.timeout + self.wire_time(bytes.len());
        loop {
            bytes = &bytes[self.port.write(hygrobus::Instant::default(), bytes).map_err(port_fault)?..];
            self.port.flush().map_err(port_fault)?;
            if bytes.is_empty() {
                return Ok(());
            } else if Instant::now() > give_up {
                return Err(port_fault("it takes no more bytes"));
            }
            thread::sleep(self.wire_time(1));
        }
    }

    fn receive(&mut self, deadline: Instant) -> Result<Option<u8>, Fault> {
        loop {
            let left = deadline.saturating_duration_since(Instant::now());
            let micros = u32::try_from(left.as_micros()).unwrap_or(u32::MAX);
            self.port.wait(hygrobus::Duration::from_micros(micros)).map_err(port_fault)?;
            match self.port.read(hygrobus::Instant::default()) {
                Some(received) => return received.byte.map(Some).map_err(Fault::Unreadable),
                None if left.is_zero() => return Ok(None),
                None => {}
            }
        }
    }

    fn wire_time(&self, len: usize) -> Duration {
        Duration::from(self.args.line().character_time()) * len as u32
    }
}

fn port_fault(reason: impl fmt::Display) -> Fault {
    Fault::Port(reason.to_string())
}
