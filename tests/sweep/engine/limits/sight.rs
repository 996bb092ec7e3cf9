//! What silence the unit's polls could see.

use std::time::Duration;

use super::super::probe::Find;
use super::Limits;

impl Limits<'_> {
    /// Whether the unit may have seen silence there.
    pub(super) fn is_pause(&self, place: u64) -> bool {
        self.silence_seen(place) > self.setup.t35() * 7 / 8
    }

    /// Whether it surely has.
    pub(super) fn is_silent_at(&self, place: u64) -> bool {
        self.silence_seen(place) >= self.setup.surely(self.setup.t35())
    }

    /// The poll whose last character was the one before `place`, and the next that found any.
    pub(super) fn find_ending_at(&self, place: u64) -> Option<(Find, Option<Find>)> {
        let finds = self.probe.finds.borrow();
        let index = finds.binary_search_by_key(&place, |find| find.read).ok()?;
        Some((finds[index], finds.get(index + 1).copied()))
    }

    /// The last time before `next` at which the unit saw an empty receiver. Firmware that sleeps
    /// chooses its own polls, so it is held to the last that it could have had.
    pub(super) fn last_look(&self, next: Option<Find>) -> Duration {
        let Some(next) = next else { return Duration::MAX };
        match self.setup.hardware.poll_period {
            Some(_) => next.poll_before,
            None => next
                .poll_before
                .max(next.at.saturating_sub(2 * self.setup.hardware.poll_jitter + self.setup.bit())),
        }
    }

    /// For how long the unit saw no character before the one at `place`.
    pub(super) fn silence_seen(&self, place: u64) -> Duration {
        self.find_ending_at(place)
            .map_or(Duration::ZERO, |(find, next)| self.last_look(next).saturating_sub(find.at))
    }
}
