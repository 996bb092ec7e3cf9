//! How a slave or a device reaches the stored registers and the settings registers of its bank.

use super::{Error, MAX_STORED_BYTES, Settings};

/// What a slave or a device wants of the stored fields of a [register map](crate::register_map).
///
/// Only a map can act on it. A bank that wraps one passes it on in
/// [`RegisterBank::keep`](crate::RegisterBank::keep).
#[derive(Debug)]
pub struct Errand<'a> {
    /// Where the bank's address 0 lies on the wire.
    pub(crate) origin: u16,
    pub(crate) task: Task<'a>,
}

impl Errand<'_> {
    /// For a shared bank, which may not be there to ask. It then has to count as one that keeps.
    pub(crate) fn note_sharing(&mut self, is_out_of_reach: bool) {
        if let Task::Survey(needs) = &mut self.task {
            (needs.is_keeping, needs.has_stored_fields) = (true, true);
            needs.is_out_of_reach |= is_out_of_reach;
        }
    }

    /// Runs it in a bank whose address 0 lies `start` further on.
    pub(crate) fn further_on(&mut self, start: u16, run: impl FnOnce(&mut Self)) {
        self.origin = self.origin.wrapping_add(start);
        run(self);
        self.origin = self.origin.wrapping_sub(start);
    }
}

/// Each goes to every map of a bank, always in the same order.
#[derive(Debug)]
pub(crate) enum Task<'a> {
    /// Say what you need.
    Survey(&'a mut Needs),
    /// Take your stored fields from these entries, and say if you refuse a value.
    Load { entries: &'a [u8], has_refused: &'a mut bool },
    /// The unit has these settings, and no store to change them in.
    Fix(Settings),
    /// The unit has these settings. A request is coming, and a `Claim` will follow it.
    Attend(Settings),
    /// If the request wrote a stored field or a setting, say so, and amend the settings.
    Claim { settings: &'a mut Settings, is_claimed: &'a mut bool },
    /// Give your stored fields their defaults.
    Reset,
    /// The firmware is changing the settings, which are not put off.
    Restart,
    /// Add your entries, and say if the store lacks one: any, or only one that was just written.
    Collect { snapshot: &'a mut Snapshot, only_written: bool },
    /// The store holds these entries, of which yours come first.
    Saved(&'a [u8]),
    /// The changes that were waiting for the store stand.
    Commit,
    /// Take them back.
    Undo,
    /// Show `wanted`. If you put settings off, replace `settings` with those of the start.
    Apply { wanted: Settings, settings: Option<&'a mut Settings> },
    /// This is a new start.
    Forget,
}

/// What the maps of a bank need of the unit that serves them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Needs {
    /// There is a stored field or a settings register.
    pub is_keeping: bool,
    pub has_stored_fields: bool,
    /// The bank is shared, and someone else has it borrowed.
    pub is_out_of_reach: bool,
}

/// The stored fields at one moment, as the entries of flash format 2.
#[derive(Debug)]
pub(crate) struct Snapshot {
    pub buffer: [u8; MAX_STORED_BYTES],
    /// It may be more than the buffer holds.
    pub len: usize,
    /// The store holds something else.
    pub is_new: bool,
    /// Why they could not be loaded.
    pub failure: Option<Error>,
}

impl Snapshot {
    pub const fn new() -> Self {
        Self { buffer: [0; MAX_STORED_BYTES], len: 0, is_new: false, failure: None }
    }

    /// What has not been filled yet.
    pub fn rest(&mut self) -> &mut [u8] {
        self.buffer.get_mut(self.len..).unwrap_or_default()
    }

    /// If that changes the buffer, or does not fit, and it `counts`, the snapshot is new.
    pub fn push(&mut self, pair: [u8; 2], counts: bool) {
        let old = self.rest().first_chunk_mut().map(|room| core::mem::replace(room, pair));
        self.is_new |= counts && old != Some(pair);
        self.len = self.len.saturating_add(2);
    }

    /// None at all, if they did not fit.
    pub fn entries(&self) -> &[u8] {
        self.buffer.get(..self.len).unwrap_or_default()
    }
}
