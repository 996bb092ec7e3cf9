//! What a write changes, and what is left of it when it is refused.

use hygrobus::Exception::{self, IllegalValue};
use hygrobus::heapless::String;
use hygrobus::map::{Hooks, Touched};
use hygrobus::server::Server;
use hygrobus::settings::{Error, Store};
use hygrobus::sim::Master;
use hygrobus::tcp::Connection;
use hygrobus::{Address, Settings, StoredServer, register_map};

#[test]
fn a_map_of_plain_registers_has_each_option_on_its_own() {
    register_map! {
        struct Ranged {
            #[holding(0, range = 1..=9, default = 1)]
            level: u16,
        }
    }
    register_map! {
        struct Swapped {
            #[holding(0, swap_bytes)]
            level: u16,
        }
    }
    register_map! {
        struct Packed {
            #[holding(0, bits = 4..=7)]
            level: u16,
        }
    }
    let mut ranged = Server::new(Ranged::default(), Address::DEFAULT);
    assert_eq!((ranged.write_register(0, 10), ranged.bank().level), (Err(IllegalValue), 1));
    let mut swapped = Server::new(Swapped::default(), Address::DEFAULT);
    assert_eq!((swapped.write_register(0, 0x1234), swapped.bank().level), (Ok(()), 0x3412));
    let mut packed = Server::new(Packed::default(), Address::DEFAULT);
    assert_eq!((packed.write_register(0, 0x1234), packed.bank().level), (Ok(()), 3));
}

#[test]
fn a_text_comes_back_whole_if_a_write_of_its_start_is_refused() {
    register_map! {
        struct Named {
            #[holding(0, default = "boiler")]
            name: String<6>,
        }

        impl Hooks for Named {
            fn check_write(&self, _: Touched<Self>) -> Result<(), Exception> {
                if self.name.len() < 2 { Err(IllegalValue) } else { Ok(()) }
            }
        }
    }
    let mut server = Server::new(Named::default(), Address::DEFAULT);
    assert_eq!(server.write_register(0, u16::from_be_bytes(*b"a\0")), Err(IllegalValue));
    assert_eq!(server.bank().name, "boiler");
    // A text that fills its field needs no zero.
    assert_eq!(server.write_registers(0, &[*b"he", *b"at", *b"er"].map(u16::from_be_bytes)), Ok(()));
    assert_eq!(server.bank().name, "heater");
}

#[test]
fn a_failed_save_also_takes_back_the_registers_of_that_write_that_are_not_stored() {
    struct Failing;

    impl Store for Failing {
        fn load(&mut self) -> Result<Option<Settings>, Error> {
            Ok(None)
        }

        fn save(&mut self, _: Settings) -> Result<(), Error> {
            Err(Error::Io)
        }
    }
    register_map! {
        struct Pump {
            #[holding(0, default = 5, stored)]
            limit: u16,
            #[holding(1, default = 6)]
            speed: u16,
        }
    }
    let mut server = StoredServer::new(Pump::default(), Settings::DEFAULT, Failing);
    let mut connection = Connection::new();
    connection.receive(&[0, 0, 0, 0, 0, 11, 1, 16, 0, 0, 0, 2, 4, 0, 7, 0, 8], &mut server).unwrap();
    assert_eq!(connection.to_write().unwrap()[7..], [0x90, 4]);
    assert_eq!((server.bank().limit, server.bank().speed), (5, 6));
}
