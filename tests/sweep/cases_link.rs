//! Cases 21 to 30: an ordinary main loop on a busy bus. Cases 1 to 20 are in `tests/suite`.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use hygrobus::bank::ArrayBank;
use hygrobus::link::Config;
use hygrobus::port::Uart;
use hygrobus::sim::bus::RxErrors;
use hygrobus::{Address, Line, NoPin, Slave};

use crate::bench::*;
use crate::engine::frames::sealed;
use crate::engine::setup::{Setup, Way};

/// A loop of `period` ms, and a master that waits from t3.5 to 5 ms more.
fn looping(way: Way, period: u64) -> Setup {
    let mut setup = Setup { longest_wait: Some(ms(5)), ..Setup::plain(way, Line::DEFAULT) };
    setup.hardware.poll_period = Some(ms(period));
    setup
}

#[test]
fn case_21_a_prompt_master_and_a_slow_loop() {
    for (way, period) in UNSTAMPED.into_iter().flat_map(|way| [(way, 10), (way, 20)]) {
        play(&looping(way, period), (0..300).map(|_| read(1, 0, 1)));
        play(&looping(way, period), (0..300).map(|value| write(1, 5, &[value, 7])));
    }
}

#[test]
fn case_22_a_broadcast_behind_our_reply() {
    for (way, period) in UNSTAMPED.into_iter().flat_map(|way| [(way, 10), (way, 20)]) {
        play(&looping(way, period), (0..300).flat_map(|value| [read(1, 5, 1), words(0, 6, &[5, value])]));
    }
}

#[test]
fn case_23_a_neighbours_data_spell_a_broadcast() {
    let spelt = words(0, 6, &[5, 0xDEAD]);
    let reply = sealed(&[&[2, 3, 24], &[0; 8][..], &spelt, &[0; 8]].concat());
    for way in UNSTAMPED {
        play(&looping(way, 5), (0..1_000).flat_map(|_| [read(2, 0, 12), reply.clone()]));
    }
}

#[test]
fn case_24_a_neighbours_reply_ends_in_a_frame_for_us() {
    let reply = read_reply(3, &[271, 473, 447, 247, 369, 263]);
    assert!(
        reply.ends_with(&[0x01, 0x71, 0x01, 0x07, 0x11, 0x91]) && reply.ends_with(&words(1, 0x71, &[263]))
    );
    for way in UNSTAMPED {
        play(&looping(way, 5), (0..1_000).flat_map(|_| [read(3, 0, 6), reply.clone()]));
    }
}

#[test]
fn case_25_an_echo_that_comes_just_short_of_t35() {
    for (way, bits) in UNSTAMPED.into_iter().flat_map(|way| (34..=38).map(move |bits| (way, bits))) {
        let mut setup = Setup { longest_wait: Some(ms(100)), ..Setup::plain(way, Line::DEFAULT) };
        let writes = (0..20).map(|value| words(1, 6, &[5, value]));
        // Byte by byte, and then all at once.
        (setup.hardware.echo, setup.hardware.rx_delay) = (true, bits * setup.bit());
        play(&setup, writes.clone());
        (setup.hardware.rx_threshold, setup.hardware.rx_idle) =
            (32, std::mem::take(&mut setup.hardware.rx_delay));
        play(&setup, writes);
    }
}

#[test]
fn case_26_async_reads_that_return_in_blocks() {
    for (block, idle) in [28, 32].into_iter().flat_map(|block| (3..=10).map(move |idle| (block, idle))) {
        let mut setup = Setup::plain(Way::Async, line(4800));
        (setup.hardware.rx_threshold, setup.hardware.read_limit) = (block, block);
        setup.hardware.rx_idle = idle * setup.character();
        play(&setup, (20..=123).step_by(17).map(|count| write(1, 0, &vec![count; count.into()])));
        let shared = |count| [read(2, 0, count), read_reply(2, &vec![500; count.into()]), read(1, 0, 3)];
        play(&setup, (1..=30).flat_map(shared));
    }
}

type Shared =
    Rc<RefCell<Slave<ArrayBank<8>, Uart<hygrobus::sim::bus::Tap, hygrobus::port::IoReady>, NoPin, Config>>>;

