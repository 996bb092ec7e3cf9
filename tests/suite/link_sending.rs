//! A reply on its way out: what is heard meanwhile, and a UART that takes it at its own pace.

use hygrobus::link::{Config, Echo};

use crate::frames::*;
use crate::unit::*;

/// A unit whose UART has taken the first `room` bytes of its reply to `request`, and those bytes.
fn sending(config: Config, request: &[u8], room: usize) -> (Unit, Vec<u8>) {
    let mut unit = Unit::new(config);
    unit.slave.bank_mut().holding.fill(0x1234);
    unit.slave.port_mut().room = Some(room);
    let start = unit.start_reply(request);
    (unit, start)
}

#[test]
fn noise_changes_no_byte_of_the_reply_and_counts_as_no_frame() {
    for config in [Config::tolerant(), Config::tolerant().with_echo(Echo::Never)] {
        // The UART has taken a part of the reply, or all of it.
        for (room, noise) in [(2, 0), (2, 0x55), (256, 0x55)] {
            let (mut unit, start) = sending(config, &read(1, 0, 8), room);
            unit.stall(CHARACTER).find(&[noise; 8]).slave.port_mut().room = None;
            assert_eq!([start, unit.wait(1_000_000).sent()].concat(), read_reply(1, &[0x1234; 8]));
            assert_eq!(unit.slave.counters().bad_frames, 0);
        }
    }
}

#[test]
fn an_echo_that_is_damaged_while_we_send_is_still_our_echo() {
    let (mut unit, mut echo) = sending(Config::tolerant(), &read(1, 0, 8), 256);
    echo[3] ^= 0x40;
    assert!(!unit.trickle(&echo).answers());
    assert_eq!(unit.slave.counters().bad_frames, 0);
}

#[test]
fn a_second_buffer_of_the_uart_is_not_taken_for_a_fast_uart() {
    // A FIFO of 8 is emptied at once into a buffer of 32. The UART's `flush` is no help.
    let (mut unit, start) = sending(Config::tolerant(), &read(1, 0, 72), 8);
    for room in [Some(32), None] {
        unit.slave.port_mut().room = room;
        unit.stall(10).poll();
    }
    let len = (start.len() + unit.sent().len()) as u32;
    assert_eq!(len, 149);
    assert!(unit.wait(len * CHARACTER - 20).slave.is_replying());
    assert!(!unit.wait(2 * CHARACTER).slave.is_replying());
}

#[test]
fn a_reply_that_is_cut_off_counts_as_unanswered() {
    let (mut unit, _) = sending(Config::tolerant(), &read(1, 0, 8), 2);
    assert_eq!(unit.stall(1_000_000).poll().slave.counters().unanswered, 1);
}
