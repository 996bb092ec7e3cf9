//! Telling our own echo from the master's next request.

use hygrobus::link::{Config, Echo, Link};
use hygrobus::server::Server;
use hygrobus::sim::Bench;
use hygrobus::{Address, Duration, Instant, Line};

use crate::frames::*;
use crate::raw::Raw;
use crate::requests::{assert_alive, req};
use crate::scratch::{SCRATCH, Scratch};
use crate::setup::*;

/// Runs to the end of the next reply, or a little past it.
fn await_reply(bench: &mut Bench) {
    let mut reply = Vec::new();
    while reply.len() < 4 || ORACLE.checksum(&reply) != 0 {
        assert!(bench.bus.now() < ms(60_000), "no reply");
        bench.wait(us(20));
        reply.extend(bench.bus.take_received());
    }
    bench.wait(us(600));
}

/// Sends `request`, and again `gap` after its reply. Gives the number of replies.
fn twice(bench: &mut Bench, request: &[u8], gap: std::time::Duration) -> usize {
    bench.bus.send(request);
    await_reply(bench);
    bench.wait(gap - us(600));
    bench.send_and_pause(request, ms(50));
    let replies = bench.listen().len();
    bench.bus.take_received();
    replies
}

#[test]
fn a_hasty_master_is_heard_on_a_line_with_no_echo() {
    each(TOLERANT, |setup| {
        for echo in [Echo::Auto, Echo::Never, Echo::Delayed(Duration::from_millis(20))] {
            let (mut bench, probe) = setup.with(|setup| setup.link = setup.link.with_echo(echo)).start();
            for gap in (700..5000).step_by(300) {
                assert_eq!(twice(&mut bench, &req(), us(gap)), 2, "{echo:?}, {gap} µs");
                assert_eq!(twice(&mut bench, &write(1, SCRATCH, &[1]), us(gap)), 2, "{echo:?}, {gap} µs");
            }
            assert_eq!(probe.counters().bad_frames, 0);
        }
    });
}

#[test]
fn a_hasty_request_that_equals_the_reply_is_heard_only_if_echo_is_ruled_out() {
    each(TOLERANT, |setup| {
        for (echo, replies) in [(Echo::Auto, 1), (Echo::Never, 2)] {
            let (mut bench, _) = setup.with(|setup| setup.link = setup.link.with_echo(echo)).start();
            assert_eq!(twice(&mut bench, &words(1, 6, &[SCRATCH, 5]), ms(1)), replies);
        }
    });
}

#[test]
fn a_request_that_waits_for_a_late_poll_is_not_taken_for_echo() {
    each(TOLERANT, |setup| {
        let setup = setup.with(|setup| {
            (setup.hardware.auto_direction, setup.hardware.tx_fifo) = (true, 64);
            setup.hardware.poll_period = Some(ms(50));
        });
        let (mut bench, _) = setup.start();
        assert_eq!(twice(&mut bench, &req(), ms(5)), 2);
    });
}

#[test]
fn a_frame_from_dma_that_waits_for_a_late_poll_is_not_taken_for_echo() {
    let setup = Setup::new(Way::Dma).with(|setup| {
        (setup.hardware.auto_direction, setup.hardware.tx_fifo) = (true, 64);
        setup.hardware.poll_period = Some(ms(30));
    });
    let (mut bench, _) = setup.start();
    assert_eq!(twice(&mut bench, &req(), ms(5)), 2);
}

#[test]
fn a_glitch_in_front_of_a_late_echo_does_not_make_it_a_request() {
    let (mut bench, probe) = Setup::new(Way::PolledNb).start();
    let request = words(1, 6, &[SCRATCH, 5]);
    // The master plays the echo.
    bench.bus.send(&request);
    await_reply(&mut bench);
    bench.bus.send(&[&[0xFF], &request[..]].concat());
    assert_eq!((bench.listen().len(), probe.scratch.writes().len()), (1, 1));
}

#[test]
fn a_hasty_master_is_heard_once_the_whole_echo_is_in() {
    each(TOLERANT, |setup| {
        let (mut bench, _) = setup.with(|setup| setup.hardware.echo = true).start();
        assert_eq!(twice(&mut bench, &req(), ms(1)), 2);
    });
}

#[test]
fn strict_framing_never_hears_a_hasty_master() {
    let (mut bench, _) = Setup::new(Way::Interrupt).start();
    assert_alive(&mut bench);
    assert_eq!(twice(&mut bench, &req(), ms(1)), 1);
}

#[test]
fn an_echo_that_waits_for_a_late_poll_is_discarded() {
    each(TOLERANT, |setup| {
        let setup = setup.with(|setup| {
            (setup.hardware.echo, setup.hardware.tx_fifo, setup.hardware.poll_period) =
                (true, 64, Some(ms(30)));
        });
        let (mut bench, probe) = setup.start();
        let request = words(1, 6, &[SCRATCH, 5]);
        for _ in 0..3 {
            bench.send_and_pause(&request, ms(300));
            assert_eq!(bench.replies(), request);
            assert_eq!(probe.scratch.writes(), [[5]]);
        }
    });
}

#[test]
fn a_delayed_echo_that_never_comes_is_waited_for_no_longer_than_its_limit() {
    each(BYTEWISE, |setup| {
        let (mut bench, _) = setup
            .with(|setup| setup.link = setup.link.with_echo(Echo::Delayed(Duration::from_millis(20))))
            .start();
        assert_alive(&mut bench);
        assert_eq!(twice(&mut bench, &words(1, 6, &[SCRATCH, 5]), ms(10)), 1);
        assert_eq!(twice(&mut bench, &words(1, 6, &[SCRATCH, 5]), ms(21)), 2);
    });
}

#[test]
fn every_length_of_reply_echoes_harmlessly() {
    each(ALL, |setup| {
        let (mut bench, probe) = setup.baud(115_200).with(|setup| setup.hardware.echo = true).start();
        for len in [0, 1, 4, 31, 32, 33, 100, 252] {
            let mirrored = sealed(&[&[1, 0x42], &vec![0x55; len][..]].concat());
            assert_eq!(bench.exchange(&mirrored), mirrored);
        }
        assert_eq!((probe.counters().valid_frames, probe.counters().bad_frames), (8, 0));
    });
}

#[test]
fn the_last_echoed_byte_may_come_at_any_time() {
    let request = words(1, 6, &[SCRATCH, 5]);
    for config in [Config::strict(), Config::tolerant()] {
        for late in (0..60_000).step_by(500) {
            let mut server = Server::new(Scratch::default(), Address::DEFAULT);
            let mut link = Link::new(Line::DEFAULT, config);
            link.poll(Instant::from_micros(0), &mut server).unwrap();
            // Two exchanges, each with its reply from 4.3 ms to 13.5 ms, and the echo of that.
            let mut sent = Vec::new();
            for time in (10_000..410_000).step_by(100) {
                let now = Instant::from_micros(time);
                match (time - 10_000) % 200_000 {
                    0 => link.receive(now, &request, &mut server),
                    12_400 => link.receive(now, &request[..7], &mut server),
                    since if since == 13_500 + late => link.receive(now, &request[7..], &mut server),
                    _ => {}
                }
                link.flushed(now, true);
                link.poll(now, &mut server).unwrap();
                let bytes = link.to_write(now).unwrap_or_default().to_vec();
                link.written(now, bytes.len());
                sent.extend(bytes);
            }
            assert_eq!((sent, server.bank().writes().len()), (request.repeat(2), 2), "{late} µs");
        }
    }
}
