//! Stored fields and settings registers, on a slave and a device, polled and async.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use hygrobus::Exception::{DeviceFailure, IllegalValue};
use hygrobus::bank::ArrayBank;
use hygrobus::heapless::String;
use hygrobus::map::{BaudHundreds, Hooks, Touched};
use hygrobus::measurement::Reading;
use hygrobus::port::{self, Port};
use hygrobus::profile::{Hcrh, Profile, XyMd02};
use hygrobus::sensor::Sht21;
use hygrobus::settings::Error::{Io, NoRoom};
use hygrobus::settings::FlashStore;
use hygrobus::sim::bus::Hardware;
use hygrobus::sim::{Bench, Flash, Model};
use hygrobus::{
    Address, Baud, Error, Line, Parity, RegisterBank, Settings, Slave, StopBits, asynch, register_map,
};

use crate::firmware::*;
use crate::flash::{FORMAT_1, FORMAT_2};
use crate::kinds::{Kinds, Mode};
use crate::requests::{ByFunction, answers, expect_silence, ms, serve, write_data};
use crate::signals::Order;

register_map! {
    struct Heater {
        #[holding(0, range = 50..=300, default = 200, stored)]
        set_point: u16,
        #[holding(1)]
        boost: u16,
        #[holding(2, default = 7, stored)]
        trim: i16,
        #[holding(3, setting)]
        address: Address,
        #[holding(4, setting)]
        baud_rate: BaudHundreds,
        #[holding(5, setting)]
        parity: Parity,
        #[holding(6, setting)]
        stop_bits: StopBits,
        #[input(0, stored)]
        energy: u32,
        #[coil(0, stored)]
        relays: [bool; 3],
        /// Each value that the firmware has been told of.
        boosts: Vec<u16>,
        set_points: Vec<u16>,
    }

    impl Hooks for Heater {
        fn after_write(&mut self, written: Touched<Self>) {
            self.boosts.extend(written.boost.then_some(self.boost));
            self.set_points.extend(written.set_point.then_some(self.set_point));
        }
    }
}

register_map! {
    /// A later firmware: fields have moved in the struct, gone, come, or changed their range or type.
    struct Later {
        #[coil(0, default = [false, false, false, true], stored)]
        relays: [bool; 4],
        #[holding(3, default = 33, stored)]
        new: u16,
        #[holding(2, default = "ab", stored)]
        trim: String<2>,
        #[holding(0, range = 50..=250, default = 180, stored)]
        set_point: u16,
        #[input(0, order = LowFirst, stored)]
        energy: u32,
    }
}

register_map! {
    struct Bare {
        #[holding(0, setting)]
        address: Address,
    }
}

register_map! {
    struct Large {
        #[holding(0, stored)]
        table: [u16; 126],
    }
}

macro_rules! profiles {
    ($($map:ty),*) => {$(
        impl Profile for $map {
            fn set_reading(&mut self, _: Reading) {}
        }
    )*};
}

profiles!(Heater, Later, Bare, Large, Kinds);

const FACTORY: [u16; 7] = [200, 0, 7, 1, 96, 1, 1];

fn heater(shell: Shell) -> (Bench, Rc<Controls<Heater>>) {
    println!("{shell:?}");
    start(shell, Heater::default)
}

#[test]
fn a_write_is_in_flash_before_its_reply_starts_however_the_firmware_runs() {
    for shell in SHELLS {
        for (period, jitter, has_dma) in [
            (None, 0, false),
            (None, 0, true),
            (Some(1), 3, false),
            (Some(9), 0, true),
            (Some(25), 10, false),
        ] {
            println!("{shell:?} {period:?} {has_dma}");
            let mut hardware = Hardware::new(Line::DEFAULT);
            (hardware.poll_period, hardware.poll_jitter) = (period.map(ms), ms(jitter));
            (hardware.rx_fifo, hardware.tx_fifo) = (256, 256);
            let (mut bench, controls) =
                Setup { hardware, has_dma, ..Setup::new(shell) }.start(Heater::default);
            // Each wait takes a turn of the loop, and four of the slowest would pass the reply's deadline.
            controls.knobs.wait.set(ms(if period < Some(25) { 3 } else { 0 }));
            for value in 51..60 {
                controls.knobs.failures.set((value % 3 == 0).into());
                let outcome = bench.write(16, 0, &[value, 1, value]);
                assert_eq!(outcome, if value % 3 == 0 { Err(DeviceFailure) } else { Ok(()) });
                bench.wait(ms(40));
            }
            assert_eq!(restarted::<Heater>(shell, &controls.flash).read(3, 0, 3), Ok(vec![59, 0, 59]));
        }
    }
}

