//! Changes that meet: each gets its own outcome, and a roll-back takes back only what belongs to it.

use std::cell::RefCell;
use std::rc::Rc;

use hygrobus::Exception::{self, Busy, DeviceFailure, IllegalAddress};
use hygrobus::bank::{ArrayBank, Counters};
use hygrobus::frame::{self, Exchange};
use hygrobus::heapless::String;
use hygrobus::map::{Hooks, Touched};
use hygrobus::measurement::Reading;
use hygrobus::profile::Profile;
use hygrobus::settings::FlashStore;
use hygrobus::sim::bus::Hardware;
use hygrobus::sim::{Bench, Flash, Master};
use hygrobus::tcp::Connection;
use hygrobus::{
    Address, Duration, Instant, Line, NoPin, RegisterBank, Settings, Slave, StoredServer, asynch,
    register_map,
};

use crate::disk::Knobs;
use crate::firmware::{ASYNC_SHELLS, SHELLS, start};
use crate::plant::{self, Drive, Owner, Path, Plant};
use crate::requests::{bytes, expect_silence, ms, serve, write_data};
use crate::signals::Order;

/// Sets `limit` to its one byte, if it has one.
const CUSTOM: u8 = 65;

register_map! {
    struct Mixer {
        #[holding(0, stored)]
        limit: u16,
        #[holding(1)]
        page: u16,
        /// It follows the page, and cannot be read if it is over 100.
        #[holding(2, read_only)]
        double_page: u16,
        #[holding(4, default = "abcdef", stored)]
        name: String<6>,
        #[input(0, stored)]
        energy: u16,
        /// Each limit that the firmware has been told of.
        limits: Vec<u16>,
    }

    impl Hooks for Mixer {
        fn before_request(&mut self, _: &Counters) {
            self.double_page = 2 * self.page;
        }

        fn check_read(&self, read: Touched<Self>) -> Result<(), Exception> {
            if read.double_page && self.double_page > 100 { Err(IllegalAddress) } else { Ok(()) }
        }

        fn after_write(&mut self, written: Touched<Self>) {
            self.limits.extend(written.limit.then_some(self.limit));
        }

        fn custom(&mut self, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
            self.limit = exchange.data().first().map_or(self.limit, |&limit| limit.into());
            exchange.reply(0).map(drop)
        }
    }
}

impl Profile for Mixer {
    fn set_reading(&mut self, _: Reading) {}
}

#[test]
fn a_read_is_not_refused_for_a_write_that_the_master_has_given_up() {
    for shell in ASYNC_SHELLS {
        let (mut bench, controls) = start(shell, Mixer::default);
        controls.knobs.wait.set(ms(11));
        controls.knobs.failures.set(1);
        bench.send(1, 6, &bytes(&[0, 8]));
        expect_silence(&mut bench, ms(10));
        assert_eq!(bench.read_holding(1, 1), Ok(vec![0]));
        bench.wait(ms(100));
        assert_eq!(bench.read_holding(0, 1), Ok(vec![0]));
    }
}

#[test]
fn a_broadcast_on_the_bus_and_a_write_over_tcp_each_get_their_own_outcome() {
    for (successes, over_tcp, speed) in [(0, 6, 2), (1, 0x86, 1)] {
        let mut bench = Bench::on(Hardware::new(Line::DEFAULT));
        let (tap, knobs) = (bench.parts.port(), Rc::<Knobs>::default());
        let mut slave = Slave::new(Drive::default(), Address::DEFAULT, tap.clone(), tap.driver_enable())
            .with_store(plant::Disk::new(&Flash::new(2), &knobs, &tap));
        let mut has_both = false;
        bench.bus.install(&tap, move |now| {
            slave.poll(now).ok();
            if now.as_micros() > 20_000 && !std::mem::replace(&mut has_both, true) {
                knobs.successes.set(successes);
                knobs.failures.set(1);
                // The next frame from DMA ends this one, which is then carried out with no poll.
                slave.receive(now, frame::encode(&mut [0; 256], 0, 6, &bytes(&[1, 1])).unwrap());
                let later = now + Duration::from_millis(20);
                slave.receive(later, frame::encode(&mut [0; 256], 9, 3, &bytes(&[0, 1])).unwrap());
                let mut connection = Connection::new();
                connection.receive(&[0, 0, 0, 0, 0, 6, 1, 6, 0, 1, 0, 2], &mut slave).unwrap();
                assert_eq!((connection.to_write().unwrap()[7], slave.bank().speed), (over_tcp, speed));
            }
            Some(Duration::from_millis(1))
        });
        bench.wait(ms(100));
        assert_eq!(bench.read_holding(1, 1), Ok(vec![speed]));
    }
}

