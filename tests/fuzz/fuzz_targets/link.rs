//! The sweep of `tests/sweep`, with the fuzzer throwing its dice: any set-up in the envelope, any
//! lawful traffic, and the same oracle.

#![no_main]

#[allow(dead_code, reason = "the fuzzer goes through no seeds")]
#[path = "../../sweep/engine/mod.rs"]
mod engine;

use engine::dice::Dice;
use engine::setup::Setup;

/// About as many throws as an exchange takes.
const THROWS: u64 = 48;

libfuzzer_sys::fuzz_target!(|script: &[u8]| {
    let mut dice = Dice::new(0, script);
    let setup = Setup::draw(&mut dice);
    let exchanges = engine::EXCHANGES.min(1 + script.len() as u64 / THROWS);
    let run =
        |is_traced| engine::run(setup.clone(), dice.clone(), is_traced, |master| master.improvise(exchanges));
    if run(false).failure.is_some() {
        panic!("{}", run(true).story.expect("the same run"));
    }
});
