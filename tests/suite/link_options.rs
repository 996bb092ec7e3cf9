//! What each option of the link moves, and what it makes of blocks from DMA, to the microsecond.

use hygrobus::frame::Reason;
use hygrobus::link::{Config, Echo};
use hygrobus::port::Error;
use hygrobus::{Duration, Instant};

use crate::frames::*;
use crate::unit::*;

fn request() -> Vec<u8> {
    read(1, 0, 1)
}

#[test]
fn a_request_is_dropped_only_if_the_absence_before_it_was_longer_than_stated() {
    let config = Config::tolerant().with_longest_absence(Duration::from_millis(20));
    assert_eq!(Unit::new(config).delay(), Some(10_000));
    for (excess, is_answered) in [(0, true), (1, false)] {
        assert_eq!(Unit::new(config).stall(20_000 + excess).find(&request()).answers(), is_answered);
        // In the middle of a frame it would have asked for a poll only after t3.5.
        let mut unit = Unit::new(config);
        unit.find(&request()[..3]).stall(20_000 + T35 + excess);
        assert_eq!(unit.find(&request()[3..]).answers(), is_answered);
    }
    // One new byte does not make the request new.
    let mut unit = Unit::new(config);
    unit.stall(30_000).find(&request()[..7]).stall(CHARACTER);
    assert!(!unit.find(&request()[7..]).answers());
}

#[test]
fn a_coarse_clock_makes_each_wait_a_tick_longer() {
    let config = Config::strict().with_clock_tick(Duration::from_millis(1));
    for (excess, is_answered) in [(0, true), (1, false)] {
        let mut unit = Unit::new(config);
        unit.find(&request()[..3]).stall(T15 + CHARACTER + 1000 + excess);
        assert_eq!(unit.find(&request()[3..]).answers(), is_answered);
        // No poll comes between two frames.
        let mut unit = Unit::new(config);
        unit.find(&read(2, 0, 1)).stall(T35 + 1000 - excess);
        assert_eq!(unit.find(&request()).answers(), is_answered);
    }
    let mut unit = Unit::new(config);
    assert_eq!(unit.find(&request()).delay(), Some(T35 + 1000));
    assert_eq!(unit.stall(T35 + 1000).poll().delay(), Some(CHARACTER / 4 + 64));
    assert_eq!(unit.stall(CHARACTER / 4 + 64).poll().delay(), Some(7 * CHARACTER + CHARACTER / 2 + 1000));
}

#[test]
fn a_reply_delay_and_a_driver_hold_move_the_reply_and_its_end() {
    let config = Config::tolerant().with_reply_delay(Duration::from_millis(5));
    let mut unit = Unit::new(config.with_driver_hold(Duration::from_millis(9)));
    assert_eq!(unit.find(&request()).stall(T35).poll().delay(), Some(CHARACTER / 4 + 64 + 5000));
    assert_eq!(
        unit.stall(CHARACTER / 4 + 64 + 5000).poll().delay(),
        Some(7 * CHARACTER + CHARACTER / 2 + 9000)
    );

    // The master's time runs from the true end, so the same write again is no echo.
    let (mut unit, write) =
        (Unit::new(Config::tolerant().with_driver_hold(Duration::from_millis(3))), words(1, 6, &[0, 7]));
    unit.exchange(&write);
    assert!(unit.wait(T35).trickle(&write).answers());
}

#[test]
fn the_join_limit_stretches_to_the_fifo_that_may_hold_the_rest() {
    let (ours, theirs) = (&write(1, 0, &[0; 30])[..9], &write(2, 0, &[0; 30])[..9]);
    for (config, found, limit) in [
        (Config::tolerant(), ours, JOIN_LIMIT),
        (Config::tolerant(), &theirs[..1], JOIN_LIMIT),
        (Config::tolerant(), theirs, 122 * CHARACTER),
        (Config::tolerant().with_rx_fifo(20, 4), theirs, 80 * CHARACTER),
        // The master is silent after a request for us, so the FIFO holds the rest for only its size and its idle time.
        (Config::tolerant().with_rx_fifo(60, 4), ours, 64 * CHARACTER),
        (Config::tolerant().with_join_limit(Duration::from_millis(30)), theirs, 30_000),
    ] {
        assert_eq!(Unit::new(config).find(found).wait(T35).delay(), Some(limit - T35), "{found:02X?}");
    }
}

