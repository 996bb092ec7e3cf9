//! What a map does for the unit that keeps its stored fields and settings.

use core::mem::take;

use super::served::Served;
use super::{stored, transaction};
use crate::settings::map_command::{Errand, MapCommand, Writer};

/// `room` is enough for the values that any write replaces.
///
/// Each caller's command is a constant, so that only its own arm is left of this.
#[inline(always)]
pub fn keep(map: &mut impl Served, errand: &mut Errand<'_>, room: &mut [u8]) -> Option<()> {
    let layout = map.layout();
    let (origin, is_shared, state) = (errand.origin, errand.is_shared, map.journal()?.state);
    match &mut errand.command {
        MapCommand::GetNeeds(needs) => {
            needs.needs_store = true;
            needs.stored_bytes += layout.stored_bytes;
            needs.defers_settings |= layout.options.defers_settings;
            needs.has_shared_store |= is_shared && state.has_store;
        }
        #[cfg(feature = "critical-section")]
        MapCommand::FindLock { .. } => {}
        MapCommand::Attach { only_if_shared: true, .. } => state.has_store |= is_shared,
        MapCommand::Attach { is_unsaved, .. } => {
            state.has_store = true;
            **is_unsaved |= take(&mut state.is_unsaved);
        }
        MapCommand::Fix(_) if state.has_store => {}
        MapCommand::Fix(settings) => {
            state.writer = Writer::Fixed;
            map.show(*settings);
        }
        MapCommand::Show(settings) => map.show(*settings),

        MapCommand::BeginRequest(writer) => {
            (state.writer, state.has_store, state.must_wait) = (*writer, true, false)
        }
        MapCommand::EndRequest { must_wait } => {
            state.writer = Writer::Other;
            **must_wait |= state.must_wait;
        }
        MapCommand::Amend(settings) => {
            let write = state.must_wait.then_some(state.write)?;
            map.amend(write, settings);
        }
        MapCommand::Reset => transaction::reset(map)?,
        MapCommand::Compare { only_changed, differs } => {
            **differs |= stored::differs(map, *only_changed);
        }
        MapCommand::Announce { has_changed } => **has_changed |= transaction::announce_write(map),
        MapCommand::Commit => transaction::close(map)?,
        MapCommand::Undo => transaction::undo(map, room)?,

        MapCommand::Snapshot => stored::snapshot(map)?,
        MapCommand::Export(window) => map.journal()?.export(layout, origin, window),
        MapCommand::Import { head, words, has_refused } => {
            **has_refused |= map.journal()?.import(layout, origin, *head, words);
        }
        MapCommand::EndImport { has_refused } => **has_refused |= transaction::end_import(map),
    }
    Some(())
}
