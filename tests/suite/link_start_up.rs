//! A unit that starts while the bus is busy.

use hygrobus::link::Config;

use crate::frames::*;
use crate::unit::*;

#[test]
fn what_comes_before_the_first_poll_is_dropped_however_late_that_poll_is() {
    for config in [Config::tolerant(), Config::strict()] {
        assert!(!Unit::unpolled(config).stall(1_000_000).find(&read(1, 0, 1)).answers());
        assert!(!Unit::unpolled(config).block(1_000_000, &read(1, 0, 1)).answers());
    }
}

#[test]
fn a_request_is_answered_if_the_first_silence_lies_between_two_polls() {
    let mut unit = Unit::unpolled(Config::tolerant());
    assert!(unit.find(&[0x55]).stall(T35).find(&read(1, 0, 1)).answers());
}

#[test]
fn the_first_silence_may_be_made_by_a_fifo_in_the_middle_of_a_frame() {
    let mut unit = Unit::unpolled(Config::tolerant());
    unit.find(&[0x55; 8]).wait(2 * T35).find(&[write(0, 5, &[7]), vec![0x55; 5]].concat()).wait(1_000_000);
    assert_eq!(unit.slave.bank().holding[5], 0);
}
