//! The two HCRH profiles, as a master sees them.

use embedded_storage::nor_flash::NorFlash;
use hygrobus::Exception::{DeviceFailure, IllegalAddress, IllegalFunction};
use hygrobus::measurement::Reading;
use hygrobus::profile::{Hcrh, Profile};
use hygrobus::server::Server;
use hygrobus::settings::Origin;
use hygrobus::sim::{Bench, Condition, Master};
use hygrobus::{Address, Baud, Duration, Error, Line, Parity, port, sensor, settings};

use crate::frames::*;
use crate::probe::{Part, Probe, air};
use crate::raw::Raw;
use crate::requests::{command, req, req_reply};
use crate::setup::*;

const NONE: u16 = 0x8000;

fn both(ways: &[Way], test: impl Fn(Bench, Probe)) {
    each(ways, |setup| {
        for model in [Hcrh::sht21(), Hcrh::hih6131()] {
            let (bench, probe) = setup.clone().profile(model).start();
            test(bench, probe);
        }
    });
}

fn sht21(test: impl Fn(Bench, Probe)) {
    each(ALL, |setup| {
        let (bench, probe) = setup.profile(Hcrh::sht21()).start();
        test(bench, probe);
    });
}

#[test]
fn the_sht21_model_has_13_registers() {
    sht21(|mut bench, probe| {
        assert_eq!(probe.settings(), "address 1, 9600 8E1");
        assert_eq!(bench.read_holding(0, 13), Ok(vec![500, 2500, 1385, 0, 0, 0, 1, 0, 0, 0, 0, 1, 1000]));
        assert_eq!(bench.read_holding(0, 14), Err(IllegalAddress));
        assert_eq!(bench.read_holding(13, 1), Err(IllegalAddress));
    });
}

#[test]
fn the_hih6131_model_has_11_registers() {
    each(ALL, |setup| {
        let (mut bench, _) = setup.profile(Hcrh::hih6131()).start();
        assert_eq!(bench.read_holding(0, 11), Ok(vec![500, 2500, 1385, 0, 0, 0, 1, 0, 0, 0, 0]));
        assert_eq!(bench.read_holding(0, 12), Err(IllegalAddress));
        assert_eq!(bench.read_holding(11, 1), Err(IllegalAddress));
    });
}

#[test]
fn measurements_are_rounded_and_clamped() {
    let cases = [
        ((-1000, 8000), [800, -1000, -1280]),
        ((5000, 9000), [900, 5000, 4790]),
        ((2500, 1004), [100, 2500, -872]),
        ((2500, 1005), [101, 2500, -871]),
        ((2500, 0), [1, 2500, -4000]),
        ((-4600, 4), [1, -4000, -4000]),
        ((12_800, 10_000), [1000, 12_380, 12_380]),
    ];
    for ((temperature, humidity), expected) in cases {
        let mut server = Server::new(Hcrh::sht21(), Address::DEFAULT);
        server.bank_mut().set_reading(Reading::Valid(air(temperature, humidity)));
        assert_eq!(
            serve(&mut server, &read(1, 0, 3)),
            read_reply(1, &expected.map(|value: i16| value as u16)),
            "{expected:?}"
        );
    }
}

#[test]
fn only_functions_03_and_16_are_served() {
    for model in [Hcrh::sht21(), Hcrh::hih6131()] {
        let mut server = Server::new(model, Address::DEFAULT);
        for function in (0..128).filter(|function| ![3, 16].contains(function)) {
            for data in [&[][..], &[4, 1], &[0x0E01]] {
                assert_eq!(serve(&mut server, &words(1, function, data)), exception(1, function, 1));
            }
        }
    }
}

#[test]
fn a_write_that_touches_a_read_only_register_changes_nothing() {
    both(&[Way::PolledNb], |mut bench, _| {
        for (start, values) in
            [(0, &[1][..]), (2, &[0, 1234, 1, 9]), (3, &[1234, 1, 9, 0]), (6, &[0]), (12, &[0]), (13, &[0])]
        {
            assert_eq!(bench.write_registers(start, values), Err(IllegalAddress), "{start}");
        }
        assert_eq!(bench.read_holding(3, 3), Ok(vec![0, 0, 0]));
    });
}

