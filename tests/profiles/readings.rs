//! Averaging and calibration.

use hygrobus::measurement::{Offsets, Reading};
use hygrobus::profile::{Climate, Hcrh, Profile, Th, XyMd02};
use hygrobus::sensor::{Aht20, Sht4x};
use hygrobus::sim::{Master, Model};
use hygrobus::{Duration, RegisterBank, bank::ReadOnly};

use crate::firmware::each_way;
use crate::helpers::{air, ms, wait_until};

#[test]
fn only_the_profile_whose_manual_averages_does_so_unless_asked() {
    fn test(profile: impl Profile + Clone + 'static, usual: u16) {
        each_way(profile, Model::Sht4x, Sht4x::new, |mut bench, controls| {
            for (averaging, samples) in [(None, usual), (Some(2), 2), (Some(0), 1)] {
                controls.averaging.set(averaging);
                bench.parts.world.set_air(air(2500, 1000));
                bench.restart();
                bench.wait(ms(500));
                bench.parts.world.set_air(air(2500, 5000));
                wait_until(&mut bench, |_| controls.reading.get() != Reading::Valid(air(2500, 1000)));
                assert_eq!(controls.reading.get(), Reading::Valid(air(2500, (1000 + 4000 / samples).into())));
            }
        });
    }
    test(Hcrh::sht21(), 4);
    test(Hcrh::hih6131().join(100, ReadOnly([0])), 1);
    test(Th::new(), 1);
    test(Th::wi_sht10(), 1);
    test(XyMd02::new(), 1);
    test(Climate::new(), 1);
}

#[test]
fn the_firmwares_offsets_come_before_the_dew_point_and_the_analog_output() {
    let profile = Hcrh::sht21().with_offsets(Offsets::from_hundredths(2500, 4000));
    each_way(profile, Model::Aht20, Aht20::new, |mut bench, controls| {
        controls.period.set(Some(Duration::from_secs(600)));
        bench.restart();
        bench.wait(ms(500));
        // Both dew points are Sensirion's examples.
        assert_eq!(
            (bench.read_holding(0, 3).unwrap(), controls.analog.duty()),
            (vec![900, 5000, 4790], 3686)
        );
        assert_eq!(controls.reading.get(), Reading::Valid(air(5000, 9000)));

        controls.change.set(Some(|profile| profile.set_offsets(Offsets::from_hundredths(0, -4000))));
        bench.wait(ms(50));
        assert_eq!(
            (controls.analog.duty(), bench.read_holding(0, 3).unwrap()),
            (410, vec![100, 2500, -877_i16 as u16])
        );
    });
}

#[test]
fn offsets_add_up_and_stop_at_the_ends_of_the_range() {
    let profile = XyMd02::new().with_offsets(Offsets::from_hundredths(100, i16::MAX));
    each_way(profile, Model::Sht4x, Sht4x::new, |mut bench, _| {
        bench.write_register(0x0103, 5).unwrap();
        assert_eq!(bench.read_input(1, 2).unwrap(), [265, 1000]);
    });
}
