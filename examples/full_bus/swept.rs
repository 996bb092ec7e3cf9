//! A unit from anywhere in the envelope, which the sweep's oracle judges.

use std::ops::Range;
use std::time::Duration;

use hygrobus::Line;
use hygrobus::sim::bus::{Bus, Tap, Transmission};

use super::engine::dice::Dice;
use super::engine::frames::Frame;
use super::engine::oracle::{Failure, Oracle};
use super::engine::probe::Probe;
use super::engine::record::{Noise, Record, Role};
use super::engine::setup::Setup;
use super::engine::{firmware, story};

pub struct Swept {
    pub oracle: Oracle,
    pub tap: Tap,
    heard: u64,
}

impl Swept {
    pub fn install(bus: &mut Bus, address: u8, dice: &mut Dice) -> Self {
        // A hundred loops that spin would take all the time, and the transmitters are as prompt.
        let mut setups = std::iter::repeat_with(|| Setup::draw_for(Line::DEFAULT, dice));
        let is_slow =
            |setup: &Setup| setup.hardware.poll_period.is_none() || setup.longest_poll() > setup.t35() / 2;
        let setup = Setup { address, has_noise: true, ..setups.find(is_slow).expect("no end of them") };
        let probe = Probe::new(bus.master(), false);
        let tap = firmware::install(bus, &setup, &probe);
        Self { oracle: Oracle::new(setup, probe), tap, heard: 0 }
    }

    pub fn setup(&self) -> &Setup {
        &self.oracle.setup
    }

    /// Tells the oracle of a frame that has just ended, and who sent it if the master did not.
    pub fn note(
        &mut self,
        frame: &Frame,
        time: Range<Duration>,
        characters: &[Option<u8>],
        sender: Option<usize>,
    ) {
        let role = match (sender, frame.bytes[0]) {
            (Some(unit), _) if unit == self.tap.index() => Role::Reply,
            (None, 0) => Role::Broadcast,
            (None, to) if to == self.setup().address => Role::Request,
            _ => Role::Neighbour,
        };
        let is_clean = characters.iter().copied().eq(frame.bytes.iter().copied().map(Some));
        let is_spared = is_clean || role == Role::Reply && !self.setup().hardware.echo;
        let noise = if is_spared { Noise::None } else { Noise::Damage };
        let heard = std::mem::replace(&mut self.heard, self.tap.characters_heard())..self.heard;
        let (frame, characters) = (frame.clone(), characters.to_vec());
        let record = Record { role, frame, noise, characters, time, heard };
        self.oracle.wire.push(record);
    }

    /// By now it must have done all that it was asked, and have `sent` what it owes.
    pub fn check(&mut self, sent: Vec<Transmission>) {
        let verdict = self.oracle.check_actions().and_then(|()| self.oracle.check_transmissions(sent, false));
        verdict.unwrap_or_else(|Failure { kind, at, detail }| {
            panic!("{}", story::tell(&self.oracle, &format!("{kind:?} {detail}"), at))
        });
    }
}
