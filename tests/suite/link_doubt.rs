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
        for (pause, bytes) in [(0, hex("02 06 00 00 00 01 55 55")), (gap, read(1, 0, 1))] {
            unit.stall(pause);
            for byte in bytes {
                let at = unit.stall(CHARACTER).now;
                unit.slave.port_mut().unread.push_back((Some(at), Ok(byte)));
            }
        }
        assert_eq!(unit.stall(100).poll().answers(), is_answered);
    }
}
