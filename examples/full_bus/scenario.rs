//! The master, and all that it checks.

use std::time::Duration;

use hygrobus::Line;
use hygrobus::bank::Counters;
use hygrobus::port::Port;
use hygrobus::sim::bus::{Bus, Hardware, Tap, Transmission};

use super::tally::{self, Burst, CRC, bump};
use super::unit::Unit;

/// One character in this many has a bit flipped.
const NOISE: u64 = 400;
/// One unit in this many dies, a tenth of the way through.
const DEAD: u8 = 19;
const T35: Duration = Duration::from_micros(4_011);
const TIMEOUT: Duration = Duration::from_millis(20);

#[derive(Debug, Default)]
pub struct Report {
    pub transactions: u64,
    pub answered: u64,
    pub broadcasts: u64,
    pub to_dead_units: u64,
    pub damaged_requests: u64,
    pub damaged_replies: u64,
    pub delivered_bytes: u64,
    pub bus_time: Duration,
}

/// A unit, and what the master knows that it must hold.
struct Model {
    unit: Unit,
    parameter: u16,
    counters: Counters,
}

impl Model {
    /// Carries out `request`, and gives the reply without its CRC.
    fn answer(&mut self, request: &[u8]) -> Vec<u8> {
        let address = self.unit.address;
        let ([high, low], [a, b]) = (self.unit.humidity.to_be_bytes(), self.parameter.to_be_bytes());
        let [c, d] = self.counters.valid_frames.to_be_bytes();
        let outcome = match (self.unit.is_hcrh, &request[1..request.len() - 2]) {
            (true, [3, 0, 0, 0, 1]) => Ok(vec![address, 3, 2, high, low]),
            (true, [3, 0, 5, 0, 2]) => Ok(vec![address, 3, 4, a, b, c, d]),
            (true, &[16, 0, 5, 0, 1, 2, high, low]) => {
                self.parameter = u16::from_be_bytes([high, low]);
                Ok(vec![address, 16, 0, 5, 0, 1])
            }
            (false, [4, 0, 0, 0, 2]) => Ok(vec![address, 4, 4, 0, 200, high, low]),
            (true, [3, ..]) | (false, [4, ..]) => Err(2),
            _ => Err(1),
        };
        bump(&mut self.counters.unanswered, (request[0] == 0).into());
        bump(if outcome.is_ok() { &mut self.counters.events } else { &mut self.counters.exceptions }, 1);
        outcome.unwrap_or_else(|code| vec![address, request[1] | 0x80, code])
    }
}

fn sealed(body: &[u8]) -> Vec<u8> {
    [body, &CRC.checksum(body).to_le_bytes()].concat()
}

struct Master {
    bus: Bus,
    /// A UART that only listens, and so hears what every unit does.
    monitor: Tap,
    models: Vec<Model>,
    report: Report,
}

impl Master {
    /// What the wire carried since the last call.
    fn listen(&mut self) -> Vec<Result<u8, hygrobus::port::Error>> {
        // After a damaged start bit, a receiver's last character may end up to one character late.
        self.bus.run(Line::DEFAULT.character_time().into());
        std::iter::from_fn(|| self.monitor.read(self.monitor.now())).map(|read| read.byte).collect()
    }