#[test]
fn the_map_can_start_at_wire_address_1() {
    let (mut bench, _) = Setup::new(Way::PolledNb).profile(Hcrh::sht21().numbered_from_one()).start();
    assert_eq!(bench.read_holding(1, 13), Ok(vec![500, 2500, 1385, 0, 0, 0, 1, 0, 0, 0, 0, 1, 1000]));
    assert_eq!(bench.read_holding(0, 2), Err(IllegalAddress));
    assert_eq!(bench.write_registers(3, &[1234, 1, 9]), Err(IllegalAddress));
    assert_eq!(bench.write_registers(4, &[1234, 1, 9]), Ok(()));
    bench.unit = 9;
    assert_eq!(bench.read_holding(13, 1), Ok(vec![1000]));
}

#[test]
fn the_counters_count() {
    each(ALL, |setup| {
        for (model, wrong_addresses) in [(Hcrh::sht21(), 0), (Hcrh::hih6131(), 4)] {
            let (mut bench, _) = setup.clone().profile(model).start();
            let silent = [
                read(0, 0, 1),
                write(0, 5, &[1]),
                hex("01 03 00 00 00 01 00 00"),
                hex("07 03 00 00"),
                hex("07 03 00"),
            ];
            for frame in silent.into_iter().chain((2..6).map(|unit| read(unit, 0, 1))) {
                assert_eq!(bench.exchange(&frame), SILENCE);
            }
            assert_eq!(bench.read_holding(50, 1), Err(IllegalAddress));
            bench.bus.flip_bit(1, 9);
            assert_eq!(bench.exchange(&hex("55 55")), SILENCE);
            assert_eq!(bench.read_holding(6, 5), Ok(vec![4, 2, 2, 1, wrong_addresses]));
        }
    });
}

#[test]
fn the_counters_wrap() {
    let mut server = Server::new(Hcrh::sht21(), Address::DEFAULT);
    for _ in 0..65_537 {
        serve(&mut server, &read(1, 99, 1));
    }
    assert_eq!(serve(&mut server, &read(1, 6, 2)), read_reply(1, &[2, 1]));
}

#[test]
fn every_lawful_command_is_stored_and_survives_a_power_cut() {
    let cases = [
        (1, 247, "address 247, 9600 8E1"),
        (2, 96, "address 1, 9600 8E1"),
        (2, 192, "address 1, 19200 8E1"),
        (2, 384, "address 1, 38400 8E1"),
        (2, 576, "address 1, 57600 8E1"),
        (2, 1152, "address 1, 115200 8E1"),
        (3, 0, "address 1, 9600 8N1"),
        (3, 1, "address 1, 9600 8E1"),
        (3, 2, "address 1, 9600 8O1"),
        (4, 1, "address 1, 9600 8E1"),
        (4, 2, "address 1, 9600 8E2"),
    ];
    each(ALL, |setup| {
        for (code, parameter, expected) in cases {
            let (mut bench, probe) = setup.clone().profile(Hcrh::sht21()).start();
            command(&mut bench, 1, code, parameter);
            let settings = probe.seen.settings.get();
            assert_eq!(settings.to_string(), expected);
            bench.set_master(settings.line);
            bench.unit = settings.address.get();
            assert_eq!(bench.read_holding(3, 3), Ok(vec![0, 0, parameter]));
            bench.restart();
            bench.wait(ms(200));
            assert_eq!(bench.read_holding(3, 4), Ok(vec![0, 0, 0, 1]));
            assert_eq!(bench.take_errors(), []);
        }
    });
}

#[test]
fn a_bad_command_or_parameter_leaves_eeee() {
    both(&[Way::PolledNb], |mut bench, probe| {
        for (code, parameter) in [
            (1, 0),
            (1, 248),
            (1, 257),
            (2, 48),
            (2, 9600),
            (3, 3),
            (4, 0),
            (4, 3),
            (5, 0),
            (5, 2),
            (6, 1),
            (0xEEEE, 1),
        ] {
            command(&mut bench, 1, code, parameter);
            assert_eq!(bench.read_holding(3, 3), Ok(vec![0, 0xEEEE, parameter]), "{code}");
        }
        command(&mut bench, 1, 0, 9);
        assert_eq!(bench.read_holding(3, 3), Ok(vec![0, 0, 9]));
        assert_eq!(probe.flash.erase_counts(), [0, 0]);
    });
}

#[test]
fn the_hih6131_model_has_no_38400_and_no_reset() {
    let (mut bench, probe) = Setup::new(Way::PolledNb).profile(Hcrh::hih6131()).start();
    for (code, parameter) in [(2, 384), (5, 1)] {
        command(&mut bench, 1, code, parameter);
        assert_eq!(bench.read_holding(4, 1), Ok(vec![0xEEEE]));
    }
    command(&mut bench, 1, 2, 576);
    assert_eq!(probe.settings(), "address 1, 57600 8E1");
}