#[test]
fn another_server_has_to_wait_while_a_write_is_being_saved() {
    let mut plant = Plant::new(Owner::AsyncSlave);
    plant.knobs.wait.set(ms(20));
    plant.send(Path::Uart, 6, &bytes(&[1, 7]));
    plant.run(20);
    plant.path = Path::Guest;
    assert_eq!((plant.write_register(0, 1), plant.try_ask(CUSTOM, &[])), (Err(Busy), Some(Err(Busy))));
    assert_eq!(plant.write_register(1, 8), Err(DeviceFailure));
    assert!(matches!(plant.reply(Path::Uart), Some(Ok(_))));
    assert_eq!(plant.write_register(0, 1), Ok(()));
}

#[test]
fn another_server_may_use_a_custom_function_that_changes_nothing_stored() {
    let map = RefCell::new(Mixer::default());
    let _owner = StoredServer::new(&map, Settings::DEFAULT, ());
    let mut guest = serve(&map);
    assert_eq!((guest.ask(CUSTOM, &[]), guest.ask(CUSTOM, &[5])), (Ok(vec![]), Err(DeviceFailure)));
    assert_eq!(map.borrow().limit, 0);
}

#[test]
fn another_server_is_refused_before_an_async_server_has_run() {
    let map = RefCell::new(Mixer::default());
    let _owner = asynch::StoredServer::new(&map, Settings::DEFAULT);
    assert_eq!(serve(&map).write_register(0, 5), Err(DeviceFailure));
}

#[test]
fn a_custom_function_joins_a_broadcast_that_is_being_saved() {
    for shell in ASYNC_SHELLS {
        let (mut bench, controls) = start(shell, Mixer::default);
        controls.knobs.wait.set(ms(20));
        bench.send(0, 6, &bytes(&[0, 8]));
        expect_silence(&mut bench, ms(10));
        assert_eq!(bench.ask(CUSTOM, &[9]), Ok(vec![]));
        bench.power_cycle();
        assert_eq!(bench.read_holding(0, 1), Ok(vec![9]));
    }
}

#[test]
fn a_register_that_is_written_again_during_a_save_shares_that_saves_outcome() {
    for shell in ASYNC_SHELLS {
        let (mut bench, controls) = start(shell, Mixer::default);
        controls.knobs.wait.set(ms(20));
        controls.knobs.failures.set(1);
        bench.send(0, 16, &write_data(16, 0, &[8, 1]));
        expect_silence(&mut bench, ms(10));
        // It would be acknowledged and then lost, if it did not wait for the save.
        assert_eq!(bench.write_register(1, 2), Err(DeviceFailure));
        assert_eq!(bench.read_holding(0, 1), Ok(vec![0]));
    }
}

#[test]
fn a_roll_back_restores_a_whole_text_and_spares_what_the_firmware_has_counted_since() {
    for shell in ASYNC_SHELLS {
        let (mut bench, controls) = start(shell, Mixer::default);
        controls.knobs.wait.set(ms(100));
        controls.knobs.failures.set(1);
        bench.send(0, 16, &write_data(16, 4, &[0x6162, 0x6364, 0x7800]));
        expect_silence(&mut bench, ms(10));
        bench.send(0, 6, &bytes(&[0, 8]));
        expect_silence(&mut bench, ms(10));
        // Input register 0 has the address of the limit.
        controls.edit(&mut bench, |map| map.energy = 5);
        bench.wait(ms(600));
        assert_eq!(
            controls.edit(&mut bench, |map| (map.limit, map.name.to_string(), map.energy)),
            (0, "abcdef".into(), 5)
        );
    }
}

#[test]
fn after_write_hears_of_a_reset_and_of_a_custom_change_that_is_taken_back() {
    for shell in SHELLS {
        let (mut bench, controls) = start(shell, Mixer::default);
        bench.write_register(0, 8).unwrap();
        controls.knobs.failures.set(1);
        assert_eq!(bench.ask(CUSTOM, &[9]), Err(DeviceFailure));
        controls.order(&mut bench, Order::FactoryReset);
        // The load, the write, the roll-back and the reset.
        assert_eq!(controls.edit(&mut bench, |map| map.limits.clone()), [0, 8, 8, 0]);
    }
}

