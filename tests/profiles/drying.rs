//! The heater, as a master and the firmware see it.

use hygrobus::Exception::DeviceFailure;
use hygrobus::measurement::Reading;
use hygrobus::profile::{Climate, Hcrh, Profile};
use hygrobus::sensor::{self, Aht20, Sht3x, Sht4x, Sht21};
use hygrobus::sim::{Bench, Master, Model};
use hygrobus::{Duration, Error};

use crate::firmware::{Controls, each_way};
use crate::helpers::{air, ms, wait_until};

fn with_sht21<P: Profile + Clone + 'static>(profile: P, test: impl Fn(Bench, &Controls<P>)) {
    each_way(profile, Model::Sht21, |i2c| Sht21::new(i2c).with_heater(), test);
}

/// Waits for the next valid reading, which has to be that of the air.
#[track_caller]
fn assert_recovers<P>(bench: &mut Bench, controls: &Controls<P>) {
    wait_until(bench, |_| controls.reading.get().measurement().is_some());
    let reading = controls.reading.get().measurement().unwrap();
    assert!(reading.temperature.hundredths() <= 2501 && !bench.parts.world.is_heater_on(), "{reading}");
}

#[test]
fn a_master_dries_the_sensor_and_is_served_no_warm_sample() {
    macro_rules! test {
        ($chip:ident, $seconds:expr) => {
            each_way(
                Climate::new(),
                Model::$chip,
                |i2c| $chip::new(i2c).with_heater(),
                |mut bench, controls| {
                    // The cycle keeps its own pace.
                    controls.period.set(Some(Duration::from_secs(600)));
                    bench.restart();
                    bench.wait(ms(2_000));
                    bench.write_register(263, 0).unwrap();
                    assert_eq!(bench.read_input(8, 1).unwrap(), [1]);

                    let start = bench.bus.now();
                    bench.write_register(263, 1).unwrap();
                    assert!(wait_until(&mut bench, |bench| bench.parts.world.is_heater_on()) <= 1_100);
                    // Neither value changes a cycle that has begun.
                    assert_eq!(
                        (bench.write_register(263, 1), bench.write_register(263, 0)),
                        (Ok(()), Ok(()))
                    );
                    assert_eq!((bench.read_holding(263, 1).unwrap(), controls.analog.duty()), (vec![1], 0));
                    let registers = loop {
                        match bench.read_input(0, 9).unwrap()[..] {
                            [0x8000, 0xFFFF, .., 3] => assert!((bench.bus.now() - start).as_secs() < 100),
                            ref registers => break registers.to_vec(),
                        }
                    };
                    assert!(matches!(registers[..], [2499..=2501, 4997..=5003, .., 1]), "{registers:?}");
                    assert!($seconds.contains(&(bench.bus.now() - start).as_secs()));
                    bench.wait(ms(5_000));
                    assert_eq!((bench.read_holding(263, 1).unwrap(), bench.take_errors()), (vec![0], vec![]));
                },
            );
        };
    }
    test!(Sht21, 91..94);
    test!(Sht3x, 91..94);
    test!(Sht4x, 63..65);
}

#[test]
fn a_chip_with_no_heater_refuses_a_master_and_ignores_the_firmware() {
    each_way(Climate::new(), Model::Aht20, Aht20::new, |mut bench, controls| {
        assert_eq!(
            (bench.write_register(263, 1), bench.write_register(263, 0)),
            (Err(DeviceFailure), Ok(()))
        );
        controls.must_dry.set(true);
        bench.wait(ms(100));
        assert_eq!(
            (bench.read_holding(263, 1).unwrap(), bench.read_holding(8, 1).unwrap()),
            (vec![0], vec![1])
        );
    });
}

#[test]
fn the_firmware_dries_the_sensor_of_any_profile_at_any_point_of_a_sample() {
    with_sht21(Hcrh::sht21(), |mut bench, controls| {
        for millis in [0, 850, 900, 950, 1_000] {
            bench.wait(ms(millis));
            controls.must_dry.set(true);
            assert!(wait_until(&mut bench, |_| controls.reading.get() == Reading::Heating) <= 50);
            wait_until(&mut bench, |bench| {
                bench.parts.world.is_heater_on() || controls.reading.get() != Reading::Heating
            });
            assert!(bench.parts.world.is_heater_on());
            assert!(matches!(bench.read_holding(0, 12).unwrap()[..], [0, 0x8000, 0x8000, .., 2]));
            assert_recovers(&mut bench, controls);
        }
        assert_eq!(bench.take_errors(), []);
    });
}

#[test]
fn in_hot_air_the_firmware_is_told_and_the_reading_is_soon_back() {
    with_sht21(Climate::new(), |mut bench, _| {
        bench.parts.world.set_air(air(7000, 5000));
        bench.write_register(263, 1).unwrap();
        bench.wait(ms(1_400));
        assert_eq!(
            (bench.read_holding(263, 1).unwrap(), bench.read_holding(8, 1).unwrap()),
            (vec![0], vec![1])
        );
        assert_eq!(bench.take_errors(), [Error::Sensor(sensor::Error::TooHot)]);
    });
}

#[test]
fn after_a_failure_the_heater_is_turned_off_without_waiting_for_the_next_sample() {
    with_sht21(Climate::new(), |mut bench, controls| {
        controls.period.set(Some(Duration::from_secs(600)));
        bench.restart();
        bench.wait(ms(2_000));
        bench.write_register(263, 1).unwrap();
        bench.wait(ms(5_000));
        controls.i2c_faults.fail(0..usize::MAX);
        bench.wait(ms(10_000));
        assert_eq!((bench.parts.world.is_heater_on(), bench.read_input(8, 1).unwrap()), (true, vec![2]));
        assert!(bench.take_errors().contains(&Error::Sensor(sensor::Error::Bus)));
        controls.i2c_faults.fail(0..0);
        assert!(wait_until(&mut bench, |bench| !bench.parts.world.is_heater_on()) <= 1_100);
        assert_recovers(&mut bench, controls);
    });
}

#[test]
fn a_reset_turns_the_heater_off() {
    with_sht21(Hcrh::sht21(), |mut bench, controls| {
        controls.must_dry.set(true);
        bench.wait(ms(20_000));
        assert!(bench.parts.world.is_heater_on());
        bench.restart();
        for _ in 0..50 {
            bench.wait(ms(60));
            assert!(!bench.parts.world.is_heater_on());
        }
        wait_until(&mut bench, |_| controls.reading.get() != Reading::Heating);
        assert!(bench.read_holding(1, 1).unwrap()[0] <= 2520);
    });
}

#[test]
fn a_reset_command_that_does_not_reset_the_mcu_lets_the_cycle_end() {
    with_sht21(Hcrh::sht21(), |mut bench, controls| {
        controls.must_dry.set(true);
        bench.wait(ms(20_000));
        bench.write_registers(3, &[1234, 5, 1]).unwrap();
        assert_recovers(&mut bench, controls);
    });
}

#[test]
fn dropping_the_async_run_turns_the_heater_off() {
    with_sht21(Climate::new(), |mut bench, controls| {
        if controls.is_async {
            bench.write_register(263, 1).unwrap();
            bench.wait(ms(20_000));
            assert!(bench.parts.world.is_heater_on());
            controls.is_paused.set(true);
            assert!(wait_until(&mut bench, |bench| !bench.parts.world.is_heater_on()) <= 30);
            bench.wait(ms(2_000));
            assert!(!bench.parts.world.is_heater_on());
            controls.is_paused.set(false);
            assert_recovers(&mut bench, controls);
        }
    });
}
