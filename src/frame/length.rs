//! How long a frame must be, judged by its first bytes.
//!
//! A byte count that has not come yet is taken as zero. The frame is then still longer than the bytes
//! that have come.

use super::function::*;
use super::{MAX_LEN, MIN_LEN};

/// The lengths that a request may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Length(u16);

impl Length {
    pub const NONE: Self = Self(0);
    /// A custom function has no fixed layout.
    pub const ANY: Self = Self(1);
    /// A loop-back carries any number of words.
    const EVEN: Self = Self(2);

    pub fn allows(self, len: usize) -> bool {
        match self {
            Self::ANY => len >= MIN_LEN,
            Self::EVEN => len >= MIN_LEN + 4 && len.is_multiple_of(2),
            Self(exact) => len == usize::from(exact),
        }
    }

    /// The longest of them that fits in a frame, or zero.
    pub fn longest(self) -> usize {
        match self {
            Self::ANY | Self::EVEN => MAX_LEN,
            Self(exact) if usize::from(exact) > MAX_LEN => 0,
            Self(exact) => exact.into(),
        }
    }
}

/// The data of a frame: so many bytes, the last of which may count how many more follow.
type Layout = u8;
const COUNTED: Layout = 0x10;
const UNKNOWN: Layout = 0xFF;

/// For each function code, its request and its reply.
#[expect(clippy::indexing_slicing, reason = "it is evaluated while compiling")]
const LAYOUTS: [[Layout; 2]; READ_FIFO as usize + 1] = {
    let mut layouts = [[UNKNOWN; 2]; READ_FIFO as usize + 1];
    let mut function = 0;
    while function <= READ_FIFO {
        layouts[function as usize] = match function {
            // It does not exist, so nothing is waited for after two zeros.
            0 => [0, 0],
            READ_COILS..=READ_INPUT => [4, 1 | COUNTED],
            WRITE_COIL | WRITE_REGISTER | DIAGNOSTICS => [4, 4],
            READ_EXCEPTION_STATUS => [0, 1],
            EVENT_COUNTER => [0, 4],
            EVENT_LOG | SERVER_ID => [0, 1 | COUNTED],
            WRITE_COILS | WRITE_REGISTERS => [5 | COUNTED, 4],
            READ_FILE | WRITE_FILE => [1 | COUNTED, 1 | COUNTED],
            MASK_WRITE => [6, 6],
            READ_WRITE => [9 | COUNTED, 1 | COUNTED],
            READ_FIFO => [2, 2 | COUNTED],
            _ => [UNKNOWN; 2],
        };
        function += 1;
    }
    layouts
};

/// The length of the request that begins with `start`. An exception reply is measured here too.
pub fn of_request(start: &[u8]) -> Length {
    match *start {
        [_, DIAGNOSTICS, 0, 0, ..] => Length::EVEN,
        [_, ENCAPSULATED, DEVICE_ID, ..] => Length(MIN_LEN as u16 + 3),
        [_, EXCEPTION..=u8::MAX, ..] => Length(MIN_LEN as u16 + 1),
        _ => match by_layout(start, false) {
            0 => Length::ANY,
            len => Length(len as u16),
        },
    }
}

/// The length of the reply that begins with `start`, or zero if its function has no fixed layout.
pub fn of_reply(start: &[u8]) -> usize {
    match *start {
        [_, ENCAPSULATED, DEVICE_ID, ..] => {
            // Six bytes of header, then an ID, a length and a value for each object.
            let (mut len, mut objects) = (6, byte(start, 7));
            while objects > 0 && len < start.len() {
                (len, objects) = (len + 2 + byte(start, len + 3), objects - 1);
            }
            // Its "more follows" has only two values.
            if matches!(byte(start, 5), 0x00 | 0xFF) { MIN_LEN + len } else { 0 }
        }
        _ => by_layout(start, true),
    }
}

/// Whether the standard allows a request to begin with `start`. Most replies cannot pass for one.
pub fn is_lawful_request(start: &[u8]) -> bool {
    match *start {
        [_, READ_HOLDING | READ_INPUT, _, _, high, ..] => high == 0,
        [_, WRITE_COILS, _, _, high, low, count, ..] => {
            u32::from(count) == ((u32::from(high) << 8 | u32::from(low)) + 7) >> 3
        }
        [_, WRITE_REGISTERS, _, _, high, low, count, ..]
        | [_, READ_WRITE, _, _, _, _, _, _, high, low, count, ..] => high == 0 && count == low << 1,
        _ => true,
    }
}

fn by_layout(start: &[u8], is_reply: bool) -> usize {
    match LAYOUTS.get(byte(start, 1)).map(|&[request, reply]| if is_reply { reply } else { request }) {
        None | Some(UNKNOWN) => 0,
        Some(layout) => {
            let fixed = usize::from(layout & !COUNTED);
            MIN_LEN + fixed + if layout & COUNTED == 0 { 0 } else { byte(start, 1 + fixed) }
        }
    }
}

fn byte(start: &[u8], at: usize) -> usize {
    start.get(at).map_or(0, |&byte| byte.into())
}
