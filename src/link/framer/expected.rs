//! The reply that a neighbour may send next.
//!
//! A frame does not say whether it is a request or a reply. It can be a reply only if it has the address
//! and the function of the frame before it, and the byte count that a read asked for.

use crate::frame::function::READ_INPUT;
use crate::frame::length;

/// The first three bytes of that reply, folded into two. If another frame folds to the same value, the
/// walk only tries one length more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct ExpectedReply(u16);

impl ExpectedReply {
    /// The frame before is not known. No reply has this value, since none has the broadcast address.
    pub const ANY: Self = Self(0);

    /// The reply to `request`.
    pub fn to(request: &[u8]) -> Self {
        Self::new(request, length::byte_count(request, 4) as u8)
    }

    /// Whether `bytes` begin as this reply.
    pub fn matches(self, bytes: &[u8]) -> bool {
        self == Self::ANY || self == Self::new(bytes, bytes.get(2).copied().unwrap_or(0))
    }

    fn new(frame: &[u8], count: u8) -> Self {
        let [address, function, ..] = *frame else { return Self::ANY };
        Self(u16::from_le_bytes([address, function << 3 ^ if function <= READ_INPUT { count } else { 0 }]))
    }
}
