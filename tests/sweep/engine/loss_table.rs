//! The table of losses in `docs/bus.md`: ordinary traffic at 9600 8E1, by loop time and error rate.

use std::time::Duration;

use hygrobus::Line;

use super::dice::Dice;
use super::setup::{Setup, Way};
use super::{Losses, run};

/// The exchanges of one run.
const RUN: u64 = 1_000;
/// In milliseconds.
const LOOP_TIMES: [u64; 4] = [1, 5, 20, 50];

/// Each with the [`Setup::calm`] of a noisy bus.
const BUSES: [(&str, Option<u64>, bool); 5] = [
    ("clean", None, false),
    ("clean, with custom functions", None, true),
    ("noise in 1 frame of 1,000", Some(100), false),
    ("noise in 1 frame of 100", Some(10), false),
    ("noise in 1 frame of 10", Some(1), false),
];

/// In Markdown, with so many `exchanges` in each cell. It panics if a run fails.
#[allow(dead_code, reason = "only `examples/sweep.rs` prints it")]
pub fn loss_table(exchanges: u64) -> String {
    let mut table =
        format!("| Bus | {} | Strict |\n", LOOP_TIMES.map(|time| format!("{time} ms")).join(" | "));
    table += &format!("|---|{}\n", "--:|".repeat(LOOP_TIMES.len() + 1));
    for (bus, calm, has_custom_functions) in BUSES {
        let tolerant = LOOP_TIMES.map(|time| (Way::Nb, time));
        let cells = tolerant.into_iter().chain([(Way::Interrupt, 5)]).map(|(way, time)| {
            let mut setup = Setup {
                is_strict: way == Way::Interrupt,
                has_custom_functions,
                has_crafted_data: false,
                has_noise: calm.is_some(),
                calm: calm.unwrap_or(1),
                ..Setup::plain(way, Line::DEFAULT)
            };
            setup.hardware.poll_period = Some(Duration::from_millis(time));
            let [requests, broadcasts] = losses(&setup, exchanges).percent();
            format!("{requests:.2}; {broadcasts:.2}")
        });
        table += &format!("| {bus} | {} |\n", cells.collect::<Vec<_>>().join(" | "));
    }
    table
}

/// The line echoes in every second run.
fn losses(setup: &Setup, exchanges: u64) -> Losses {
    let mut losses = Losses::default();
    for seed in 0..exchanges / RUN {
        let mut setup = setup.clone();
        setup.hardware.echo = seed % 2 == 1;
        let outcome = run(setup.clone(), Dice::new(seed, &[]), false, |master| {
            master.warm_up()?;
            master.improvise(RUN)
        });
        assert_eq!(outcome.failure, None, "seed {seed} of {setup}");
        losses.add(outcome.losses);
    }
    losses
}
