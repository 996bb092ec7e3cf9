//! A save of the settings and the stored registers, for blocking and async stores alike.
//!
//! The registers go in parts. Each part goes through a buffer, so the bank is free while the store works.

use super::{Part, Persist};
use crate::bank::{RegisterBank, needs_of, send_to_maps};
use crate::settings::entry::Head;
use crate::settings::map_command::{MapCommand, Window};
use crate::settings::set::SettingSet;
use crate::settings::{Error, SaveProgress, Settings};

/// A save that is under way. Requests that come meanwhile do not change it.
#[derive(Debug)]
pub(crate) struct Save {
    pub settings: Settings,
    pub progress: SaveProgress,
    /// Which settings are chosen. If all are, no entry says so.
    chosen: SettingSet,
    /// The store is too small for stored fields that have changed.
    lacks_room: bool,
    /// The bytes that were left to save when the latest part was made.
    left: usize,
}

impl Save {
    /// Fills `part` with the next bytes, and gives their number. Call it until the progress is complete.
    pub fn fill(&mut self, bank: &mut impl RegisterBank, part: &mut Part) -> Result<usize, Error> {
        if self.lacks_room {
            return Err(Error::NoRoom);
        }
        let (done, mut is_lost) = (self.progress.done(), false);
        let left = self.progress.total().wrapping_sub(done);
        let mut window = Window::new(part, done, &mut is_lost);
        if self.chosen != SettingSet::ALL {
            window.push_head(Head { tag: self.chosen.0, count: 0, address: 0 });
        }
        send_to_maps(bank, MapCommand::Export(&mut window));
        // A store that takes nothing would be called for ever.
        let is_stuck = core::mem::replace(&mut self.left, left) == left;
        if is_lost || is_stuck { Err(Error::Io) } else { Ok(left.min(part.len())) }
    }
}

impl<const IS_SLAVE: bool> Persist<IS_SLAVE> {
    /// For a store that keeps `capacity` bytes.
    pub fn begin_save(&self, bank: &mut impl RegisterBank, capacity: usize) -> Save {
        let (mut total, mut chosen, mut lacks_room) = (needs_of(bank).stored_bytes, SettingSet::ALL, false);
        if total > capacity {
            // The settings can still be saved, as long as no stored field has to be.
            send_to_maps(bank, MapCommand::Compare { only_changed: false, differs: &mut lacks_room });
            total = 0;
        } else {
            send_to_maps(bank, MapCommand::Snapshot);
            // With no room to say which settings are chosen, all of them count as chosen.
            if self.wanted_chosen != SettingSet::ALL && total + Head::LEN <= capacity {
                (chosen, total) = (self.wanted_chosen, total + Head::LEN);
            }
        }
        Save {
            settings: self.wanted,
            progress: SaveProgress::new(total),
            chosen,
            lacks_room,
            left: usize::MAX,
        }
    }
}
