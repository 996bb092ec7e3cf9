//! How long a frame must be, judged by its first bytes.
//!
//! Each function takes the start of a frame and gives its whole length, or `None` for a function
//! code with no fixed layout. Where a byte count has not arrived yet it counts as zero, which
//! still gives a length beyond the bytes at hand.

use super::MIN_LEN;
use super::function::*;

pub fn request(start: &[u8]) -> Option<usize> {
    let count = |at| byte(start, at);
    let data = match *start.get(1)? {
        READ_COILS..=WRITE_REGISTER | DIAGNOSTICS => 4,
        READ_EXCEPTION_STATUS | EVENT_COUNTER | EVENT_LOG | SERVER_ID => 0,
        WRITE_COILS | WRITE_REGISTERS => 5 + count(6),
        READ_FILE | WRITE_FILE => 1 + count(2),
        MASK_WRITE => 6,
        READ_WRITE => 9 + count(10),
        READ_FIFO => 2,
        ENCAPSULATED if matches!(start.get(2), None | Some(&DEVICE_ID)) => 3,
        EXCEPTION.. => 1,
        _ => return None,
    };
    Some(MIN_LEN + data)
}

pub fn reply(start: &[u8]) -> Option<usize> {
    let count = |at| byte(start, at);
    let data = match *start.get(1)? {
        READ_COILS..=READ_INPUT | EVENT_LOG | SERVER_ID | READ_WRITE => 1 + count(2),
        READ_EXCEPTION_STATUS => 1,
        EVENT_COUNTER | WRITE_COILS | WRITE_REGISTERS => 4,
        READ_FIFO => 2 + count(3),
        // Six bytes of header, then an ID, a length and a value for each object.
        ENCAPSULATED if start.get(2) == Some(&DEVICE_ID) => {
            (0..count(7)).fold(6, |len, _| len + 2 + count(len + 3))
        }
        _ => return request(start),
    };
    Some(MIN_LEN + data)
}

/// Whether this is a diagnostic loop-back, which carries any number of words.
pub fn is_loop_back(start: &[u8]) -> bool {
    matches!(start, [_, DIAGNOSTICS, 0, 0, ..])
}

fn byte(bytes: &[u8], at: usize) -> usize {
    bytes.get(at).map_or(0, |&byte| byte.into())
}