#[test]
fn function_23_judges_its_read_by_what_follows_from_its_write() {
    let mut server = serve(Mixer::default());
    let mut write_and_read = |page| server.ask(23, &[bytes(&[2, 1]), write_data(16, 1, &[page])].concat());
    assert_eq!((write_and_read(50), write_and_read(51)), (Ok(vec![2, 0, 100]), Err(IllegalAddress)));
    assert_eq!((server.bank().page, server.bank().double_page), (50, 100));
}

#[test]
fn function_23_judges_a_read_that_begins_in_the_bank_before_the_map() {
    let mut server = serve(ArrayBank::<4>::new().join(4, Mixer::default()));
    let mut write_and_read = |page| server.ask(23, &[bytes(&[3, 4]), write_data(16, 5, &[page])].concat());
    assert_eq!(write_and_read(50), Ok(vec![8, 0, 0, 0, 0, 0, 50, 0, 100]));
    assert_eq!(write_and_read(51), Err(IllegalAddress));
    assert_eq!(server.read_holding(5, 1), Ok(vec![50]));
}

#[test]
fn orders_that_wait_for_a_borrow_keep_their_sequence() {
    let map = RefCell::new(Mixer::default());
    let mut server = StoredServer::new(&map, Settings::DEFAULT, ());
    let moved = Settings::new(Address::new(9).unwrap(), Line::DEFAULT);
    let borrow = map.borrow_mut();
    server.factory_reset();
    drop(borrow);
    server.save_settings(moved);
    assert_eq!((server.poll(), server.settings()), (Ok(()), moved));
}

#[test]
fn an_order_waits_for_a_load_that_a_borrow_has_held_up() {
    let (flash, map) = (Flash::<4, 1024>::new(2), RefCell::new(Mixer::default()));
    let store = || FlashStore::new(flash.clone(), 0..2048).unwrap();
    let moved = Settings::new(Address::new(9).unwrap(), Line::DEFAULT);
    let borrow = map.borrow_mut();
    let mut server = StoredServer::new(&map, Settings::DEFAULT, store());
    drop(borrow);
    server.save_settings(moved);
    assert_eq!(server.poll(), Ok(()));
    assert_eq!(StoredServer::new(Mixer::default(), Settings::DEFAULT, store()).settings(), moved);
}

#[test]
fn an_order_that_comes_during_a_masters_write_does_not_share_its_failure() {
    let mut plant = Plant::new(Owner::AsyncServer);
    plant.knobs.wait.set(ms(5));
    plant.knobs.failures.set(1);
    plant.send(Path::Uart, 6, &bytes(&[1, 7]));
    plant.run(8);
    plant.map.borrow_mut().hours = 3;
    plant.signals.order.set(Some(Order::Save));
    assert_eq!(plant.reply(Path::Uart), Some(Err(DeviceFailure)));
    plant.run(100);
    assert_eq!((plant.in_flash().speed, plant.in_flash().hours), (50, 3));
}

#[test]
fn a_slave_does_not_sleep_while_its_store_has_work_or_an_error_waits() {
    let (tap, knobs) = (Bench::on(Hardware::new(Line::DEFAULT)).parts.tap, Rc::<Knobs>::default());
    let mut slave = Slave::new(Drive::default(), Address::DEFAULT, tap.clone(), NoPin)
        .with_store(plant::Disk::new(&Flash::new(2), &knobs, &tap));
    let mut now = Instant::from_micros(0);
    let mut poll_until_asleep = |slave: &mut Slave<_, _, _, _, _>| {
        let mut errors = 0;
        while let Some(delay) = slave.poll_delay(now) {
            now = now + delay;
            errors += u32::from(slave.poll(now).is_err());
        }
        errors
    };
    assert_eq!(poll_until_asleep(&mut slave), 0);

    slave.bank_mut().speed = 7;
    slave.save();
    assert_eq!((poll_until_asleep(&mut slave), knobs.saves.get()), (0, 1));

    knobs.failures.set(1);
    Connection::new().receive(&[0, 0, 0, 0, 0, 6, 1, 6, 0, 1, 0, 2], &mut slave).unwrap();
    assert_eq!(poll_until_asleep(&mut slave), 1);
}

#[test]
fn a_slave_with_a_store_counts_the_frames_of_others() {
    let mut bench = Bench::serving(Mixer::default);
    bench.talk_to(Settings::new(Address::new(9).unwrap(), Line::DEFAULT));
    assert_eq!(bench.try_ask(3, &bytes(&[0, 1])), None);
    assert_eq!(bench.firmware_mut().counters().other_units, 1);
}
