//! How long a frame must be, judged by its first bytes.
//!
//! A byte count that has not come yet is taken as zero. The frame is then still longer than the bytes
//! that have come.

use super::MIN_LEN;
use super::function::*;

/// Stands for the length of a frame that has no fixed layout: a custom function or a loop-back. No layout
/// gives so much.
pub const OPEN: usize = 1024;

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

/// The length of the request or reply that begins with `start`, or [`OPEN`].
pub fn of(start: &[u8], is_reply: bool) -> usize {
    let byte = |at| byte(start, at);
    let layout = match (byte(1) as u8, byte(2) as u8) {
        (DIAGNOSTICS, 0) if byte(3) == 0 => UNKNOWN,
        (EXCEPTION.., _) => 1,
        (ENCAPSULATED, DEVICE_ID) if is_reply => {
            // Six bytes of header, then an ID, a length and a value for each object.
            let (mut len, mut objects) = (MIN_LEN + 6, byte(7));
            while objects > 0 && len <= start.len() {
                (len, objects) = (len + 2 + byte(len - 1), objects - 1);
            }
            return len;
        }
        (ENCAPSULATED, DEVICE_ID) => 3,
        _ => LAYOUTS.get(byte(1)).map_or(UNKNOWN, |&[request, reply]| if is_reply { reply } else { request }),
    };
    let fixed = usize::from(layout & !COUNTED);
    match layout {
        UNKNOWN => OPEN,
        COUNTED.. => MIN_LEN + fixed + byte(1 + fixed),
        _ => MIN_LEN + fixed,
    }
}

/// Whether all of `frame` has the length of a request.
pub fn is_request(frame: &[u8]) -> bool {
    let len = of(frame, false);
    len == OPEN || len == frame.len()
}

/// The byte count for the quantity of coils or registers at this place in `request`.
pub fn byte_count(request: &[u8], at: usize) -> usize {
    let quantity = byte(request, at) << 8 | byte(request, at + 1);
    match byte(request, 1) as u8 {
        READ_COILS | READ_DISCRETE_INPUTS | WRITE_COILS => (quantity >> 3) + usize::from(quantity & 7 > 0),
        _ => quantity.saturating_add(quantity),
    }
}

/// Whether a request may begin with `start`. A write's byte count has to agree with its quantity, and in
/// a reply it seldom does.
pub fn is_lawful_request(start: &[u8]) -> bool {
    let at = match byte(start, 1) as u8 {
        WRITE_COILS | WRITE_REGISTERS => 4,
        READ_WRITE => 8,
        _ => return true,
    };
    start.get(at + 2).is_none_or(|&count| usize::from(count) == byte_count(start, at))
}

fn byte(start: &[u8], at: usize) -> usize {
    start.get(at).map_or(0, |&byte| byte.into())
}