    fn transact(&mut self, request: &[u8]) {
        let (number, address) = (self.report.transactions, request[0]);
        self.bus.send(request);
        let end = self.bus.now();
        let heard = self.listen();
        let is_clean = heard.iter().copied().eq(request.iter().map(|&byte| Ok(byte)));
        let mut expected = None;
        let burst = Burst::new(&heard);
        for model in &mut self.models {
            tally::count(&mut model.counters, &model.unit, &burst);
            if is_clean && (address == 0 || address == model.unit.address) {
                expected = Some(sealed(&model.answer(request))).filter(|_| address != 0);
            }
        }

        let sent = self.await_reply(end);
        assert_eq!(
            sent.as_ref().map(|sent| &sent.bytes),
            expected.as_ref(),
            "transaction {number}: {request:02X?}"
        );
        if let Some(sent) = sent {
            assert!(
                !sent.collided && !sent.truncated && sent.enabled >= end + T35,
                "transaction {number}: {sent:?}"
            );
            let burst = Burst::new(&self.listen());
            for model in &mut self.models {
                if model.unit.address != address {
                    tally::count(&mut model.counters, &model.unit, &burst);
                } else if model.unit.hears_itself {
                    bump(&mut model.counters.byte_errors, burst.errors);
                }
            }
            self.report.damaged_replies += u64::from(burst.address.is_none());
            // The next request follows as soon as the standard allows.
            let last = if burst.address.is_some() { sent.last_bit } else { self.bus.now() };
            self.bus.run((last + T35).saturating_sub(self.bus.now()));
        }
        let report = &mut self.report;
        *match (is_clean, address, expected) {
            (false, ..) => &mut report.damaged_requests,
            (true, 0, _) => &mut report.broadcasts,
            (true, _, None) => &mut report.to_dead_units,
            (true, _, Some(_)) => &mut report.answered,
        } += 1;
        report.transactions += 1;
        self.bus.take_received();
    }

    /// Runs until a unit has sent something, or none has begun to within the time-out.
    fn await_reply(&mut self, request_end: Duration) -> Option<Transmission> {
        while self.bus.now() < request_end + TIMEOUT {
            self.bus.run(Duration::from_millis(1));
            let mut sent = self.bus.take_transmissions();
            assert!(sent.len() <= 1, "two units spoke: {sent:?}");
            if let Some(sent) = sent.pop() {
                return Some(sent);
            }
        }
        None
    }

    fn kill_some_units(&mut self) {
        self.check_counters();
        for dead in self.models.extract_if(.., |model| model.unit.address.is_multiple_of(DEAD)) {
            self.bus.install(&dead.unit.tap, |_| None);
        }
    }

    /// Once the units have given up on any fragments that they hold.
    fn check_counters(&mut self) {
        self.bus.run(Duration::from_millis(60));
        assert_eq!(self.bus.take_transmissions(), []);
        for Model { unit, counters, .. } in &self.models {
            assert_eq!(
                (unit.counters)(),
                *counters,
                "unit {} after {} transactions",
                unit.address,
                self.report.transactions
            );
        }
    }
}

/// Polls addresses 1 to `addresses` at random, `transactions` times.
pub fn run(addresses: u8, transactions: u64, seed: u64) -> Report {
    let mut bus = Bus::new(Line::DEFAULT);
    let mut hardware = Hardware::new(Line::DEFAULT);
    hardware.rx_fifo = 256;
    let monitor = bus.attach(hardware);
    let model = |address| Model {
        unit: Unit::install(&mut bus, address),
        parameter: 0,
        counters: Counters::default(),
    };
    let models = (1..=addresses).map(model).collect();
    let mut master = Master { bus, monitor, models, report: Report::default() };
    master.bus.run(Duration::from_secs(1));
    master.bus.set_noise(NOISE, seed);

    let mut state = seed;
    let mut random = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 32) as u32
    };
    for number in 0..transactions {
        if number == transactions / 10 {
            master.kill_some_units();
        }
        let address = (random() % u32::from(addresses)) as u8 + 1;
        let [high, low, ..] = random().to_be_bytes();
        master.transact(&sealed(&match (random() % 20, address % 4 < 2) {
            (0, _) => vec![0, 16, 0, 5, 0, 1, 2, high, low],
            (1, _) => vec![address, 3 + high % 2, 0, 50, 0, 1],
            (2, _) => vec![address, 0x41, high, low],
            (3..8, true) => vec![address, 16, 0, 5, 0, 1, 2, high, low],
            (8..14, true) => vec![address, 3, 0, 5, 0, 2],
            (_, true) => vec![address, 3, 0, 0, 0, 1],
            (_, false) => vec![address, 4, 0, 0, 0, 2],
        }));
        if number % 1000 == 999 {
            master.check_counters();
        }
    }
    master.check_counters();
    Report { delivered_bytes: master.bus.deliveries(), bus_time: master.bus.now(), ..master.report }
}
