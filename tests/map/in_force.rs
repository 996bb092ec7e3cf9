//! Which settings are in force, when they differ from the stored ones.

use std::sync::atomic::{AtomicBool, Ordering};

use hygrobus::Exception::DeviceFailure;
use hygrobus::map::{BaudHundreds, Hooks, Touched};
use hygrobus::measurement::Reading;
use hygrobus::port::{self, Port, Uart};
use hygrobus::profile::{Command, Profile};
use hygrobus::settings::{FlashStore, Store};
use hygrobus::sim::bus::{Hardware, Tap};
use hygrobus::sim::{Bench, Flash, Master};
use hygrobus::{Address, Baud, Error, Line, Settings, Slave, StoredServer, register_map};

use crate::firmware::{ASYNC_SHELLS, Setup, Shell, start};
use crate::pump::at;
use crate::requests::{answers, expect_silence, ms};
use crate::signals::Order;

register_map! {
    pub struct Prompt {
        #[holding(0, setting)]
        address: Address,
        #[holding(1, setting)]
        baud_rate: BaudHundreds,
        #[holding(2, stored)]
        limit: u16,
        /// A write is the command to run at 115200 bit/s.
        #[holding(3)]
        hurry: u16,
        command: Option<Command>,
    }

    impl Hooks for Prompt {
        fn after_write(&mut self, written: Touched<Self>) {
            self.command = written.hurry.then_some(Command::Baud(Baud::B115200));
        }
    }
}

register_map! {
    pub struct Deferring {
        #[holding(0, setting)]
        address: Address,
        #[holding(1)]
        reset: u16,
    }

    impl Hooks for Deferring {
        const DEFERS_SETTINGS: bool = true;
    }
}

impl Profile for Prompt {
    fn set_reading(&mut self, _: Reading) {}

    fn take_command(&mut self) -> Option<Command> {
        self.command.take()
    }
}

impl Profile for Deferring {
    fn set_reading(&mut self, _: Reading) {}

    fn take_command(&mut self) -> Option<Command> {
        (std::mem::take(&mut self.reset) != 0).then_some(Command::Reset)
    }
}

fn store(flash: &Flash<4, 1024>) -> FlashStore<Flash<4, 1024>> {
    FlashStore::new(flash.clone(), 0..2048).unwrap()
}

fn flash_with(settings: Settings) -> Flash<4, 1024> {
    let flash = Flash::new(2);
    store(&flash).save(settings).unwrap();
    flash
}

#[test]
fn a_software_reset_puts_deferred_settings_in_force() {
    for shell in [Shell::Device, Shell::AsyncDevice] {
        let (mut bench, _) = start(shell, Deferring::default);
        bench.write_register(0, 7).unwrap();
        bench.write_register(1, 1).unwrap();
        assert_eq!((answers(&mut bench, 1), answers(&mut bench, 7)), (false, true));
    }
}

#[test]
fn the_firmwares_settings_end_the_wait_of_deferred_ones() {
    let mut bench = Bench::serving(Deferring::default);
    bench.write_register(0, 7).unwrap();
    bench.firmware_mut().save_settings(at(5, Baud::B9600));
    bench.wait(ms(20));
    bench.firmware_mut().set_address(Address::new(9).unwrap());
    bench.talk_to(at(9, Baud::B9600));
    assert_eq!(bench.read_holding(0, 1), Ok(vec![9]));
}

#[test]
fn what_the_firmware_has_set_is_shown_and_outlasts_a_save() {
    let (mut bench, moved) = (Bench::serving(Prompt::default), at(9, Baud::B19200));
    bench.firmware_mut().set_line(moved.line).unwrap();
    bench.talk_to(at(1, Baud::B19200));
    assert_eq!(bench.read_holding(0, 2), Ok(vec![1, 192]));
    bench.wait(ms(20));

    bench.firmware_mut().set_address(moved.address);
    bench.firmware_mut().bank_mut().limit = 3;
    bench.firmware_mut().save();
    bench.talk_to(moved);
    bench.wait(ms(20));
    assert_eq!(bench.read_holding(0, 3), Ok(vec![9, 192, 3]));
}

#[test]
fn a_stored_line_that_the_port_cannot_run_is_not_acknowledged() {
    let start = |shell| {
        let flash = flash_with(at(1, Baud::B115200));
        let (mut bench, controls) = Setup { flash, ..Setup::new(shell) }.start(Prompt::default);
        // Some of these ports refuse that rate, and the others only say that they cannot run it.
        bench.bus.master().set_line(bench.parts.tap.line()).unwrap();
        bench.take_errors();
        (bench, controls)
    };
    for shell in [Shell::Device, Shell::AsyncDevice] {
        let (mut bench, _) = start(shell);
        assert_eq!(bench.write_register(3, 1), Err(DeviceFailure));
    }
    for shell in [Shell::Slave, Shell::AsyncSlave] {
        let (mut bench, controls) = start(shell);
        controls.order(&mut bench, Order::Settings(at(9, Baud::B115200)));
        assert!(bench.take_errors().contains(&Error::Port(port::Error::Unsupported)));
        assert_eq!((answers(&mut bench, 9), answers(&mut bench, 1)), (false, true));
    }
}

