//! Tells which links are in the same state, from their `Debug` text.
//!
//! It compares links that have heard the same bytes, and leaves out only what cannot set those apart.

use std::fmt::{self, Write};

use hygrobus::link::{Config, Link};

#[derive(Default, PartialEq, Eq, Hash)]
pub struct LinkState {
    text: String,
    /// Where the last seen silence stands, if that is among the bytes in the buffer or next to them.
    since_silence: Option<u16>,
    pub awaits_echo: bool,
}

impl LinkState {
    pub fn of(link: &Link<Config>) -> Self {
        let state = Self { text: String::with_capacity(512), since_silence: None, awaits_echo: true };
        let mut reader = Reader { state, number: Number::Other, len: 0 };
        // It ends with an error at the bytes of the buffer, which follow from their number.
        let _ = write!(reader, "{link:?}");
        let Reader { mut state, len, .. } = reader;
        state.since_silence.take_if(|&mut count| count > len + 1);
        state
    }
}

/// What the next number in the text is.
enum Number {
    /// An instant, of which only the time since our reply matters. Or the work done, which a few frames
    /// cannot bring to its limit.
    LeftOut,
    SinceSilence,
    Len,
    Other,
}

struct Reader {
    state: LinkState,
    number: Number,
    /// The last field of that name, which is the buffer's.
    len: u16,
}

impl Write for Reader {
    fn write_str(&mut self, word: &str) -> fmt::Result {
        match word {
            "bytes" => return Err(fmt::Error),
            "Instant" | "work" => self.number = Number::LeftOut,
            "since_silence" => self.number = Number::SinceSilence,
            "len" => self.number = Number::Len,
            "Off" => self.state.awaits_echo = false,
            _ if word.starts_with(|first: char| first.is_ascii_digit()) => {
                match std::mem::replace(&mut self.number, Number::Other) {
                    Number::LeftOut => return Ok(()),
                    Number::SinceSilence => {
                        self.state.since_silence = Some(word.parse().unwrap());
                        return Ok(());
                    }
                    Number::Len => self.len = word.parse().unwrap(),
                    Number::Other => {}
                }
            }
            _ => {}
        }
        self.state.text.push_str(word);
        Ok(())
    }
}