#[test]
fn an_unchanged_value_writes_no_flash_even_while_the_firmware_counts() {
    for (mut bench, controls) in SHELLS.map(heater) {
        bench.write(16, 0, &FACTORY).unwrap();
        bench.write(16, 1, &[9]).unwrap();
        assert_eq!(controls.knobs.saves.get(), 0);
        for energy in 1..4 {
            controls.edit(&mut bench, move |map| map.energy = energy);
            bench.write(16, 0, &[210, 5, 7, 1]).unwrap();
            bench.write(15, 1, &[1]).unwrap();
        }
        assert_eq!(controls.knobs.saves.get(), 2);
        assert_eq!(controls.edit(&mut bench, |map| map.boosts.clone()), [0, 9, 5, 5, 5]);
    }
}

#[test]
fn a_value_that_only_the_ram_has_is_saved_when_a_master_writes_it() {
    for shell in SHELLS {
        let (mut bench, controls) = heater(shell);
        controls.edit(&mut bench, |map| map.set_point = 99);
        bench.write(16, 0, &[99]).unwrap();
        assert_eq!(restarted::<Heater>(shell, &controls.flash).read(3, 0, 1), Ok(vec![99]));
        controls.edit(&mut bench, |map| *map = Heater::default());
        bench.write(16, 0, &[200]).unwrap();
        assert_eq!(restarted::<Heater>(shell, &controls.flash).read(3, 0, 1), Ok(vec![200]));
    }
}

#[test]
fn a_failed_save_takes_the_whole_write_back_and_tells_only_of_the_failure() {
    for (shell, lands_anyway) in SHELLS.into_iter().flat_map(|shell| [(shell, false), (shell, true)]) {
        let (mut bench, controls) = heater(shell);
        controls.knobs.lands_anyway.set(lands_anyway);
        controls.edit(&mut bench, |map| map.set_point = 10);
        for (function, values) in [(16, &[250, 1, 2, 9, 192, 0, 2][..]), (15, &[1, 0, 1])] {
            controls.knobs.failures.set(1);
            assert_eq!(bench.write(function, 0, values), Err(DeviceFailure));
            assert_eq!(bench.take_errors(), [Error::Store(Io)]);
        }
        assert_eq!(bench.read(3, 0, 7), Ok(vec![10, 0, 7, 1, 96, 1, 1]));
        assert_eq!(
            controls.edit(&mut bench, |map| (map.boosts.len(), map.set_points.clone(), map.relays)),
            (0, vec![200], [false; 3])
        );
        let mut again = restarted::<Heater>(shell, &controls.flash);
        assert_eq!((again.read(3, 0, 7), again.read(1, 0, 3)), (Ok(FACTORY.into()), Ok(vec![0; 3])));
    }
}

#[test]
fn after_a_failed_roll_back_even_the_old_value_is_saved() {
    for shell in SHELLS {
        let (mut bench, controls) = heater(shell);
        controls.knobs.failures.set(2);
        assert_eq!(bench.write(16, 0, &[250]), Err(DeviceFailure));
        bench.write(16, 0, &[200]).unwrap();
        assert_eq!(controls.knobs.saves.get(), 3);
    }
}

