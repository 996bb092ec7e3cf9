//! Cases 21 to 30: an ordinary main loop on a busy bus. Cases 1 to 20 are in `tests/suite`.

use std::time::Duration;

use hygrobus::bank::ArrayBank;
use hygrobus::link::Config;
use hygrobus::port::{IoReady, Uart};
use hygrobus::sim::Bench;
use hygrobus::sim::bus::{RxErrors, Tap};
use hygrobus::{Address, Line, NoPin, Slave};

use crate::engine::frames::sealed;
use crate::engine::setup::{Setup, Way};
use crate::frames::{ms, read, read_reply, words, write};
use crate::parts::{bench_with, line};
use crate::play::{UNSTAMPED, play};
use crate::raw::Raw;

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

type Unit = Slave<ArrayBank<8>, Uart<Tap, IoReady>, NoPin, Config>;

fn slave_on(bench: Bench, link: Config) -> Bench<Unit> {
    let mut bench = bench.start(move |parts| {
        let port = Uart::io_ready(parts.port(), Line::DEFAULT);
        Slave::new(ArrayBank::new(), Address::DEFAULT, port, NoPin).with_link(link)
    });
    bench.wait(ms(100));
    bench
}

#[test]
fn case_27_an_unnamed_error_that_is_reported_with_the_next_frame() {
    for period in [None, Some(ms(1)), Some(ms(20))] {
        let bench = bench_with(Line::DEFAULT, |hardware| {
            (hardware.rx_errors, hardware.poll_period) = (RxErrors::Latched, period);
        });
        let mut bench = slave_on(bench, Config::tolerant());
        bench.bus.glitch(ms(2));
        bench.wait(ms(500));
        assert_eq!(bench.firmware_mut().counters().byte_errors, 0);
        assert_eq!(bench.bus.exchange(&read(1, 0, 1)), read_reply(1, &[0]));
        assert_eq!(bench.firmware_mut().counters().byte_errors, 1);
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
    let bench = bench_with(Line::DEFAULT, |_| {});
    let mut bench = slave_on(bench, Config::tolerant());
    let find_at_once = |bench: &mut Bench<Unit>, bytes: &[u8]| {
        bench
            .bus
            .stall(&bench.parts.tap, bytes.len() as u32 * Duration::from(Line::DEFAULT.character_time()));
        bench.bus.exchange(bytes)
    };

    let exchanges = (2..19).flat_map(|unit| [read(unit, 0, 1), read_reply(unit, &[7])].concat());
    let burst: Vec<_> = exchanges.chain(read(1, 0, 1)).collect();
    assert_eq!(find_at_once(&mut bench, &burst), read_reply(1, &[0]));
    let counters = *bench.firmware_mut().counters();
    assert_eq!((counters.other_units, counters.valid_frames, counters.bad_frames), (34, 1, 0));

    // No bus carries so many frames between two polls. The walk takes several polls over them.
    let burst = [&[0][..], &words(2, 7, &[])].concat().repeat(51);
    assert_eq!(find_at_once(&mut bench, &burst), []);
    let counters = *bench.firmware_mut().counters();
    assert_eq!((counters.other_units, counters.bad_frames), (34 + 51, 0));
    // If the buffer cannot hold the rest, the walk gives up, and that rest is one bad frame.
    assert_eq!(find_at_once(&mut bench, &burst.repeat(2)), []);
    assert_eq!(bench.firmware_mut().counters().bad_frames, 1);
    // A run of glitches is no boundary.
    assert_eq!(find_at_once(&mut bench, &[&[0; 51][..], &words(1, 7, &[])].concat()), []);
    assert_eq!(bench.bus.exchange(&read(1, 0, 1)), read_reply(1, &[0]));
}

#[test]
fn case_30_a_write_that_waited_while_the_loop_was_away() {
    let bench = bench_with(Line::DEFAULT, |hardware| hardware.poll_period = Some(ms(5)));
    let link = Config::tolerant().with_longest_absence(hygrobus::Duration::from_millis(50));
    let mut bench = slave_on(bench, link);
    bench.bus.stall(&bench.parts.tap, ms(2_000));
    bench.bus.send(&write(1, 5, &[7]));
    assert_eq!(bench.bus.listen_for(ms(2_500)), []);
    assert_eq!(bench.firmware_mut().bank().holding[5], 0);

    bench.bus.stall(&bench.parts.tap, ms(40));
    assert_eq!(bench.bus.exchange(&write(1, 5, &[8])), words(1, 16, &[5, 1]));
    assert_eq!(bench.firmware_mut().bank().holding[5], 8);
}
