//! What a unit does before its store is loaded.

use std::cell::RefCell;
use std::rc::Rc;

use embedded_hal::digital::OutputPin;
use hygrobus::Exception::DeviceFailure;
use hygrobus::settings::Error::Io;
use hygrobus::settings::Origin;
use hygrobus::sim::Master;
use hygrobus::{Baud, Duration, Error, Line, Settings, StoredServer};

use crate::plant::{Owner, Plant};
use crate::pump::*;
use crate::requests::{answers, bytes, frame, ms, serve};

#[test]
fn the_first_poll_frees_the_bus_before_it_reads_the_store() {
    let PumpUnit { mut bench, .. } = before_first_poll(Pump::default(), Line::DEFAULT);
    // The pin comes up high. The store checks that it is low at each load.
    bench.parts.driver_enable().set_high().unwrap();
    bench.wait(ms(1));
    assert_eq!(bench.firmware_mut().settings_origin(), Some(Origin::Blank));
}

#[test]
fn the_stored_address_is_in_force_when_the_first_poll_returns() {
    let PumpUnit { mut bench, .. } = started(Pump::default());
    bench.write_register(ADDRESS, 9).unwrap();
    bench.restart();
    let now = bench.parts.tap.now();
    bench.firmware_mut().poll(now).unwrap();
    assert_eq!(bench.firmware_mut().address().get(), 9);
}

#[test]
fn settings_that_are_saved_before_the_first_poll_are_kept_with_the_stored_fields() {
    let PumpUnit { mut bench, .. } = started(Pump::default());
    bench.write_register(SPEED, 7).unwrap();
    bench.restart();
    bench.firmware_mut().save_settings(at(9, Baud::B9600));
    bench.wait(ms(20));
    bench.power_cycle();
    bench.unit = 9;
    assert_eq!(bench.try_ask(3, &bytes(&[SPEED, 1])), value(7));
}

#[test]
fn a_slave_is_silent_while_a_borrowed_map_holds_up_its_load() {
    let map: &RefCell<Pump> = Box::leak(Box::default());
    let PumpUnit { mut bench, .. } = started(map);
    bench.write_registers(SPEED, &[7, 9]).unwrap();
    map.take();
    bench.restart();
    let borrow = map.borrow_mut();
    bench.wait(ms(20));
    assert_eq!((answers(&mut bench, 1), bench.firmware_mut().settings_origin()), (false, None));
    drop(borrow);
    bench.wait(ms(20));
    bench.unit = 9;
    assert_eq!(bench.read_holding(SPEED, 1), Ok(vec![7]));
}

#[test]
fn frames_from_dma_are_dropped_until_the_store_is_loaded() {
    let PumpUnit { mut bench, .. } = before_first_poll(Pump::default(), Line::DEFAULT);
    let start = bench.parts.tap.now();
    let mut slave = bench.firmware_mut();
    for millis in [50, 100, 150] {
        slave.receive(start + Duration::from_millis(millis), &frame(0, 6, &bytes(&[PAGE, 7])));
    }
    assert_eq!((slave.bank().page, slave.counters().valid_frames), (0, 0));
}

#[test]
fn a_write_from_before_the_map_had_a_store_leaves_no_save_waiting() {
    let mut bare = serve(Pump::default());
    bare.write_register(SPEED, 7).unwrap();
    let mut server = StoredServer::new(bare.release(), Settings::DEFAULT, blank_disk(&Rc::default()));
    assert_eq!((server.poll(), server.is_saving()), (Ok(()), false));
}

#[test]
fn an_async_slave_whose_load_is_late_shows_its_factory_address_and_takes_no_stored_value() {
    let mut plant = Plant::new(Owner::AsyncSlave);
    plant.knobs.wait.set(ms(2000));
    plant.install(9);
    plant.run(600);
    assert_eq!((plant.map.borrow().address.get(), plant.bench.take_errors()), (9, vec![Error::Store(Io)]));
    assert_eq!(plant.write_register(1, 7), Err(DeviceFailure));
    assert_eq!(plant.read_holding(1, 1), Ok(vec![50]));
}

#[test]
fn a_load_that_is_cancelled_halfway_leaves_nothing_if_the_next_one_fails() {
    let mut plant = Plant::new(Owner::AsyncServer);
    plant.write_register(1, 7).unwrap();
    plant.knobs.wait.set(ms(10));
    plant.install(1);
    // The settings and the part with the speed have been read.
    plant.run(25);
    plant.signals.must_drop.set(true);
    plant.knobs.failed_loads.set(2);
    plant.run(100);
    assert_eq!(plant.bench.take_errors().last(), Some(&Error::Store(Io)));
    assert_eq!(plant.read_holding(1, 1), Ok(vec![50]));
}