#[test]
fn settings_are_stored_before_the_reply_and_in_force_directly_after_it() {
    for shell in SHELLS {
        let (mut bench, controls) = heater(shell);
        assert_eq!(bench.write(16, 3, &[248]), Err(IllegalValue));
        assert_eq!(bench.write(16, 2, &[8, 9, 1152]), Err(DeviceFailure));
        assert_eq!(
            (bench.take_errors(), bench.read(3, 0, 7)),
            (vec![Error::Port(port::Error::Unsupported)], Ok(FACTORY.into()))
        );
        bench.write(16, 3, &[9, 192, 0, 2]).unwrap();
        bench.unit = 9;
        bench.bus.master().set_line(Line::new(Baud::B19200, Parity::None, StopBits::Two)).unwrap();
        assert_eq!(bench.read(3, 3, 4), Ok(vec![9, 192, 0, 2]));
        bench.power_cycle();
        assert_eq!(controls.edit(&mut bench, |map| (map.address.get(), map.parity)), (9, Parity::None));
        assert_eq!((answers(&mut bench, 1), answers(&mut bench, 9)), (false, true));
    }
}

#[test]
fn settings_that_are_put_off_read_as_stored_and_wait_for_the_next_start() {
    for shell in SHELLS {
        let hardware = Hardware::new(XyMd02::new().factory_settings().line);
        let (mut bench, controls) = Setup { hardware, ..Setup::new(shell) }.start(XyMd02::new);
        bench.write(16, 0x101, &[7]).unwrap();
        bench.wait(ms(2500));
        assert_eq!(bench.read(3, 0x101, 2), Ok(vec![7, 9600]));
        bench.power_cycle();
        assert_eq!((answers(&mut bench, 1), answers(&mut bench, 7)), (false, true));
        // The firmware's own change is not put off, even if the store has it already.
        bench.write(16, 0x101, &[1]).unwrap();
        controls.order(&mut bench, Order::FactoryReset);
        assert_eq!((answers(&mut bench, 7), answers(&mut bench, 1)), (false, true));
    }
}

#[test]
fn broadcasts_in_a_row_are_all_kept_or_all_undone() {
    for (shell, failures) in SHELLS.into_iter().flat_map(|shell| [(shell, 0), (shell, 99)]) {
        let mut hardware = Hardware::new(Line::DEFAULT);
        hardware.rx_fifo = 256;
        let (mut bench, controls) = Setup { hardware, ..Setup::new(shell) }.start(Heater::default);
        controls.knobs.wait.set(ms(30));
        controls.knobs.failures.set(failures);
        if !ASYNC_SHELLS.contains(&shell) {
            bench.bus.stall(&bench.parts.tap, ms(70));
        }
        for (function, start, value) in [(16, 0, 111), (16, 2, 22), (15, 1, 1), (16, 1, 5)] {
            bench.send(0, function, &write_data(function, start, &[value]));
            bench.wait(ms(5));
        }
        assert_eq!(bench.reply(), None);
        let (registers, coils) = if failures == 0 { ([111, 22], [0, 1]) } else { ([200, 7], [0, 0]) };
        let mut again = restarted::<Heater>(shell, &controls.flash);
        assert_eq!(bench.read(3, 0, 3), Ok(vec![registers[0], 5, registers[1]]), "{shell:?}");
        assert_eq!(again.read(3, 0, 3), Ok(vec![registers[0], 0, registers[1]]), "{shell:?}");
        assert_eq!([bench.read(1, 0, 2), again.read(1, 0, 2)], [Ok(coils.into()), Ok(coils.into())]);
        assert_eq!(controls.edit(&mut bench, |map| map.set_points.last().copied()), Some(registers[0]));
    }
}

#[test]
fn the_old_value_written_during_a_save_is_saved_after_it() {
    for shell in ASYNC_SHELLS {
        let (mut bench, controls) = heater(shell);
        controls.knobs.wait.set(ms(15));
        bench.send(0, 16, &write_data(16, 0, &[111]));
        expect_silence(&mut bench, ms(5));
        bench.write(16, 0, &[200]).unwrap();
        assert_eq!(restarted::<Heater>(shell, &controls.flash).read(3, 0, 1), Ok(vec![200]));
    }
}

