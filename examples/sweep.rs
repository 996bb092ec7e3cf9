//! The seeded sweep of `tests/sweep`, for as long as you like.
//!
//!     cargo run --release --example sweep -- EXCHANGES [FIRST_SEED] [WORD | -WORD]...
//!     cargo run --release --example sweep -- replay Crafted|Ordinary|PollList SEED
//!     cargo run --release --example sweep -- table [EXCHANGES]
//!
//! It keeps to the set-ups whose description has each `WORD` and no `-WORD`, such as
//! `way=Async rx-fifo -noise`. A run ends at its first failure, and the sweep goes on with the next.

#[path = "../tests/sweep/engine/mod.rs"]
mod engine;

use std::num::ParseIntError;
use std::process::ExitCode;

fn main() -> Result<ExitCode, ParseIntError> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let number = |place: usize, default| arguments.get(place).map_or(Ok(default), |text| text.parse());
    let has_failed = if arguments.first().is_some_and(|first| first == "replay") {
        let is_named = |script: &_| arguments.get(1) == Some(&format!("{script:?}"));
        let script = engine::Script::ALL.into_iter().find(is_named).expect("the name of a script");
        let outcome = engine::replay(script, number(2, 0)?);
        println!("{}", outcome.story.unwrap_or_default());
        outcome.failure.is_some()
    } else if arguments.first().is_some_and(|first| first == "table") {
        print!("{}", engine::loss_table::loss_table(number(1, 200_000)?));
        false
    } else {
        let words = arguments.get(2..).unwrap_or_default();
        let tally = engine::sweep(number(1, 0)?, number(0, 100_000)?, |setup| {
            words.iter().all(|word| match word.strip_prefix('-') {
                Some(word) => !setup.to_string().contains(word),
                None => setup.to_string().contains(word),
            })
        });
        print!("{tally}");
        !tally.failures.is_empty() || tally.runs == 0
    };
    Ok(if has_failed { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}
