//! A load of the settings and the stored registers, for blocking and async stores alike.
//!
//! The registers come in parts. Each part goes through a buffer, so the bank is free while the store works.

use super::{Loaded, Part, Persist};
use crate::bank::{RegisterBank, needs_of, send_to_maps};
use crate::settings::entry::Head;
use crate::settings::map_command::MapCommand;
use crate::settings::set::SettingSet;
use crate::settings::{Error, Generation, MAX_STORED_BYTES, Settings};

/// A load of the registers that is under way.
#[derive(Debug)]
pub(crate) struct Load {
    /// Which part to ask the store for next.
    pub generation: Generation,
    pub offset: usize,
    /// The settings that count as chosen, as far as the entries have said.
    chosen: SettingSet,
    has_retried: bool,
    /// A stored value is not allowed in its field.
    has_refused: bool,
    /// Why the newest registers could not be loaded.
    failure: Option<Error>,
}

impl Load {
    pub const NEW: Self = Self {
        generation: Generation::Newest,
        offset: 0,
        chosen: SettingSet::ALL,
        has_retried: false,
        has_refused: false,
        failure: None,
    };

    /// For a store that keeps `capacity` bytes, and has given these `settings`. True if it has parts to give.
    pub fn begin(&mut self, bank: &mut impl RegisterBank, settings: &Loaded, capacity: usize) -> bool {
        send_to_maps(bank, MapCommand::Commit);
        if needs_of(bank).stored_bytes > capacity {
            self.failure = Some(Error::NoRoom);
            return false;
        }
        matches!(settings, Ok(Some(_))) && capacity > 0
    }

    /// Takes a `part`, and the `total` length that the store has given with it. True if another has to follow.
    pub fn take_part(
        &mut self,
        bank: &mut impl RegisterBank,
        part: &Part,
        total: Result<usize, Error>,
    ) -> bool {
        let error = match total {
            Ok(total) => return self.import(bank, part, total.saturating_sub(self.offset)),
            Err(error) => error,
        };
        // What has been loaded so far is dropped.
        send_to_maps(bank, MapCommand::Commit);
        self.offset = 0;
        if self.generation == Generation::Previous {
            return false;
        }
        // Like the settings, the registers get a second try.
        if error != Error::Io || core::mem::replace(&mut self.has_retried, true) {
            (self.failure, self.generation) = (Some(error), Generation::Previous);
        }
        true
    }

    /// Gives the whole entries in `part` to the bank. `left` counts the bytes from its start to the end
    /// of the registers. True if more entries follow.
    fn import(&mut self, bank: &mut impl RegisterBank, part: &Part, left: usize) -> bool {
        let entries = part.get(..left).unwrap_or(part);
        let mut rest = entries;
        while let Some((head, words)) = Head::split_off(&mut rest) {
            send_to_maps(bank, MapCommand::Import { head, words, has_refused: &mut self.has_refused });
            // The entry of no table says which settings are chosen.
            if head.tag <= SettingSet::ALL.0 {
                self.chosen = SettingSet(head.tag);
            }
        }
        let used = entries.len() - rest.len();
        self.offset += used;
        left > MAX_STORED_BYTES && used > 0
    }
}

impl<const IS_SLAVE: bool> Persist<IS_SLAVE> {
    /// Ends a job that has loaded these `settings`, and then the registers.
    pub fn end_load_with_registers(
        &mut self,
        bank: &mut impl RegisterBank,
        load: &mut Load,
        settings: &Loaded,
        factory: &Settings,
    ) {
        send_to_maps(bank, MapCommand::EndImport { has_refused: &mut load.has_refused });
        // Another firmware could still read there what this one could not.
        self.is_in_doubt |= load.has_refused || load.failure.is_some();
        self.errors.note(load.failure.map_or(Ok(()), |error| Err(crate::Error::Store(error))));
        self.chosen = match settings {
            Ok(Some(_)) if load.failure.is_none() => load.chosen,
            // Which of the settings were chosen is lost with the registers.
            Ok(Some(settings)) => SettingSet::differing(settings, factory),
            _ => SettingSet::NONE,
        };
        self.end_load(bank, settings, factory);
    }
}