#[test]
fn a_run_that_is_dropped_at_any_moment_of_a_save_leaves_ram_and_flash_agreed() {
    for (shell, failures) in ASYNC_SHELLS.into_iter().flat_map(|shell| [(shell, 0), (shell, 1)]) {
        for moment in 0..50 {
            let mut hardware = Hardware::new(Line::DEFAULT);
            hardware.is_cancel_safe = true;
            let (mut bench, controls) = Setup { hardware, ..Setup::new(shell) }.start(Heater::default);
            controls.knobs.wait.set(ms(10));
            controls.knobs.failures.set(failures);
            controls.knobs.lands_anyway.set(true);
            bench.send(1, 16, &write_data(16, 0, &[111, 1]));
            bench.wait(ms(moment));
            controls.signals.must_drop.set(true);
            let reply = bench.reply();
            bench.wait(ms(100));
            let found = bench.read(3, 0, 2).unwrap();
            match reply {
                Some(Ok(_)) => assert_eq!(found, [111, 1]),
                Some(Err(_)) => assert_eq!((failures, &found[..]), (1, &[200, 0][..])),
                // The drop has cut the reply off.
                None => assert!(moment > 15 && (found == [111, 1] || found == [200, 0]), "{moment}"),
            }
            assert_eq!(
                restarted::<Heater>(shell, &controls.flash).read(3, 0, 1),
                Ok(vec![found[0]]),
                "{moment}"
            );
        }
    }
}

#[test]
fn a_save_that_hangs_is_given_up() {
    for (mut bench, controls) in ASYNC_SHELLS.map(heater) {
        controls.knobs.wait.set(ms(60_000));
        bench.send(1, 16, &write_data(16, 0, &[111]));
        bench.wait(ms(9000));
        controls.knobs.wait.set(ms(0));
        assert_eq!((controls.signals.is_saving.get(), bench.take_errors()), (true, vec![]));
        bench.wait(ms(2100));
        assert_eq!((controls.signals.is_saving.get(), bench.take_errors()), (false, vec![Error::Store(Io)]));
        assert_eq!((bench.bus.take_received(), bench.read(3, 0, 1)), (vec![], Ok(vec![200])));
    }
}

#[test]
fn a_late_load_refuses_writes_until_it_has_come() {
    for (mut bench, controls) in ASYNC_SHELLS.map(heater) {
        bench.write(16, 0, &[111]).unwrap();
        controls.knobs.wait.set(ms(500));
        bench.restart();
        bench.wait(ms(600));
        assert_eq!(bench.write(16, 0, &[99]), Err(DeviceFailure));
        bench.wait(ms(500));
        assert_eq!(bench.read(3, 0, 1), Ok(vec![111]));
    }
}

#[test]
fn the_firmware_saves_changes_the_settings_and_resets() {
    for shell in SHELLS {
        let (mut bench, controls) = heater(shell);
        bench.write(16, 0, &[111, 5]).unwrap();
        controls.edit(&mut bench, |map| map.energy = 0x1_0002);
        for _ in 0..2 {
            controls.order(&mut bench, Order::Save);
        }
        assert_eq!(controls.knobs.saves.get(), 2);
        assert_eq!(restarted::<Heater>(shell, &controls.flash).read(4, 0, 2), Ok(vec![1, 2]));

        controls.order(&mut bench, Order::Settings(Settings::new(Address::new(9).unwrap(), Line::DEFAULT)));
        bench.unit = 9;
        controls.knobs.failures.set(1);
        controls.order(&mut bench, Order::FactoryReset);
        assert_eq!(
            (bench.read(3, 0, 4), bench.take_errors()),
            (Ok(vec![111, 5, 7, 9]), vec![Error::Store(Io)])
        );

        controls.order(&mut bench, Order::FactoryReset);
        bench.unit = 1;
        assert_eq!(bench.read(3, 0, 4), Ok(vec![200, 5, 7, 1]));
        assert_eq!(restarted::<Heater>(shell, &controls.flash).read(4, 0, 2), Ok(vec![0, 0]));
    }
}

