//! Settings that nobody has chosen follow the constructor: flash format 3.

use hygrobus::map::BaudHundreds;
use hygrobus::port::Port;
use hygrobus::settings::{FlashStore, Store};
use hygrobus::sim::bus::Hardware;
use hygrobus::sim::{Bench, Flash};
use hygrobus::tcp::Connection;
use hygrobus::{
    Address, Baud, Line, Parity, RegisterBank, Settings, Slave, StopBits, StoredServer, register_map,
};

use crate::flash::{FORMAT_1, FORMAT_2};
use crate::plant::{ADDRESS, Drive, OWNERS, Owner, Plant};
use crate::requests::{ByFunction, answers, bytes, ms};
use crate::signals::Order;

/// Written by Python's `struct` and `zlib.crc32` from the layout in `docs/settings.md`: address 5 at
/// 19200 8E1, of which only the baud rate is chosen; 215 in register 0; and 1 to 130 from register 10.
const FORMAT_3: &[u8] = include_bytes!("../fixtures/format-3.bin");

register_map! {
    struct Valve {
        #[holding(0, stored)]
        set_point: u16,
        #[holding(1, setting)]
        baud_rate: BaudHundreds,
        #[holding(10, stored)]
        curve: [u16; 130],
    }
}

fn at(address: u8, baud: Baud, parity: Parity) -> Settings {
    Settings::new(Address::new(address).unwrap(), Line::new(baud, parity, StopBits::One))
}

fn start<B: RegisterBank + Default>(
    flash: &Flash<4, 1024>,
    factory: Settings,
) -> StoredServer<B, impl Store + use<B>> {
    StoredServer::new(B::default(), factory, FlashStore::new(flash.clone(), 0..2048).unwrap())
        .with_supported_lines(|_| true)
}

fn write(server: &mut impl hygrobus::frame::Handler, address: u16, value: u16) -> bool {
    let mut connection = Connection::new();
    connection.receive(&[&[0, 0, 0, 0, 0, 6, 0, 6], &bytes(&[address, value])[..]].concat(), server).unwrap();
    connection.to_write().unwrap()[7] == 6
}

#[test]
fn the_switches_count_until_a_master_or_the_firmware_chooses_an_address() {
    for mut plant in OWNERS.map(Plant::new) {
        let restarts_at = |plant: &mut Plant, switches, address| {
            plant.power_up(switches);
            assert!(answers(&mut plant.bench, address));
        };
        // A master that writes back a whole block has not chosen the address in it.
        plant.write(16, ADDRESS - 1, &[7, 1]).unwrap();
        restarts_at(&mut plant, 9, 9);
        plant.write(16, ADDRESS, &[17]).unwrap();
        restarts_at(&mut plant, 5, 17);
        plant.order(Order::FactoryReset);
        restarts_at(&mut plant, 6, 6);
        plant.order(Order::Settings(at(6, Baud::B9600, Parity::Even)));
        restarts_at(&mut plant, 7, 6);
    }
}

#[test]
fn a_uart_keeps_the_rate_that_it_was_opened_at() {
    let flash = Flash::<4, 1024>::new(2);
    for baud in [Baud::B9600, Baud::B19200] {
        let flash = flash.clone();
        let mut bench = Bench::on(Hardware::new(Line { baud, ..Line::DEFAULT })).start(move |parts| {
            Slave::new(Drive::default(), Address::DEFAULT, parts.port(), parts.driver_enable())
                .with_store(FlashStore::new(flash.clone(), 0..2048).unwrap())
        });
        bench.wait(ms(10));
        bench.write(16, 1, &[baud.get() as u16]).unwrap();
        assert_eq!((bench.parts.tap.line().baud, bench.take_errors()), (baud, vec![]));
    }
}

#[test]
fn the_register_shows_an_address_that_the_firmware_has_set_and_a_write_moves_it() {
    for mut plant in [Owner::Slave, Owner::AsyncSlave].map(Plant::new) {
        plant.write(16, ADDRESS, &[17]).unwrap();
        plant.moved.set(Address::new(9));
        plant.run(5);
        plant.bench.unit = 9;
        assert_eq!(plant.read(3, ADDRESS, 1), Ok(vec![9]));
        plant.write(16, ADDRESS, &[17]).unwrap();
        assert_eq!((answers(&mut plant.bench, 17), plant.knobs.saves.get()), (true, 1));
    }
}

#[test]
fn an_image_of_format_3_opens_and_is_what_a_unit_writes() {
    let server = start::<Valve>(&Flash::from_image(FORMAT_3), at(9, Baud::B38400, Parity::Odd));
    assert_eq!(server.settings(), at(9, Baud::B19200, Parity::Odd));
    assert_eq!((server.bank().set_point, server.bank().curve.to_vec()), (215, (1..=130).collect()));

    let flash = Flash::new(2);
    let mut server = start::<Valve>(&flash, at(5, Baud::B9600, Parity::Even));
    (server.bank_mut().set_point, server.bank_mut().curve) =
        (215, std::array::from_fn(|index| index as u16 + 1));
    assert!(write(&mut server, 1, 192));
    assert_eq!(flash.image(), FORMAT_3);
}

#[test]
fn all_settings_of_an_older_image_stay_chosen_through_a_power_cut_at_any_byte() {
    let format_1 =
        Settings::new(Address::new(17).unwrap(), Line::new(Baud::B57600, Parity::Odd, StopBits::Two));
    for (image, settings, set_point) in
        [(FORMAT_1, format_1, 0), (FORMAT_2, at(17, Baud::B19200, Parity::Even), 215)]
    {
        for is_reset in [false, true] {
            let mut ended = 0;
            // An erase, and 21 slots.
            for bytes in 0..=1024 + 21 * 16 {
                let flash = Flash::from_image(image);
                let mut server = start::<Valve>(&flash, at(5, Baud::B9600, Parity::Even));
                flash.cut_power_after(bytes, bytes as u64);
                let is_done = if is_reset {
                    server.factory_reset();
                    server.poll().is_ok()
                } else {
                    write(&mut server, 0, 99)
                };
                flash.restore_power();
                let switches = at(9, Baud::B38400, Parity::None);
                let server = start::<Valve>(&flash, switches);
                let (found, new) = (
                    (server.settings(), server.bank().set_point),
                    if is_reset { (switches, 0) } else { (settings, 99) },
                );
                assert!(
                    found == new || (found == (settings, set_point) && !is_done),
                    "byte {bytes}: {found:?}"
                );
                ended += u32::from(is_done);
            }
            assert!((1..=17).contains(&ended));
        }
    }
}
