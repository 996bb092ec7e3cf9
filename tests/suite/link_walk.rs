//! Clean traffic that tolerant framing walks through: how soon it acts, and how much it does in one poll.

use hygrobus::Duration;
use hygrobus::link::{Config, Echo};

use crate::frames::*;
use crate::unit::*;

fn unit() -> Unit {
    Unit::new(Config::tolerant())
}

fn loop_back() -> Vec<u8> {
    words(2, 8, &[0, 0x1234])
}

#[test]
fn a_request_behind_frames_of_known_length_does_not_wait_for_the_join_limit() {
    // Its address and quantity could be the start of a long reply, if unit 2 had just been asked.
    let far_read = read(2, 0x4000, 1);
    for before in [
        vec![write(2, 4, &[7]), write_reply(2, 4, 1)],
        vec![read(2, 0, 1), read_reply(2, &[0x1234]), far_read, read_reply(2, &[0x1234])],
        vec![words(2, 8, &[0x0B, 0]); 2],
        // One glitch as the neighbour's driver goes off, and one as the master's goes on.
        vec![read(2, 0, 1), hex("FF 00")],
    ] {
        let found = [before.concat(), read(1, 0, 1)].concat();
        assert_eq!(unit().find(&found).wait(2 * T35).sent(), read_reply(1, &[0]), "{before:02X?}");
    }
}

#[test]
fn a_declared_echo_does_not_delay_a_request_that_follows_no_reply() {
    let mut unit = Unit::new(Config::tolerant().with_echo(Echo::Delayed(Duration::from_millis(200))));
    assert_eq!(unit.find(&frame("01 41 12 34")).wait(JOIN_LIMIT + 1).sent(), exception(1, 0x41, 1));
}

#[test]
fn a_broadcast_from_a_fifo_is_carried_out_after_t35() {
    assert_eq!(unit().find(&write(0, 5, &[7])).wait(T35).slave.bank().holding[5], 7);
}

#[test]
fn the_walk_goes_on_behind_a_broadcast_whose_byte_count_is_wrong() {
    let found = [frame("00 10 00 03 00 02 02 00 07"), write(0, 5, &[7]), read(1, 5, 1)].concat();
    assert_eq!(unit().find(&found).wait(2 * T35).sent(), read_reply(1, &[7]));
}

#[test]
fn a_fifo_may_cut_a_broadcast_behind_its_00() {
    // With that 00, the reply also passes for a request.
    let (before, broadcast) = ([read(2, 0, 1), read_reply(2, &[7])].concat(), words(0, 6, &[5, 7]));
    let mut unit = unit();
    unit.find(&[&before, &broadcast[..1]].concat()).wait(2 * T35).find(&broadcast[1..]).wait(1_000_000);
    assert_eq!(unit.slave.bank().holding[5], 7);
}

#[test]
fn a_true_silence_shows_that_a_broadcast_is_not_the_start_of_a_longer_frame() {
    // Without its 00, it begins a request of 69 bytes for unit 6.
    let broadcast = words(0, 6, &[0x1440, 7]);
    let mut unit = unit();
    unit.trickle(&[read(2, 0, 1), read_reply(2, &[7]), broadcast].concat()).wait(T35);
    assert_eq!(unit.slave.counters().valid_frames, 1);
}

#[test]
fn a_custom_request_is_answered_even_if_its_first_bytes_pass_the_crc() {
    // Three bytes are too few for a frame. Six could be one.
    for start in [sealed(&[1]), frame("01 41 12 34")] {
        let request = sealed(&[&start[..], &[5, 6]].concat());
        for before in [vec![], words(2, 6, &[0, 7])] {
            let sent = unit().trickle(&[&before[..], &request].concat()).wait(2 * T35).sent();
            assert_eq!(sent, exception(1, request[1], 1));
        }
    }
    let mut unit = unit();
    assert!(!unit.trickle(&[sealed(&[1]), vec![0x55; 2]].concat()).answers());
    assert_eq!(unit.slave.counters().valid_frames, 0);
}

#[test]
fn one_poll_checks_at_most_four_loop_backs_to_the_end_of_the_buffer() {
    let checked = unit().find(&loop_back().repeat(64)).slave.counters().other_units;
    assert!((1..=4).contains(&checked), "{checked}");
}

#[test]
fn a_request_is_answered_behind_more_loop_backs_than_a_poll_can_check() {
    let found = [loop_back().repeat(30), read(1, 0, 1)].concat();
    assert_eq!(unit().find(&found).wait(1_000_000).sent(), read_reply(1, &[0]));
}

#[test]
fn each_poll_has_its_own_limit_on_work_even_with_no_silence_between() {
    let (mut unit, batch) = (unit(), [read(2, 0, 1), read_reply(2, &[0x1234])].concat().repeat(10));
    for _ in 0..20 {
        unit.stall(CHARACTER).find(&batch);
    }
    let counters = unit.wait(1_000_000).slave.counters();
    assert_eq!((counters.other_units, counters.bad_frames), (400, 0));
}

#[test]
fn a_poll_ends_even_if_the_port_never_runs_dry() {
    let mut unit = unit();
    assert!(!unit.find(&[0x55; 10_000]).slave.port_mut().unread.is_empty());
}
