//! A seeded sweep over the envelope of `docs/bus.md`.
//!
//! Each seed gives a set-up from the whole envelope, and one run on a simulated bus for each
//! [`Script`]. The oracle knows only what was put on the wire, and a plain model of the
//! registers. It shares no code with the library.

pub mod dice;
pub mod firmware;
pub mod frames;
pub mod hal;
pub mod loss_table;
pub mod master;
pub mod misreading;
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
use master::Master;
use misreading::Misreading;
use oracle::{Failure, Kind};
use record::{Noise, Role};
use setup::Setup;

pub const EXCHANGES: u64 = 50;
const POLL_LIST: usize = 8;

/// What the master does in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Script {
    /// Random exchanges, whose data are made to mislead.
    Crafted,
    /// Random exchanges with ordinary data.
    Ordinary,
    /// The same few exchanges in cycles, with ordinary data on a clean bus.
    PollList,
}

impl Script {
    pub const ALL: [Self; 3] = [Self::Crafted, Self::Ordinary, Self::PollList];

    fn draw(self, seed: u64) -> (Setup, Dice) {
        let mut dice = Dice::new(seed, &[]);
        let mut setup = Setup::draw(&mut dice);
        setup.has_crafted_data = self == Self::Crafted;
        setup.has_noise &= self != Self::PollList;
        (setup, dice)
    }

    pub fn play(self, master: &mut Master) -> Result<(), Failure> {
        if self == Self::PollList { master.poll_a_list(POLL_LIST) } else { master.improvise(EXCHANGES) }
    }
}

/// Of the undamaged requests and broadcasts, how many were sent and how many of those were lost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Losses {
    pub sent: [u64; 2],
    pub lost: [u64; 2],
}

impl Losses {
    pub fn add(&mut self, more: Self) {
        for kind in 0..2 {
            self.sent[kind] += more.sent[kind];
            self.lost[kind] += more.lost[kind];
        }
    }

    /// For requests, and for broadcasts.
    pub fn percent(self) -> [f64; 2] {
        [0, 1].map(|kind| 100.0 * self.lost[kind] as f64 / self.sent[kind].max(1) as f64)
    }
}

/// How one run ended.
pub struct Outcome {
    pub exchanges: u64,
    pub losses: Losses,
    pub misreadings: Vec<Misreading>,
    pub failure: Option<Kind>,
    /// If the run was traced: its failure in words, or else its first loss.
    pub story: Option<String>,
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
    let failure = result.unwrap_or_else(panicked).err();
    let Master { oracle, exchanges, .. } = master;
    let count = |records: &mut dyn Iterator<Item = &record::Record>| {
        let roles: Vec<_> =
            records.filter(|record| record.noise != Noise::Damage).map(|it| it.role).collect();
        [Role::Request, Role::Broadcast].map(|kind| roles.iter().filter(|&&role| role == kind).count() as u64)
    };
    let mut lost = oracle.lost.iter().map(|&index| &oracle.wire[index]);
    let event = match (&failure, lost.clone().next()) {
        (Some(failure), _) => Some((format!("{:?} {}", failure.kind, failure.detail), failure.at)),
        (None, loss) => loss.map(|record| ("A loss".into(), record.time.end)),
    };
    Outcome {
        exchanges,
        losses: Losses { sent: count(&mut oracle.wire.iter()), lost: count(&mut lost) },
        failure: failure.map(|failure| failure.kind),
        story: event.filter(|_| is_traced).map(|(what, at)| story::tell(&oracle, &what, at)),
        misreadings: oracle.misreadings,
    }
}

/// One run of the sweep, traced.
pub fn replay(script: Script, seed: u64) -> Outcome {
    let (setup, dice) = script.draw(seed);
    run(setup, dice, true, |master| script.play(master))
}

#[derive(Debug, Default)]
pub struct Tally {
    pub runs: u64,
    pub exchanges: u64,
    /// For each kind of traffic.
    pub losses: BTreeMap<(Script, &'static str), Losses>,
    /// The seeds of the runs that had each.
    pub misreadings: BTreeMap<(Misreading, Script), Vec<u64>>,
    /// The runs that failed, each as the exchanges that it lasted, its script and its seed.
    pub failures: BTreeMap<Kind, Vec<(u64, Script, u64)>>,
}

/// Goes through the runs from the seed `first` on whose set-up is `wanted`, until `exchanges` are done.
pub fn sweep(first: u64, exchanges: u64, wanted: impl Fn(&Setup) -> bool) -> Tally {
    let mut tally = Tally::default();
    let runs = (first..).flat_map(|seed| Script::ALL.map(|script| (script, seed)));
    for (script, seed) in runs.take(100 * exchanges as usize) {
        let (setup, dice) = script.draw(seed);
        if tally.exchanges >= exchanges {
            break;
        } else if wanted(&setup) {
            let bus = match (setup.has_noise, setup.has_custom_functions) {
                (true, _) => "noisy",
                (false, true) => "clean, custom functions",
                (false, false) => "clean",
            };
            let outcome = run(setup, dice, false, |master| script.play(master));
            tally.runs += 1;
            tally.exchanges += outcome.exchanges;
            tally.losses.entry((script, bus)).or_default().add(outcome.losses);
            for misreading in outcome.misreadings {
                tally.misreadings.entry((misreading, script)).or_default().push(seed);
            }
            if let Some(kind) = outcome.failure {
                tally.failures.entry(kind).or_default().push((outcome.exchanges, script, seed));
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
            let (_, script, seed) = runs[0];
            writeln!(f, "{script:?} {seed}: {}", replay(script, seed).story.unwrap_or_default())?;
        }
        let failed: usize = self.failures.values().map(Vec::len).sum();
        writeln!(f, "{} exchanges in {} runs, of which {failed} failed", self.exchanges, self.runs)?;
        for (kind, runs) in &self.failures {
            let soonest: Vec<_> = runs.iter().take(20).map(|(_, script, seed)| (script, seed)).collect();
            writeln!(f, "{:>8} {kind:?}, soonest in {soonest:?}", runs.len())?;
        }
        for ((misreading, script), seeds) in &self.misreadings {
            let first = &seeds[..seeds.len().min(10)];
            writeln!(f, "{:>8} misread: {misreading:?}, first in {script:?} {first:?}", seeds.len())?;
        }
        for ((script, bus), losses) in &self.losses {
            let ([requests, broadcasts], Losses { sent, lost }) = (losses.percent(), losses);
            write!(f, "{script:?}, {bus}: lost {} of {} requests ({requests:.3} %)", lost[0], sent[0])?;
            writeln!(f, " and {} of {} broadcasts ({broadcasts:.3} %)", lost[1], sent[1])?;
        }
        Ok(())
    }
}