#[test]
fn the_button_restores_the_defaults() {
    for shell in [Shell::Device, Shell::AsyncDevice] {
        let (mut bench, controls) = heater(shell);
        bench.write(16, 0, &[111]).unwrap();
        for (is_pressed, time) in [(true, 2500), (false, 500)] {
            controls.button.set_level(!is_pressed);
            bench.wait(ms(time));
        }
        assert_eq!(bench.read(3, 0, 1), Ok(vec![200]));
        assert_eq!(restarted::<Heater>(shell, &controls.flash).read(3, 0, 1), Ok(vec![200]));
    }
}

#[test]
fn a_store_without_room_says_so_and_still_keeps_the_settings() {
    for shell in SHELLS {
        let setup = Setup::new(shell);
        setup.knobs.is_legacy.set(true);
        let (mut bench, _) = setup.start(Heater::default);
        assert_eq!(bench.take_errors(), [Error::Store(NoRoom)]);
        assert_eq!(
            (bench.write(16, 0, &[111]), bench.take_errors()),
            (Err(DeviceFailure), vec![Error::Store(NoRoom)])
        );
        bench.write(16, 3, &[9]).unwrap();
        bench.power_cycle();
        assert!(answers(&mut bench, 9));
    }
}

#[test]
fn the_limit_can_be_reached_and_joined_maps_cannot_pass_it() {
    let (mut bench, controls) = start(Shell::Slave, Large::default);
    bench.write(16, 3, &[7; 123]).unwrap();
    assert_eq!(restarted::<Large>(Shell::Slave, &controls.flash).read(3, 125, 1), Ok(vec![7]));
    let (mut bench, _) = start(Shell::Slave, || Large::default().join(1000, Large::default()));
    assert_eq!(bench.take_errors(), [Error::Store(NoRoom)]);
    assert_eq!([bench.write(16, 0, &[1]), bench.write(16, 1000, &[1])], [Err(DeviceFailure); 2]);
}

#[test]
fn registers_get_a_second_try_and_their_loss_spares_the_settings() {
    for (mut bench, controls) in SHELLS.map(heater) {
        bench.write(16, 0, &[111, 0, 7, 9]).unwrap();
        bench.unit = 9;
        for (unreadable, set_point, errors) in [(1, 111, vec![]), (2, 200, vec![Error::Store(Io)])] {
            controls.knobs.unreadable.set(unreadable);
            bench.power_cycle();
            assert_eq!((bench.read(3, 0, 1), bench.take_errors()), (Ok(vec![set_point]), errors));
        }
        // The flash has another value, so this is no repeat.
        bench.write(16, 0, &[200]).unwrap();
        bench.power_cycle();
        assert_eq!(bench.read(3, 0, 1), Ok(vec![200]));
    }
}

#[test]
fn maps_beside_a_profile_are_kept_by_their_wire_addresses() {
    for shell in [Shell::Device, Shell::AsyncDevice] {
        let (mut bench, controls) =
            start(shell, || Hcrh::sht21().join(100, Heater::default()).join(200, Later::default()));
        bench.write(16, 100, &[111]).unwrap();
        bench.write(16, 200, &[222]).unwrap();
        bench.write(16, 3, &[1234, 1, 9]).unwrap();
        bench.unit = 9;
        bench.write(16, 100, &[111]).unwrap();
        assert_eq!((controls.knobs.saves.get(), bench.read(3, 103, 1)), (3, Ok(vec![9])));

        let (mut moved, _) = Setup { flash: controls.flash.fork(), ..Setup::new(shell) }
            .start(|| Hcrh::sht21().join(13, Heater::default().starting_at(187)));
        moved.unit = 9;
        assert_eq!(moved.read(3, 200, 1), Ok(vec![222]));
    }
}

