//! What a map does for the unit that keeps its stored fields and settings.

use core::mem::take;
use core::ops::ControlFlow::{self, Continue};

use super::access::{Coil, Holding, Values, table_functions};
use super::content::{Content, Pass};
use super::description::Table;
use super::entries::{Collect, Load};
use super::hooks::{Hooks, Touched};
use super::journal::{Host, stored_bytes};
use super::place::Span;
use super::visit::{Map, Spec, Visitor};
use crate::frame::Functions;
use crate::settings::Settings;
use crate::settings::errand::{Errand, Snapshot, Task};

/// `room` is enough for the values that any write replaces, and for the map's entries.
///
/// Each caller's task is a constant, so that only its own arm is left of this.
#[inline(always)]
pub fn keep<M: Hooks>(map: &mut M, Errand { origin, task }: &mut Errand<'_>, room: &mut [u8]) -> Option<()> {
    let (origin, state) = (*origin, map.journal()?.state);
    match task {
        Task::Survey(needs) => {
            needs.is_keeping = true;
            needs.has_stored_fields |= const { stored_bytes(M::FIELDS) > 0 };
        }
        Task::Load { entries, has_refused } => **has_refused |= load(map, origin, entries, Pass::Check),
        Task::Fix(settings) if state.host == Host::Fixed(*settings) => {}
        Task::Fix(settings) => {
            state.host = Host::Fixed(*settings);
            show(map, *settings);
        }
        Task::Attend(settings) => {
            state.host = Host::Keeper;
            show(map, *settings);
        }
        Task::Claim { settings, is_claimed } => {
            state.host = Host::Unknown;
            let write = state.pending.filter(|_| take(&mut state.is_unclaimed))?;
            (**settings, **is_claimed) = (amended(map, write, **settings), true);
        }
        Task::Reset => {
            state.has_untracked = true;
            let _ = map.visit(&mut Reset);
            map.after_write(M::touched(|place| place.is_stored));
        }
        Task::Restart => state.is_restarting = M::DEFERS_SETTINGS,
        Task::Collect { snapshot, only_written } => collect(map, origin, snapshot, *only_written)?,
        Task::Saved(entries) => {
            let journal = map.journal()?;
            let (own, rest) = entries.split_at_checked(journal.saved.len()).unwrap_or_default();
            copy(own, journal.saved);
            (journal.state.knows_store, *entries) = (own.len() == journal.saved.len(), rest);
        }
        Task::Commit => {
            state.has_untracked = false;
            if M::DEFERS_SETTINGS && take(&mut state.is_restarting) {
                state.in_force = None;
            }
            let write = state.pending.take()?;
            announce(map, write);
        }
        Task::Undo => undo(map, origin, room)?,
        Task::Apply { wanted, settings } => {
            if M::DEFERS_SETTINGS
                && let Some(settings) = settings
            {
                **settings = *state.in_force.get_or_insert(**settings);
            }
            show(map, *wanted);
        }
        Task::Forget => state.in_force = None,
    }
    Some(())
}

/// As much as fits. Unlike `copy_from_slice`, it has no panic to link.
pub fn copy(from: &[u8], to: &mut [u8]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
}

#[inline(always)]
pub fn written<M: Map>(span: Span) -> Touched<M> {
    M::touched(|place| place.is_written_by(span))
}

/// Tells the firmware of a write that stands.
pub fn announce<M: Hooks>(map: &mut M, span: Span) {
    map.after_write(written::<M>(span));
}

fn show(map: &mut impl Map, settings: Settings) {
    let _ = map.visit(&mut Show(settings));
}

/// `settings`, as the settings registers in `span` have them.
pub fn amended(map: &mut impl Map, span: Span, mut settings: Settings) -> Settings {
    let _ = map.visit(&mut Amend { span, settings: &mut settings });
    settings
}

/// True if a value was refused.
fn load<M: Hooks>(map: &mut M, origin: u16, entries: &[u8], first_pass: Pass) -> bool {
    let mut load = Load { origin, entries, first_pass, has_refused: false };
    let _ = map.visit(&mut load);
    map.after_write(M::touched(|place| place.is_stored));
    load.has_refused
}

fn collect(map: &mut impl Map, origin: u16, snapshot: &mut Snapshot, only_written: bool) -> Option<()> {
    let journal = map.journal()?;
    copy(journal.saved, snapshot.rest());
    // A field that the firmware keeps changing must not make a PLC's repeated write wear the flash.
    let written = journal.state.pending;
    let _ = map.visit(&mut Collect { origin, snapshot, only_written, written });
    Some(())
}

fn undo<M: Hooks>(map: &mut M, origin: u16, room: &mut [u8]) -> Option<()> {
    let journal = map.journal()?;
    journal.state.is_restarting = false;
    if let Some(Span { table, start, count }) = journal.state.pending.take() {
        copy(journal.undo, room);
        match table {
            Table::Coil if const { table_functions::<M>().intersects(Functions::COILS) } => {
                Values::first_of(room, Coil, start, count).undo(map)
            }
            _ => Values::first_of(room, Holding, start, count).undo(map),
        }
    }
    let journal = map.journal()?;
    if take(&mut journal.state.has_untracked) && journal.state.knows_store {
        let len = journal.saved.len();
        copy(journal.saved, room);
        load(map, origin, room.get(..len)?, Pass::Apply);
    }
    Some(())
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
