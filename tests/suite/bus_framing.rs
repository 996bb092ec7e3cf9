//! Where frames begin and end: every split, every merge, every damaged bit.

use hygrobus::{Duration, Error, Line, Parity, port};

use crate::frames::*;
use crate::raw::Raw;
use crate::requests::{assert_alive, req, req_reply};
use crate::scratch::SCRATCH;
use crate::setup::*;

/// A request and its reply for each function that we serve, all of them repeatable.
fn exchanges(unit: u8) -> Vec<(Vec<u8>, Vec<u8>)> {
    let identity =
        format!("2B 0E 04 81 00 00 01 00 08 {}", b"hygrobus".map(|byte| format!("{byte:02X}")).join(" "));
    [
        ("01 00 64 00 02", "01 01 00"),
        ("02 00 64 00 02", "02 01 00"),
        ("03 00 0C 00 01", "03 02 03 E8"),
        ("04 00 0C 00 01", "04 02 03 E8"),
        ("05 00 70 FF 00", "05 00 70 FF 00"),
        ("06 00 70 12 34", "06 00 70 12 34"),
        ("08 00 00 A5 37", "08 00 00 A5 37"),
        ("08 00 00 01 02 03 04", "08 00 00 01 02 03 04"),
        ("08 00 10 00 00", "08 00 10 00 00"),
        ("0F 00 70 00 0A 02 CD 01", "0F 00 70 00 0A"),
        ("10 00 70 00 02 04 00 0A 01 02", "10 00 70 00 02"),
        ("16 00 70 00 F2 00 25", "16 00 70 00 F2 00 25"),
        ("17 00 0C 00 01 00 70 00 01 02 00 FF", "17 02 03 E8"),
        ("2B 0E 04 00", &identity),
        ("03 10 00 00 01", "83 02"),
    ]
    .map(|(request, reply)| [request, reply].map(|pdu| frame(&format!("{unit:02X} {pdu}"))).into())
    .into()
}

/// Functions that we do not serve but whose frames have a known length.
fn unserved(unit: u8) -> Vec<(Vec<u8>, Vec<u8>)> {
    [
        ("07", "07 6D"),
        ("0B", "0B FF FF 01 08"),
        ("0C", "0C 08 00 00 01 08 01 21 20 00"),
        ("11", "11 02 41 FF"),
        ("14 07 06 00 04 00 01 00 02", "14 06 05 06 0D FE 00 20"),
        ("15 09 06 00 04 00 07 00 01 06 AF", "15 09 06 00 04 00 07 00 01 06 AF"),
        ("18 04 DE", "18 00 06 00 02 01 B8 12 84"),
        ("2B 0E 01 00", "2B 0E 01 01 00 00 02 00 01 41 01 03 42 43 44"),
    ]
    .map(|(request, reply)| [request, reply].map(|pdu| frame(&format!("{unit:02X} {pdu}"))).into())
    .into()
}

#[test]
fn every_function_split_at_every_point() {
    each(&[Way::PolledNb, Way::Async, Way::InterruptTolerant, Way::Interrupt, Way::Dma], |setup| {
        let (mut bench, _) = setup.start();
        let custom = frame("01 42 01 02 03");
        for (request, reply) in exchanges(1).into_iter().chain([(custom.clone(), custom)]) {
            assert_eq!(bench.exchange(&request), reply);
            for at in 1..request.len() {
                bench.send_and_pause(&request[..at], ms(16));
                let expected = if TOLERANT.contains(&setup.way) { &reply[..] } else { &[] };
                assert_eq!(bench.exchange(&request[at..]), expected, "{request:02X?} at {at}");
            }
        }
    });
}

#[test]
fn a_request_may_come_one_byte_at_a_time() {
    each(TOLERANT, |setup| {
        let (mut bench, _) = setup.start();
        for fragment in [vec![], hex("00")] {
            for (request, reply) in exchanges(1) {
                bench.send_and_pause(&fragment, ms(10));
                request.chunks(1).for_each(|byte| bench.send_and_pause(byte, ms(10)));
                assert_eq!(bench.replies(), reply, "{fragment:02X?} and {request:02X?}");
            }
        }
    });
}

