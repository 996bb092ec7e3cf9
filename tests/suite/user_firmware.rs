//! A `Bench` that runs a main loop of the user's own.

use std::time::Duration;

use hygrobus::bank::ArrayBank;
use hygrobus::sim::bus::{DriverEnable, Tap};
use hygrobus::sim::{Bench, Firmware, Master, Parts};
use hygrobus::{Address, Error, Instant, Slave};

/// Shows twice its holding register as an input, and counts the turns of its loop.
struct Doubler {
    slave: Slave<ArrayBank<1, 1>, Tap, DriverEnable>,
    turns: u32,
    error: Option<Error>,
}

impl Doubler {
    fn new(parts: &Parts) -> Self {
        let slave = Slave::new(ArrayBank::new(), Address::DEFAULT, parts.port(), parts.driver_enable());
        Self { slave, turns: 0, error: None }
    }
}

impl Firmware for Doubler {
    fn poll(&mut self, now: Instant) -> Result<(), Error> {
        self.turns += 1;
        let bank = self.slave.bank_mut();
        bank.input[0] = 2 * bank.holding[0];
        self.slave.poll(now)?;
        self.error.take().map_or(Ok(()), Err)
    }
}

/// The same loop, which sleeps for as long as its slave allows.
struct Sleeper(Doubler);

impl Firmware for Sleeper {
    fn poll(&mut self, now: Instant) -> Result<(), Error> {
        self.0.poll(now)
    }

    fn poll_delay(&self, now: Instant) -> Option<hygrobus::Duration> {
        self.0.slave.poll_delay(now)
    }
}

#[test]
fn it_serves_a_master_and_starts_anew_after_a_power_cut() {
    let mut bench = Bench::new(Doubler::new);
    assert_eq!(bench.write_register(0, 21), Ok(()));
    assert_eq!(bench.read_input(0, 1), Ok(vec![42]));
    bench.power_cycle();
    assert_eq!(bench.read_input(0, 1), Ok(vec![0]));
    assert_eq!(bench.take_errors(), []);
}

#[test]
fn by_default_it_takes_a_turn_each_millisecond() {
    let mut bench = Bench::new(Doubler::new);
    bench.firmware_mut().turns = 0;
    bench.wait(Duration::from_micros(99_500));
    assert_eq!(bench.firmware_mut().turns, 100);
}

#[test]
fn one_that_sleeps_wakes_for_a_change_and_for_a_request() {
    let mut bench = Bench::new(|parts| Sleeper(Doubler::new(parts)));
    bench.firmware_mut().0.turns = 0;
    bench.firmware_mut().0.error = Some(Error::DriverEnable);
    bench.wait(Duration::from_secs(10));
    assert_eq!(bench.firmware_mut().0.turns, 1);
    assert_eq!([bench.take_errors(), bench.take_errors()], [vec![Error::DriverEnable], vec![]]);
    assert_eq!(bench.read_holding(0, 1), Ok(vec![0]));
}

#[test]
fn a_change_does_not_end_a_stall() {
    let mut bench = Bench::new(|parts| Sleeper(Doubler::new(parts)));
    bench.bus.stall(&bench.parts.tap, Duration::from_millis(100));
    bench.firmware_mut().0.turns = 0;
    bench.wait(Duration::from_millis(99));
    assert_eq!(bench.firmware_mut().0.turns, 0);
    bench.wait(Duration::from_millis(2));
    assert_eq!(bench.firmware_mut().0.turns, 1);
}
