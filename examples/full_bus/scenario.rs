//! The master, and all that it checks.
//!
//! Half of the units are transmitters whose loops run at once, so that even their counters can be
//! foretold. The others have the uneven loops, FIFOs, clocks and HALs of the sweep, and its oracle.

use std::ops::Range;
use std::time::Duration;

use hygrobus::Line;
use hygrobus::port::Port;
use hygrobus::sim::bus::{Bus, Hardware, Tap, Transmission};

use super::engine::dice::Dice;
use super::engine::frames::{Frame, sealed};
use super::model::Model;
use super::swept::Swept;
use super::tally::{self, Burst, bump};
use super::unit::Unit;

/// One character in this many has a bit flipped.
const NOISE: u64 = 400;
/// One transmitter in this many dies, a tenth of the way through.
const DEAD: u8 = 9;
const T35: Duration = Duration::from_micros(4_011);
/// How long the master waits for a unit that has something to say, and for one that has not.
const TIMEOUT: Duration = Duration::from_millis(500);
const GLANCE: Duration = Duration::from_millis(20);

#[derive(Debug, Default)]
pub struct Report {
    pub transactions: u64,
    pub answered: u64,
    pub broadcasts: u64,
    pub to_dead_units: u64,
    pub damaged_requests: u64,
    pub damaged_replies: u64,
    /// Clean requests that a unit lost, such as one that came close behind a damaged frame.
    pub lost: u64,
    pub delivered_bytes: u64,
    pub bus_time: Duration,
}

struct Master {
    bus: Bus,
    /// A UART that only listens, and so hears what every unit does.
    monitor: Tap,
    models: Vec<Model>,
    swept: Vec<Swept>,
    dice: Dice,
    report: Report,
}

impl Master {
    /// Tells every oracle what the wire has carried, and says whether that was `frame`.
    fn listen(&mut self, frame: &Frame, time: Range<Duration>, sender: Option<usize>) -> bool {
        // After a damaged start bit, a receiver's last character may end up to one character late.
        self.bus.run((time.end + Line::DEFAULT.character_time().into()).saturating_sub(self.bus.now()));
        let heard: Vec<_> =
            std::iter::from_fn(|| self.monitor.read(self.monitor.now())).map(|read| read.byte.ok()).collect();
        let is_clean = heard.iter().copied().eq(frame.bytes.iter().copied().map(Some));
        let burst = Burst::new(&heard);
        for Model { unit, counters, .. } in &mut self.models {
            if sender != Some(unit.tap.index()) {
                tally::count(counters, unit, &burst);
            } else if unit.hears_itself {
                bump(&mut counters.byte_errors, burst.errors);
            }
        }
        self.swept.iter_mut().for_each(|unit| unit.note(frame, time.clone(), &heard, sender));
        is_clean
    }

    fn transact(&mut self, request: Frame) {
        let (number, address, start) = (self.report.transactions, request.bytes[0], self.bus.now());
        self.bus.send(&request.bytes);
        let end = self.bus.now();
        let is_clean = self.listen(&request, start..end, None);
        let mut expected = None;
        for model in
            self.models.iter_mut().filter(|model| is_clean && [0, model.unit.address].contains(&address))
        {
            expected = Some(sealed(&model.answer(&request.bytes))).filter(|_| address != 0);
        }

        let swept = self.swept.iter().position(|unit| unit.setup().address == address);
        let sent =
            self.await_reply(end + if swept.is_some() || expected.is_some() { TIMEOUT } else { GLANCE });
        let reply: Vec<_> = sent.iter().flat_map(|sent| sent.bytes.clone()).collect();
        let is_answered = !reply.is_empty();
        if let [first, .., last] | [first @ last] = &sent[..] {
            let is_whole =
                self.listen(&Frame::plain(reply.clone()), first.first_bit..last.last_bit, Some(first.unit));
            self.report.damaged_replies += u64::from(!is_whole);
            // The next request follows as soon as the standard allows.
            let quiet_since = if is_whole { last.last_bit } else { self.bus.now() };
            self.bus.run((quiet_since + T35).saturating_sub(self.bus.now()));
        }
        if let Some(place) = swept {
            assert!(
                sent.iter().all(|sent| sent.unit == self.swept[place].tap.index()),
                "transaction {number}: {sent:?}"
            );
            self.swept[place].check(sent);
        } else {
            assert_eq!(reply, expected.unwrap_or_default(), "transaction {number}: {request:02X?}");
            let is_in_turn =
                |sent: &Transmission| !sent.collided && !sent.truncated && sent.enabled >= end + T35;
            assert!(sent.len() <= 1 && sent.iter().all(is_in_turn), "transaction {number}: {sent:?}");
        }

        let report = &mut self.report;
        *match (is_clean, address, is_answered, swept) {
            (false, ..) => &mut report.damaged_requests,
            (true, 0, ..) => &mut report.broadcasts,
            (true, _, true, _) => &mut report.answered,
            (true, _, false, Some(_)) => &mut report.lost,
            (true, _, false, None) => &mut report.to_dead_units,
        } += 1;
        report.transactions += 1;
        self.bus.take_received();
    }

