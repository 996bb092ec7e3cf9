//! An error at every call to every part, in turn.

use hygrobus::measurement::Reading;
use hygrobus::sim::{Bench, Master};
use hygrobus::{Error, port};

use crate::frames::*;
use crate::probe::{Part, Probe, air};
use crate::raw::Raw;
use crate::requests::{assert_alive, command, req, req_reply};
use crate::setup::*;

/// Start-up, a first sample, a read and a change of address. Gives the address that the master
/// has been told of.
fn scenario(bench: &mut Bench, probe: &Probe) -> u8 {
    bench.wait(ms(180));
    bench.send_and_pause(&req(), ms(30));
    bench.send_and_pause(&write(1, 3, &[1234, 1, 9]), ms(30));
    let heard = bench.bus.take_received();
    if heard.ends_with(&write_reply(1, 3, 3)) {
        9
    } else if heard.ends_with(&exception(1, 16, 4)) {
        1
    } else {
        probe.seen.settings.get().address.get()
    }
}

fn fail_each_call(part: Part, is_expected: fn(&Error) -> bool) {
    each(ALL, |setup| {
        let probe = Probe::new();
        let mut clean = setup.power_up(&probe);
        assert_eq!((scenario(&mut clean, &probe), clean.take_errors()), (9, vec![]));
        let calls = probe.faults(part).calls();
        assert!(calls > 4);
        for (call, length) in (0..calls).flat_map(|call| [(call, 1), (call, 3)]) {
            let probe = Probe::new();
            probe.faults(part).fail(call..call + length);
            let mut bench = setup.power_up(&probe);
            let address = scenario(&mut bench, &probe);
            bench.wait(ms(10));
            assert!(!bench.parts.tap.is_driving(), "call {call}");
            assert!(bench.bus.take_transmissions().iter().all(|sent| !sent.collided), "call {call}");
            let errors = bench.take_errors();
            assert!(!errors.is_empty() && errors.iter().all(is_expected), "call {call}: {errors:?}");

            probe.fail_next(part, 0);
            bench.wait(ms(1000));
            bench.bus.take_received();
            bench.unit = address;
            assert_eq!(bench.read_holding(0, 2), Ok(vec![500, 2500]), "call {call}");
            // What the master was told is what a power cut leaves, unless flash failed twice over.
            bench.restart();
            bench.wait(ms(1));
            assert!(probe.seen.settings.get().address.get() == address || length > 1, "call {call}");
        }
    });
}

#[test]
fn every_uart_call() {
    fail_each_call(Part::Uart, |error| *error == Error::Port(port::Error::Other));
}

#[test]
fn every_driver_enable_call() {
    fail_each_call(Part::DriverEnable, |error| *error == Error::DriverEnable);
}

#[test]
fn every_i2c_call() {
    fail_each_call(Part::I2c, |error| *error == Error::Sensor(hygrobus::sensor::Error::Bus));
}

#[test]
fn every_flash_call() {
    fail_each_call(Part::Flash, |error| *error == Error::Store(hygrobus::settings::Error::Io));
}

#[test]
fn every_board_call() {
    fail_each_call(Part::Board, |error| matches!(error, Error::Board(_)));
}

#[test]
fn a_part_that_stays_broken_takes_no_other_with_it() {
    each(ALL, |setup| {
        for part in [Part::Uart, Part::DriverEnable, Part::Flash, Part::Board] {
            let (mut bench, probe) = setup.with(|setup| setup.averaging = Some(1)).start();
            probe.fail_next(part, usize::MAX);
            bench.parts.world.set_air(air(-1000, 8000));
            bench.send_and_pause(&req(), ms(1000));
            assert!(!bench.parts.tap.is_driving());
            assert_eq!(probe.seen.reading.get().measurement().unwrap().humidity.tenths(), 800, "{part:?}");
            assert_eq!(bench.bus.take_received() == req_reply(), matches!(part, Part::Flash | Part::Board));
            probe.fail_next(part, 0);
            bench.wait(ms(100));
            bench.listen();
            bench.bus.take_received();
            assert_alive(&mut bench);
        }
    });
}

#[test]
fn an_i2c_bus_that_stays_broken_leaves_no_reading() {
    each(ALL, |setup| {
        let (mut bench, probe) = setup.start();
        probe.fail_next(Part::I2c, usize::MAX);
        bench.wait(ms(3000));
        assert_eq!(probe.seen.reading.get(), Reading::Failed);
        assert_eq!(bench.read_holding(11, 1), Ok(vec![2]));
    });
}

#[test]
fn errors_that_come_together_are_all_reported() {
    use hygrobus::board::Error::{Analog, Button, Jumpers, Led, Switches};
    each(ALL, |setup| {
        let probe = Probe::new();
        [Part::Board, Part::Flash, Part::DriverEnable]
            .into_iter()
            .for_each(|part| probe.fail_next(part, usize::MAX));
        let mut bench = setup.power_up(&probe);
        bench.wait(ms(1));
        let errors = bench.take_errors();
        for error in [Switches, Jumpers, Button, Led, Analog]
            .map(Error::Board)
            .into_iter()
            .chain([Error::DriverEnable, Error::Store(hygrobus::settings::Error::Io)])
        {
            assert!(errors.contains(&error), "{error} is not in {errors:?}");
        }
    });
}

#[test]
fn after_unreadable_flash_even_an_unchanged_value_is_stored() {
    let (mut bench, probe) = Setup::new(Way::PolledNb).start();
    command(&mut bench, 1, 1, 9);
    probe.fail_next(Part::Flash, usize::MAX);
    bench.restart();
    bench.wait(ms(10));
    probe.fail_next(Part::Flash, 0);
    command(&mut bench, 1, 1, 1);
    let calls = probe.faults(Part::Flash).calls();
    command(&mut bench, 1, 1, 1);
    assert_eq!(probe.faults(Part::Flash).calls(), calls);
    bench.restart();
    bench.wait(ms(10));
    assert_alive(&mut bench);
}
