//! When a reply starts, when it ends, and when it is given up.

use hygrobus::sim::Master;
use hygrobus::sim::bus::Flush;
use hygrobus::{Duration, Error, port};

use crate::frames::*;
use crate::raw::Raw;
use crate::requests::{assert_alive, req};
use crate::scratch::SCRATCH;
use crate::setup::*;

#[test]
fn the_reply_comes_just_after_t35_at_every_rate() {
    each(BYTEWISE, |setup| {
        for baud in [300, 1200, 9600, 19_200, 38_400, 115_200, 1_000_000] {
            let (mut bench, _) = setup.clone().baud(baud).start();
            let (sent, turnaround) = bench.timed(&req());
            // The margins are for a coarse or fast clock, and UARTs that report a byte before its stop bit ends.
            let margin = (turnaround - bench.t35() - us(64)).as_secs_f64() / bench.character().as_secs_f64();
            assert!((0.15..0.6).contains(&margin), "{turnaround:?} at {baud}");
            assert!(
                sent.longest_pause.is_zero() && sent.disabled - sent.last_bit < bench.character(),
                "{sent:?}"
            );
        }
    });
}

#[test]
fn a_request_is_answered_on_time_at_any_moment_of_a_conversion() {
    each(ALL, |setup| {
        let (_, normal) = setup.start().0.timed(&req());
        for moment in (980..1130).step_by(3) {
            let (mut bench, _) = setup.start();
            bench.wait(ms(moment - 200));
            assert!(bench.timed(&req()).1.abs_diff(normal) < us(2), "at {moment} ms");
        }
    });
}

#[test]
fn delay_lead_and_hold_are_kept() {
    each(ALL, |setup| {
        let (plain, normal) = setup.start().0.timed(&req());
        let link = setup.link.with_reply_delay(Duration::from_micros(19_500));
        let link =
            link.with_driver_lead(Duration::from_micros(300)).with_driver_hold(Duration::from_micros(700));
        let (sent, turnaround) = setup.with(|setup| setup.link = link).start().0.timed(&req());
        assert_eq!(turnaround, normal + us(19_500));
        assert_eq!(sent.first_bit - sent.enabled, us(300));
        assert_eq!(sent.disabled - sent.last_bit, plain.disabled - plain.last_bit + us(700));
    });
}

#[test]
fn new_traffic_drops_a_waiting_reply() {
    each(BYTEWISE, |setup| {
        let (mut bench, probe) =
            setup.with(|setup| setup.link = setup.link.with_reply_delay(Duration::from_millis(20))).start();
        bench.send_and_pause(&read(1, 0, 1), ms(10));
        assert_alive(&mut bench);
        assert_eq!((probe.counters().valid_frames, probe.counters().unanswered), (2, 1));
    });
}

#[test]
fn a_reply_past_its_deadline_is_dropped_on_a_silent_bus_too() {
    each(BYTEWISE, |setup| {
        let short = setup.with(|setup| setup.link = setup.link.with_deadline(Duration::from_millis(30)));
        for (setup, stall, is_answered) in
            [(&setup, 118, true), (&setup, 126, false), (&short, 28, true), (&short, 36, false)]
        {
            // Before the request is carried out, and after.
            for pause in [1000, 4100] {
                let (mut bench, probe) = setup.start();
                bench.send_and_pause(&write(1, SCRATCH, &[1]), us(pause));
                bench.bus.stall(&bench.parts.tap, ms(stall));
                assert_eq!(!bench.replies().is_empty(), is_answered, "{stall} ms after {pause} µs");
                assert_eq!(!probe.scratch.writes().is_empty(), is_answered || pause > 4000);
                assert_alive(&mut bench);
            }
        }
    });
}

