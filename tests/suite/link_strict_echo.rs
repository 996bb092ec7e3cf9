//! Strict framing behind an adapter that hands our echo back late, and perhaps in pieces.

use hygrobus::Duration;
use hygrobus::frame::{Event, Reason};
use hygrobus::link::{Config, Echo};

use crate::frames::*;
use crate::unit::*;

/// A unit whose reply has just ended, and that reply.
fn after_a_reply() -> (Unit, Vec<u8>) {
    let mut unit = Unit::new(Config::strict().with_echo(Echo::Delayed(Duration::from_millis(50))));
    let reply = unit.exchange(&read(1, 0, 1));
    (unit, reply)
}

#[test]
fn pauses_in_the_echo_spoil_nothing_and_a_request_may_follow_it_with_no_pause() {
    let (mut unit, reply) = after_a_reply();
    unit.wait(10_000).find(&reply[..3]).wait(10_000).find(&[&reply[3..], &read(1, 0, 1)].concat());
    assert_eq!(unit.wait(2 * T35).sent(), reply);
    assert_eq!(unit.ignored, [Reason::Echo]);
}

#[test]
fn the_start_of_an_echo_whose_rest_never_comes_is_one_bad_frame() {
    for pause in [10_000, 1_000_000] {
        let (mut unit, reply) = after_a_reply();
        unit.wait(10_000).find(&reply[..3]).wait(pause);
        assert_eq!(unit.trickle(&read(1, 0, 1)).wait(2 * T35).sent(), reply);
        assert_eq!(unit.ignored, [Reason::TooShort]);
    }
}

#[test]
fn a_request_that_begins_like_the_echo_is_spoilt_by_a_pause_where_it_differs() {
    for (pause, is_answered) in [(0, true), (T15 + 100, false)] {
        let (mut unit, request) = (after_a_reply().0, read(1, 0, 1));
        assert_eq!(
            unit.wait(10_000).trickle(&request[..2]).wait(pause).trickle(&request[2..]).answers(),
            is_answered
        );
    }
}

#[test]
fn a_request_does_not_complete_an_echo_that_was_cut_off() {
    // The last byte of the reply equals the first byte of a request.
    let value = (0..).find(|&value| read_reply(1, &[value])[6] == 1).unwrap();
    let mut unit = Unit::new(Config::strict().with_echo(Echo::Delayed(Duration::from_millis(50))));
    unit.slave.bank_mut().holding[0] = value;
    let reply = unit.exchange(&read(1, 0, 1));
    assert!(unit.wait(10_000).find(&reply[..6]).wait(1_000_000).trickle(&read(1, 0, 1)).answers());
}

#[test]
fn the_trace_shows_the_whole_echo() {
    let ((mut unit, reply), mut traced) = (after_a_reply(), Vec::new());
    unit.wait(10_000).slave.port_mut().unread.extend(reply.iter().map(|&byte| (None, Ok(byte))));
    let trace = |event: Event<'_>| traced.push(format!("{event:?}"));
    unit.slave.poll_traced(unit.now, trace).unwrap();
    assert_eq!(traced, [format!("{:?}", Event::Ignored(Reason::Echo, &reply))]);
}
