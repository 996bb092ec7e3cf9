//! Twenty things that happen on real buses, each taken from the standard or from a bug report
//! against another server. After each of them, the next clean request is answered.

use hygrobus::Exception::IllegalAddress;
use hygrobus::link::Echo;
use hygrobus::sim::Master;
use hygrobus::sim::bus::Flush;
use hygrobus::{Baud, Instant, Line, Parity, StopBits};

use crate::frames::*;
use crate::probe::Probe;
use crate::raw::Raw;
use crate::requests::{assert_alive, command, req, req_reply};
use crate::scratch::SCRATCH;
use crate::setup::*;

#[test]
fn case_01_a_neighbours_exchange_and_then_ours() {
    each(ALL, |setup| {
        let (mut bench, probe) = setup.start();
        for (request, reply) in
            [(read(2, 0, 1), read_reply(2, &[7])), (write(2, 0, &[1, 2]), write_reply(2, 0, 2))]
        {
            bench.send_and_pause(&request, ms(5));
            bench.send_and_pause(&reply, ms(5));
            assert_alive(&mut bench);
        }
        assert_eq!((probe.counters().bad_frames, probe.counters().other_units), (0, 4));
    });
}

#[test]
fn case_02_a_neighbour_that_never_answers() {
    each(ALL, |setup| {
        let (mut bench, _) = setup.start();
        for pause in 5..25 {
            bench.send_and_pause(&read(2, 0x1000, 8), ms(pause));
            assert_alive(&mut bench);
        }
    });
}

#[test]
fn case_03_a_byte_count_that_disagrees_with_the_quantity() {
    each(ALL, |setup| {
        let (mut bench, _) = setup.start();
        assert_eq!(bench.exchange(&frame("01 10 00 03 00 02 02 00 07")), exception(1, 16, 3));
        assert_eq!(bench.exchange(&frame("01 10 00 04 00 02 02 00 07")), exception(1, 16, 3));
        assert_eq!(bench.read_holding(3, 3), Ok(vec![0, 0, 0]));
    });
}

#[test]
fn case_04_runt_frames() {
    each(ALL, |setup| {
        for pause in [5, 20, 100] {
            let (mut bench, probe) = setup.start();
            for runt in [hex("01"), hex("01 03"), frame("01")] {
                bench.send_and_pause(&runt, ms(pause));
            }
            // Within the join limit, tolerant framing takes all four for pieces of one frame, as in case 8.
            let are_apart = pause > 50 || !TOLERANT.contains(&setup.way);
            let reply = bench.exchange(&frame("01 03"));
            if are_apart {
                assert_eq!(reply, exception(1, 3, 3));
                assert_eq!((probe.counters().bad_frames, probe.counters().crc_errors), (3, 0));
            } else {
                assert_eq!((reply, probe.counters().valid_frames), (vec![], 0));
            }
            assert_alive(&mut bench);
        }
    });
}

#[test]
fn case_05_bytes_arrive_during_our_reply() {
    each(BYTEWISE, |setup| {
        for step in 0..12 {
            let (mut bench, _) = setup.with(|setup| setup.hardware.echo = true).start();
            bench.send_and_pause(&req(), us(4400 + step * 500));
            assert!(bench.parts.tap.is_driving());
            // A break reads as 00 with a framing error.
            bench.bus.glitch(bench.character());
            let sent: Vec<_> = bench.listen().into_iter().map(|sent| sent.bytes).collect();
            assert_eq!(sent, [req_reply()]);
            bench.bus.take_received();
            assert_alive(&mut bench);
        }
    });
}

