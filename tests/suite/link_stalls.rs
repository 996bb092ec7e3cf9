//! Firmware that stands still at a bad moment: cases 42, 44 and 45, and more of their kind.

use hygrobus::Duration;
use hygrobus::frame::Reason;
use hygrobus::link::Config;
use hygrobus::port::Error;

use crate::frames::*;
use crate::unit::*;

type Stall<'a> = &'a dyn Fn(&mut Unit);

#[test]
fn case_42_the_task_is_interrupted_between_reading_the_clock_and_writing() {
    let write = frame("01 06 00 01 00 03");
    for interruption in (10_000..40_000).step_by(1_000) {
        let mut unit = Unit::new(Config::tolerant());
        assert_eq!(unit.start_reply(&write), write);
        // The next poll calls `flush`, which blocks while the reply goes out.
        unit.stall(interruption).poll().stall(8 * CHARACTER).poll();
        assert!(!unit.wait(3 * CHARACTER).find(&write).answers(), "{interruption} µs");
        assert_eq!(unit.slave.counters().valid_frames, 1);
    }
}

#[test]
fn case_44_a_write_that_has_waited_stays_stale() {
    let (request, broadcast) = (write(1, 5, &[7]), write(0, 5, &[7]));
    let stalls: [(_, Stall); 4] = [
        ("during a reply that echoes", &|unit| {
            let echo = unit.start_reply(&read(1, 0, 1));
            unit.stall(2_000_000).find(&[echo, request.clone()].concat());
        }),
        ("with an error behind it", &|unit| {
            let characters = request.iter().copied().map(Ok).chain([Err(Error::Framing)]);
            unit.slave.port_mut().unread.extend(characters.map(|character| (None, character)));
            unit.stall(2_000_000).poll();
        }),
        ("in two pieces", &|unit| {
            _ = unit.stall(2_000_000).find(&request[..4]).wait(T35).find(&request[4..])
        }),
        ("as a broadcast", &|unit| _ = unit.stall(2_000_000).find(&broadcast)),
    ];
    for (how, stall) in stalls {
        let mut unit = Unit::new(Config::tolerant().with_longest_absence(Duration::from_millis(50)));
        stall(&mut unit);
        assert_eq!((unit.answers(), unit.slave.bank().holding[5]), (false, 0), "{how}");
        assert_eq!(unit.exchange(&request), write_reply(1, 5, 1), "{how}");
    }
}

#[test]
fn case_45_a_request_long_after_an_echo_that_was_cut_off() {
    let mut unit = Unit::new(Config::tolerant());
    unit.slave.bank_mut().holding[0] = 0x0101;
    let reply = unit.start_reply(&read(1, 0, 1));
    assert_eq!(reply[3], 1);
    unit.trickle(&reply[..3]).wait(3_000_000);
    assert_eq!(unit.exchange(&read(1, 1, 1)), read_reply(1, &[0]));
}

#[test]
fn strict_framing_too_drops_a_write_that_has_waited() {
    for (away, is_carried_out) in [(20_000, true), (2_000_000, false)] {
        let mut unit = Unit::new(Config::strict().with_longest_absence(Duration::from_millis(50)));
        assert_eq!(unit.stall(away).find(&write(1, 5, &[7])).answers(), is_carried_out);
        assert_eq!(unit.slave.bank().holding[5] == 7, is_carried_out);
    }
}

#[test]
fn a_reply_that_has_missed_its_deadline_is_given_up_once() {
    let mut unit = Unit::new(Config::tolerant());
    assert!(unit.find(&read(1, 0, 1)).stall(T35).poll().slave.is_replying());
    assert!(!unit.stall(1_000_000).poll().slave.is_replying());
    assert_eq!((unit.answers(), unit.slave.counters().unanswered), (false, 1));
}

#[test]
fn strict_framing_drops_a_broadcast_that_has_waited_and_still_counts_a_neighbours_frame() {
    let mut unit = Unit::new(Config::strict().with_longest_absence(Duration::from_millis(50)));
    for frame in [write(0, 5, &[7]), read(2, 0, 1)] {
        unit.stall(2_000_000).find(&frame).wait(100_000);
    }
    assert_eq!((unit.slave.bank().holding[5], unit.ignored), (0, vec![Reason::TooLate, Reason::OtherUnit]));
}

#[test]
fn with_true_stamps_the_age_of_a_request_counts_and_not_the_absence() {
    for config in [Config::tolerant(), Config::strict()] {
        for (age, is_answered) in [(1_000, true), (80_000, false)] {
            let mut unit = Unit::new(config.with_longest_absence(Duration::from_millis(50)));
            unit.stall(2_000_000).stamp(&write(1, 5, &[7])).stall(age).poll();
            assert_eq!(unit.answers(), is_answered, "{age} µs");
        }
    }
}