#[test]
fn a_reply_that_stalls_halfway_is_not_taken_up_again() {
    each(POLLED, |setup| {
        let (mut bench, _) = setup.start();
        bench.send_and_pause(&read(1, SCRATCH, 50), ms(10));
        bench.bus.stall(&bench.parts.tap, ms(200));
        let [sent] = &bench.listen()[..] else { panic!() };
        assert!(sent.bytes.len() < 10);
        assert_eq!(bench.take_errors(), [Error::Port(port::Error::Stalled)]);
        bench.bus.take_received();
        assert_alive(&mut bench);
    });
}

#[test]
fn a_uart_that_never_finishes_does_not_hold_the_bus() {
    each(&[Way::PolledNb, Way::Async, Way::Interrupt], |setup| {
        let (mut bench, _) = setup.with(|setup| setup.hardware.flush = Flush::Stuck).start();
        for _ in 0..2 {
            let (sent, _) = bench.timed(&req());
            assert!((ms(118)..ms(132)).contains(&(sent.disabled - sent.last_bit)), "{sent:?}");
            assert_eq!(bench.take_errors(), [Error::Port(port::Error::Stalled)]);
        }
    });
}

#[test]
fn a_slow_or_fast_uart_keeps_its_driver_to_the_end_and_frees_it_in_time() {
    each(&[Way::PolledNb, Way::Async, Way::Interrupt], |setup| {
        for ppm in [-10_000, 10_000] {
            let (mut bench, _) = setup.with(|setup| setup.hardware.slow_ppm = ppm).start();
            let (sent, _) = bench.timed(&read(1, SCRATCH, 125));
            assert_eq!(sent.bytes, read_reply(1, &[0; 125]));
            assert!(
                sent.disabled - sent.last_bit < bench.t35(),
                "{ppm}: {:?}",
                sent.disabled - sent.last_bit
            );
        }
    });
}

#[test]
fn an_auto_direction_transceiver_works() {
    each(ALL, |setup| {
        let (mut bench, _) = setup.with(|setup| setup.hardware.auto_direction = true).start();
        assert_eq!(bench.read_holding(SCRATCH, 125), Ok(vec![0; 125]));
    });
}

#[test]
fn no_broadcast_is_ever_answered() {
    each(ALL, |setup| {
        let (mut bench, probe) = setup.baud(115_200).start();
        for function in 0..=255 {
            for data in [&[][..], &[SCRATCH, 1]] {
                assert_eq!(bench.exchange(&words(0, function, data)), SILENCE, "function {function}");
            }
        }
        assert_eq!(probe.scratch.writes(), [[1]]);
        assert_alive(&mut bench);
    });
}

#[test]
fn no_other_address_and_no_function_above_127_is_answered() {
    each(&[Way::PolledNb, Way::Interrupt], |setup| {
        let (mut bench, probe) = setup.baud(115_200).start();
        for request in (2..=255)
            .map(|unit| read(unit, 12, 1))
            .chain((128..=255).map(|function| words(1, function, &[12, 1])))
        {
            assert_eq!(bench.exchange(&request), SILENCE, "{request:02X?}");
        }
        let counters = probe.counters();
        assert_eq!((counters.other_units, counters.valid_frames, counters.exceptions), (254, 128, 0));
    });
}

#[test]
fn an_idle_device_sleeps() {
    each(ALL, |setup| {
        let (mut bench, _) = setup.start();
        let before = bench.parts.tap.polls();
        bench.wait(ms(10_000));
        // Fifty scans of the inputs and a handful of steps of the sensor, each second.
        assert!(bench.parts.tap.polls() - before < 650, "{} polls", bench.parts.tap.polls() - before);
    });
}

#[test]
fn a_write_may_take_as_long_as_its_bytes_do_however_short_the_deadline() {
    let setup = Setup::new(Way::Async).baud(1200);
    let (mut bench, _) = setup
        .with(|setup| setup.link = setup.link.with_deadline(Duration::from_millis(1)))
        .with(|setup| {
            (setup.hardware.tx_fifo, setup.hardware.slow_ppm) = (256, 10_000);
        })
        .start();
    assert_eq!(bench.read_holding(SCRATCH, 125), Ok(vec![0; 125]));
}