#[test]
fn another_firmware_keeps_what_it_can() {
    for shell in SHELLS {
        for (set_point, kept) in [(250, 250), (251, 180)] {
            let (mut bench, controls) = heater(shell);
            controls.edit(&mut bench, |map| map.energy = 0x1_0002);
            bench.write(15, 0, &[1, 0, 1]).unwrap();
            bench.write(16, 0, &[set_point, 0, 0x4142]).unwrap();
            let (mut later, controls) = start_from::<Later>(shell, &controls.flash);
            let fields = controls.edit(&mut later, |map| {
                (map.set_point, map.trim.to_string(), map.new, map.energy, map.relays)
            });
            assert_eq!(fields, (kept, "ab".into(), 33, 0x1_0002, [true, false, true, true]));
            assert_eq!((later.take_errors(), controls.knobs.saves.get()), (vec![], 0));

            later.write(16, 0, &[kept]).unwrap();
            assert_eq!(restarted::<Heater>(shell, &controls.flash).read(3, 0, 1), Ok(vec![kept]));
        }
    }
}

#[test]
fn the_fixture_opens_and_a_firmware_with_no_stored_field_writes_format_1_over_it() {
    let line = Line { baud: Baud::B19200, ..Line::DEFAULT };
    let (mut bench, controls) = start_from::<Kinds>(Shell::Slave, &Flash::from_image(FORMAT_2));
    let fields = controls
        .edit(&mut bench, |map| (map.set_point, map.trim, map.mode, map.label.to_string(), map.enabled));
    assert_eq!(fields, (215, -7, Mode::Fast, "Küch".into(), true));

    for shell in SHELLS {
        let (mut bench, controls) = start_from::<Bare>(shell, &Flash::from_image(FORMAT_2));
        bench.bus.master().set_line(line).unwrap();
        bench.unit = 17;
        bench.write(16, 0, &[18]).unwrap();
        let image = controls.flash.image();
        assert_eq!((&image[1024..1027], &image[1040..]), (&[0x48, 1, 18][..], &[0xFF; 1008][..]));
        let (mut bench, controls) = start_from::<Kinds>(shell, &controls.flash);
        assert_eq!(controls.edit(&mut bench, |map| map.set_point), 200);
    }
}

#[test]
fn a_power_cut_at_any_byte_of_a_first_save_keeps_what_was_acknowledged() {
    let (mut old, controls) = heater(Shell::Slave);
    old.write(16, 0, &[240]).unwrap();
    let format_1_line = Line::new(Baud::B57600, Parity::Odd, StopBits::Two);
    for (image, unit, line, before) in
        [(FORMAT_1.to_vec(), 17, format_1_line, 180), (controls.flash.image(), 1, Line::DEFAULT, 240)]
    {
        let mut acknowledged = 0;
        // An erase, and six slots.
        for bytes in 0..=1024 + 96 {
            let (mut bench, controls) = start_from::<Later>(SHELLS[bytes % 4], &Flash::from_image(&image));
            bench.bus.master().set_line(line).unwrap();
            bench.unit = unit;
            controls.flash.cut_power_after(bytes, bytes as u64);
            let is_acknowledged = bench.write(16, 0, &[99]).is_ok();
            assert_eq!(controls.flash.restore_power(), !is_acknowledged);
            bench.restart();
            bench.wait(ms(200));
            let found = bench.read(3, 0, 1).unwrap()[0];
            assert!(found == 99 || (found == before && !is_acknowledged), "byte {bytes}: {found}");
            acknowledged += u32::from(is_acknowledged);
        }
        assert!((1..=17).contains(&acknowledged));
    }
}

