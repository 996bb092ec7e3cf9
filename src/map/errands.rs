//! What a map does for the unit that keeps its stored fields and settings.

use core::mem::take;

use super::served::{Selection, Served};
use super::stored::{Step, visit};
use super::transaction;
use crate::settings::errand::{Errand, Task, Writer};

/// `room` is enough for the values that any write replaces.
///
/// Each caller's task is a constant, so that only its own arm is left of this.
#[inline(always)]
pub fn keep(map: &mut impl Served, errand: &mut Errand<'_>, room: &mut [u8]) -> Option<()> {
    let layout = map.layout();
    let (origin, is_shared, state) = (errand.origin, errand.is_shared, map.journal()?.state);
    match &mut errand.task {
        Task::Survey(needs) => {
            needs.is_keeping = true;
            needs.stored_bytes += layout.stored_bytes;
            needs.defers_settings |= layout.options.defers_settings;
            needs.has_shared_store |= is_shared && state.has_store;
        }
        #[cfg(feature = "critical-section")]
        Task::FindLock { .. } => {}
        Task::Attach { only_if_shared: true, .. } => state.has_store |= is_shared,
        Task::Attach { is_unsaved, .. } => {
            state.has_store = true;
            **is_unsaved |= take(&mut state.is_unsaved);
        }
        Task::Fix(_) if state.has_store => {}
        Task::Fix(settings) => {
            state.writer = Writer::Fixed;
            map.show(*settings);
        }
        Task::Show(settings) => map.show(*settings),

        Task::BeginRequest(writer) => (state.writer, state.has_store) = (*writer, true),
        Task::EndRequest { settings, must_wait } => {
            state.writer = Writer::Other;
            take(&mut state.must_wait).then_some(())?;
            **must_wait = true;
            let write = state.write?;
            settings.iter_mut().for_each(|settings| map.amend(Selection::Written(write), settings));
        }
        Task::Reset => transaction::reset(map)?,
        Task::Compare { only_changed, differs } => {
            **differs |= visit(map, Step::Compare { only_marked: *only_changed });
        }
        Task::Announce { has_changed } => **has_changed |= transaction::announce_write(map)?,
        Task::Commit => map.journal()?.close(),
        Task::Undo => transaction::undo(map, room)?,

        Task::Snapshot => transaction::snapshot(map)?,
        Task::Export(window) => map.journal()?.export(layout, origin, window),
        Task::Import { head, words, has_refused } => {
            **has_refused |= map.journal()?.import(layout, origin, *head, words);
        }
        Task::EndImport { has_refused } => **has_refused |= transaction::end_import(map)?,
    }
    Some(())
}
