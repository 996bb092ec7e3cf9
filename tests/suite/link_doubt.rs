//! Bytes that can be read in two ways. The link must not carry out what only one of those ways shows.

use hygrobus::link::Config;
use hygrobus::port::Error;

use crate::frames::*;
use crate::unit::*;

#[test]
fn a_00_at_the_end_of_a_custom_frame_makes_no_broadcast_of_the_next_frame() {
    let ends_in_00 = (0..=255).map(|data| sealed(&[2, 0x41, data])).find(|frame| frame[4] == 0).unwrap();
    // Without its first byte, it is the start of a custom request for unit 6.
    let broadcast = frame("00 06 41 00 00 07");
    // The longest frame does not fit in the buffer together with that 00.
    for len in [10, 255, 256] {
        let mut body = broadcast[1..].to_vec();
        body.resize(len - 2, 0x55);
        let mut unit = Unit::new(Config::tolerant());
        assert!(!unit.find(&[&ends_in_00[..], &sealed(&body)].concat()).answers());
        assert_eq!(unit.slave.counters().valid_frames, 0, "{len} bytes");
    }
}

#[test]
fn a_custom_frame_whose_last_00_is_unreadable_is_not_carried_out() {
    for (address, error) in [0, 1].into_iter().flat_map(|it| [(it, Error::Parity), (it, Error::Other)]) {
        let frame = (0..).map(|data| words(address, 0x41, &[data])).find(|it| it[5] == 0).unwrap();
        // The bytes before the 00 pass the CRC too.
        assert_eq!(frame[..5], sealed(&frame[..3]));
        let mut unit = Unit::new(Config::tolerant());
        unit.trickle(&frame[..5]).slave.port_mut().unread.push_back((None, Err(error)));
        assert!(!unit.stall(CHARACTER).poll().answers());
        let counters = unit.slave.counters();
        assert_eq!((counters.valid_frames, counters.bad_frames), (0, 1), "address {address}, {error:?}");
    }
}

#[test]
fn no_frame_is_looked_for_in_a_buffer_that_has_overflowed_after_the_limit_on_work() {
    let hidden = [read(3, 0, 1), write(0, 5, &[7])].concat();
    let first = sealed(&[&hex("02 10 00 00 00 28 50")[..], &[0x55; 61], &hidden].concat());
    // The last 256 bytes begin with the hidden frames.
    let second = write(2, 0, &[0x5555; 113]);
    assert_eq!(hidden.len() + 2 + second.len(), 256);
    for count in 20..40 {
        let mut unit = Unit::new(Config::tolerant());
        assert!(!unit.find(&[&read(2, 0, 1).repeat(count)[..], &first, &second].concat()).answers());
        assert_eq!(unit.slave.bank().holding[5], 0, "behind {count} frames");
    }
}

#[test]
fn the_bytes_behind_an_overrun_may_be_from_the_middle_of_a_frame() {
    let mut unit = Unit::new(Config::tolerant());
    unit.slave.port_mut().unread.push_back((None, Err(Error::Overrun)));
    unit.find(&[read(3, 0, 1), write(0, 5, &[7])].concat()).wait(1_000_000);
    assert_eq!(unit.slave.bank().holding[5], 0);
}

#[test]
fn with_a_declared_fifo_a_byte_that_comes_alone_proves_no_silence() {
    let mut unit = Unit::new(Config::tolerant().with_rx_fifo(8, 10));
    assert_eq!(unit.trickle(&frame("01 41 12 34")).wait(2 * T35).sent(), SILENCE);
    assert_eq!(unit.wait(JOIN_LIMIT).sent(), exception(1, 0x41, 1));
}

#[test]
fn true_stamps_show_a_silence_that_no_poll_has_seen() {
    for (gap, is_answered) in [(T35, true), (0, false)] {
        let mut unit = Unit::new(Config::tolerant());
        unit.stamp(&hex("02 06 00 00 00 01 55 55")).stall(gap).stamp(&read(1, 0, 1));
        assert_eq!(unit.stall(100).poll().answers(), is_answered);
    }
}

/// Unit 3's reply to function 17. It begins with its own request, and goes on with a broadcast.
fn misleading_reply() -> Vec<u8> {
    let mut body = [frame("03 11"), write(0, 5, &[7])].concat();
    body.resize(3 + usize::from(body[2]), 0x55);
    sealed(&body)
}