#[test]
fn a_request_whose_crc_ends_in_00_is_not_cut_short() {
    let request =
        (0..=u16::MAX).map(|value| words(1, 6, &[SCRATCH, value])).find(|request| request[7] == 0).unwrap();
    each(TOLERANT, |setup| {
        let (mut bench, _) = setup.start();
        bench.send_and_pause(&request[..7], ms(20));
        assert_eq!(bench.exchange(&request[7..]), request);
        assert_eq!(bench.exchange(&[&request[..], &[0]].concat()), request);
        // Straight after that reply, it would be taken for a part of the echo.
        assert_alive(&mut bench);
        assert_eq!(bench.exchange(&request[..7]), exception(1, 6, 3));
    });
}

#[test]
fn pieces_are_joined_up_to_the_limit_and_no_further() {
    each(TOLERANT, |setup| {
        let short = setup.with(|setup| setup.link = setup.link.with_join_limit(Duration::from_millis(10)));
        for (setup, pause, is_joined) in
            [(&setup, 48, true), (&setup, 50, false), (&short, 8, true), (&short, 10, false)]
        {
            let (mut bench, _) = setup.start();
            bench.send_and_pause(&req()[..4], ms(pause));
            assert_eq!(bench.exchange(&req()[4..]) == req_reply(), is_joined, "{pause} ms");
        }
    });
}

#[test]
fn a_whole_request_counts_behind_any_fragment() {
    // It lacks only its last byte, which is the first of the next request.
    let hungry =
        (0..=u16::MAX).map(|value| write(0, SCRATCH, &[value])).find(|request| request[10] == 1).unwrap();
    each(ALL, |setup| {
        let (mut bench, probe) = setup.start();
        let long = write(1, SCRATCH, &[7; 123]);
        for fragment in (1..hungry.len() - 1).map(|len| &hungry[..len]).chain([&long[..250], &long[..254]]) {
            bench.send_and_pause(fragment, ms(5));
            assert_alive(&mut bench);
        }
        bench.send_and_pause(&long[..200], ms(5));
        assert_eq!(bench.exchange(&write(1, SCRATCH, &[8; 123])), write_reply(1, SCRATCH, 123));
        assert_eq!(probe.scratch.writes(), [[8; 123]]);
        // A frame that is good comes first, and pieces are joined under tolerant framing.
        bench.send_and_pause(&hungry[..10], ms(5));
        let is_joined = TOLERANT.contains(&setup.way);
        assert_eq!(
            (bench.exchange(&req()).is_empty(), probe.scratch.writes().len()),
            (is_joined, is_joined.into())
        );
    });
}

#[test]
fn strict_framing_keeps_t15_and_t35() {
    for (baud, t15, t35) in
        [(9600, 1719, 4011), (19_200, 860, 2006), (38_400, 750, 1750), (115_200, 750, 1750)]
    {
        let (mut bench, probe) = Setup::new(Way::Interrupt).baud(baud).start();
        bench.send_and_pause(&req()[..4], us(t15 - 5));
        assert_eq!(bench.exchange(&req()[4..]), req_reply(), "{baud}");
        bench.send_and_pause(&req()[..4], us(t15 + 8));
        assert_eq!(bench.exchange(&req()[4..]), SILENCE, "{baud}");
        assert_eq!((probe.counters().bad_frames, probe.counters().crc_errors), (1, 0));
        // A frame that begins between the two belongs to the one before it.
        bench.send_and_pause(&read(2, 0, 1), us(t35 - 20) - bench.character());
        assert_eq!(bench.exchange(&req()), SILENCE, "{baud}");
        bench.send_and_pause(&read(2, 0, 1), us(t35));
        assert_alive(&mut bench);
    }
}

#[test]
fn merged_frames_of_every_function_are_walked() {
    each(TOLERANT, |setup| {
        let (mut bench, probe) = setup.start();
        for (request, reply) in
            exchanges(2).into_iter().chain(unserved(2)).filter(|(request, _)| request.len() != 10)
        {
            let before = probe.counters();
            let burst = [&request[..], &reply, &write(0, SCRATCH, &[3]), &reply, &req()].concat();
            assert_eq!(bench.exchange(&burst), req_reply(), "{request:02X?}");
            assert_eq!(probe.scratch.writes(), [[3]]);
            assert_eq!(
                (probe.counters().other_units - before.other_units, probe.counters().bad_frames),
                (3, 0)
            );
        }
    });
}

