//! Cases 38 to 41 and 43: neighbours' frames that are hard to walk, and a master that repeats itself.

use std::time::Duration;

use hygrobus::Line;

use crate::engine::frames::{sealed, steer};
use crate::engine::setup::{Setup, Way};
use crate::frames::{ms, read, read_reply, words};
use crate::parts::line;
use crate::play::{UNSTAMPED, play};

/// A loop of `period` ms, and a master that waits no longer than t3.5.
fn prompt(way: Way, line: Line, period: u64) -> Setup {
    let mut setup = Setup { longest_wait: Some(Duration::ZERO), ..Setup::plain(way, line) };
    setup.hardware.poll_period = Some(ms(period));
    setup
}

fn custom_exchange() -> [Vec<u8>; 2] {
    [sealed(&[2, 0x41, 0, 1]), sealed(&[2, 0x41, 2, 0, 7])]
}

/// Sends `frames` to every kind of loop, and then a read of the register that they try to write.
fn play_to_all(frames: &[Vec<u8>], change: impl Fn(&mut Setup)) {
    for (way, period) in UNSTAMPED.into_iter().flat_map(|way| [1, 5, 20].map(|period| (way, period))) {
        let mut setup = prompt(way, Line::DEFAULT, period);
        change(&mut setup);
        play(&setup, (0..10).flat_map(|_| [frames, &[read(1, 0xAD, 1)]].concat()));
    }
}

fn decoy() -> Vec<u8> {
    words(0, 6, &[0xAD, 0x4D4F])
}

#[test]
fn case_38_a_request_behind_a_custom_exchange() {
    play_to_all(&custom_exchange(), |_| {});
    let ordinary = (0..20).flat_map(|_| [read(3, 0, 1), read_reply(3, &[7])]);
    play_to_all(&custom_exchange().into_iter().chain(ordinary).collect::<Vec<_>>(), |_| {});
}

#[test]
fn case_39_a_broadcast_in_data_at_a_fifos_boundary() {
    for padding in 0..8 {
        // The CRC of the broadcast is also that of the request.
        let mut start = [&[2, 23, 0, 0, 0, 1, 0, 0, 0, 4 + padding, 8 + 2 * padding][..], &[0; 2]].concat();
        start.resize(start.len() + 2 * usize::from(padding), 0);
        steer(&mut start, 0xFFFF);
        let request = [start, decoy()].concat();
        for last in [sealed(&[2, 0x41, 1]), sealed(&[2, 0x41, 1, 2])] {
            let frames =
                [&custom_exchange()[..], &[last, request.clone(), sealed(&[2, 23, 2, 0, 0])]].concat();
            play_to_all(&frames, |setup| {
                (setup.hardware.rx_threshold, setup.hardware.rx_idle) = (8, 4 * setup.character());
                setup.declares_fifo = true;
            });
        }
    }
}

#[test]
fn case_40_a_reply_that_begins_with_its_own_request() {
    let request = sealed(&[2, 17]);
    let mut reply = [request.clone(), decoy()].concat();
    reply.resize(3 + usize::from(request[2]), 0x55);
    play_to_all(&[request, sealed(&reply)], |_| {});
}

#[test]
fn case_41_a_request_that_begins_with_its_own_reply() {
    let reply = (0..).map(|start| words(2, 16, &[start, 6])).find(|reply| reply[6] == 12).unwrap();
    let request = sealed(&[&reply[..], &decoy(), &[0x55; 3]].concat());
    play_to_all(&[request.clone(), request], |_| {});
}

#[test]
fn case_43_the_same_write_again_and_again_on_a_line_with_no_echo() {
    for way in UNSTAMPED {
        let reads = (0..3).map(|_| read(1, 0, 1));
        play(&prompt(way, line(115_200), 2), reads.chain((0..100).map(|_| words(1, 6, &[5, 7]))));
    }
}
