//! An async `StoredServer` whose store and ports are separate tasks, which have to wake each other.

use std::cell::RefCell;
use std::rc::Rc;
use std::task::Poll::{Pending, Ready};

use embedded_hal_async::delay::DelayNs;
use hygrobus::Exception::{Busy, DeviceFailure};
use hygrobus::asynch::{self, StoredServer};
use hygrobus::frame::{Exchange, Handler};
use hygrobus::server::Units;
use hygrobus::settings::{self, Origin, Store};
use hygrobus::tcp::Connection;
use hygrobus::{Address, Baud, Error, RegisterBank, Settings, port};

use crate::disk::{Disk, Knobs};
use crate::executor::{Task, Timer};
use crate::pump::*;
use crate::requests::{bytes, tcp_reply, tcp_request, write_data};

/// A store whose saves take 10 ms.
struct Slow(Disk, Timer);

impl asynch::Store for Slow {
    async fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
        Store::load(&mut self.0)
    }

    async fn save(&mut self, settings: Settings) -> Result<(), settings::Error> {
        self.save_with_registers(settings, &[]).await
    }

    fn register_capacity(&self) -> usize {
        Store::register_capacity(&self.0)
    }

    async fn save_with_registers(&mut self, settings: Settings, bytes: &[u8]) -> Result<(), settings::Error> {
        self.1.delay_ms(10).await;
        Store::save_with_registers(&mut self.0, settings, bytes)
    }
}

/// A server, and the task that runs its store.
struct Unit<B: 'static> {
    server: &'static StoredServer<B>,
    store_task: Task<()>,
    timer: Timer,
    knobs: Rc<Knobs>,
}

impl<B: RegisterBank> Unit<B> {
    /// Its task has not run yet.
    fn new(server: StoredServer<B>) -> Self {
        let (server, timer, knobs): (&_, _, _) =
            (Box::leak(Box::new(server)), Timer::default(), Rc::default());
        let (store, delay) = (Slow(blank_disk(&knobs), timer.clone()), timer.clone());
        Self { server, store_task: Task::new(async move { server.run(store, delay).await }), timer, knobs }
    }

    /// It has loaded its store, and has address 1.
    fn started(map: B) -> Self {
        let mut unit = Self::new(StoredServer::new(map, Settings::DEFAULT));
        unit.run(1);
        unit
    }

    /// Lets time pass, in which only the store's task has turns.
    fn run(&mut self, millis: u32) {
        for _ in 0..millis {
            assert!(self.store_task.turn().is_pending());
            self.timer.tick();
        }
    }

    /// The task of a port whose request has been carried out, and whose reply waits for the store.
    #[track_caller]
    fn begin(&self, function: u8, data: &[u8]) -> Task<Reply> {
        let mut port = ask(self.server, 1, function, data);
        assert_eq!(port.turn(), Pending);
        port
    }

    #[track_caller]
    fn begin_write(&self, address: u16, value: u16) -> Task<Reply> {
        self.begin(6, &bytes(&[address, value]))
    }

    fn speed(&self) -> Reply {
        over_tcp(&mut { self.server }, 1, 3, [SPEED, 1])
    }
}

/// The task of a TCP connection that has one request.
fn ask(mut handler: impl Handler + 'static, unit: u8, function: u8, data: &[u8]) -> Task<Reply> {
    let request = tcp_request(unit, function, data);
    Task::new(async move {
        let mut connection = Connection::gateway();
        connection.receive_async(&request, &mut handler).await.unwrap();
        connection.to_write().map(tcp_reply)
    })
}

fn shared_pump() -> &'static RefCell<Pump> {
    Box::leak(Box::default())
}

#[test]
fn a_write_wakes_the_store_and_the_end_of_the_save_wakes_the_port() {
    let mut unit = Unit::started(Pump::default());
    let mut port = unit.begin_write(SPEED, 7);
    unit.run(5);
    assert_eq!((port.turn(), unit.knobs.saves.get()), (Pending, 0));
    unit.run(10);
    assert_eq!((port.turn(), unit.knobs.saves.get()), (Ready(confirmed(SPEED, 7)), 1));
    assert_eq!(port.polls, 2, "the port was woken with nothing to do");
}