#[test]
fn case_06_long_bursts() {
    each(ALL, |setup| {
        let (mut bench, _) = setup.baud(115_200).start();
        let longest = sealed(&[&[1, 0x42], &[0x55; 252][..]].concat());
        assert_eq!(bench.exchange(&longest), longest);
        for len in [255, 256, 257, 70_000] {
            assert_eq!(bench.exchange(&vec![1; len]), SILENCE, "{len} bytes");
            assert_eq!(
                bench.exchange(&[&vec![1; len][..], &req()].concat()),
                SILENCE,
                "{len} bytes and a request"
            );
            assert_alive(&mut bench);
        }
        assert_eq!(bench.exchange(&[&longest[..], &[0]].concat()), SILENCE);
        assert_eq!(bench.exchange(&sealed(&[&[1, 0x42], &[0x55; 253][..]].concat())), SILENCE);
    });
}

#[test]
fn case_06_start_up_in_the_middle_of_a_burst() {
    each(BYTEWISE, |setup| {
        let (mut bench, probe) = (setup.bench(), Probe::new());
        bench.bus.send(&[0x55; 20]);
        let mut bench = bench.start_with(setup.firmware(&probe));
        assert_eq!(bench.exchange(&req()), SILENCE);
        assert_eq!(probe.counters().bad_frames, 0);
        assert_alive(&mut bench);
    });
}

#[test]
fn case_07_unknown_functions_and_exception_replies() {
    each(ALL, |setup| {
        let (mut bench, _) = setup.start();
        for ignored in ["02 41 12 34", "02 83 02", "01 83 02"] {
            assert_eq!(bench.exchange(&frame(ignored)), SILENCE, "{ignored}");
        }
        assert_eq!(bench.exchange(&frame("01 41 12 34")), exception(1, 0x41, 1));
        assert_alive(&mut bench);
    });
}

#[test]
fn case_08_a_pause_inside_a_request() {
    each(ALL, |setup| {
        let (mut bench, _) = setup.start();
        bench.send_and_pause(&req()[..1], ms(16));
        let expected = if TOLERANT.contains(&setup.way) { req_reply() } else { vec![] };
        assert_eq!(bench.exchange(&req()[1..]), expected);
        assert_alive(&mut bench);
    });
}

#[test]
fn case_09_a_long_write_in_blocks() {
    each(TOLERANT, |setup| {
        let (mut bench, probe) =
            setup.baud(115_200).with(|setup| setup.hardware.rx_batch = Some(us(2100))).start();
        let values: Vec<_> = (0..100).map(|i| i * 257).collect();
        assert_eq!(write(1, SCRATCH, &values).len(), 209);
        assert_eq!(bench.exchange(&write(1, SCRATCH, &values)), write_reply(1, SCRATCH, 100));
        assert_eq!(probe.scratch.writes(), [values]);
        assert_eq!(probe.counters().bad_frames, 0);
        assert_alive(&mut bench);
    });
}

#[test]
fn case_10_neighbours_while_the_firmware_polls_every_50_ms() {
    each(TOLERANT, |setup| {
        let setup = setup.baud(19_200).with(|setup| {
            setup.hardware.poll_period = Some(ms(50));
            setup.hardware.tx_fifo = 64;
        });
        for phase in 0..100 {
            let (mut bench, probe) = setup.start();
            bench.wait(us(500 * phase));
            for (request, reply) in
                [(read(2, 0, 1), read_reply(2, &[7])), (write(2, 0, &[1, 2]), write_reply(2, 0, 2))]
            {
                bench.send_and_pause(&request, ms(5));
                bench.send_and_pause(&reply, ms(5));
                bench.send_and_pause(&req(), ms(150));
                assert_eq!(bench.replies(), req_reply(), "phase {phase}");
            }
            assert_eq!((probe.counters().bad_frames, probe.counters().other_units), (0, 4), "phase {phase}");
        }
    });
}

#[test]
fn case_11_turnaround_at_1200_baud() {
    each(ALL, |setup| {
        let (sent, turnaround) = setup.baud(1200).start().0.timed(&req());
        assert_eq!(sent.bytes, req_reply());
        assert!(turnaround >= us(32_100), "{turnaround:?}");
    });
}

