//! A write is saved before its reply, whichever way it comes.

use std::cell::Cell;
use std::rc::Rc;

use hygrobus::Exception::{Busy, DeviceFailure};
use hygrobus::bank::{Wrapped, Wrapper};
use hygrobus::frame::Exchange;
use hygrobus::map::Hooks;
use hygrobus::server::Units;
use hygrobus::settings::Error::Io;
use hygrobus::settings::{self, FlashStore, Store};
use hygrobus::sim::bus::Hardware;
use hygrobus::sim::{Bench, Flash, Master};
use hygrobus::tcp::Connection;
use hygrobus::{
    Address, Baud, Endpoint, Error, Exception, Functions, Line, RegisterBank, Registers, Settings,
    StoredServer, asynch,
};

use crate::firmware::{SHELLS, start};
use crate::plant::*;
use crate::pump::{self, Pump, blank_disk};
use crate::requests::{ByFunction, answers, bytes, ms, tcp_request, write_data};

fn on_each_path(test: impl Fn(&mut Plant)) {
    for owner in OWNERS {
        for &path in owner.paths() {
            let mut plant = Plant::new(owner);
            plant.path = path;
            plant.knobs.wait.set(ms(5));
            test(&mut plant);
        }
    }
}

#[test]
fn a_field_and_an_address_are_in_flash_when_their_reply_comes() {
    on_each_path(|plant| {
        plant.write(16, ADDRESS - 1, &[77, 9]).unwrap();
        assert_eq!((plant.in_flash().curve[139], plant.in_flash().address.get()), (77, 9));
        plant.bench.unit = 9;
        assert_eq!(plant.read(3, ADDRESS - 1, 2), Ok(vec![77, 9]));
    });
}

#[test]
fn a_write_that_cannot_be_saved_gets_exception_04() {
    on_each_path(|plant| {
        plant.knobs.failures.set(1);
        assert_eq!(plant.write(16, 0, &[1, 2]), Err(DeviceFailure));
        assert_eq!(plant.read(3, 0, 2), Ok(vec![0, 50]));
        plant.run(5);
        assert_eq!(plant.bench.take_errors(), [Error::Store(Io)]);
    });
}

#[test]
fn function_23_reads_what_the_hooks_derive_after_the_save() {
    on_each_path(|plant| {
        let request = [bytes(&[144, 1]), write_data(16, 1, &[21])].concat();
        assert_eq!(plant.ask(23, &request), Ok(vec![2, 0, 42]));
    });
}

#[test]
fn while_one_port_waits_for_its_save_another_can_read_and_cannot_write() {
    for (function, data, expected) in [(3, bytes(&[0, 1]), Ok(vec![2, 0, 0])), (6, bytes(&[1, 7]), Err(Busy))]
    {
        let mut plant = Plant::new(Owner::AsyncServer);
        plant.knobs.wait.set(ms(30));
        plant.knobs.failures.set(1);
        plant.send(Path::Tcp, 6, &bytes(&[1, 99]));
        assert_eq!(plant.ask(function, &data), expected);
        assert_eq!(plant.reply(Path::Tcp), Some(Err(DeviceFailure)));
        assert_eq!(plant.read(3, 1, 1), Ok(vec![50]));
    }
}

fn over_tcp(handler: &mut impl hygrobus::frame::Handler, unit: u8, address: u16, value: u16) -> Vec<u8> {
    let mut connection = Connection::gateway();
    connection.receive(&tcp_request(unit, 6, &bytes(&[address, value])), handler).unwrap();
    connection.to_write().map_or(vec![], |reply| reply[7..9].to_vec())
}

#[test]
fn a_port_that_cannot_wait_for_an_async_store_gets_exception_04() {
    let server: &_ = Box::leak(Box::new(asynch::StoredServer::new(Drive::default(), Settings::DEFAULT)));
    // Until it has loaded, it does not know its address.
    assert_eq!((over_tcp(&mut &*server, 1, 1, 7), server.settings()), (vec![0x86, 0x0B], None));
    assert_eq!(server.settings_origin(), None);
    let mut bench = Bench::on(Hardware::new(Line::DEFAULT)).start_with(move |bus, parts| {
        let disk = Disk::new(&Flash::new(2), &Rc::default(), &parts.tap);
        bus.install_async(&parts.tap, server.run(disk, parts.port()));
    });
    bench.wait(ms(5));
    assert_eq!(server.settings_origin(), Some(hygrobus::settings::Origin::Blank));
    assert_eq!([over_tcp(&mut &*server, 1, 1, 7), over_tcp(&mut &*server, 1, 0, 7)], [[0x86, 4], [6, 0]]);
    assert_eq!(server.update(|drive| (drive.speed, drive.boost)), Some((50, 7)));
}

#[test]
fn each_of_several_units_keeps_its_own_write_and_a_broadcast() {
    let flash = Flash::<4, 1024>::new(4);
    let start = || {
        Units::new([0, 1].map(|unit: u32| {
            let store = FlashStore::new(flash.clone(), 2048 * unit..2048 * (unit + 1)).unwrap();
            StoredServer::new(
                Drive::default(),
                Settings::new(Address::new(10 + unit as u8).unwrap(), Line::DEFAULT),
                store,
            )
        }))
    };
    let mut units = start();
    assert_eq!([over_tcp(&mut units, 11, 1, 7), over_tcp(&mut units, 0, 2, 8)], [vec![6, 0], vec![]]);
    assert_eq!(start().members.map(|unit| (unit.bank().speed, unit.bank().curve[0])), [(50, 8), (7, 8)]);
}