#[test]
fn a_read_does_not_wait_for_the_stores_task() {
    let unit = Unit::started(Pump::default());
    assert_eq!(ask(unit.server, 1, 3, &bytes(&[SPEED, 1])).turn(), Ready(value(50)));
}

#[test]
fn each_order_of_the_firmware_wakes_the_store() {
    let mut unit = Unit::started(Pump::default());
    unit.server.update(|pump| pump.speed = 7);
    unit.server.save();
    unit.run(15);
    assert_eq!(unit.knobs.saves.get(), 1);

    unit.server.save_settings(at(9, Baud::B9600));
    unit.run(15);
    assert_eq!((unit.knobs.saves.get(), unit.server.settings()), (2, Some(at(9, Baud::B9600))));

    unit.server.factory_reset();
    unit.run(15);
    assert_eq!((unit.knobs.saves.get(), unit.speed()), (3, value(50)));
}

#[test]
fn the_store_goes_on_by_itself_when_a_borrow_of_the_map_ends() {
    let map = shared_pump();
    let mut unit = Unit::new(StoredServer::new(map, Settings::DEFAULT));
    let borrow = map.borrow_mut();
    unit.run(5);
    assert_eq!(unit.server.settings_origin(), None);
    drop(borrow);
    unit.run(5);
    assert_eq!(unit.server.settings_origin(), Some(Origin::Blank));

    let mut borrow = map.borrow_mut();
    borrow.speed = 7;
    unit.server.save();
    unit.run(20);
    assert_eq!(unit.knobs.saves.get(), 0);
    drop(borrow);
    unit.run(20);
    assert_eq!(unit.knobs.saves.get(), 1);
}

#[test]
fn the_stores_task_sleeps_during_a_save_and_while_it_has_no_work() {
    let map = shared_pump();
    let mut unit = Unit::started(map);
    let _port = unit.begin_write(SPEED, 7);
    unit.run(1);
    let polls = unit.store_task.polls;
    unit.run(8);
    assert_eq!(unit.store_task.polls, polls);
    unit.run(10);

    // A task that starts anew finds the map borrowed, and has nothing to save.
    let (server, timer, _borrow) = (unit.server, unit.timer.clone(), map.borrow_mut());
    let store = Slow(blank_disk(&unit.knobs), timer.clone());
    unit.store_task = Task::new(async move { server.run(store, timer).await });
    unit.run(20);
    assert_eq!(unit.store_task.polls, 1);
}

#[test]
fn a_port_that_is_late_still_hears_that_its_save_has_failed() {
    let mut unit = Unit::started(Pump::default());
    unit.knobs.failures.set(1);
    let mut port = unit.begin_write(SPEED, 7);
    unit.run(30);
    unit.server.update(|pump| pump.speed = 8);
    unit.server.save();
    unit.run(30);
    assert_eq!(port.turn(), Ready(Some(Err(DeviceFailure))));
}

#[test]
fn a_port_that_misses_a_whole_later_write_sends_no_reply_and_does_not_hang() {
    let mut unit = Unit::started(Pump::default());
    unit.knobs.failures.set(1);
    let mut late = unit.begin_write(SPEED, 7);
    unit.run(30);
    let mut other = unit.begin_write(SPEED, 8);
    unit.run(30);
    assert_eq!((other.turn(), late.turn()), (Ready(confirmed(SPEED, 8)), Ready(None)));
}

#[test]
fn function_23_waits_for_a_borrowed_map_before_it_reads() {
    let map = shared_pump();
    let mut unit = Unit::started(map);
    let mut port = unit.begin(23, &[bytes(&[SPEED, 1]), write_data(16, SPEED, &[7])].concat());
    unit.run(15);
    let borrow = map.borrow_mut();
    assert_eq!(port.turn(), Pending);
    drop(borrow);
    assert_eq!(port.turn(), Ready(value(7)));
}

