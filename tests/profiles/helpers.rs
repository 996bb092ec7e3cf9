//! Short ways to write values and waits.

use std::time::Duration;

use hygrobus::measurement::{Humidity, Measurement, Temperature};
use hygrobus::sim::Bench;

pub fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub fn air(temperature: i32, humidity: i32) -> Measurement {
    Measurement::new(Temperature::from_hundredths(temperature), Humidity::from_hundredths(humidity))
}

/// Gives the milliseconds that it took, which may be 200,000 at the most.
#[track_caller]
pub fn wait_until(bench: &mut Bench, is_done: impl Fn(&Bench) -> bool) -> u64 {
    let mut millis = 0;
    while !is_done(bench) {
        assert!(millis < 200_000, "it never happened");
        bench.wait(ms(10));
        millis += 10;
    }
    millis
}
