//! How a unit reaches the stored fields and the settings registers of its bank.

use super::Settings;
use super::entry::{Head, Word};

/// What a unit wants of the stored fields of a [register map](crate::register_map).
///
/// Only a map can act on it. A bank that wraps one passes it on in
/// [`RegisterBank::keep`](crate::RegisterBank::keep).
#[derive(Debug)]
pub struct Errand<'a> {
    /// Where the bank's address 0 lies on the wire.
    pub(crate) origin: u16,
    /// It has passed a `RefCell` or a mutex, so other servers may reach the bank too.
    pub(crate) is_shared: bool,
    pub(crate) command: MapCommand<'a>,
}

impl<'a> Errand<'a> {
    #[inline(always)]
    pub(crate) fn new(command: MapCommand<'a>) -> Self {
        Self { origin: 0, is_shared: false, command }
    }

    /// Runs it in a shared bank. `run` gives `None` if the bank is borrowed.
    ///
    /// A borrowed bank cannot say what it needs, so each shared bank counts as one with stored fields.
    #[inline(always)]
    pub(crate) fn share(&mut self, run: impl FnOnce(&mut Self) -> Option<()>) {
        let was_shared = core::mem::replace(&mut self.is_shared, true);
        let is_borrowed = run(self).is_none();
        self.is_shared = was_shared;
        if let MapCommand::GetNeeds(needs) = &mut self.command {
            (needs.needs_store, needs.is_shared) = (true, true);
            needs.is_borrowed |= is_borrowed;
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
///
/// A map collects changes to its stored fields in a **transaction**, which ends with `Commit` or `Undo`.
#[derive(Debug)]
pub(crate) enum MapCommand<'a> {
    /// Say what you need.
    GetNeeds(&'a mut Needs),
    /// If you are behind a lock, and `skip` others have come before, give that lock.
    #[cfg(feature = "critical-section")]
    FindLock {
        skip: &'a mut usize,
        found: &'a mut Option<&'static dyn BankLock>,
    },
    /// You have a store. Say if you have taken a write while you did not know that.
    Attach {
        only_if_shared: bool,
        is_unsaved: &'a mut bool,
    },
    /// The unit has these settings, and no store to change them in.
    Fix(Settings),
    /// Show these settings in your registers.
    Show(Settings),

    /// A request is coming through the unit that has the store. An `EndRequest` will follow.
    BeginRequest(Writer),
    /// Say if the request has to wait for the store.
    EndRequest {
        must_wait: &'a mut bool,
    },
    /// If so, put the settings that it has written into these.
    Amend(&'a mut Settings),
    /// Give your stored fields their defaults.
    Reset,
    /// Say if the store lacks a value: any, or only one that the transaction has changed.
    Compare {
        only_changed: bool,
        differs: &'a mut bool,
    },
    /// The store has the transaction, so tell the hooks. Say if they have changed a stored field.
    Announce {
        has_changed: &'a mut bool,
    },
    Commit,
    Undo,

    /// Copy your stored fields as they are now. That copy is what the store is going to have.
    Snapshot,
    /// Add the entries of that copy.
    Export(&'a mut Window<'a>),
    /// Note this entry if it is yours, and say if it does not fit. `Commit` drops the notes.
    Import {
        head: Head,
        words: &'a [Word],
        has_refused: &'a mut bool,
    },
    /// Take the values that you have noted, and say if one is not allowed.
    EndImport {
        has_refused: &'a mut bool,
    },
}

/// The lock of a shared bank, which may be taken again while it is held.
#[cfg(feature = "critical-section")]
pub(crate) trait BankLock: core::fmt::Debug {
    fn hold(&self, run: &mut dyn FnMut());
}

/// Who is writing to a map.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Writer {
    /// A server that cannot save.
    #[default]
    Other,
    /// A slave that has no store, and so cannot change its settings.
    Fixed,
    /// The unit that has the store. It holds the reply until the write is saved.
    Owner,
    /// That unit, while the reply to an earlier write is waiting on another port.
    Busy,
}

/// What the maps of a bank need of the unit that serves them. For a bank that is not shared it is a
/// constant, so a unit links no code for what its bank does not need.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Needs {
    /// There is a stored field or a settings register.
    pub needs_store: bool,
    /// What the entries of the stored fields take.
    pub stored_bytes: usize,
    /// Settings that a master writes are in force only from the next start.
    pub defers_settings: bool,
    pub is_shared: bool,
    /// The bank is shared, and someone else has it just now.
    pub is_borrowed: bool,
    /// A shared map knows that it has a store.
    pub has_shared_store: bool,
}

impl Needs {
    pub fn has_stored_fields(self) -> bool {
        self.is_shared || self.stored_bytes > 0
    }
}

/// Keeps a part of the bytes that are pushed into it.
#[derive(Debug)]
pub(crate) struct Window<'a> {
    part: &'a mut [u8],
    /// Where the next byte goes. In front of the part, this has wrapped around.
    position: usize,
    /// A map has lost its snapshot, because the firmware has replaced the whole map.
    is_lost: &'a mut bool,
}

impl<'a> Window<'a> {
    /// Fills `part` with the bytes from `offset` on.
    pub fn new(part: &'a mut [u8], offset: usize, is_lost: &'a mut bool) -> Self {
        Self { part, position: offset.wrapping_neg(), is_lost }
    }

    pub fn push_head(&mut self, Head { tag, count, address }: Head) {
        self.push(u16::from_be_bytes([tag, count]));
        self.push(address.swap_bytes());
    }

    /// The high byte comes first.
    pub fn push(&mut self, word: u16) {
        self.push_byte((word >> 8) as u8);
        self.push_byte(word as u8);
    }

    fn push_byte(&mut self, byte: u8) {
        if let Some(place) = self.part.get_mut(self.position) {
            *place = byte;
        }
        self.position = self.position.wrapping_add(1);
    }

    pub fn note_loss(&mut self) {
        *self.is_lost = true;
    }
}
