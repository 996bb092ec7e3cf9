//! An error at every call to every part, in turn.

use hygrobus::measurement::Reading;
use hygrobus::{Error, port};

use crate::frames::*;
use crate::rig::*;

/// Start-up, a first sample, a read and a change of address. Gives the address that the master
/// has been told of.
fn scenario(rig: &mut Rig) -> u8 {
    rig.power_up();
    rig.wait(ms(180));
    rig.send(&req(), ms(30));
    rig.send(&write(1, 3, &[1234, 1, 9]), ms(30));
    let heard = rig.bus.take_received();
    if heard.ends_with(&write_reply(1, 3, 3)) {
        9
    } else if heard.ends_with(&exception(1, 16, 4)) {
        1
    } else {
        rig.seen.settings.get().address.get()
    }
}

fn fail_each_call(part: Part, is_expected: fn(&Error) -> bool) {
    each(ALL, |setup| {
        let mut clean = setup.build();
        assert_eq!((scenario(&mut clean), clean.errors()), (9, vec![]));
        let calls = clean.faults(part).calls();
        assert!(calls > 4);
        for (call, length) in (0..calls).flat_map(|call| [(call, 1), (call, 3)]) {
            let mut rig = setup.build();
            rig.faults(part).fail(call..call + length);
            let address = scenario(&mut rig);
            rig.wait(ms(10));
            assert!(!rig.tap.is_driving(), "call {call}");
            assert!(rig.bus.take_transmissions().iter().all(|sent| !sent.collided), "call {call}");
            let errors = rig.errors();
            assert!(!errors.is_empty() && errors.iter().all(is_expected), "call {call}: {errors:?}");

            rig.fail_next(part, 0);
            rig.wait(ms(1000));
            rig.bus.take_received();
            assert_eq!(rig.at(address).read_holding(0, 2), Ok(vec![500, 2500]), "call {call}");
            // What the master was told is what a power cut leaves, unless flash failed twice over.
            rig.power_up();
            rig.wait(ms(1));
            assert!(rig.seen.settings.get().address.get() == address || length > 1, "call {call}");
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
            let mut rig = setup.with(|setup| setup.averaging = Some(1)).start();
            rig.fail_next(part, usize::MAX);
            rig.world.set_air(air(-1000, 8000));
            rig.send(&req(), ms(1000));
            assert!(!rig.tap.is_driving());
            assert_eq!(rig.seen.reading.get().measurement().unwrap().humidity.tenths(), 800, "{part:?}");
            assert_eq!(rig.bus.take_received() == req_reply(), matches!(part, Part::Flash | Part::Board));
            rig.fail_next(part, 0);
            rig.wait(ms(100));
            rig.transmissions();
            rig.bus.take_received();
            rig.assert_alive();
        }
    });
}

#[test]
fn an_i2c_bus_that_stays_broken_leaves_no_reading() {
    each(ALL, |setup| {
        let mut rig = setup.start();
        rig.fail_next(Part::I2c, usize::MAX);
        rig.wait(ms(3000));
        assert_eq!(rig.seen.reading.get(), Reading::Failed);
        assert_eq!(rig.read_holding(11, 1), Ok(vec![2]));
    });
}

#[test]
fn errors_that_come_together_are_all_reported() {
    use hygrobus::board::Error::{Analog, Button, Jumpers, Led, Switches};
    each(ALL, |setup| {
        let mut rig = setup.build();
        [Part::Board, Part::Flash, Part::DriverEnable]
            .into_iter()
            .for_each(|part| rig.fail_next(part, usize::MAX));
        rig.power_up();
        rig.wait(ms(1));
        let errors = rig.errors();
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
    let mut rig = Setup::new(Way::PolledNb).start();
    rig.command(1, 1, 9);
    rig.fail_next(Part::Flash, usize::MAX);
    rig.power_up();
    rig.wait(ms(10));
    rig.fail_next(Part::Flash, 0);
    rig.command(1, 1, 1);
    let calls = rig.faults(Part::Flash).calls();
    rig.command(1, 1, 1);
    assert_eq!(rig.faults(Part::Flash).calls(), calls);
    rig.power_up();
    rig.wait(ms(10));
    rig.assert_alive();
}