#[test]
fn the_password_comes_last_and_never_stays() {
    both(ALL, |mut bench, _| {
        for (start, values) in [(3, &[1234][..]), (4, &[1]), (5, &[9]), (3, &[1235]), (3, &[0, 1, 9])] {
            assert_eq!(bench.write_registers(start, values), Ok(()));
        }
        assert_eq!(bench.read_holding(3, 3), Ok(vec![0, 1, 9]));
        assert_eq!(bench.write_registers(3, &[1234]), Ok(()));
        bench.unit = 9;
        assert_eq!(bench.write_registers(4, &[1, 10]), Ok(()));
        assert_eq!(bench.read_holding(3, 3), Ok(vec![0, 1, 10]));
    });
}

#[test]
fn broadcast_commands_run_with_no_reply() {
    both(ALL, |mut bench, probe| {
        assert_eq!(bench.exchange(&write(0, 3, &[1234, 1, 9])), SILENCE);
        assert_eq!(probe.settings(), "address 9, 9600 8E1");
    });
    both(TOLERANT, |mut bench, probe| {
        assert_eq!(
            bench.exchange(&[write(0, 3, &[1234, 1, 9]), write(0, 3, &[1234, 3, 2])].concat()),
            SILENCE
        );
        assert_eq!(probe.settings(), "address 9, 9600 8O1");
    });
}

#[test]
fn a_setting_is_in_flash_before_the_reply_starts() {
    sht21(|mut bench, probe| {
        bench.bus.send(&write(1, 3, &[1234, 1, 9]));
        while !bench.parts.tap.is_driving() {
            bench.wait(us(1));
        }
        let mut store = settings::FlashStore::new(probe.flash.fork(), 0..512).unwrap();
        assert_eq!(settings::Store::load(&mut store).unwrap().unwrap().address.get(), 9);
        assert_eq!(probe.settings(), "address 1, 9600 8E1");
    });
}

#[test]
fn an_unchanged_value_writes_no_flash() {
    sht21(|mut bench, probe| {
        command(&mut bench, 1, 1, 1);
        assert_eq!(probe.flash.erase_counts(), [0, 0]);
        command(&mut bench, 1, 1, 9);
        let calls = probe.faults(Part::Flash).calls();
        command(&mut bench, 9, 1, 9);
        command(&mut bench, 9, 2, 96);
        assert_eq!(probe.faults(Part::Flash).calls(), calls);
    });
}

#[test]
fn a_failed_store_gives_exception_04_and_keeps_the_old_settings() {
    sht21(|mut bench, probe| {
        probe.fail_next(Part::Flash, usize::MAX);
        assert_eq!(bench.write_registers(3, &[1234, 1, 9]), Err(DeviceFailure));
        assert_eq!(bench.exchange(&write(0, 3, &[1234, 1, 9])), SILENCE);
        assert_eq!(bench.take_errors(), [Error::Store(settings::Error::Io); 2]);
        assert_eq!((probe.counters().exceptions, probe.counters().events), (2, 0));
        assert_eq!(bench.read_holding(4, 1), Ok(vec![0xEEEE]));
        probe.fail_next(Part::Flash, 0);
        command(&mut bench, 1, 4, 2);
        assert_eq!(probe.settings(), "address 1, 9600 8E2");
    });
}

#[test]
fn a_failed_broadcast_command_does_not_fail_the_request_behind_it() {
    each(TOLERANT, |setup| {
        let (mut bench, probe) = setup.start();
        probe.fail_next(Part::Flash, usize::MAX);
        assert_eq!(bench.exchange(&[write(0, 3, &[1234, 1, 9]), req()].concat()), req_reply());
        assert_eq!(bench.read_holding(4, 1), Ok(vec![0xEEEE]));
    });
}

#[test]
fn a_port_that_cannot_change_refuses_the_command_aloud() {
    each(ALL, |setup| {
        let (mut bench, probe) = setup.with(|setup| setup.has_fixed_line = true).start();
        assert_eq!(bench.write_registers(3, &[1234, 2, 192]), Err(DeviceFailure));
        assert_eq!(
            (bench.take_errors(), probe.flash.erase_counts()),
            (vec![Error::Port(port::Error::Unsupported)], vec![0, 0])
        );
        command(&mut bench, 1, 1, 9);
    });
}

