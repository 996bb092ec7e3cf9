//! What can be wrong with an answer, and what usually causes it.

use std::fmt;

use crate::common::hex;

#[derive(Debug)]
pub enum Fault {
    NoReply,
    /// The step itself went well, but the read after it got no reply.
    LostNext,
    /// These bytes came where there should have been silence.
    Unasked(Vec<u8>),
    /// These bytes came behind a complete reply.
    Trailing(Vec<u8>),
    Exception(u8),
    /// A good frame, but not the one that was due.
    WrongReply(Vec<u8>),
    Short {
        got: usize,
        due: usize,
    },
    Garbled(Vec<u8>),
    /// The adapter's UART reported an error.
    Unreadable(hygrobus::port::Error),
    /// The reply began after this many milliseconds, where t3.5 is so many.
    Hasty(f64, f64),
    /// A reply came after it had been given up.
    Late,
    /// The map does not allow a value, for this reason.
    Value(String),
    Echo,
    NoEcho,
    /// The port itself failed, for this reason.
    Port(String),
}

impl Fault {
    /// The likely cause, where that does not depend on the check.
    pub fn cause(&self) -> Option<&'static str> {
        Some(match self {
            Self::NoReply | Self::LostNext | Self::Unasked(_) | Self::Exception(_) | Self::WrongReply(_) => {
                return None;
            }
            Self::Trailing(_) => {
                "the bus floats once DE falls (fit bias resistors), or the slave answers its own echo"
            }
            Self::Short { got, due } if due - got <= 2 => "DE falls before the last stop bit has left",
            Self::Short { .. } => {
                "the reply is longer than the slave's TX buffer, or DE falls with a FIFO still to go"
            }
            Self::Garbled(_) => {
                "a wrong baud rate, A and B swapped, DE at the wrong time, or two units at one address"
            }
            Self::Unreadable(_) => {
                "a wrong baud rate or parity (on an STM32, 8E1 is a word length of 9), or no bias resistors"
            }
            Self::Hasty(..) => "the slave does not wait t3.5, or its clock runs fast",
            Self::Late => "the slave takes longer than --timeout",
            Self::Value(_) => {
                "a wrong type, word order, scale or range in the map, or a wrong value in the slave"
            }
            Self::Echo => "the adapter hands back what it sends: add --echo",
            Self::NoEcho => "the adapter does not echo (leave out --echo), or something else drives the bus",
            Self::Port(_) => "the adapter was unplugged, or the emulator has ended",
        })
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoReply => f.write_str("no reply"),
            Self::LostNext => f.write_str("no reply to the next read"),
            Self::Unasked(bytes) => write!(f, "it sent {} where it must be silent", excerpt(bytes)),
            Self::Trailing(bytes) => write!(f, "{} came behind the reply", excerpt(bytes)),
            Self::Exception(code) => write!(f, "exception {code:02X}"),
            Self::WrongReply(bytes) => write!(f, "the wrong reply, {}", excerpt(bytes)),
            Self::Short { got, due } => write!(f, "only {got} of {due} bytes"),
            Self::Garbled(bytes) => write!(f, "a bad CRC in {}", excerpt(bytes)),
            Self::Unreadable(error) => write!(f, "{error}"),
            Self::Hasty(took, due) => write!(f, "a reply after {took:.1} ms, where t3.5 is {due:.1} ms"),
            Self::Late => f.write_str("a reply came after it had been given up"),
            Self::Value(cause) => f.write_str(cause),
            Self::Echo => f.write_str("the request came back"),
            Self::NoEcho => f.write_str("the request did not come back"),
            Self::Port(reason) => write!(f, "the port failed: {reason}"),
        }
    }
}

fn excerpt(bytes: &[u8]) -> String {
    match bytes.split_at_checked(16) {
        Some((head, [_, ..])) => format!("{} ... ({} bytes)", hex(head), bytes.len()),
        _ => hex(bytes),
    }
}
