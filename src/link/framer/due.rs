//! Which reply is due from a neighbour. Some bytes pass the CRC both as a request and as a reply, and
//! only the frame before them tells which they are.

use super::super::inbox::Inbox;
use crate::frame::function::{READ_COILS, READ_DISCRETE_INPUTS, READ_HOLDING, READ_INPUT, READ_WRITE};

/// A digest of how that reply begins. The byte count of a read is part of it, which tells the reply
/// from the same request again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Due(u16);

impl Due {
    pub const NOTHING: Self = Self(0);
    /// In the place of a request that could not be read.
    pub const ANYTHING: Self = Self(u16::MAX);

    /// The reply to the request at `start`.
    pub fn to_request(inbox: &Inbox, start: usize) -> Self {
        let quantity = u32::from(inbox.at(start + 4)) << 8 | u32::from(inbox.at(start + 5));
        let is_bits = inbox.at(start + 1) <= READ_DISCRETE_INPUTS;
        Self::new(inbox, start, if is_bits { (quantity + 7) >> 3 } else { quantity << 1 } as u8)
    }

    /// The frame at `start`, if that is a reply.
    pub fn as_reply(inbox: &Inbox, start: usize) -> Self {
        Self::new(inbox, start, inbox.at(start + 2))
    }

    pub fn is_known(self) -> bool {
        self != Self::NOTHING && self != Self::ANYTHING
    }

    fn new(inbox: &Inbox, start: usize, count: u8) -> Self {
        let function = inbox.at(start + 1);
        let is_read =
            matches!(function, READ_COILS | READ_DISCRETE_INPUTS | READ_HOLDING | READ_INPUT | READ_WRITE);
        Self(u16::from_le_bytes([inbox.at(start), function.rotate_left(4) ^ if is_read { count } else { 0 }]))
    }
}
