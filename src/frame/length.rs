//! How long a frame must be, judged by its first bytes.
//!
//! A byte count that has not come yet is taken as zero. The frame is then still longer than the bytes
//! that have come.

use super::MIN_LEN;
use super::function::*;

/// Stands for the length of a frame that has no fixed layout: a custom function or a loop-back. No layout
/// gives so much.
pub const OPEN: usize = 2048;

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
    let [_, function, first, second, ..] = *start else { return MIN_LEN };
    let layout = match (function, first) {
        (DIAGNOSTICS, 0) if second == 0 => UNKNOWN,
        (EXCEPTION.., _) => 1,
        (ENCAPSULATED, DEVICE_ID) if is_reply => return of_identification(start),
        (ENCAPSULATED, DEVICE_ID) => 3,
        _ => LAYOUTS
            .get(usize::from(function))
            .map_or(UNKNOWN, |&[request, reply]| if is_reply { reply } else { request }),
    };
    let fixed = usize::from(layout & !COUNTED);
    match layout {
        UNKNOWN => OPEN,
        COUNTED.. => MIN_LEN + fixed + count_at(start, 1 + fixed),
        _ => MIN_LEN + fixed,
    }
}

/// The reply to function 43 counts its objects, and each has an ID, a byte count and data.
fn of_identification(start: &[u8]) -> usize {
    (0..count_at(start, 7)).fold(8, |len, _| len + 2 + count_at(start, len + 1)) + 2
}

fn count_at(start: &[u8], place: usize) -> usize {
    start.get(place).map_or(0, |&count| count.into())
}

/// Whether all of `frame` has the length of a request.
pub fn is_request(frame: &[u8]) -> bool {
    let len = of(frame, false);
    len == OPEN || len == frame.len()
}

/// Whether a request may begin with `start`. A read asks for less than 2,048 values, and a write's byte
/// count agrees with its quantity. A reply has data or its CRC in those places, which seldom fit.
pub fn is_lawful_request(start: &[u8]) -> bool {
    let &[_, function, _, _, high, ..] = start else { return true };
    // Where the quantity stands, and how many bits each value has.
    let (place, bits) = match function {
        READ_COILS..=READ_INPUT => return high < 8,
        WRITE_COILS => (4, 1),
        WRITE_REGISTERS => (4, 16),
        READ_WRITE => (8, 16),
        _ => return true,
    };
    let Some(&[high, low, count]) = start.get(place..place + 3) else { return true };
    u32::from(count) == ((u32::from(high) * 256 + u32::from(low)) * bits + 7) >> 3
}