#[test]
fn a_broadcast_is_saved_even_from_a_port_that_cannot_wait() {
    let mut unit = Unit::started(Pump::default());
    assert_eq!(over_tcp(&mut { unit.server }, 0, 6, [SPEED, 7]), None);
    unit.run(15);
    assert_eq!((unit.speed(), unit.knobs.saves.get()), (value(7), 1));
}

#[test]
fn a_write_may_follow_at_once_on_a_request_that_has_no_reply() {
    for (address, function) in [(0, 6), (1, STOP)] {
        let mut unit = Unit::started(Pump::default());
        assert_eq!(ask(unit.server, address, function, &bytes(&[SPEED, 0])).turn(), Ready(None));
        unit.run(5);
        let mut port = unit.begin_write(SPEED, 8);
        unit.run(30);
        assert_eq!(port.turn(), Ready(confirmed(SPEED, 8)));
    }
}

#[test]
fn a_unit_does_not_get_the_outcome_of_its_neighbours_save() {
    let mut first = Unit::started(Pump::default());
    let mut second = Unit::new(StoredServer::new(Pump::default(), at(2, Baud::B9600)));
    second.run(1);
    first.knobs.failures.set(1);
    let servers = [first.server, second.server];
    for (unit, address, reply) in
        [(&mut first, 1, Some(Err(DeviceFailure))), (&mut second, 2, confirmed(SPEED, 7))]
    {
        let mut port = ask(Units::new(servers), address, 6, &bytes(&[SPEED, 7]));
        assert_eq!(port.turn(), Pending);
        unit.run(30);
        assert_eq!(port.turn(), Ready(reply));
    }
}

#[test]
fn a_write_that_the_store_has_no_room_for_gets_exception_04() {
    let mut unit = Unit::new(StoredServer::new(Pump::default(), Settings::DEFAULT));
    unit.knobs.is_legacy.set(true);
    unit.run(1);
    let mut port = unit.begin_write(SPEED, 7);
    unit.run(30);
    assert_eq!((port.turn(), unit.speed()), (Ready(Some(Err(DeviceFailure))), value(50)));
}

#[test]
fn a_master_can_choose_only_a_line_that_the_firmware_supports() {
    let server = StoredServer::new(Pump::default(), Settings::DEFAULT);
    let mut unit = Unit::new(server.with_supported_lines(|line| line.baud.get() <= 19_200));
    unit.run(1);
    for (hundreds, reply) in [(384, Some(Err(DeviceFailure))), (192, confirmed(BAUD_RATE, 192))] {
        let mut port = unit.begin_write(BAUD_RATE, hundreds);
        unit.run(30);
        assert_eq!(port.turn(), Ready(reply));
    }
    assert_eq!(unit.server.settings(), Some(at(1, Baud::B19200)));
}

#[test]
fn an_order_of_the_firmware_that_is_refused_does_not_fail_a_masters_write() {
    let mut unit = Unit::started(shared_pump());
    let mut port = unit.begin_write(SPEED, 7);
    unit.server.save_settings(at(1, Baud::B19200));
    unit.run(30);
    assert_eq!((port.turn(), unit.speed()), (Ready(confirmed(SPEED, 7)), value(7)));
    assert_eq!(unit.server.take_error(), Some(Error::Port(port::Error::Unsupported)));
}

#[test]
fn it_counts_the_frames_that_its_ports_hear() {
    let unit = Unit::started(Pump::default());
    over_tcp(&mut { unit.server }, 2, 3, [SPEED, 1]);
    assert_eq!(unit.server.counters().other_units, 1);
}

#[test]
fn a_request_that_comes_during_an_update_gets_exception_06() {
    /// It knows the address without asking the server.
    struct Front(&'static StoredServer<Pump>);

    impl Handler for Front {
        fn address(&self) -> Address {
            Address::DEFAULT
        }

        fn handle(&mut self, exchange: &mut Exchange<'_>) {
            self.0.handle(exchange);
        }
    }

    let server = Unit::started(Pump::default()).server;
    assert_eq!(over_tcp(&mut Front(server), 1, 3, [SPEED, 1]), value(50));
    assert_eq!(server.update(|_| over_tcp(&mut Front(server), 1, 3, [SPEED, 1])), Some(Some(Err(Busy))));
}