fn slave_on(bench: &mut BusBench, link: Config) -> Shared {
    let port = Uart::io_ready(bench.tap.clone(), Line::DEFAULT);
    let slave = Slave::new(ArrayBank::new(), Address::DEFAULT, port, NoPin).with_link(link);
    let shared = Rc::new(RefCell::new(slave));
    let slave = shared.clone();
    bench.bus.install(&bench.tap, move |now| {
        // A bad character is reported, and is no reason to stop.
        let _ = slave.borrow_mut().poll(now);
        slave.borrow().poll_delay(now)
    });
    bench.bus.run(ms(100));
    shared
}

#[test]
fn case_27_an_unnamed_error_that_is_reported_with_the_next_frame() {
    for period in [None, Some(ms(1)), Some(ms(20))] {
        let mut bench = BusBench::new(Line::DEFAULT, |hardware| {
            (hardware.rx_errors, hardware.poll_period) = (RxErrors::Latched, period);
        });
        let slave = slave_on(&mut bench, Config::tolerant());
        bench.bus.glitch(ms(2));
        bench.bus.run(ms(500));
        assert_eq!(slave.borrow().counters().byte_errors, 0);
        assert_eq!(bench.ask(&read(1, 0, 1)), read_reply(1, &[0]));
        assert_eq!(slave.borrow().counters().byte_errors, 1);
    }
}

#[test]
fn case_28_a_uart_that_outruns_the_clock() {
    // With a pin, by the pace of a shallow UART or by an exact `flush`. Then with hardware DE.
    for (tx_fifo, is_declared, has_pin) in [(1, false, true), (256, true, true), (256, false, false)] {
        for way in UNSTAMPED.into_iter().filter(|&way| way != Way::Io || tx_fifo > 1) {
            let mut setup = Setup { longest_wait: Some(Duration::ZERO), ..Setup::plain(way, Line::DEFAULT) };
            setup.declares_exact_flush = is_declared;
            let hardware = &mut setup.hardware;
            (hardware.clock_ppm, hardware.tx_fifo, hardware.auto_direction) = (-20_000, tx_fifo, !has_pin);
            play(&setup, (0..5).map(|start| read(1, start, 125)));
        }
    }
}

/// What such polls cost is measured by `examples/firmware/measure/instructions.py`.
#[test]
fn case_29_one_poll_finds_a_bufferful() {
    let mut bench = BusBench::new(Line::DEFAULT, |_| {});
    let slave = slave_on(&mut bench, Config::tolerant());
    let find_at_once = |bench: &mut BusBench, bytes: &[u8]| {
        bench.bus.stall(&bench.tap, bytes.len() as u32 * Duration::from(Line::DEFAULT.character_time()));
        bench.ask(bytes)
    };

    let exchanges = (2..19).flat_map(|unit| [read(unit, 0, 1), read_reply(unit, &[7])].concat());
    let burst: Vec<_> = exchanges.chain(read(1, 0, 1)).collect();
    assert_eq!(find_at_once(&mut bench, &burst), read_reply(1, &[0]));
    let counters = *slave.borrow().counters();
    assert_eq!((counters.other_units, counters.valid_frames, counters.bad_frames), (34, 1, 0));

    // No bus carries so many frames between two polls. The walk gives up, and the rest is one bad frame.
    let burst = [&[0][..], &words(2, 7, &[])].concat().repeat(51);
    assert_eq!(find_at_once(&mut bench, &burst), []);
    assert_eq!(slave.borrow().counters().bad_frames, 1);
    // A run of glitches is no boundary.
    assert_eq!(find_at_once(&mut bench, &[&[0; 51][..], &words(1, 7, &[])].concat()), []);
    assert_eq!(bench.ask(&read(1, 0, 1)), read_reply(1, &[0]));
}

#[test]
fn case_30_a_write_that_waited_while_the_loop_was_away() {
    let mut bench = BusBench::new(Line::DEFAULT, |hardware| hardware.poll_period = Some(ms(5)));
    let link = Config::tolerant().with_longest_absence(hygrobus::Duration::from_millis(50));
    let slave = slave_on(&mut bench, link);
    bench.bus.stall(&bench.tap, ms(2_000));
    bench.bus.send(&write(1, 5, &[7]));
    assert_eq!(bench.listen(ms(2_500)), []);
    assert_eq!(slave.borrow().bank().holding[5], 0);

    bench.bus.stall(&bench.tap, ms(40));
    assert_eq!(bench.ask(&write(1, 5, &[8])), words(1, 16, &[5, 1]));
    assert_eq!(slave.borrow().bank().holding[5], 8);
}