#[test]
fn a_port_that_cannot_take_the_stored_settings_says_so_and_goes_on_answering() {
    each(ALL, |setup| {
        let wanted = hygrobus::Settings::new(
            Address::DEFAULT,
            Line { baud: Baud::B19200, parity: Parity::Odd, ..Line::DEFAULT },
        );
        let (mut bench, probe) =
            setup.with(|setup| (setup.has_fixed_line, setup.factory) = (true, Some(wanted))).start();
        assert_eq!(bench.take_errors()[0], Error::Port(port::Error::Unsupported));
        command(&mut bench, 1, 1, 9);
        assert_eq!(probe.settings(), "address 9, 9600 8E1");
    });
}

#[test]
fn the_reset_comes_after_the_reply_and_keeps_only_the_settings() {
    sht21(|mut bench, probe| {
        command(&mut bench, 1, 1, 9);
        bench.unit = 9;
        assert_eq!(bench.read_holding(50, 1), Err(IllegalAddress));
        bench.send_and_pause(&write(9, 3, &[1234, 5, 1]), ms(10));
        assert!(bench.parts.tap.is_driving() && probe.seen.resets.get() == 0);
        bench.wait(ms(15));
        assert_eq!(
            (probe.seen.resets.get(), probe.seen.reading.get(), probe.analog.duty()),
            (1, Reading::NoSensor, 0)
        );
        assert_eq!(bench.replies(), write_reply(9, 3, 3));
        assert_eq!(bench.read_holding(0, 13), Ok(vec![500, 2500, 1385, 0, 0, 0, 1, 0, 0, 0, 0, 1, 1000]));
    });
}

#[test]
fn firmware_can_tell_blank_and_corrupt_flash() {
    each(ALL, |setup| {
        let (mut bench, probe) = setup.start();
        assert_eq!(probe.seen.origin.get(), Some(Origin::Blank));
        probe.flash.clone().write(0, &[0x5A; 512]).unwrap();
        bench.restart();
        bench.wait(ms(200));
        assert_eq!(probe.seen.origin.get(), Some(Origin::Failed(settings::Error::Corrupt)));
        assert_eq!(bench.take_errors(), [Error::Store(settings::Error::Corrupt)]);
        command(&mut bench, 1, 1, 9);
        bench.restart();
        bench.wait(ms(200));
        assert_eq!(
            (probe.seen.origin.get(), probe.settings().as_str()),
            (Some(Origin::Stored), "address 9, 9600 8E1")
        );
    });
}

#[test]
fn there_is_no_reading_before_the_first_sample() {
    each(ALL, |setup| {
        let mut bench = setup.power_up(&Probe::new());
        bench.wait(ms(20));
        assert_eq!(bench.read_holding(0, 13), Ok(vec![0, NONE, NONE, 0, 0, 0, 1, 0, 0, 0, 0, 0, 1000]));
    });
}

#[test]
fn a_reading_stands_through_two_failed_samples_and_one_good_one_restores_it() {
    let faults = [
        (Condition::Unplugged, sensor::Error::Absent, 0),
        (Condition::Corrupt, sensor::Error::Crc, 2),
        (Condition::StuckLow, sensor::Error::Invalid, 2),
        (Condition::Hung, sensor::Error::Timeout, 2),
    ];
    each(ALL, |setup| {
        for (condition, error, status) in faults {
            let (mut bench, probe) = setup.start();
            bench.wait(ms(200));
            // Two failures and a success leave nothing behind.
            for condition in [condition, condition, Condition::Ok, condition, condition] {
                bench.parts.world.set_condition(condition);
                bench.wait(ms(1000));
            }
            assert_eq!(bench.read_holding(0, 2), Ok(vec![500, 2500]));
            bench.wait(ms(800));
            assert_eq!(bench.read_holding(0, 3), Ok(vec![0, NONE, NONE]));
            assert_eq!((bench.read_holding(11, 2), probe.analog.duty()), (Ok(vec![status, 1000]), 0));
            assert_eq!(bench.take_errors(), [Error::Sensor(error); 5]);
            // The mean starts anew.
            bench.parts.world.set_condition(Condition::Ok);
            bench.parts.world.set_air(air(-1000, 8000));
            bench.wait(ms(700));
            assert_eq!(bench.read_holding(0, 2), Ok(vec![800, -1000_i16 as u16]));
        }
    });
}

