//! What a map does for the unit that keeps its stored fields and settings.

use core::mem::take;
use core::ops::ControlFlow::{self, Continue};

use super::content::Content;
use super::hooks::Hooks;
use super::place::Span;
use super::transaction;
use super::visit::{Map, Spec, Visitor};
use crate::settings::Settings;
use crate::settings::errand::{Errand, Task, Writer};

/// `room` is enough for the values that any write replaces.
///
/// Each caller's task is a constant, so that only its own arm is left of this.
#[inline(always)]
pub fn keep<M: Hooks>(map: &mut M, errand: &mut Errand<'_>, room: &mut [u8]) -> Option<()> {
    let (origin, is_shared, state) = (errand.origin, errand.is_shared, map.journal()?.state);
    match &mut errand.task {
        Task::Survey(needs) => {
            needs.is_keeping = true;
            needs.stored_bytes += M::STORED_BYTES;
            needs.defers_settings |= M::DEFERS_SETTINGS;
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
            show(map, *settings);
        }
        Task::Show(settings) => show(map, *settings),

        Task::BeginRequest(writer) => (state.writer, state.has_store) = (*writer, true),
        Task::EndRequest { settings, must_wait } => {
            state.writer = Writer::Other;
            take(&mut state.must_wait).then_some(())?;
            **must_wait = true;
            let write = state.write?;
            settings.iter_mut().for_each(|settings| *settings = amended(map, write, *settings));
        }
        Task::Reset => transaction::reset(map, |map| _ = map.visit(&mut Reset))?,
        Task::Compare { only_changed, differs } => {
            **differs |= transaction::differs(map, *only_changed);
        }
        Task::Announce { has_changed } => **has_changed |= transaction::announce_write(map)?,
        Task::Commit => map.journal()?.close(),
        Task::Undo => transaction::undo(map, room)?,

        Task::Snapshot => transaction::snapshot(map)?,
        Task::Export(window) => map.journal()?.export(M::ENTRIES, origin, window),
        Task::Import { head, words, has_refused } => {
            **has_refused |= map.journal()?.import(M::ENTRIES, origin, *head, words);
        }
        Task::EndImport { has_refused } => **has_refused |= transaction::end_import(map)?,
    }
    Some(())
}

fn show(map: &mut impl Map, settings: Settings) {
    let _ = map.visit(&mut Show(settings));
}

/// `settings`, as the settings registers in `span` have them.
pub fn amended(map: &mut impl Map, span: Span, mut settings: Settings) -> Settings {
    let _ = map.visit(&mut Amend { span, settings: &mut settings });
    settings
}

/// Copies the settings into their registers.
struct Show(Settings);

impl Visitor<'_> for Show {
    type Found = ();

    fn field<T: Content>(&mut self, spec: Spec<T>, value: &mut T) -> ControlFlow<()> {
        if let Some(setting) = spec.setting {
            *value = (setting.from_settings)(self.0);
        }
        Continue(())
    }
}

/// Copies the settings registers in the span into the settings.
struct Amend<'a> {
    span: Span,
    settings: &'a mut Settings,
}

impl Visitor<'_> for Amend<'_> {
    type Found = ();

    #[inline(always)]
    fn field<T: Content>(&mut self, spec: Spec<T>, value: &mut T) -> ControlFlow<()> {
        if let Some(setting) = spec.setting
            && spec.place.is_written_by(self.span)
        {
            (setting.apply)(value, self.settings);
        }
        Continue(())
    }
}

/// Gives the stored fields their defaults.
struct Reset;

impl Visitor<'_> for Reset {
    type Found = ();

    fn field<T: Content>(&mut self, spec: Spec<T>, value: &mut T) -> ControlFlow<()> {
        if spec.place.is_stored {
            *value = (spec.initial)();
        }
        Continue(())
    }
}
