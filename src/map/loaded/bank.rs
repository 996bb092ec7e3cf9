//! A loaded map as a register bank.

use std::boxed::Box;
use std::vec;
use std::vec::Vec;

use super::cell::Cell;
use super::tables::Tables;
use super::values::Values;
use crate::bank::MAX_WRITE_REGISTERS;
use crate::frame::{Exception, Exchange};
use crate::map::Field;
use crate::map::content::Access;
use crate::map::journal::{JournalView, Register, State};
use crate::map::layout::{Layout, Place};
use crate::map::selection::Selection;
use crate::map::served::{Hook, Served};
use crate::settings::Settings;

/// The most that any map needs: the longest write, and the rest of a text that it starts.
const UNDO: usize = 4 * MAX_WRITE_REGISTERS as usize;

/// The registers of one unit. It has no hooks.
#[derive(Debug)]
pub struct LoadedMap {
    tables: &'static Tables,
    cells: Vec<Cell>,
    state: State,
    registers: Vec<Register>,
    undo: Box<[u8; UNDO]>,
}

impl LoadedMap {
    pub(super) fn new(tables: &'static Tables) -> Self {
        let mut map = Self {
            tables,
            cells: tables.rows.iter().map(|row| Cell { row, words: row.first.clone() }).collect(),
            state: State::default(),
            registers: vec![Register::NEW; tables.stored_words],
            undo: Box::new([0; UNDO]),
        };
        map.show(Settings::DEFAULT);
        map
    }

    /// What `field` of its description holds, even if that is `write_only`.
    pub fn get(&self, field: Field) -> Values {
        Values::of_words(field, &self.cell_of(field).words[self.offset_of(field)..])
    }

    /// Changes a field or one of its elements, as firmware would.
    pub fn set(&mut self, values: &Values) {
        let (row, offset) = (usize::from(values.field.source.row), self.offset_of(values.field));
        self.cells[row].words[offset..][..values.words.len()].copy_from_slice(&values.words);
    }

    /// `settings` with what the `values` of a setting choose. `None` if they are not allowed.
    pub fn settings_with(&self, values: &Values, settings: Settings) -> Option<Settings> {
        Some(self.cell_of(values.field).choice(&values.words)?.applied_to(settings))
    }

    fn cell_of(&self, field: Field) -> &Cell {
        &self.cells[usize::from(field.source.row)]
    }

    fn offset_of(&self, element: Field) -> usize {
        (element.address - self.cell_of(element).row.field.address).into()
    }
}

impl Served for LoadedMap {
    fn layout(&self) -> &'static Layout {
        &self.tables.layout
    }

    fn access(&mut self, row: usize) -> Access<'_> {
        self.cells.get_mut(row).map_or(Access::Nothing, |cell| Access::Other(cell))
    }

    fn journal(&mut self) -> Option<JournalView<'_>> {
        let pages =
            JournalView { state: &mut self.state, undo: &mut *self.undo, registers: &mut self.registers };
        self.tables.layout.needs_store().then_some(pages)
    }

    fn room(&self) -> impl AsMut<[u16]> + use<> {
        vec![0; self.tables.stored_words]
    }

    fn call(&mut self, _: Hook<'_>) -> Result<(), Exception> {
        Ok(())
    }

    fn call_custom(&mut self, _: &mut Exchange<'_>) -> Result<(), Exception> {
        Err(Exception::IllegalFunction)
    }

    fn reset(&mut self) {
        for cell in
            self.cells.iter_mut().filter(|cell| cell.row.field.is_stored && !cell.row.field.survives_reset)
        {
            cell.words.clone_from(&cell.row.first);
        }
    }

    fn show(&mut self, settings: Settings) {
        self.cells.iter_mut().for_each(|cell| cell.show(settings));
    }

    fn amend(&self, selection: Selection, settings: &mut Settings) {
        for cell in self.cells.iter().filter(|cell| cell.row.field.is_setting) {
            if let Some(choice) =
                cell.choice(&cell.words).filter(|_| selection.has(Place::of(&cell.row.field)))
            {
                *settings = choice.applied_to(*settings);
            }
        }
    }
}

const _: () = {
    use crate::map::expansion::{self as __x, Fallback as _, Probe as __Probe};

    type __Outcome = Result<(), Exception>;
    const __UNDO: usize = UNDO;

    crate::__register_map!(@bank LoadedMap);
};
