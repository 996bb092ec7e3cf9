//! A seeded sweep over the envelope of `docs/bus.md`.
//!
//! Each seed is one run: a set-up drawn from the whole envelope, and up to [`EXCHANGES`] exchanges
//! on a simulated bus. The oracle knows only what was put on the wire, and a plain model of the
//! registers. It shares no code with the library, and `limits` lists all that it excuses.

pub mod dice;
pub mod firmware;
pub mod frames;
pub mod hal;
pub mod limits;
pub mod master;
mod model;
pub mod oracle;
pub mod probe;
pub mod record;
pub mod setup;
pub mod story;
mod traffic;

use std::collections::BTreeMap;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use dice::Dice;
use limits::Excuse;
use master::Master;
use oracle::{Failure, Kind};
use setup::Setup;

pub const EXCHANGES: u64 = 50;

/// How one run ended.
pub struct Outcome {
    pub exchanges: u64,
    pub excuses: Vec<Excuse>,
    /// With its story, if the run was traced.
    pub failure: Option<(Kind, String)>,
}

/// Lets `script` be the master's part.
pub fn run(
    setup: Setup,
    dice: Dice,
    is_traced: bool,
    script: impl FnOnce(&mut Master) -> Result<(), Failure>,
) -> Outcome {
    let mut master = Master::new(setup, dice, is_traced);
    let result = catch_unwind(AssertUnwindSafe(|| script(&mut master).and_then(|()| master.time_out())));
    let panicked = |_| Err(Failure { kind: Kind::Panic, at: Duration::MAX, detail: String::new() });
    let mut failure = result.unwrap_or_else(panicked).err();
    let oracle = &mut master.oracle;
    if let Some(Failure { kind, at, .. }) = failure
        && kind != Kind::Panic
        && let Some(excuse) = oracle.was_misled(at)
    {
        oracle.excuses.push(excuse);
        failure = None;
    }
    let story = |failure: &Failure| if is_traced { story::tell(oracle, failure) } else { String::new() };
    let failure = failure.map(|failure| (failure.kind, story(&failure)));
    Outcome { exchanges: master.exchanges, excuses: master.oracle.excuses, failure }
}

fn draw(seed: u64) -> (Setup, Dice) {
    let mut dice = Dice::new(seed, &[]);
    (Setup::draw(&mut dice), dice)
}

/// What goes wrong with `seed`, if anything.
pub fn replay(seed: u64) -> Option<String> {
    let (setup, dice) = draw(seed);
    run(setup, dice, true, |master| master.improvise(EXCHANGES))
        .failure
        .map(|(_, story)| format!("seed {seed}: {story}"))
}

#[derive(Debug, Default)]
pub struct Tally {
    pub runs: u64,
    pub exchanges: u64,
    /// On a clean bus, and on a noisy one.
    pub exchanges_by_bus: [u64; 2],
    pub excuses: [BTreeMap<Excuse, u64>; 2],
    /// The runs that failed, each as the exchanges that it lasted and its seed.
    pub failures: BTreeMap<Kind, Vec<(u64, u64)>>,
}

/// Goes through the seeds from `first` on whose set-up is `wanted`, until `exchanges` are done.
pub fn sweep(first: u64, exchanges: u64, wanted: impl Fn(&Setup) -> bool) -> Tally {
    let mut tally = Tally::default();
    for seed in (first..).take(100 * exchanges as usize) {
        let (setup, dice) = draw(seed);
        if tally.exchanges >= exchanges {
            break;
        } else if wanted(&setup) {
            let bus = usize::from(setup.has_noise);
            let outcome = run(setup, dice, false, |master| master.improvise(EXCHANGES));
            tally.runs += 1;
            tally.exchanges_by_bus[bus] += outcome.exchanges;
            tally.exchanges += outcome.exchanges;
            outcome
                .excuses
                .into_iter()
                .for_each(|excuse| *tally.excuses[bus].entry(excuse).or_default() += 1);
            if let Some((kind, _)) = outcome.failure {
                tally.failures.entry(kind).or_default().push((outcome.exchanges, seed));
            }
        }
    }
    tally.failures.values_mut().for_each(|runs| runs.sort_unstable());
    tally
}

/// The shortest run of each kind of failure, and then the counts.
impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for runs in self.failures.values() {
            writeln!(f, "{}", replay(runs[0].1).unwrap_or_default())?;
        }
        let failed: usize = self.failures.values().map(Vec::len).sum();
        writeln!(f, "{} exchanges in {} runs, of which {failed} failed", self.exchanges, self.runs)?;
        for (kind, runs) in &self.failures {
            let seeds: Vec<_> = runs.iter().take(20).map(|(_, seed)| seed).collect();
            writeln!(f, "{:>8} {kind:?}, soonest with seeds {seeds:?}", runs.len())?;
        }
        let ([clean, noisy], excuses) = (self.exchanges_by_bus, &self.excuses);
        writeln!(f, "excused in {clean} on a clean bus: {:?}", excuses[0])?;
        write!(f, "excused in {noisy} on a noisy bus: {:?}", excuses[1])
    }
}