#[test]
fn a_line_that_the_port_has_failed_to_take_is_tried_again_after_the_next_save() {
    static HAS_FAILED: AtomicBool = AtomicBool::new(false);
    let flash = flash_with(at(1, Baud::B19200));
    let mut bench = Bench::new(move |parts| {
        let port = Uart::nb(parts.port(), Line::DEFAULT).with_set_line(|tap: &mut Tap, line| {
            if HAS_FAILED.swap(true, Ordering::Relaxed) {
                tap.set_line(line)
            } else {
                Err(port::Error::Unsupported)
            }
        });
        Slave::new(Prompt::default(), Address::DEFAULT, port, parts.driver_enable()).with_store(store(&flash))
    });
    assert_eq!(bench.take_errors().len(), 1);
    assert_eq!(bench.parts.tap.line().baud, Baud::B9600);
    bench.write_register(2, 5).unwrap();
    bench.wait(ms(20));
    assert_eq!(bench.parts.tap.line().baud, Baud::B19200);
}

#[test]
fn a_server_can_always_keep_its_line_or_go_back_to_the_factorys() {
    let flash = flash_with(at(5, Baud::B19200));
    let mut server = StoredServer::new(Prompt::default(), Settings::DEFAULT, store(&flash));
    server.save_settings(at(6, Baud::B19200));
    assert_eq!((server.poll(), server.settings()), (Ok(()), at(6, Baud::B19200)));
    server.factory_reset();
    assert_eq!((server.poll(), server.settings()), (Ok(()), Settings::DEFAULT));
}

#[test]
fn a_line_that_is_refused_during_a_save_takes_that_save_back() {
    for shell in ASYNC_SHELLS {
        let (mut bench, controls) = start(shell, Prompt::default);
        controls.knobs.wait.set(ms(30));
        bench.send(0, 6, &[0, 2, 0, 8]);
        expect_silence(&mut bench, ms(10));
        assert_eq!(bench.write_register(1, 1152), Err(DeviceFailure));
        assert_eq!(bench.read_holding(1, 2), Ok(vec![96, 0]));
        bench.power_cycle();
        assert_eq!(bench.read_holding(1, 2), Ok(vec![96, 0]));
    }
}

#[test]
fn a_late_poll_takes_the_new_address_before_it_reads_the_next_request() {
    let mut hardware = Hardware::new(Line::DEFAULT);
    (hardware.auto_direction, hardware.tx_fifo) = (true, 16);
    let mut bench = Bench::on(hardware).start(|parts| {
        Slave::new(Prompt::default(), Address::DEFAULT, parts.port(), parts.driver_enable())
            .with_store(parts.store())
    });
    bench.wait(ms(20));
    bench.send(1, 6, &[0, 0, 0, 9]);
    bench.wait(ms(7));
    // The UART has the whole reply. The next poll comes after the whole of the next request.
    bench.bus.stall(&bench.parts.tap, ms(60));
    assert_eq!(bench.reply(), Some(Ok(vec![0, 0, 0, 9])));
    bench.wait(ms(10));
    assert!(answers(&mut bench, 9));
}

#[test]
fn a_device_without_stored_fields_does_not_save_the_settings_that_its_store_has() {
    for shell in [Shell::Device, Shell::AsyncDevice] {
        let flash = flash_with(at(5, Baud::B9600));
        let (mut bench, controls) = Setup { flash, ..Setup::new(shell) }.start(Deferring::default);
        controls.order(&mut bench, Order::Settings(at(5, Baud::B9600)));
        assert_eq!(controls.knobs.saves.get(), 0);
    }
}

#[test]
fn save_settings_chooses_the_factory_settings_too() {
    for shell in [Shell::Slave, Shell::AsyncSlave, Shell::Device, Shell::AsyncDevice] {
        let (mut bench, controls) = start(shell, Deferring::default);
        controls.order(&mut bench, Order::Settings(Settings::DEFAULT));
        controls.order(&mut bench, Order::Settings(Settings::DEFAULT));
        assert_eq!(controls.knobs.saves.get(), 1, "{shell:?}");
        // New firmware has another factory address.
        let next = StoredServer::new(Deferring::default(), at(9, Baud::B9600), store(&controls.flash));
        assert_eq!(next.settings(), Settings::DEFAULT, "{shell:?}");
    }
}
