//! The dew point, against the Magnus formula in floating point.

use hygrobus::measurement::Temperature;

use crate::rig::air;

fn magnus(temperature: i32, humidity: i32) -> f64 {
    let (t, rh) = (f64::from(temperature) / 100.0, f64::from(humidity) / 10_000.0);
    let g = rh.ln() + 17.62 * t / (243.12 + t);
    243.12 * g / (17.62 - g)
}

#[test]
fn the_published_dew_points() {
    for (temperature, humidity, expected) in
        [(2500, 1000, -877), (5000, 9000, 4790), (2500, 5000, 1385), (0, 5000, -920), (-1000, 8000, -1280)]
    {
        assert_eq!(air(temperature, humidity).dew_point().map(Temperature::hundredths), Some(expected));
    }
    assert_eq!(air(2500, 0).dew_point(), None);
}

#[test]
fn the_dew_point_is_within_a_hundredth_of_a_degree() {
    // Every humidity and every temperature is met, each with a spread of the other.
    for humidity in 1..=10_000 {
        for temperature in (-10_000 + humidity % 199..=30_000).step_by(199) {
            let expected = magnus(temperature, humidity).max(-100.0);
            let actual = f64::from(air(temperature, humidity).dew_point().unwrap().hundredths()) / 100.0;
            assert!(
                (actual - expected).abs() < 0.007,
                "{actual} for {expected} at {temperature}, {humidity}"
            );
        }
    }
}

#[test]
fn units_clamp_and_print() {
    assert_eq!(air(-5, -1).to_string(), "-0.05 °C, 0.00 %RH");
    assert_eq!(air(i32::MAX, 10_001).to_string(), "300.00 °C, 100.00 %RH");
    assert_eq!(air(i32::MIN, 7).to_string(), "-100.00 °C, 0.07 %RH");
}
