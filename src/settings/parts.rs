//! Stored registers go to a store in parts, so that no buffer has to hold all of them.

use core::fmt;

use super::record::Checksum;

/// The most bytes of stored registers that a store gets or gives in one call.
///
/// It is also the limit for a store that keeps them [whole](super::Store::save_with_registers), and
/// not [in parts](super::Store::save_part). A field takes four bytes, and two for each of its
/// registers or bits.
pub const MAX_STORED_BYTES: usize = 256;

/// Which save [`Store::load_part`](super::Store::load_part) is to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Generation {
    /// The one whose settings [`Store::load`](super::Store::load) gives.
    Newest,
    /// The one before that. A unit asks for it if the newest is damaged.
    Previous,
}

/// How far a save [in parts](super::Store::save_part) has come.
#[derive(Clone)]
pub struct SaveProgress {
    total: usize,
    done: usize,
    /// For a flash store: the offset of the next slot, and the checksum of the bytes so far.
    pub(crate) next_slot: u32,
    pub(crate) checksum: Checksum,
}

impl SaveProgress {
    /// The start of a save of `total` bytes.
    pub fn new(total: usize) -> Self {
        Self { total, done: 0, next_slot: 0, checksum: Checksum::new() }
    }

    /// The bytes of the whole save.
    pub fn total(&self) -> usize {
        self.total
    }

    /// The bytes that the store has taken. The next part begins there.
    pub fn done(&self) -> usize {
        self.done
    }

    /// Notes that the store has taken `count` more bytes.
    pub fn advance(&mut self, count: usize) {
        self.done = self.done.saturating_add(count);
    }

    /// Whether the store has taken all the bytes.
    pub fn is_complete(&self) -> bool {
        self.done >= self.total
    }
}

impl fmt::Debug for SaveProgress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SaveProgress")
            .field("total", &self.total)
            .field("done", &self.done)
            .finish_non_exhaustive()
    }
}