#[test]
fn an_error_or_a_damaged_frame_may_have_been_a_request_to_any_unit() {
    for is_error in [true, false] {
        let mut unit = Unit::new(Config::tolerant());
        unit.find(&[read(2, 0, 1), read_reply(2, &[0x1234])].concat()).wait(200_000);
        if is_error {
            unit.slave.receive_error(unit.now, Error::Parity);
        } else {
            // The request to unit 3, with one bit flipped.
            unit.find(&hex("01 11 C1 4C"));
        }
        unit.wait(200_000).find(&misleading_reply()).wait(1_000_000);
        assert_eq!(unit.slave.bank().holding[5], 0, "{is_error}");
    }
}

#[test]
fn a_tail_may_be_the_reply_to_a_request_that_the_doubt_has_hidden() {
    let with_two_ends = sealed(&[frame("02 41 12 34"), vec![5, 6]].concat());
    let frames = [read(2, 0, 1), read_reply(2, &[0x1234]), with_two_ends, frame("03 11"), misleading_reply()];
    let mut unit = Unit::new(Config::tolerant());
    assert_eq!(unit.find(&frames.concat()).wait(1_000_000).slave.bank().holding[5], 0);
}

#[test]
fn true_stamps_make_no_silence_where_there_is_none() {
    let mut unit = Unit::new(Config::tolerant());
    unit.stamp(&frame("03 11")).stall(T35).stamp(&misleading_reply()).poll().wait(1_000_000);
    assert_eq!((unit.slave.bank().holding[5], unit.slave.counters().other_units), (0, 2));
}

#[test]
fn with_true_stamps_a_frame_is_still_joined_across_a_seen_silence() {
    let (mut unit, request) = (Unit::new(Config::tolerant()), read(1, 0, 1));
    unit.stamp(&request[..3]).stall(100).poll().wait(16_000);
    assert!(unit.stamp(&request[3..]).stall(100).poll().answers());
}

#[test]
fn only_a_silence_ends_the_doubt_and_not_a_full_buffer() {
    let mut unit = Unit::new(Config::tolerant());
    let damaged = [hex("02 06 00 00 00 01 55 55").repeat(31), words(3, 6, &[0, 1])].concat();
    assert_eq!(damaged.len(), 256);
    unit.find(&[damaged, write(0, 5, &[7]), vec![0x55; 4]].concat()).wait(1_000_000);
    assert_eq!(unit.slave.bank().holding[5], 0);
}

#[test]
fn a_tail_that_more_bytes_follow_is_not_carried_out() {
    let mut unit = Unit::new(Config::tolerant());
    for batch in [hex("02 06 00 00 00 01 55 55 55 55"), words(0, 6, &[5, 7]), vec![0x55; 4]] {
        unit.find(&batch).wait(2 * T35);
    }
    assert_eq!(unit.wait(1_000_000).slave.bank().holding[5], 0);
}

#[test]
fn an_unreadable_character_spoils_a_request_behind_a_frame_that_is_not_settled_yet() {
    // The neighbour's request could be a reply of 69 bytes. Our request has FF, as an unreadable character does.
    let (mut unit, request) = (Unit::new(Config::tolerant()), words(1, 6, &[5, 0xFF07]));
    unit.find(&[&read(2, 0x4000, 1), &request[..4]].concat());
    unit.slave.receive_error(unit.now, Error::Parity);
    assert!(!unit.find(&request[5..]).answers());
}

#[test]
fn a_custom_request_is_answered_behind_a_glitch_only_if_the_uart_names_that_error() {
    for (error, is_answered) in [(Error::Framing, true), (Error::Other, false)] {
        let mut unit = Unit::new(Config::tolerant());
        unit.slave.receive_error(unit.now, error);
        assert_eq!(unit.trickle(&frame("01 41 12 34")).answers(), is_answered);
    }
}

#[test]
fn an_unnamed_error_may_belong_to_bytes_that_a_fifo_hands_over_after_a_seen_silence() {
    // The error stands for the request's last byte, which is 00.
    let request = (0..).map(|value| words(1, 6, &[5, value])).find(|request| request[7] == 0).unwrap();
    let mut unit = Unit::new(Config::tolerant().with_rx_fifo(8, 10));
    unit.slave.receive_error(unit.now, Error::Other);
    assert!(!unit.wait(10 * CHARACTER).find(&request[..7]).answers());
}