    /// Runs until a unit has sent something and paused for t1.5, or none has by `deadline`.
    fn await_reply(&mut self, deadline: Duration) -> Vec<Transmission> {
        let (mut sent, mut until) = (Vec::<Transmission>::new(), deadline);
        while self.bus.now() < until
            || self.swept.iter().any(|unit| unit.tap.is_driving()) && self.bus.now() < deadline
        {
            self.bus.run(Duration::from_micros(500));
            sent.extend(self.bus.take_transmissions());
            until = sent.last().map_or(deadline, |last| last.last_bit + T35 * 3 / 7);
        }
        sent
    }

    fn request(&mut self, address: u8) -> Frame {
        let ([high, low], start) = ([self.dice.byte(), self.dice.byte()], self.dice.below(24) as u8);
        Frame::plain(sealed(&match (self.dice.below(20), is_swept(address), address % 4 < 2) {
            (0, ..) => vec![0, 16, 0, 5, 0, 1, 2, high, low],
            (1, ..) => vec![address, 3 + high % 2, 2, 50, 0, 1],
            (2, ..) => vec![address, 7],
            (3..6, true, _) => [&[address, 16, 0, start, 0, 4, 8], &self.decoy()[..]].concat(),
            (6..8, true, _) => vec![address, 6, 0, start, high, low],
            (_, true, _) => vec![address, 3, 0, start, 0, 1 + low % 12],
            (3..8, _, true) => vec![address, 16, 0, 5, 0, 1, 2, high, low],
            (8..14, _, true) => vec![address, 3, 0, 5, 0, 2],
            (_, _, true) => vec![address, 3, 0, 0, 0, 1],
            (_, _, false) => vec![address, 4, 0, 0, 0, 2],
        }))
    }

    /// Data that spell a write for another unit, and so do the replies that read them back. That
    /// unit has no FIFO, through which a damaged frame could rightly mislead it.
    fn decoy(&mut self) -> Vec<u8> {
        let victim = self.swept[self.dice.among(0..=self.swept.len() - 1)].setup();
        sealed(&[
            if victim.has_fifo() { 1 } else { victim.address },
            6,
            0,
            5,
            self.dice.byte(),
            self.dice.byte(),
        ])
    }

    fn kill_some_units(&mut self) {
        self.check_all();
        for dead in self.models.extract_if(.., |model| model.unit.address.is_multiple_of(DEAD)) {
            self.bus.install(&dead.unit.tap, |_| None);
        }
    }

    /// Once the units have given up on any fragments that they hold.
    fn check_all(&mut self) {
        self.bus.run(TIMEOUT);
        assert_eq!(self.bus.take_transmissions(), []);
        for Model { unit, counters, .. } in &mut self.models {
            let done = self.report.transactions;
            tally::allow_for_doubt(counters, unit);
            assert_eq!((unit.counters)(), *counters, "unit {} after {done} transactions", unit.address);
        }
        for unit in &mut self.swept {
            unit.check(Vec::new());
            unit.oracle.forget();
        }
    }
}

fn is_swept(address: u8) -> bool {
    address % 8 >= 4
}

/// Polls addresses 1 to `addresses` at random, `transactions` times.
pub fn run(addresses: u8, transactions: u64, seed: u64) -> Report {
    let (mut bus, mut dice) = (Bus::new(Line::DEFAULT), Dice::new(seed, &[]));
    let mut hardware = Hardware::new(Line::DEFAULT);
    hardware.rx_fifo = 256;
    let monitor = bus.attach(hardware);
    let (swept, prompt): (Vec<_>, Vec<_>) = (1..=addresses).partition(|&address| is_swept(address));
    let models = prompt.into_iter().map(|address| Model::new(Unit::install(&mut bus, address))).collect();
    let swept = swept.into_iter().map(|address| Swept::install(&mut bus, address, &mut dice)).collect();
    let mut master = Master { bus, monitor, models, swept, dice, report: Report::default() };
    master.bus.run(Duration::from_secs(1));
    master.bus.set_noise(NOISE, seed);

    for number in 0..transactions {
        if number == transactions / 10 {
            master.kill_some_units();
        }
        let address = master.dice.among(1..=addresses.into()) as u8;
        let request = master.request(address);
        master.transact(request);
        if number % 200 == 199 {
            master.check_all();
        }
    }
    master.check_all();
    Report { delivered_bytes: master.bus.deliveries(), bus_time: master.bus.now(), ..master.report }
}
