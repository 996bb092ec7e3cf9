//! Where in the undecided bytes a silence was seen.

/// In order. Zeros in front are free places. A bit for each byte would take 26 bytes more in every
/// link, a strict one too.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Pauses([u8; 6]);

impl Pauses {
    pub const NONE: Self = Self([0; 6]);

    /// Notes a silence behind the first `len` bytes.
    pub fn add(&mut self, len: usize) {
        // With no free place, one in the middle gives way: frames can be walked from the first
        // ones, and the last may be for us.
        let kept = if self.0[0] == 0 { 0 } else { 3 };
        self.0.iter_mut().skip(kept).rev().fold(len as u8, |later, place| core::mem::replace(place, later));
    }

    /// Notes that the first `len` bytes are gone.
    pub fn shift(&mut self, len: usize) {
        for pause in &mut self.0 {
            *pause = usize::from(*pause).saturating_sub(len) as u8;
        }
    }

    /// The first one behind `at`.
    pub fn behind(&self, at: usize) -> Option<usize> {
        self.0.iter().map(|&pause| usize::from(pause)).find(|&pause| pause > at)
    }
}
