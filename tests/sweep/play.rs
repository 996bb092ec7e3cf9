//! Has the sweep's engine send and judge the frames of a single case.

use crate::engine::dice::Dice;
use crate::engine::frames::Frame;
use crate::engine::master::Master;
use crate::engine::oracle::Failure;
use crate::engine::record::Role;
use crate::engine::setup::{Setup, Way};

/// The ways in which bytes are stamped when they are read.
pub const UNSTAMPED: [Way; 5] = [Way::Nb, Way::Io, Way::IoReady, Way::IoAsync, Way::Async];

/// Sends `frames` in turn to a `Slave` and to a `Device`, which must do nothing wrong and lose nothing.
#[track_caller]
pub fn play(setup: &Setup, frames: impl IntoIterator<Item = Vec<u8>> + Clone) {
    judge(setup, |master| {
        frames.clone().into_iter().try_for_each(|bytes| match bytes[0] {
            0 => master.send(Role::Broadcast, Frame::plain(bytes)),
            1 => master.ask(Frame::plain(bytes)),
            _ => master.send(Role::Neighbour, Frame::plain(bytes)),
        })
    });
}

#[track_caller]
fn judge(setup: &Setup, script: impl Fn(&mut Master) -> Result<(), Failure>) {
    for is_device in [false, true] {
        let run = |is_traced| {
            crate::engine::run(Setup { is_device, ..setup.clone() }, Dice::new(0, &[]), is_traced, &script)
        };
        let outcome = run(false);
        assert!(outcome.failure.is_none() && outcome.losses.lost == [0, 0], "{}", run(true).story.unwrap());
    }
}
