use hygrobus::Exception::{self, DeviceFailure, IllegalAddress, IllegalFunction, IllegalValue};
use hygrobus::measurement::{Pressure, Reading};
use hygrobus::profile::{Climate, Profile};
use hygrobus::sensor::Sht4x;
use hygrobus::server::Server;
use hygrobus::sim::{Bench, Condition, Master, Model};
use hygrobus::{Address, Baud, Duration, Line, Parity, Settings, StopBits};

use crate::firmware::{Controls, each_way};
use crate::helpers::{air, ms};

const DEFAULTS: [u16; 8] = [1, 192, 1, 1, 0, 0, 10_133, 0];
const INVALID: [u16; 8] = [0x8000, 0xFFFF, 0x8000, 0x8000, 0x8000, 0xFFFF, 0xFFFF, 0x8000];

fn both(test: impl Fn(Bench, &Controls<Climate>)) {
    each_way(Climate::new(), Model::Sht4x, Sht4x::new, test);
}

/// Function 03 or 04.
fn read(bench: &mut Bench, function: u8, start: u16, count: u16) -> Result<Vec<u16>, Exception> {
    if function == 3 { bench.read_holding(start, count) } else { bench.read_input(start, count) }
}

fn floats(bench: &mut Bench, function: u8) -> Vec<f32> {
    let words = read(bench, function, 100, 16).unwrap();
    words.chunks(2).map(|pair| f32::from_bits(u32::from(pair[0]) << 16 | u32::from(pair[1]))).collect()
}

/// The dew points are the Magnus formula's, and the rest PsychroLib's.
#[track_caller]
fn assert_shows(bench: &mut Bench, expected: [f32; 8]) {
    for function in [3, 4] {
        let (integers, floats) = (read(bench, function, 0, 9).unwrap(), floats(bench, function));
        assert_eq!(integers[8], 1);
        for (i, expected) in expected.into_iter().enumerate() {
            assert_eq!(floats[i], f32::from(integers[i] as i16) / if i == 7 { 10.0 } else { 100.0 });
            let allowed = [0.0, 0.0, 0.01, 0.1, 0.1].get(i).copied().unwrap_or(expected.abs() / 100.0);
            assert!((floats[i] - expected).abs() <= allowed, "{floats:?}");
        }
    }
}

#[test]
fn each_quantity_is_an_integer_and_a_float_under_both_functions() {
    both(|mut bench, _| {
        assert_shows(&mut bench, [25.0, 50.0, 13.852, 13.864, 17.889, 11.516, 9.881, 50.32]);
        bench.parts.world.set_air(air(-1000, 8000));
        bench.wait(ms(1_100));
        assert_shows(&mut bench, [-10.0, 80.0, -12.797, -11.408, -10.381, 1.887, 1.410, -6.56]);
        assert_eq!(bench.read_holding(256, 8).unwrap(), DEFAULTS);
        for (function, start, count) in [(3, 0, 10), (4, 99, 2), (4, 115, 2), (4, 256, 1), (3, 263, 2)] {
            assert_eq!(read(&mut bench, function, start, count), Err(IllegalAddress));
        }
        assert_eq!(
            (bench.write_register(0, 1), bench.read_coils(0, 1), bench.take_errors()),
            (Err(IllegalAddress), Err(IllegalFunction), vec![])
        );
    });
}

#[test]
fn what_is_missing_or_does_not_fit_is_marked() {
    both(|mut bench, _| {
        for (condition, status) in [(Condition::Unplugged, 0), (Condition::Corrupt, 2)] {
            bench.parts.world.set_condition(condition);
            bench.wait(ms(3_500));
            assert_eq!(bench.read_input(0, 9).unwrap(), [&INVALID[..], &[status]].concat());
            assert!(floats(&mut bench, 4).iter().all(|float| float.is_nan()));
        }
        bench.parts.world.set_condition(Condition::Ok);
        // Dry air has no dew point. The other two have 1.3 kg of water to one of air, and no air at all.
        for (air, no_integer, no_float) in [
            (air(2000, 0), &[2, 3][..], &[2, 3][..]),
            (air(9000, 9500), &[6, 7], &[]),
            (air(11_000, 9000), &[4, 5, 6, 7], &[4, 6, 7]),
        ] {
            bench.parts.world.set_air(air);
            bench.wait(ms(1_100));
            let (integers, floats) = (bench.read_input(0, 8).unwrap(), floats(&mut bench, 4));
            assert_eq!((0..8).filter(|&i| integers[i] == INVALID[i]).collect::<Vec<_>>(), no_integer);
            assert_eq!((0..8).filter(|&i| floats[i].is_nan()).collect::<Vec<_>>(), no_float);
        }
    });
}