#[test]
fn without_a_status_register_a_missing_reading_is_exception_04() {
    let (mut bench, _) = Setup::new(Way::PolledNb).profile(Hcrh::hih6131()).start();
    bench.parts.world.set_condition(Condition::Corrupt);
    bench.wait(ms(5000));
    assert_eq!(bench.read_holding(0, 1), Ok(vec![500]));
    bench.wait(ms(1000));
    for (start, count) in [(0, 1), (1, 1), (2, 4), (0, 11)] {
        assert_eq!(bench.read_holding(start, count), Err(DeviceFailure));
    }
    assert_eq!(bench.read_holding(0, 12), Err(IllegalAddress));
    command(&mut bench, 1, 1, 9);
    bench.unit = 9;
    assert_eq!(bench.read_holding(3, 5), Ok(vec![0, 0, 9, 8, 5]));
}

#[test]
fn a_reading_is_not_served_after_the_firmware_has_stood_still() {
    each(ALL, |setup| {
        let (mut bench, _) = setup.start();
        bench.bus.stall(&bench.parts.tap, ms(60_000));
        bench.wait(ms(59_985));
        assert_eq!(bench.read_holding(0, 3), Ok(vec![0, NONE, NONE]));
        assert_eq!(bench.read_holding(0, 1), Ok(vec![500]));
    });
}

#[test]
fn the_mean_takes_four_samples_unless_told_otherwise() {
    each(ALL, |setup| {
        let windows: [(_, &[u16]); 4] = [
            (None, &[600, 700, 800, 900, 900]),
            (Some(0), &[900]),
            (Some(2), &[700, 900, 900]),
            (Some(200), &[550, 600, 650, 700, 750, 800, 850, 900, 900]),
        ];
        for (averaging, expected) in windows {
            let (mut bench, probe) = setup.with(|setup| setup.averaging = averaging).start();
            bench.parts.world.set_air(air(-1500, 9000));
            for &humidity in expected {
                bench.wait(ms(1000));
                let mean = probe.seen.reading.get().measurement().unwrap();
                assert_eq!(mean.humidity.tenths(), humidity);
                assert_eq!(mean.temperature.tenths(), 750 - humidity as i16);
            }
        }
    });
}

#[test]
fn sampling_follows_the_profile_but_never_outruns_the_chip() {
    use hygrobus::profile::Th;
    each(&[Way::PolledNb, Way::Async], |setup| {
        let period = |millis| setup.with(|setup| setup.period = Some(Duration::from_millis(millis)));
        let setups = [
            (setup.clone().profile(Hcrh::sht21()), 60),
            (setup.clone().profile(Hcrh::hih6131()), 30),
            (setup.clone().profile(Th::new()), 60),
            (setup.clone().profile(Th::wi_sht10()), 15),
            (period(10_000), 6),
            (period(0).profile(Th::wi_sht10()), 60),
        ];
        for (setup, samples) in setups {
            let (mut bench, probe) = setup.start();
            let before = probe.faults(Part::I2c).calls();
            bench.wait(ms(60_000));
            // An SHT21 takes four transfers a sample.
            assert_eq!(
                (probe.faults(Part::I2c).calls() - before, bench.take_errors()),
                (4 * samples, vec![])
            );
        }
    });
}

#[test]
fn the_extended_model_adds_six_functions() {
    each(ALL, |setup| {
        let (mut bench, probe) = setup.profile(Hcrh::hih6131().extended()).start();
        assert_eq!(bench.read_input(0, 3), Ok(vec![500, 2500, 1385]));
        assert_eq!(bench.exchange(&frame("01 0B")), frame("01 0B 00 00 00 01"));
        assert_eq!(bench.exchange(&words(1, 8, &[0x0E, 0])), words(1, 8, &[0x0E, 3]));
        assert_eq!(bench.exchange(&frame("01 11")), sealed(b"\x01\x11\x0E\x02\xFFhcrh-hih6131"));
        assert_eq!(
            bench.exchange(&frame("01 2B 0E 04 01")),
            sealed(b"\x01\x2B\x0E\x04\x81\0\0\x01\x01\x0Chcrh-hih6131")
        );
        assert_eq!(bench.write_register(0, 1), Err(IllegalAddress));
        assert_eq!(bench.read_coils(0, 1), Err(IllegalFunction));
        for (address, value) in [(4, 1), (5, 9), (3, 1234)] {
            assert_eq!(bench.write_register(address, value), Ok(()));
        }
        assert_eq!(probe.settings(), "address 9, 9600 8E1");
    });
}
