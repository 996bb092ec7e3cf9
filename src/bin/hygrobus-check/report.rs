//! The lines on stdout: one for each check or field, and the sums.

use std::fmt::Display;
use std::io::{self, Write};

use crate::checks::Outcome;
use crate::dialogue::Failure;
use crate::fault::Fault;

#[derive(Default)]
pub struct Report {
    passed: u32,
    failed: u32,
    skipped: u32,
}

impl Report {
    pub fn add(&mut self, name: &str, outcome: &Outcome, cause: impl Fn(&Fault) -> &'static str) {
        match outcome {
            Ok(seen) => say(format_args!("ok    {name:<14} {seen}")),
            Err(Failure { step, fault }) => {
                say(format_args!("FAIL  {name:<14} {step}: {fault}. Likely: {}", cause(fault)))
            }
        }
        *if outcome.is_ok() { &mut self.passed } else { &mut self.failed } += 1;
    }

    pub fn skip(&mut self, name: &str, reason: &str) {
        say(format!("skip  {name:<14} {reason}").trim_end());
        self.skipped += 1;
    }

    /// Whether nothing has failed.
    pub fn finish(self, retried: Option<u32>) -> bool {
        let Self { passed, failed, skipped } = self;
        let retried = retried.map(|count| format!(", {count} steps retried")).unwrap_or_default();
        say(format_args!("{passed} passed, {failed} failed, {skipped} skipped{retried}"));
        failed == 0
    }
}

/// Like `println!`, except that a reader who has left is no reason to panic.
pub fn say(line: impl Display) {
    let _ = writeln!(io::stdout(), "{line}");
}