#[test]
fn a_server_takes_a_new_line_only_if_the_firmware_says_that_it_can() {
    hygrobus::register_map! {
        struct Rate {
            #[holding(0, setting)]
            baud: hygrobus::map::BaudHundreds,
        }
    }
    let mut server = StoredServer::new(Rate::default(), Settings::DEFAULT, ());
    assert_eq!(over_tcp(&mut server, 1, 0, 192), [0x86, 4]);
    let mut server = server.with_supported_lines(|line| line.baud.get() <= 19_200);
    assert_eq!([over_tcp(&mut server, 1, 0, 384), over_tcp(&mut server, 1, 0, 192)], [[0x86, 4], [6, 0]]);
    assert_eq!(server.settings().line.baud, Baud::B19200);
}

#[test]
fn an_endpoint_drops_what_has_waited_in_its_uart_while_a_unit_saved() {
    struct Slow(Rc<Cell<bool>>);

    impl Store for Slow {
        fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
            Ok(None)
        }

        fn save(&mut self, _: Settings) -> Result<(), settings::Error> {
            self.0.set(true);
            Ok(())
        }
    }

    hygrobus::register_map! {
        struct Movable {
            #[holding(0, setting)]
            address: Address,
        }
    }
    for (stall, is_answered) in [(50, true), (400, false)] {
        let mut hardware = Hardware::new(Line::DEFAULT);
        hardware.rx_fifo = 256;
        let mut bench = Bench::on(hardware);
        let has_saved = Rc::new(Cell::new(false));
        let mut units =
            Units::new([StoredServer::new(Movable::default(), Settings::DEFAULT, Slow(has_saved.clone()))]);
        let mut endpoint = Endpoint::new(bench.parts.port(), bench.parts.driver_enable());
        let was_saved = has_saved.clone();
        bench.bus.install(&bench.parts.tap, move |now| {
            let had_saved = was_saved.get();
            endpoint.poll(now, &mut units).unwrap();
            // The poll that saves ends only after the stall.
            if was_saved.get() && !had_saved {
                Some(hygrobus::Duration::from_millis(1))
            } else {
                endpoint.poll_delay(now)
            }
        });
        bench.wait(ms(10));
        bench.send(0, 6, &bytes(&[0, 9]));
        while !has_saved.get() {
            bench.wait(std::time::Duration::from_micros(100));
        }
        bench.bus.stall(&bench.parts.tap, ms(stall));
        assert_eq!(answers(&mut bench, 9), is_answered);
        assert!(answers(&mut bench, 9));
    }
}

#[test]
fn a_wrapper_cannot_keep_its_map_from_being_saved() {
    struct Limit(u16);

    impl<B: RegisterBank> Wrapper<B> for Limit {
        fn write_holding(&mut self, bank: &mut B, registers: Registers<'_>) -> Result<(), Exception> {
            let is_allowed = registers.iter().all(|(_, value)| value <= self.0);
            if is_allowed { bank.write_holding(registers) } else { Err(Exception::IllegalValue) }
        }
    }

    for shell in SHELLS {
        let wrapped = || Wrapped::new(crate::hooks::Meter::default(), Limit(100));
        let (mut bench, _) = start(shell, wrapped);
        assert_eq!(
            [bench.write(16, 0, &[101]), bench.write(16, 0, &[100])],
            [Err(Exception::IllegalValue), Ok(())]
        );
        bench.power_cycle();
        assert_eq!(bench.read(3, 0, 1), Ok(vec![100]));
    }
}

#[test]
fn an_async_server_takes_a_request_to_save_from_inside_an_update() {
    let server = asynch::StoredServer::new(Drive::default(), Settings::DEFAULT);
    assert!(!server.is_saving());
    server.update(|_| server.save());
    assert!(server.is_saving());
}

#[test]
fn a_server_counts_the_frames_that_its_ports_hear() {
    let mut server = StoredServer::new(Pump::default(), Settings::DEFAULT, blank_disk(&Rc::default()));
    over_tcp(&mut server, 2, 0, 7);
    assert_eq!(server.counters().other_units, 1);
}

#[test]
fn a_function_23_of_the_users_own_keeps_its_reply_after_the_save() {
    hygrobus::register_map! {
        struct Tally {
            #[holding(0, stored)]
            count: u16,
        }

        impl Hooks for Tally {
            const FUNCTIONS: Option<Functions> = Some(Functions::READ_HOLDING);

            fn custom(&mut self, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
                self.count += 1;
                exchange.reply(1).map(|data| data[0] = 42)
            }
        }
    }
    let mut server = StoredServer::new(Tally::default(), Settings::DEFAULT, ());
    assert_eq!(pump::over_tcp(&mut server, 1, 23, [0, 1]), Some(Ok(vec![42])));
    assert_eq!(server.bank().count, 1);
}