#[test]
fn merged_frames_may_be_longer_than_the_buffer() {
    each(TOLERANT, |setup| {
        let (mut bench, probe) = setup.start();
        let burst = [
            read(2, 0, 125),
            read_reply(2, &[0x0103; 125]),
            write(0, SCRATCH, &[1; 123]),
            write(1, SCRATCH, &[2; 123]),
        ];
        assert_eq!(bench.exchange(&burst.concat()), write_reply(1, SCRATCH, 123));
        assert_eq!(probe.scratch.writes(), [[1; 123], [2; 123]]);
        assert_eq!(bench.exchange(&[&[0xFF], &burst[3][..], &[0x00]].concat()), write_reply(1, SCRATCH, 123));
    });
}

#[test]
fn of_merged_requests_only_the_last_is_carried_out() {
    each(TOLERANT, |setup| {
        let (mut bench, probe) = setup.start();
        assert_eq!(bench.exchange(&[write(1, SCRATCH, &[1]), req()].concat()), req_reply());
        assert_eq!(bench.exchange(&[write(1, SCRATCH, &[1]), read(2, 0, 1)].concat()), SILENCE);
        assert_eq!(bench.exchange(&[write(1, SCRATCH, &[1]), hex("55")].concat()), SILENCE);
        assert!(probe.scratch.writes().is_empty());
    });
}

#[test]
fn a_neighbours_reply_whose_crc_ends_in_00_is_no_request() {
    // Its first eight bytes pass for a whole read request.
    let reply = (0..=u16::MAX).map(|value| read_reply(2, &[0, value])).find(|reply| reply[8] == 0).unwrap();
    each(TOLERANT, |setup| {
        let (mut bench, probe) = setup.start();
        bench.send_and_pause(&reply, ms(5));
        assert_eq!(
            bench.exchange(&[&reply[..], &write(0, SCRATCH, &[3]), &reply, &req()].concat()),
            req_reply()
        );
        assert_eq!(probe.scratch.writes(), [[3]]);
        assert_eq!((probe.counters().other_units, probe.counters().bad_frames), (3, 0));
    });
}

#[test]
fn a_request_inside_other_bytes_is_never_found() {
    each(ALL, |setup| {
        let (mut bench, probe) = setup.start();
        for inner in [write(1, SCRATCH, &[1]), write(0, SCRATCH, &[1])] {
            for before in ["55", "01", "00 00", "FF FF", "02 03 40", "02 41 12 34 5C BB"] {
                assert_eq!(bench.exchange(&[&hex(before)[..], &inner].concat()), SILENCE, "{before}");
            }
            assert_eq!(bench.exchange(&sealed(&[&hex("02 03 0C")[..], &inner, &[0]].concat())), SILENCE);
        }
        assert!(probe.scratch.writes().is_empty());
    });
}

#[test]
fn strict_framing_repairs_nothing() {
    each(STRICT, |setup| {
        let (mut bench, _) = setup.start();
        for burst in [[read(2, 0, 1), req()], [hex("00"), req()], [hex("FF"), req()], [req(), hex("FF")]] {
            assert_eq!(bench.exchange(&burst.concat()), SILENCE);
        }
        // It passes the CRC, and is a byte too long.
        assert_eq!(bench.exchange(&[req(), hex("00")].concat()), exception(1, 3, 3));
    });
}

#[test]
fn glitches_beside_every_function() {
    each(&[Way::PolledNb], |setup| {
        let (mut bench, _) = setup.start();
        for (request, reply) in exchanges(1) {
            for glitch in [[0x00], [0xFF]] {
                assert_eq!(bench.exchange(&[&glitch, &request[..]].concat()), reply, "{request:02X?}");
                assert_eq!(bench.exchange(&[&request[..], &glitch].concat()), reply, "{request:02X?}");
                bench.send_and_pause(&[&glitch, &request[..3]].concat(), ms(10));
                assert_eq!(bench.exchange(&request[3..]), reply, "{request:02X?}");
                assert_eq!(
                    bench.exchange(&[&glitch, &request[..], &glitch].concat()),
                    reply,
                    "{request:02X?}"
                );
            }
        }
        assert_eq!(bench.exchange(&[hex("FF"), frame("01 42 01 02")].concat()), frame("01 42 01 02"));
        assert_eq!(bench.exchange(&[req(), hex("FF FF")].concat()), SILENCE);
    });
}

