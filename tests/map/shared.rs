//! A map that others have too: in a `RefCell`, and in a `static`.

use std::cell::RefCell;

use embassy_sync::blocking_mutex::raw::CriticalSectionRawMutex;
use hygrobus::Exception::DeviceFailure;
use hygrobus::bank::Identity;
use hygrobus::settings::{self, Store};
use hygrobus::shared::{CriticalSectionLock, Lock, Shared};
use hygrobus::sim::Master;
use hygrobus::tcp::Connection;
use hygrobus::{Address, NoPin, RegisterBank, Settings, Slave, StoredServer, register_map};

use crate::plant::*;
use crate::pump::{self, Pump};
use crate::requests::{ByFunction, answers, bytes, ms, serve};
use crate::signals::Order;

#[test]
fn an_order_waits_for_a_borrowed_map() {
    for mut plant in OWNERS.map(Plant::new) {
        for (order, speed) in [(Order::Save, 7), (Order::FactoryReset, 50)] {
            let mut borrow = plant.map.borrow_mut();
            borrow.speed = 7;
            plant.order(order);
            assert!(plant.signals.is_saving.get());
            drop(borrow);
            plant.run(20);
            assert_eq!((plant.in_flash().speed, plant.map.borrow().speed), (speed, speed));
            assert_eq!((plant.signals.is_saving.get(), plant.bench.take_errors()), (false, vec![]));
        }
    }
}

#[test]
fn so_does_a_load_at_any_moment_and_for_any_time() {
    for mut plant in OWNERS.map(Plant::new) {
        plant.write(16, ADDRESS - 1, &[7, 17]).unwrap();
        plant.knobs.wait.set(ms(3));
        for (moment, length) in (0..12).map(|moment| (moment, 20)).chain([(0, 700), (4, 700)]) {
            plant.install(1);
            plant.run(moment);
            let borrow = plant.map.borrow_mut();
            plant.run(length);
            assert!(length < 700 || !answers(&mut plant.bench, 1));
            drop(borrow);
            plant.run(30);
            plant.bench.unit = 17;
            assert_eq!((plant.read(3, ADDRESS - 1, 2), plant.bench.take_errors()), (Ok(vec![7, 17]), vec![]));
        }
    }
}

#[test]
fn another_server_is_refused_before_the_load_and_after_the_map_is_replaced() {
    let (map, plant) = (RefCell::new(Drive::default()), Plant::new(Owner::Slave));
    let _owner = Slave::new(&map, Address::DEFAULT, plant.bench.parts.port(), NoPin).with_store(());
    let mut guest = serve(&map);
    assert_eq!(guest.write(16, 1, &[7]), Err(DeviceFailure));
    *map.borrow_mut() = Drive { boost: 1, ..Drive::default() };
    assert_eq!(guest.write(16, 1, &[7]), Err(DeviceFailure));
}

#[test]
fn a_slave_without_a_store_sees_the_owners_store_at_any_poll() {
    let map: &RefCell<Pump> = Box::leak(Box::default());
    let tap = pump::started(map).bench.parts.tap;
    let mut guest = Slave::new(map, Address::DEFAULT, pump::uart(&tap), NoPin);
    guest.poll(tap.now()).unwrap();
    map.take();
    assert_eq!(pump::over_tcp(&mut guest, 1, 6, [pump::SPEED, 7]), Some(Err(DeviceFailure)));
}

#[test]
fn a_value_that_the_firmware_sets_directly_after_a_factory_reset_is_kept() {
    let map: &RefCell<Pump> = Box::leak(Box::default());
    let mut bench = pump::started(map).bench;
    bench.firmware_mut().factory_reset();
    map.borrow_mut().speed = 7;
    bench.firmware_mut().save();
    bench.wait(ms(5));
    map.take();
    bench.power_cycle();
    assert_eq!(bench.read_holding(pump::SPEED, 1), Ok(vec![7]));
}

#[test]
fn a_server_that_never_saw_the_store_has_its_write_saved_at_the_owners_next_poll() {
    let mut plant = Plant::new(Owner::Slave);
    plant.map.take();
    serve(plant.map).write(16, 1, &[7]).unwrap();
    plant.run(5);
    assert_eq!(plant.in_flash().speed, 7);
}

#[test]
fn a_map_that_is_replaced_in_the_middle_of_a_save_stores_no_mixture() {
    let mut plant = Plant::new(Owner::AsyncSlave);
    plant.knobs.wait.set(ms(10));
    plant.map.borrow_mut().curve = [9; 140];
    plant.send(Path::Uart, 6, &bytes(&[1, 7]));
    plant.run(15);
    plant.map.take();
    assert_eq!(plant.reply(Path::Uart), Some(Err(DeviceFailure)));
    assert_eq!((plant.in_flash().speed, plant.in_flash().curve), (50, [0; 140]));
}

register_map! {
    struct Flags {
        /// A master sets and clears bit 0 with function 22, while another thread counts in the rest.
        #[holding(0)]
        word: u16,
        #[holding(1, stored)]
        limit: u16,
    }
}

fn count_beside_a_master<L: Lock>(map: &'static Shared<Flags, L>)
where
    Shared<Flags, L>: Sync,
{
    std::thread::scope(|scope| {
        let counter = scope.spawn(|| (0..30_000).for_each(|_| map.update(|map| map.word += 2).unwrap()));
        let mut server = serve(map.with_identity(Identity::new("a", "b", "c")));
        while !counter.is_finished() {
            server.ask(22, &bytes(&[0, 0xFFFE, 1])).unwrap();
        }
    });
    assert_eq!(map.update(|map| map.word & !1), Some(60_000));
}

#[test]
fn a_static_map_loses_no_update_to_a_request() {
    static FIRST: Shared<Flags, CriticalSectionLock> = Shared::new();
    static SECOND: Shared<Flags, CriticalSectionRawMutex> = Shared::new();
    count_beside_a_master(&FIRST);
    count_beside_a_master(&SECOND);
}

#[test]
fn the_lock_is_free_while_the_store_works_and_a_replaced_map_knows_its_store() {
    static MAP: Shared<Flags> = Shared::new();

    /// It fails unless another thread can update the map during a save.
    struct Probe;

    impl Store for Probe {
        fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
            Ok(None)
        }

        fn save(&mut self, _: Settings) -> Result<(), settings::Error> {
            let (sender, receiver) = std::sync::mpsc::channel();
            std::thread::spawn(move || MAP.update(|map| map.word += 1).map(|()| sender.send(())));
            receiver.recv_timeout(ms(20_000)).map_err(|_| settings::Error::Io)
        }

        fn register_capacity(&self) -> usize {
            100
        }

        fn save_with_registers(&mut self, settings: Settings, _: &[u8]) -> Result<(), settings::Error> {
            self.save(settings)
        }
    }

    let mut server = StoredServer::new(&MAP, Settings::DEFAULT, Probe);
    Connection::new().receive(&[0, 0, 0, 0, 0, 6, 1, 6, 0, 1, 0, 7], &mut server).unwrap();
    assert_eq!((server.poll(), MAP.update(|map| (map.word, map.limit))), (Ok(()), Some((1, 7))));
    assert_eq!(MAP.update(|_| MAP.update(|_| ())), Some(None));
    MAP.update(|map| *map = Flags::default());
    assert_eq!(serve(&MAP).write(16, 1, &[8]), Err(DeviceFailure));
}
