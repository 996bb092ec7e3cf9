//! What some bytes look like, to a receiver that cannot trust its timing.

use crate::frame::length::{self, Direction};
use crate::frame::{BROADCAST, Frame, MAX_LEN};
use crate::line::Address;

/// What is known of the frame at the front of some bytes.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    /// Its length, if it has both a lawful length and the right CRC. Otherwise zero.
    pub exact_len: usize,
    /// More bytes could make a frame of them.
    pub is_unfinished: bool,
    /// It is for us, or a broadcast.
    pub is_ours: bool,
    /// It is ours, and its function has no fixed layout.
    pub is_free_form: bool,
}

impl Shape {
    pub fn of(bytes: &[u8], us: Address) -> Self {
        let is_ours = bytes.first().is_some_and(|&address| address == BROADCAST || address == us.get());
        let request = length::of(bytes, Direction::Request);
        let is_loop_back = length::is_loop_back(bytes);
        let other = match is_loop_back {
            true => Some(bytes.len() & !1).filter(|&len| len > 8),
            // Only we send replies from our address.
            false if is_ours => None,
            false => length::of(bytes, Direction::Reply),
        };
        let is_free_form = is_ours && (request.is_none() || is_loop_back);
        let mut shape =
            Self { exact_len: 0, is_unfinished: is_free_form || bytes.len() < 2, is_ours, is_free_form };
        for &len in [request.unwrap_or(0), other.unwrap_or(0)].iter() {
            match bytes.get(..len) {
                None => shape.is_unfinished |= len <= MAX_LEN,
                // If both lengths fit and neither takes all the bytes, it is the shorter. The extra
                // 00 of the longer may be a broadcast's address, and if not it passes for a glitch.
                Some(frame) if is_frame(frame) && shape.exact_len != bytes.len() => {
                    if shape.exact_len == 0 || len < shape.exact_len || len == bytes.len() {
                        shape.exact_len = len;
                    }
                }
                Some(_) => {}
            }
        }
        shape
    }
}

/// Whether these bytes are one or more whole frames, give or take a glitch at each edge.
pub(super) fn is_complete(mut bytes: &[u8], us: Address) -> bool {
    let mut may_skip = true;
    let mut has_frame = false;
    while let Some(&first) = bytes.first() {
        let shape = Shape::of(bytes, us);
        let len = match shape.exact_len {
            // One piece in 65536 passes the CRC by chance, so that alone has to do only where it must.
            0 if shape.is_free_form && is_frame(bytes) => return true,
            0 if may_skip && is_glitch(first) => 1,
            0 => return false,
            len => len,
        };
        may_skip = len > 1;
        has_frame |= may_skip;
        bytes = bytes.get(len..).unwrap_or_default();
    }
    has_frame
}

pub(super) fn is_frame(bytes: &[u8]) -> bool {
    Frame::parse(bytes).is_ok()
}

/// What a driver that switches on or off looks like to a UART.
pub(super) fn is_glitch(byte: u8) -> bool {
    matches!(byte, 0x00 | 0xFF)
}