#[test]
fn a_spike_with_a_parity_error_is_a_glitch_too() {
    each(&[Way::PolledNb, Way::InterruptTolerant], |setup| {
        let (mut bench, probe) = setup.start();
        bench.bus.glitch(us(104));
        bench.wait(bench.character());
        bench.send_and_pause(&req(), us(10));
        bench.bus.glitch(us(104));
        assert_eq!(bench.replies(), req_reply());
        assert_eq!(bench.take_errors(), [Error::Port(port::Error::Parity); 2]);
        assert_eq!((probe.counters().byte_errors, probe.counters().bad_frames), (2, 0));
    });
}

#[test]
fn a_character_with_an_error_is_never_trusted() {
    // Both a data byte and the last byte are FF, which is what stands in for an unreadable one.
    let request = (0..=u16::MAX)
        .map(|value| write(1, SCRATCH, &[0xFF, value]))
        .find(|request| request[12] == 0xFF)
        .unwrap();
    each(ALL, |setup| {
        let (mut bench, probe) = setup.start();
        for (count, character) in (1..).zip([8, 12]) {
            bench.bus.flip_bit(character, 9);
            assert_eq!(bench.exchange(&request), SILENCE);
            assert_eq!((probe.counters().byte_errors, probe.counters().crc_errors), (count, count));
        }
        assert!(probe.scratch.writes().is_empty());
    });
}

#[test]
fn no_flipped_bit_is_acted_on() {
    each(&[Way::PolledNb, Way::Async, Way::Interrupt, Way::Dma], |setup| {
        for (parity, bits) in [(Parity::Even, 11), (Parity::None, 10)] {
            let (mut bench, probe) = setup.clone().line(Line { parity, ..Line::DEFAULT }).start();
            for request in [write(1, SCRATCH, &[0x1234]), write(0, SCRATCH, &[0x1234])] {
                for (character, bit) in
                    (0..11).flat_map(|character| (0..bits).map(move |bit| (character, bit)))
                {
                    bench.bus.flip_bit(character, bit);
                    assert_eq!(bench.exchange(&request), SILENCE, "bit {bit} of character {character}");
                }
            }
            assert!(probe.scratch.writes().is_empty());
            assert_alive(&mut bench);
        }
    });
}

#[test]
fn a_master_at_other_line_settings_gets_silence() {
    each(ALL, |setup| {
        let (mut bench, probe) = setup.start();
        let baud = |baud| Line { baud: hygrobus::Baud::new(baud).unwrap(), ..Line::DEFAULT };
        for line in [
            baud(1200),
            baud(19_200),
            baud(115_200),
            Line { parity: Parity::Odd, ..Line::DEFAULT },
            Line { parity: Parity::None, ..Line::DEFAULT },
        ] {
            bench.set_master(line);
            assert_eq!(bench.exchange(&write(1, SCRATCH, &[1])), SILENCE, "{line}");
            bench.set_master(Line::DEFAULT);
            assert_alive(&mut bench);
        }
        assert!(probe.counters().byte_errors > 0 && probe.scratch.writes().is_empty());
    });
}

#[test]
fn a_request_in_front_of_an_overrun_is_not_answered() {
    // The others do not name their errors, and one that is not named may be a glitch.
    each(&[Way::PolledNb], |setup| {
        let (mut bench, probe) = setup.with(|setup| setup.hardware.rx_fifo = 8).start();
        bench.bus.stall(&bench.parts.tap, ms(60));
        bench.send_and_pause(&req(), ms(20));
        assert_eq!(bench.exchange(&read(2, 0, 1)), SILENCE);
        bench.bus.stall(&bench.parts.tap, ms(60));
        assert_eq!(bench.exchange(&write(1, SCRATCH, &[1])), SILENCE);
        assert_eq!((probe.counters().byte_errors, probe.counters().overruns), (2, 2));
        assert_eq!(bench.exchange(&words(1, 8, &[0x12, 0])), words(1, 8, &[0x12, 2]));
        assert_eq!(bench.exchange(&words(1, 8, &[0x14, 0])), words(1, 8, &[0x14, 0]));
        assert_eq!(probe.counters().overruns, 0);
    });
}