#[test]
fn offsets_and_pressure_act_at_once_and_are_kept_until_a_factory_reset() {
    const CORRECTED: [f32; 8] = [26.5, 45.0, 13.598, 13.611, 17.620, 11.271, 12.359, 58.18];
    both(|mut bench, controls| {
        controls.period.set(Some(Duration::from_secs(600)));
        bench.restart();
        bench.wait(ms(200));
        bench.write_registers(260, &[150, -500_i16 as u16, 8000]).unwrap();
        assert_shows(&mut bench, CORRECTED);
        assert_eq!(controls.analog.duty(), 1843);
        bench.restart();
        bench.wait(ms(200));
        assert_shows(&mut bench, CORRECTED);

        controls.button.set_level(false);
        bench.wait(ms(2_500));
        controls.button.set_level(true);
        bench.wait(ms(500));
        assert_eq!(
            (bench.read_holding(256, 8).unwrap(), bench.read_holding(0, 2).unwrap()),
            (DEFAULTS.into(), vec![2500, 5000])
        );
    });
}

#[test]
fn a_write_that_is_refused_changes_nothing() {
    both(|mut bench, controls| {
        let limits = [(256, 0, 248), (257, 2, 10_001), (258, -1, 3), (259, 0, 3), (260, -1001, 1001)];
        for (start, low, high) in
            limits.into_iter().chain([(261, -1001, 1001), (262, 4999, 12_001), (263, -1, 2)])
        {
            let replies = [low, high].map(|value: i16| bench.write_register(start, value as u16));
            assert_eq!(replies, [Err(IllegalValue); 2], "{start}");
        }
        // The chip has a heater, but the firmware has not allowed it.
        assert_eq!(bench.write_registers(260, &[100, 100, 9000, 1]), Err(DeviceFailure));
        controls.flash_faults.fail(0..usize::MAX);
        assert_eq!(bench.write_registers(260, &[100, 100]), Err(DeviceFailure));
        assert_eq!(
            (bench.read_holding(256, 8).unwrap(), bench.read_holding(0, 2).unwrap()),
            (DEFAULTS.into(), vec![2500, 5000])
        );
    });
}

#[test]
fn line_settings_are_in_force_after_the_reply_and_after_a_reset() {
    both(|mut bench, _| {
        bench.write_registers(256, &[17, 384, 0, 2]).unwrap();
        assert_eq!(bench.try_ask(3, &[1, 0, 0, 1]), None);
        let line = Line { baud: Baud::B38400, parity: Parity::None, stop_bits: StopBits::Two };
        bench.talk_to(Settings::new(Address::new(17).unwrap(), line));
        for _ in 0..2 {
            bench.wait(ms(200));
            assert_eq!(bench.read_holding(256, 4).unwrap(), [17, 384, 0, 2]);
            bench.restart();
        }
    });
}

#[test]
fn the_registers_are_what_the_methods_of_a_measurement_give() {
    let (mut server, pressure) =
        (Server::new(Climate::new(), Address::DEFAULT), Pressure::from_pascals(101_330));
    for air in (-4000..=6000).step_by(125).flat_map(|t| (1..=10_000).step_by(303).map(move |rh| air(t, rh))) {
        server.bank_mut().set_reading(Reading::Valid(air));
        let expected = [
            air.dew_point().unwrap().hundredths(),
            air.frost_point().unwrap().hundredths(),
            air.wet_bulb(pressure).unwrap().hundredths(),
            air.absolute_humidity().hundredths() as i16,
            air.mixing_ratio(pressure).unwrap().hundredths() as i16,
            air.enthalpy(pressure).unwrap().tenths() as i16,
        ];
        let mut buffer = [0; 256];
        let reply = server.request(4, &[0, 2, 0, 6], &mut buffer).unwrap();
        assert_eq!(&reply[1..], expected.map(i16::to_be_bytes).as_flattened(), "{air}");
    }
}
