//! Which of the four settings have been chosen, and which are in force.

use core::mem::take;

use super::Persist;
use crate::bank::{RegisterBank, needs_of, send_to_maps};
use crate::line::Line;
use crate::server::Server;
use crate::settings::Settings;
use crate::settings::map_command::{MapCommand, Needs};
use crate::settings::set::SettingSet;

/// The settings in force, and those that are on their way there.
#[derive(Debug)]
pub(super) struct Running {
    /// Changed by a master in the open transaction.
    pub written: SettingSet,
    /// Changed by the firmware in the open transaction.
    pub ordered: SettingSet,
    /// Stored, and to be in force once no reply is under way.
    pub due: SettingSet,
    /// Stored, and to be in force from the next start.
    deferred: SettingSet,
    pub settings: Settings,
}

impl Running {
    pub const fn new(settings: Settings) -> Self {
        Self {
            written: SettingSet::NONE,
            ordered: SettingSet::NONE,
            due: SettingSet::NONE,
            deferred: SettingSet::NONE,
            settings,
        }
    }

    pub fn commit(&mut self, defers_writes: bool) {
        let written = if defers_writes { &mut self.deferred } else { &mut self.due };
        *written = *written | self.written;
        self.due = self.due | self.ordered;
        self.deferred = self.deferred.without(self.ordered);
        self.forget_changes();
    }

    pub fn forget_changes(&mut self) {
        (self.written, self.ordered) = (SettingSet::NONE, SettingSet::NONE);
    }
}

impl<const IS_SLAVE: bool> Persist<IS_SLAVE> {
    /// What the settings registers read: the settings in force, with all changes that are on their way.
    #[inline(always)]
    pub(super) fn shown(&self, needs: Needs) -> Settings {
        let Running { written, ordered, due, deferred, settings } = self.running;
        match Self::tracks_running(needs) {
            true => (written | ordered | due | deferred).copy(&self.wanted, &settings),
            false => self.wanted,
        }
    }

    /// Gives the settings to run with from now on. Call it once no reply is under way.
    pub fn apply(&mut self, bank: &mut impl RegisterBank) -> Settings {
        let (needs, mut settings) = (needs_of(bank), self.stored);
        self.must_apply = false;
        if Self::tracks_running(needs) {
            settings = take(&mut self.running.due).copy(&self.stored, &self.running.settings);
            self.running.settings = settings;
        }
        if needs.needs_store {
            send_to_maps(bank, MapCommand::Show(self.shown(needs)));
        }
        settings
    }

    /// After a software reset, settings that were put off come into force.
    pub fn restart(&mut self, bank: &mut impl RegisterBank) {
        if Self::tracks_running(needs_of(bank)) {
            self.running.due = self.running.due | take(&mut self.running.deferred);
            self.must_apply = true;
        }
    }
}

impl Persist<true> {
    /// Notes the line that the port runs with.
    pub fn note_line(&mut self, line: Line) {
        self.running.settings.line = line;
    }

    /// Once no reply is under way: takes a new address, and gives the line that the port should
    /// change to from `line`.
    pub fn apply_to<B: RegisterBank>(&mut self, server: &mut Server<B>, line: Line) -> Option<Line> {
        if !self.must_apply || !self.is_started() {
            return None;
        }
        self.running.settings = Settings::new(server.address(), line);
        let settings = self.apply(server.bank_mut());
        server.set_address(settings.address);
        Some(settings.line).filter(|&wanted| wanted != line)
    }

    /// The port has been given the line from [`apply_to`](Self::apply_to), and now runs with `line`.
    /// If that is another, the end of the next transaction tries again.
    pub fn check_line(&mut self, line: Line) {
        let running = Settings { line, ..self.running.settings };
        self.running.due = self.running.due | SettingSet::differing(&running, &self.running.settings);
        self.running.settings = running;
    }
}