#[test]
fn case_12_a_flush_that_returns_early() {
    each(ALL, |setup| {
        for (flush, fifo) in [
            (Flush::CharacterEarly, 1),
            (Flush::CharacterEarly, 32),
            (Flush::FifoEarly, 32),
            (Flush::FifoEarly, 256),
        ] {
            let (mut bench, _) =
                setup.with(|setup| (setup.hardware.flush, setup.hardware.tx_fifo) = (flush, fifo)).start();
            for count in [1, 14, 125] {
                let (sent, _) = bench.timed(&read(1, SCRATCH, count));
                assert_eq!(sent.bytes, read_reply(1, &vec![0; count.into()]));
                assert!(sent.disabled - sent.last_bit < bench.character(), "{sent:?}");
            }
        }
    });
}

#[test]
fn case_13_the_next_request_exactly_t35_after_our_reply() {
    each(ALL, |setup| {
        let plain = Line { parity: Parity::None, ..Line::DEFAULT };
        let lines = [
            Line::DEFAULT,
            plain,
            Line { stop_bits: StopBits::Two, ..Line::DEFAULT },
            Line { baud: Baud::B115200, ..plain },
        ];
        for (line, echo) in lines.into_iter().flat_map(|line| [(line, false), (line, true)]) {
            let setup = setup.clone().line(line).with(|setup| setup.hardware.echo = echo);
            // A first run finds the moment at which the reply ends.
            let (sent, _) = setup.start().0.timed(&req());
            let (mut bench, _) = setup.start();
            bench.bus.send(&req());
            bench.wait(sent.last_bit + bench.t35() - bench.bus.now());
            assert_eq!(bench.exchange(&req()), req_reply().repeat(2), "{line}, echo {echo}");
        }
    });
}

#[test]
fn case_14_no_late_reply_after_a_stall() {
    each(ALL, |setup| {
        // The stall begins before the request, in it, behind it, and with the reply already built.
        for (sent, pause) in [(0, 0), (4, 0), (8, 0), (8, 2000), (8, 4100)] {
            let (mut bench, probe) = setup.start();
            bench.send_and_pause(&req()[..sent], us(pause));
            bench.bus.stall(&bench.parts.tap, ms(150));
            bench.send_and_pause(&req()[sent..], ms(100));
            assert_eq!(bench.exchange(&read(2, 0, 1)), SILENCE, "{sent} bytes, {pause} µs");
            assert_eq!((probe.counters().valid_frames, probe.counters().unanswered), (1, 1));
            assert_alive(&mut bench);
        }
    });
}

#[test]
fn case_15_a_glitch_beside_a_request() {
    each(TOLERANT, |setup| {
        let (mut bench, probe) = setup.start();
        let edges: [&[u8]; 3] = [&[], &[0x00], &[0xFF]];
        for (before, after) in edges.into_iter().flat_map(|before| edges.map(|after| (before, after))) {
            assert_eq!(bench.exchange(&[before, &req(), after].concat()), req_reply());
            assert_eq!(bench.exchange(&[before, &write(0, SCRATCH, &[9]), after].concat()), SILENCE);
            assert_eq!(probe.scratch.writes(), [[9]]);
        }
        assert_eq!(probe.counters().bad_frames, 0);
    });
}

#[test]
fn case_16_echo_of_a_reply_that_equals_its_request() {
    each(ALL, |setup| {
        let late = Echo::Delayed(hygrobus::Duration::from_millis(20));
        for (delay, echo) in [(0, Echo::Auto), (2000, Echo::Auto), (0, late), (3000, late), (16_000, late)] {
            let mut setup = setup.with(|setup| {
                (setup.hardware.echo, setup.hardware.rx_delay) = (true, us(delay));
                setup.link = setup.link.with_echo(echo);
            });
            // The ways that stamp bytes on the wire would stamp them in the past.
            if delay > 0
                && !matches!(setup.way, Way::PolledNb | Way::PolledIo | Way::PolledIoReady | Way::Async)
            {
                setup.hardware.rx_delay = us(delay.min(100));
            }
            let (mut bench, probe) = setup.start();
            let request = words(1, 6, &[SCRATCH, 5]);
            for _ in 0..3 {
                assert_eq!(bench.exchange(&request), request, "{delay} µs, {echo:?}");
                assert_eq!(probe.scratch.writes(), [[5]]);
            }
            assert_eq!(probe.counters().bad_frames, 0);
        }
    });
}