#[test]
fn a_custom_request_from_a_fifo_waits_for_the_join_limit() {
    let mut unit = Unit::new(Config::tolerant());
    assert_eq!(unit.find(&frame("01 41 12 34")).wait(JOIN_LIMIT - 1).sent(), SILENCE);
    assert_eq!(unit.wait(2).sent(), exception(1, 0x41, 1));
    assert_eq!(unit.wait(100_000).trickle(&frame("01 41 12 34")).wait(2 * T35).sent(), exception(1, 0x41, 1));
}

#[test]
fn a_fifo_does_not_make_a_request_of_a_read_in_a_neighbours_data() {
    let reply = sealed(&[&hex("02 03 10 00 00 00 00 00")[..], &request(), &[0; 3]].concat());
    for config in [Config::tolerant(), Config::tolerant().with_rx_fifo(8, 10)] {
        let mut unit = Unit::new(config);
        reply.chunks(8).for_each(|batch| _ = unit.wait(8 * CHARACTER).find(batch));
        assert!(!unit.answers());
    }
}

#[test]
fn a_late_copy_from_a_declared_fifo_is_echo_only_with_other_bytes_right_behind_it() {
    let (config, write) = (Config::tolerant().with_rx_fifo(16, 4), words(1, 6, &[0, 7]));
    let mut unit = Unit::new(config);
    unit.exchange(&write);
    assert_eq!(unit.wait(30 * CHARACTER).find(&write).wait(2 * T35).sent(), write);

    let mut unit = Unit::new(config);
    unit.exchange(&write);
    assert!(!unit.wait(30 * CHARACTER).find(&[write, read(2, 0, 1)].concat()).answers());
    assert_eq!((unit.slave.counters().valid_frames, unit.slave.counters().other_units), (1, 1));
}

#[test]
fn a_delayed_echo_is_looked_for_up_to_its_limit_on_a_fast_clock() {
    let write = words(1, 6, &[0, 7]);
    for config in [Config::tolerant(), Config::strict()] {
        for (delay, is_request) in [(102_000, false), (106_000, true)] {
            let mut unit = Unit::new(config.with_echo(Echo::Delayed(Duration::from_millis(100))));
            unit.exchange(&write);
            assert_eq!(unit.wait(delay).find(&write).answers(), is_request);
        }
    }
}

#[test]
fn a_copy_with_true_times_is_echo_unless_the_master_could_have_sent_it() {
    let write = words(1, 6, &[0, 7]);
    for (end, is_request) in [(9 * CHARACTER, false), (T35 + 8 * CHARACTER, true)] {
        let mut unit = Unit::new(Config::tolerant());
        unit.exchange(&write);
        let at = unit.wait(CHARACTER).now + Duration::from_micros(end - CHARACTER);
        unit.slave.port_mut().unread.extend(write.iter().map(|&byte| (Some(at), Ok(byte))));
        assert_eq!(unit.stall(30_000).poll().answers(), is_request);
    }
}

#[test]
fn the_echo_of_a_reply_that_could_begin_a_write_is_not_counted_as_a_frame() {
    // Its CRC begins with twice its quantity.
    let (start, count) = (0..72)
        .flat_map(|start| (1..=72 - start).map(move |count| (start, count)))
        .find(|&(start, count)| u16::from(write_reply(1, start, count)[6]) == 2 * count)
        .unwrap();
    let mut unit = Unit::new(Config::tolerant());
    let reply = unit.exchange(&write(1, start, &vec![0; count.into()]));
    assert!(!unit.find(&reply).answers());
    assert_eq!((&unit.ignored[..], unit.slave.counters().bad_frames), (&[Reason::Echo][..], 0));
}

#[test]
fn what_is_skipped_is_put_down_to_start_up_or_to_echo() {
    for (config, is_strict) in [(Config::strict(), true), (Config::tolerant(), false)] {
        let mut unit = Unit::unpolled(config);
        assert_eq!(unit.find(&[0x55]).ignored, [Reason::StartUp]);
        // No poll has seen this silence, so tolerant framing takes nothing without a known length.
        assert_eq!(unit.stall(T35).find(&frame("01 41 12 34")).answers(), is_strict);
    }
    let mut unit = Unit::new(Config::strict());
    unit.exchange(&request());
    assert_eq!(unit.trickle(&[0x55; 6]).ignored, [Reason::Echo; 6]);
}

