//! A value that moves by itself.

use std::f64::consts::TAU;
use std::hash::{BuildHasher, RandomState};
use std::time::Instant;

use hygrobus::map::loaded::Values;

#[derive(Clone, Copy, Debug)]
enum Shape {
    Ramp,
    Sine,
    Random,
}

/// It is worked out from the time whenever it is needed, so it takes no CPU in between.
#[derive(Clone, Debug)]
pub struct Variation {
    shape: Shape,
    /// It starts at the first, or for a sine halfway between the two.
    pub ends: [f64; 2],
    seconds: f64,
    started: Instant,
    seed: RandomState,
}

impl Variation {
    /// From `SHAPE MIN MAX SECONDS`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = text.to_lowercase();
        let [shape, from, to, seconds] = text.split_whitespace().collect::<Vec<_>>()[..] else {
            return Err("vary takes a name, ramp, sine or random, and then MIN MAX SECONDS".into());
        };
        let shape = match shape {
            "ramp" => Shape::Ramp,
            "sine" => Shape::Sine,
            "random" => Shape::Random,
            _ => return Err("a value varies as ramp, sine or random".into()),
        };
        let (ends, seconds) =
            ([Values::decimal(from)?, Values::decimal(to)?], Values::decimal(seconds.trim_end_matches('s'))?);
        if !(ends[1] - ends[0]).is_finite() || !(0.001..=1e7).contains(&seconds) {
            return Err("MIN and MAX are finite, and SECONDS is 0.001 to 10000000".into());
        }
        Ok(Self { shape, ends, seconds, started: Instant::now(), seed: RandomState::new() })
    }

    pub fn value(&self) -> f64 {
        self.value_after(self.started.elapsed().as_secs_f64())
    }

    fn value_after(&self, seconds: f64) -> f64 {
        let (periods, [from, to]) = (seconds / self.seconds, self.ends);
        let share = match self.shape {
            Shape::Ramp => periods.fract(),
            Shape::Sine => 0.5 + 0.5 * (TAU * periods).sin(),
            Shape::Random => self.seed.hash_one(periods as u64) as f64 / u64::MAX as f64,
        };
        (from + share * (to - from)).clamp(from.min(to), from.max(to))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_shape_has_its_values_and_its_period() {
        let values = |text, times: [f64; 5]| {
            let variation = Variation::parse(text).unwrap();
            times.map(|time| (variation.value_after(time) * 1e6).round() / 1e6)
        };
        assert_eq!(values("ramp 10 30 8", [0.0, 2.0, 4.0, 6.0, 8.0]), [10.0, 15.0, 20.0, 25.0, 10.0]);
        assert_eq!(values("Sine -1 3 8s", [0.0, 2.0, 4.0, 6.0, 8.0]), [1.0, 3.0, 1.0, -1.0, 1.0]);
        let random = values("random 0 1000 8", [0.0, 7.9, 8.0, 16.0, 24.0]);
        assert!(random[0] == random[1] && random[1..].windows(2).any(|pair| pair[0] != pair[1]));
        assert!(random.iter().all(|value| (0.0..=1000.0).contains(value)));
    }
}