#[test]
fn case_17_a_write_whose_last_register_does_not_exist() {
    each(ALL, |setup| {
        let (mut bench, _) = setup.start();
        assert_eq!(bench.write_registers(SCRATCH + 123, &[1, 2, 3]), Err(IllegalAddress));
        assert_eq!(bench.read_holding(SCRATCH + 123, 2), Ok(vec![0, 0]));
    });
}

#[test]
fn case_18_new_settings_take_effect_after_the_reply() {
    each(ALL, |setup| {
        let (mut bench, _) = setup
            .with(|setup| (setup.hardware.tx_fifo, setup.hardware.flush) = (32, Flush::FifoEarly))
            .start();
        let mut line = Line::DEFAULT;
        // Each acknowledgement is checked at the settings that its command was sent with.
        for (code, parameter) in [(3, 2), (2, 1152), (4, 2), (3, 0)] {
            command(&mut bench, 1, code, parameter);
            assert_eq!(code == 4, bench.exchange(&req()) == req_reply(), "only stop bits go unnoticed");
            line = match (code, parameter) {
                (3, 2) => Line { parity: Parity::Odd, ..line },
                (3, _) => Line { parity: Parity::None, ..line },
                (2, _) => Line { baud: Baud::B115200, ..line },
                _ => Line { stop_bits: StopBits::Two, ..line },
            };
            bench.set_master(line);
            let (_, turnaround) = bench.timed(&req());
            assert!(
                turnaround >= bench.t35() && turnaround < bench.t35() + 3 * bench.character(),
                "{turnaround:?} at {line}"
            );
        }
        command(&mut bench, 1, 1, 9);
        assert_eq!(bench.exchange(&req()), SILENCE);
        bench.unit = 9;
        assert_eq!(bench.read_holding(12, 1), Ok(vec![1000]));
    });
}

#[test]
fn case_19_the_clock_wraps() {
    each(ALL, |setup| {
        let (normal, _) = setup.start().0.timed(&req());
        // The exchange runs from 200 ms to about 222 ms.
        for wrap in (199_000..230_000).step_by(700) {
            let setup = setup
                .with(|setup| setup.hardware.clock_start = Instant::from_micros(0_u32.wrapping_sub(wrap)));
            let (mut bench, _) = setup.start();
            assert_eq!(bench.timed(&req()).0, normal, "a wrap at {wrap} µs");
            assert_alive(&mut bench);
        }
    });
}

#[test]
fn case_19_the_bus_idles_for_half_a_clock_period_and_a_whole_one() {
    each(&[Way::PolledIo, Way::Async, Way::Interrupt], |setup| {
        let (mut bench, _) = setup.start();
        let (mut last, normal) = bench.timed(&req());
        for idle in [1 << 31, (1 << 32) - 20_000] {
            bench.wait(last.disabled + us(idle) - bench.bus.now());
            let (sent, turnaround) = bench.timed(&req());
            assert_eq!(sent.bytes, req_reply());
            assert!(turnaround.abs_diff(normal) < us(5) && sent.longest_pause.is_zero(), "{sent:?}");
            last = sent;
        }
        assert_eq!((bench.read_holding(11, 1), bench.take_errors()), (Ok(vec![1]), vec![]));
    });
}

#[test]
fn case_20_quantity_is_checked_before_address() {
    each(ALL, |setup| {
        let (mut bench, _) = setup.start();
        assert_eq!(bench.exchange(&frame("01 03 FF FF 00 7E")), exception(1, 3, 3));
        assert_alive(&mut bench);
    });
}
