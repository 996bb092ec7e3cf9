//! How long a frame must be, judged by its first bytes.

use super::function::*;
use super::{BROADCAST, MIN_LEN};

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
            // It does not exist, so nothing is waited for behind two zeros.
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

/// The whole length of the frame that begins with `start`, as a request and as a reply. Zero if its
/// function has no fixed layout, or nobody sends it. A byte count that has not come yet is taken as
/// zero, which still leaves the frame longer than `start`.
pub fn of(start: &[u8]) -> (usize, usize) {
    let [address, function, third, _, ..] = *start else { return (MIN_LEN, MIN_LEN) };
    let byte = |at: usize| start.get(at).map_or(0, |&byte| usize::from(byte));
    let whole = |layout: Layout| {
        let fixed = usize::from(layout & !COUNTED);
        MIN_LEN + fixed + if layout & COUNTED == 0 { 0 } else { byte(1 + fixed) }
    };
    let (request, reply) = match LAYOUTS.get(usize::from(function)) {
        // A loop-back carries any number of words, so all that has come may be one.
        _ if is_loop_back(start) => ((start.len() & !1).max(MIN_LEN + 4), MIN_LEN + 4),
        Some(&[request, reply]) if request != UNKNOWN => (whole(request), whole(reply)),
        _ if function >= EXCEPTION => (MIN_LEN + 1, 0),
        _ if (function, third) == (ENCAPSULATED, DEVICE_ID) => {
            // Six bytes of header, then an ID, a length and a value for each object.
            let (mut len, mut objects) = (6, byte(7));
            while objects > 0 && len < start.len() {
                (len, objects) = (len + 2 + byte(len + 3), objects - 1);
            }
            // Its "more follows" has only two values.
            (MIN_LEN + 3, if matches!(byte(5), 0x00 | 0xFF) { MIN_LEN + len } else { 0 })
        }
        _ => (0, 0),
    };
    // The byte count of a FIFO's reply has a high byte.
    let is_no_reply = address == BROADCAST || (function == READ_FIFO && third != 0);
    (request, if is_no_reply { 0 } else { reply })
}

/// Whether the request that begins with `start` may have any length: its function has no fixed
/// layout, or it is a diagnostic loop-back.
pub fn is_free_form(start: &[u8]) -> bool {
    is_loop_back(start) || of(start).0 == 0
}

/// Whether it is function 08 with the sub-function that returns its data.
pub fn is_loop_back(start: &[u8]) -> bool {
    matches!(start, [_, DIAGNOSTICS, 0, 0, ..])
}

/// Whether this is a loop-back, or function 23 with a byte count that fits the quantity to be written.
pub fn is_request_with_data(start: &[u8]) -> bool {
    is_loop_back(start)
        || matches!(*start, [_, READ_WRITE, _, _, _, _, _, _, 0, quantity, count, ..] if count == quantity << 1)
}

/// For function 15 or 16: whether a byte count that fits the quantity follows it, as in a request.
pub fn count_agrees(start: &[u8]) -> Option<bool> {
    let [_, function @ (WRITE_COILS | WRITE_REGISTERS), _, _, high, low, count, ..] = *start else {
        return None;
    };
    let quantity = u32::from(high) << 8 | u32::from(low);
    Some(u32::from(count) == if function == WRITE_COILS { quantity.div_ceil(8) } else { 2 * quantity })
}