#[test]
fn a_slave_without_a_store_shows_its_settings_and_refuses_to_change_them() {
    for is_async in [false, true] {
        let mut bench = Bench::on(Hardware::new(Line::DEFAULT)).start_with(move |bus, parts| {
            let (tap, address) = (parts.port(), Address::new(5).unwrap());
            if is_async {
                let uart = asynch::Uart::new(tap.clone(), tap.clone(), Line::DEFAULT);
                let mut slave = asynch::Slave::new(Heater::default(), address, uart, tap.driver_enable());
                bus.install_async(
                    &parts.tap,
                    async move { slave.run(|| tap.now(), tap.clone(), |_| {}).await },
                );
            } else {
                let mut slave = Slave::new(Heater::default(), address, tap.clone(), tap.driver_enable());
                bus.install(&tap, move |now| slave.poll(now).map(|()| slave.poll_delay(now)).unwrap());
            }
        });
        bench.wait(ms(10));
        bench.unit = 5;
        bench.write(16, 2, &[1, 5]).unwrap();
        assert_eq!(bench.write(16, 2, &[2, 6]), Err(DeviceFailure));
        assert_eq!(bench.read(3, 2, 2), Ok(vec![1, 5]));
    }
}

#[test]
fn an_address_that_the_firmware_has_set_outlasts_a_save() {
    let mut bench = Bench::new(|parts| {
        Slave::new(Heater::default(), Address::DEFAULT, parts.port(), parts.driver_enable()).with_store(())
    });
    bench.firmware_mut().set_address(Address::new(5).unwrap());
    bench.wait(ms(10));
    bench.unit = 5;
    bench.write(16, 0, &[111]).unwrap();
    bench.write(16, 3, &[6]).unwrap();
    assert!(answers(&mut bench, 6));
    assert_eq!(bench.take_errors(), []);
}

#[test]
fn settings_that_the_firmware_saves_replace_those_that_it_has_set() {
    let fast = Line { baud: Baud::B19200, ..Line::DEFAULT };
    for is_reset in [false, true] {
        let mut bench = Bench::new(|parts| {
            Slave::new(ArrayBank::<1>::new(), Address::DEFAULT, parts.port(), parts.driver_enable())
                .with_store(())
        });
        let (now, mut slave) = (bench.parts.tap.now(), bench.firmware_mut());
        slave.set_address(Address::new(5).unwrap());
        slave.set_line(fast).unwrap();
        match is_reset {
            true => slave.factory_reset(),
            false => slave.save_settings(Settings::new(Address::DEFAULT, Line::DEFAULT)),
        }
        assert!(slave.is_saving() && slave.address().get() == 5);
        slave.poll(now).unwrap();
        assert_eq!(
            (slave.is_saving(), slave.settings_origin()),
            (false, Some(hygrobus::settings::Origin::Blank))
        );
        drop(slave);
        bench.wait(ms(10));
        assert!(answers(&mut bench, 1));
        assert_eq!(bench.take_errors(), []);
    }
}

#[test]
fn an_order_during_a_late_load_or_a_roll_back_waits_for_its_end() {
    let at = |address| Order::Settings(Settings::new(Address::new(address).unwrap(), Line::DEFAULT));
    for (shell, is_loading) in ASYNC_SHELLS.into_iter().flat_map(|shell| [(shell, false), (shell, true)]) {
        let setup = Setup::new(shell);
        setup.knobs.wait.set(ms(if is_loading { 450 } else { 0 }));
        let (mut bench, controls) = setup.start(Heater::default);
        if !is_loading {
            controls.knobs.wait.set(ms(200));
            controls.knobs.failures.set(1);
            controls.order(&mut bench, at(8));
        }
        bench.wait(ms(400));
        assert_eq!(bench.take_errors(), [Error::Store(Io)]);
        controls.order(&mut bench, at(9));
        assert!(controls.signals.is_saving.get());
        bench.wait(ms(2_000));
        assert_eq!((bench.take_errors(), controls.signals.is_saving.get()), (vec![], false), "{shell:?}");
        assert!(answers(&mut bench, 9), "{shell:?}");
    }
}

