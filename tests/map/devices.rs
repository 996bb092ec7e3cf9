//! A device whose profile is joined to a map that the firmware shares.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use hygrobus::Exception::DeviceFailure;
use hygrobus::board::{self, Board};
use hygrobus::measurement::Reading;
use hygrobus::profile::{Command, Profile};
use hygrobus::sensor::Sht21;
use hygrobus::settings::Store;
use hygrobus::sim::bus::{DriverEnable, Tap};
use hygrobus::sim::{Bench, Flash, I2cChip, Master, Model, World};
use hygrobus::{Address, Baud, Device, Duration, Line, RegisterBank, asynch};

use crate::disk::Knobs;
use crate::in_force::{Deferring, Prompt};
use crate::plant::{Disk, Drive};
use crate::pump::{at, confirmed, over_tcp};
use crate::requests::{answers, bytes, ms};

/// Where the shared map begins.
const JOIN: u16 = 10;
const SPEED: u16 = JOIN + 1;

hygrobus::register_map! {
    struct Mover {
        /// A write is the command to take this address.
        #[holding(0)]
        address: u16,
        /// It is called at each command.
        on_command: Option<Rc<dyn Fn()>>,
    }
}

impl Profile for Mover {
    fn set_reading(&mut self, _: Reading) {}

    fn take_command(&mut self) -> Option<Command> {
        let address = Address::new(std::mem::take(&mut self.address) as u8)?;
        self.on_command.iter().for_each(|call| call());
        Some(Command::Address(address))
    }
}

#[derive(Clone, Default)]
struct Switches(Rc<Cell<u8>>);

impl Board for Switches {
    fn switches(&mut self) -> Option<Result<u8, board::Error>> {
        Some(Ok(self.0.get()))
    }
}

type Polled<P, M> = Device<Sht21<I2cChip<Rc<World>>>, Tap, DriverEnable, P, M, Switches>;

fn polled(
    map: &'static RefCell<Deferring>,
    switches: Switches,
) -> Bench<Polled<impl Profile + use<>, impl Store + use<>>> {
    Bench::new(move |parts| {
        Device::new(Sht21::new(parts.i2c(Model::Sht21)), parts.port(), parts.driver_enable())
            .with_profile(Prompt::default().join(JOIN, map))
            .with_store(parts.store())
            .with_board(switches.clone())
    })
}

#[test]
fn a_borrow_of_the_map_does_not_put_a_deferred_address_in_force() {
    let map: &RefCell<_> = Box::leak(Box::default());
    let mut bench = polled(map, Switches::default());
    bench.write_register(JOIN, 7).unwrap();
    let borrow = map.borrow_mut();
    bench.wait(ms(1500));
    assert_eq!(bench.firmware_mut().settings().address.get(), 1);
    drop(borrow);
    bench.power_cycle();
    assert!(answers(&mut bench, 7));
}

#[test]
fn a_device_goes_back_to_its_stored_address_when_its_switches_are_off() {
    let switches = Switches(Rc::new(Cell::new(5)));
    let mut bench = polled(Box::leak(Box::default()), switches.clone());
    assert!(answers(&mut bench, 5));
    switches.0.set(0);
    bench.wait(ms(500));
    assert_eq!((answers(&mut bench, 5), answers(&mut bench, 1)), (false, true));
}

#[test]
fn a_device_does_not_sleep_on_a_save_or_on_a_setting_from_another_port() {
    let mut bench = polled(Box::leak(Box::default()), Switches::default());
    // This time is between two scans of the board.
    bench.wait(ms(3));
    let now = bench.parts.tap.now();
    assert!(bench.firmware_mut().poll_delay(now) > Duration::ZERO);
    bench.firmware_mut().save_settings(at(9, Baud::B9600));
    assert_eq!(bench.firmware_mut().poll_delay(now), Duration::ZERO);

    bench.wait(ms(100));
    let now = bench.parts.tap.now();
    assert!(bench.firmware_mut().poll_delay(now) > Duration::ZERO);
    assert_eq!(over_tcp(&mut *bench.firmware_mut(), 9, 6, [0, 8]), confirmed(0, 8));
    assert_eq!(bench.firmware_mut().poll_delay(now), Duration::ZERO);
}

/// An async device that has a speed of 7 in its store, and has just been powered up. Its load has four
/// calls, for the settings and for three parts. Each takes `millis`.
fn loading(map: &'static RefCell<Drive>, millis: u64, on_command: Rc<dyn Fn()>) -> Bench {
    let (flash, knobs) = (Flash::new(2), Rc::<Knobs>::default());
    let own_knobs = knobs.clone();
    let mut bench = Bench::new_async(move |parts| {
        map.take();
        let mover = Mover { on_command: Some(on_command.clone()), ..Mover::default() };
        let uart = asynch::Uart::new(parts.port(), parts.port(), Line::DEFAULT);
        let mut device =
            asynch::Device::new(Sht21::new(parts.i2c(Model::Sht21)), uart, parts.driver_enable())
                .with_profile(mover.join(JOIN, map))
                .with_store(Disk::new(&flash, &own_knobs, &parts.tap));
        async move { device.run(|| parts.tap.now(), parts.port(), |_| {}).await }
    });
    bench.write_register(SPEED, 7).unwrap();
    knobs.wait.set(ms(millis));
    bench.restart();
    bench
}

#[test]
fn a_command_during_a_late_load_is_refused_at_once_and_leaves_the_load_alone() {
    let mut bench = loading(Box::leak(Box::default()), 400, Rc::new(|| {}));
    // The settings and the part with the speed have been read. The other parts are still to come.
    bench.wait(ms(900));
    assert_eq!(bench.write_register(0, 9), Err(DeviceFailure));
    assert_eq!(bench.read_holding(SPEED, 1), Ok(vec![50]));
    bench.wait(ms(1000));
    assert_eq!(bench.read_holding(SPEED, 1), Ok(vec![7]));
}

#[test]
fn a_command_is_refused_if_the_firmware_borrows_the_map_for_it_until_the_load_ends() {
    let map: &RefCell<Drive> = Box::leak(Box::default());
    let borrow = Rc::new(Cell::new(None));
    let place = borrow.clone();
    let mut bench = loading(map, 150, Rc::new(move || place.set(Some(map.borrow_mut()))));
    bench.wait(ms(580));
    bench.send(1, 6, &bytes(&[0, 9]));
    bench.wait(ms(20));
    drop(borrow.take().unwrap());
    assert_eq!(bench.reply(), Some(Err(DeviceFailure)));
    assert_eq!(bench.read_holding(SPEED, 1), Ok(vec![7]));
}