#[test]
fn a_named_error_is_a_glitch_and_an_overrun_is_not() {
    for (error, is_answered) in [(Error::Parity, true), (Error::Other, true), (Error::Overrun, false)] {
        let mut unit = Unit::new(Config::tolerant());
        unit.slave.receive_error(unit.now, error);
        assert_eq!(unit.block(0, &request()).answers(), is_answered, "{error:?}");
    }
    let mut unit = Unit::new(Config::strict());
    unit.block(0, &request()).slave.receive_error(Instant::from_micros(110_000), Error::Parity);
    assert!(!unit.answers());
    assert_eq!(unit.ignored, [Reason::Damaged]);
}

#[test]
fn blocks_are_joined_or_kept_apart_by_their_stamps_with_no_poll_between() {
    let custom = frame("02 41 12 34");
    assert!(Unit::new(Config::tolerant()).block(0, &custom).block(T35, &request()).answers());
    let damaged = hex("02 41 12 34 55 55");
    assert!(Unit::new(Config::tolerant()).block(0, &damaged).block(T35, &request()).answers());
    assert!(!Unit::new(Config::tolerant()).block(0, &damaged).block(T15, &request()).answers());
    assert!(Unit::new(Config::strict()).block(0, &custom).block(T35, &request()).answers());
    // An echo that has ended does not hold the next blocks together.
    let mut unit = Unit::new(Config::tolerant());
    let echo = unit.start_reply(&request());
    assert!(unit.trickle(&echo).wait(200_000).block(0, &damaged).block(T35, &request()).answers());
    // An empty block tells of no silence.
    let mut unit = Unit::new(Config::strict());
    unit.block(0, &request()[..7]).slave.receive(Instant::from_micros(200_000), &[]);
    assert!(unit.block(0, &request()[7..]).answers());
}

#[test]
fn the_rest_of_a_damaged_frame_from_dma_is_no_frame() {
    let damaged = hex("02 06 00 00 00 01 55 55");
    for config in [Config::strict(), Config::tolerant()] {
        for (before, gap, is_answered) in
            [(&damaged, T15, false), (&damaged, T35, true), (&read(2, 0, 1), T15, true)]
        {
            // A poll sees silence while DMA still holds the second block.
            let mut unit = Unit::new(config);
            unit.block(0, before).wait(gap + 8 * CHARACTER);
            unit.slave.receive(unit.now, &request());
            assert_eq!(unit.answers(), is_answered, "{before:02X?}, {gap}");
        }
        for (gap, is_answered) in [(T15, false), (T35, true)] {
            assert_eq!(Unit::new(config).block(0, &damaged).block(gap, &request()).answers(), is_answered);
        }
        // On a slow clock, a long frame that follows t3.5 seems to have begun sooner.
        let mut unit = Unit::new(config);
        unit.block(0, &damaged).wait((T35 + 153 * CHARACTER) * 98 / 100);
        unit.slave.receive(unit.now, &write(1, 0, &[0; 72]));
        assert!(unit.answers());

        let mut unit = Unit::new(config.with_longest_absence(Duration::from_millis(20)));
        unit.block(0, &damaged).wait(200_000);
        unit.slave.receive(unit.now, &request());
        assert!(unit.answers());
    }
}

#[test]
fn a_request_or_an_echo_may_come_in_two_blocks() {
    let mut unit = Unit::new(Config::tolerant());
    assert!(unit.block(0, &request()[..4]).block(T35, &request()[4..]).answers());

    let mut unit = Unit::new(Config::strict().with_echo(Echo::Delayed(Duration::from_millis(50))));
    let reply = unit.exchange(&request());
    assert!(!unit.block(0, &reply[..4]).block(T35, &reply[4..]).answers());
    assert_eq!(unit.slave.counters().bad_frames, 0);
}

#[test]
fn more_bytes_than_the_buffer_holds_are_traced_as_too_long() {
    for config in [Config::tolerant(), Config::strict()] {
        let mut unit = Unit::new(config);
        assert!(!unit.trickle(&[0x55; 300]).answers());
        assert_eq!(unit.ignored, [Reason::TooLong]);
    }
}