#[test]
fn a_shared_map_takes_stored_writes_only_through_the_slave_with_its_store() {
    let map: &RefCell<_> = Box::leak(Box::new(RefCell::new(Heater::default())));
    let flash = Flash::<4, 1024>::new(2);
    let kept = flash.clone();
    let mut bench = Bench::new(move |parts| {
        let store = FlashStore::new(kept.clone(), 0..2048).unwrap();
        Slave::new(map, Address::DEFAULT, parts.port(), parts.driver_enable()).with_store(store)
    });
    bench.write(16, 0, &[111]).unwrap();
    let mut other = serve(map);
    assert_eq!([other.write(16, 0, &[99]), other.write(16, 1, &[5])], [Err(DeviceFailure), Ok(())]);
    assert_eq!((bench.read(3, 0, 2), bench.take_errors()), (Ok(vec![111, 5]), vec![]));
    assert_eq!(restarted::<Heater>(Shell::Slave, &flash).read(3, 0, 1), Ok(vec![111]));
}

#[test]
fn a_device_drops_what_has_waited_in_its_uart_while_it_saved_as_a_handler() {
    for (function, is_answered) in [(3, true), (6, false)] {
        let (mut bench, flash) = (Bench::on(Hardware::new(Line::DEFAULT)), Flash::<4, 1024>::new(2));
        let sensor = Sht21::new(bench.parts.i2c(Model::Sht21));
        let uart = port::Uart::nb(bench.parts.port(), Line::DEFAULT);
        let mut device = hygrobus::Device::new(sensor, uart, bench.parts.driver_enable())
            .with_profile(Heater::default())
            .with_store(FlashStore::new(flash.clone(), 0..2048).unwrap());
        let has_request = Rc::new(Cell::new(false));
        let from_tcp = has_request.clone();
        bench.bus.install(&bench.parts.tap, move |now| {
            if from_tcp.take() {
                let request = [0, 0, 0, 0, 0, 6, 1, function, 0, 0, 0, 111];
                hygrobus::tcp::Connection::new().receive(&request, &mut device).unwrap();
            }
            let _ = device.poll(now);
            Some(device.poll_delay(now))
        });
        bench.wait(ms(20));
        has_request.set(true);
        bench.bus.stall(&bench.parts.tap, ms(30));
        bench.send(1, 3, &[0, 0, 0, 1]);
        assert_eq!(bench.reply().is_some(), is_answered);
        assert!(answers(&mut bench, 1));
    }
}

#[test]
fn a_device_takes_an_order_before_its_first_poll_and_says_when_that_is_saved() {
    use hygrobus::frame::Handler;
    let bench = Bench::on(Hardware::new(Line::DEFAULT));
    let sensor = Sht21::new(bench.parts.i2c(Model::Sht21));
    let mut device = hygrobus::Device::new(sensor, bench.parts.port(), hygrobus::NoPin);
    device.save_settings(Settings::new(Address::new(9).unwrap(), Line::DEFAULT));
    assert!(device.is_saving());
    device.poll(bench.parts.tap.now()).unwrap();
    assert_eq!((device.is_saving(), device.is_replying(), device.address().get()), (false, false, 9));
}

#[test]
fn a_device_as_a_handler_saves_before_it_returns() {
    let (bench, flash) = (Bench::on(Hardware::new(Line::DEFAULT)), Flash::new(2));
    let sensor = Sht21::new(bench.parts.i2c(Model::Sht21));
    let mut device = hygrobus::Device::new(sensor, bench.parts.port(), hygrobus::NoPin)
        .with_profile(Heater::default())
        .with_store(FlashStore::new(flash.clone(), 0..2048).unwrap());
    for (value, function, kept) in [(111, 0x06, 111), (222, 0x86, 111)] {
        let mut connection = hygrobus::tcp::Connection::new();
        connection.receive(&[0, 0, 0, 0, 0, 6, 1, 6, 0, 0, 0, value], &mut device).unwrap();
        assert_eq!(connection.to_write().map(|reply| reply[7]), Some(function));
        flash.restore_power();
        assert_eq!(device.profile().set_point, kept);
        assert_eq!(restarted::<Heater>(Shell::Slave, &flash).read(3, 0, 1), Ok(vec![kept]));
        flash.cut_power_after(0, 0);
    }
}
