//! Stored fields that fill a page, and saves that are damaged.

use hygrobus::host::FileStore;
use hygrobus::settings::Error::{Corrupt, NoRoom};
use hygrobus::settings::{FlashStore, Store};
use hygrobus::sim::Flash;
use hygrobus::{Error, RegisterBank, Settings, StoredServer, register_map};

use crate::plant::{OWNERS, Plant};
use crate::requests::ByFunction;

macro_rules! parameters {
    ($($name:ident $address:literal)*) => {
        register_map! {
            struct Hundred {
                $(#[holding($address, stored)] $name: u16,)*
            }
        }
    };
}

parameters! {
    p0 0 p1 1 p2 2 p3 3 p4 4 p5 5 p6 6 p7 7 p8 8 p9 9 p10 10 p11 11 p12 12 p13 13 p14 14
    p15 15 p16 16 p17 17 p18 18 p19 19 p20 20 p21 21 p22 22 p23 23 p24 24 p25 25 p26 26 p27 27 p28 28 p29 29
    p30 30 p31 31 p32 32 p33 33 p34 34 p35 35 p36 36 p37 37 p38 38 p39 39 p40 40 p41 41 p42 42 p43 43 p44 44
    p45 45 p46 46 p47 47 p48 48 p49 49 p50 50 p51 51 p52 52 p53 53 p54 54 p55 55 p56 56 p57 57 p58 58 p59 59
    p60 60 p61 61 p62 62 p63 63 p64 64 p65 65 p66 66 p67 67 p68 68 p69 69 p70 70 p71 71 p72 72 p73 73 p74 74
    p75 75 p76 76 p77 77 p78 78 p79 79 p80 80 p81 81 p82 82 p83 83 p84 84 p85 85 p86 86 p87 87 p88 88 p89 89
    p90 90 p91 91 p92 92 p93 93 p94 94 p95 95 p96 96 p97 97 p98 98 p99 99
}

register_map! {
    /// A later firmware, with one of those parameters left.
    struct Last {
        #[holding(99, stored)]
        p99: u16,
    }
}

register_map! {
    /// A page of 2 KiB keeps 1,890 bytes. These are eight entries, of 4 bytes and 929 registers in all.
    struct Full {
        #[holding(0, stored)]
        table: [i16; 929],
    }
}

fn start<B: RegisterBank>(bank: B, flash: &Flash<8, 2048>) -> StoredServer<B, impl Store + use<B>> {
    StoredServer::new(bank, Settings::DEFAULT, FlashStore::new(flash.clone(), 0..4096).unwrap())
}

#[test]
fn a_hundred_parameters_are_kept_and_a_smaller_map_finds_its_own_among_them() {
    let flash = Flash::new(2);
    let mut server = start(Hundred::default(), &flash);
    (server.bank_mut().p0, server.bank_mut().p42, server.bank_mut().p99) = (1, 2, 3);
    server.save();
    assert_eq!(server.poll(), Ok(()));
    let again = start(Hundred::default(), &flash);
    assert_eq!((again.bank().p0, again.bank().p42, again.bank().p99), (1, 2, 3));
    assert_eq!(start(Last::default(), &flash).bank().p99, 3);
}

#[test]
fn the_fields_may_fill_a_page_and_no_more() {
    let (flash, table) = (Flash::new(2), std::array::from_fn(|index| -(index as i16)));
    let mut server = start(Full::default(), &flash);
    server.bank_mut().table = table;
    server.save();
    assert_eq!((server.poll(), start(Full::default(), &flash).bank().table), (Ok(()), table));
    assert_eq!(start(Full::default().join(1000, Last::default()), &flash).poll(), Err(Error::Store(NoRoom)));
}

#[test]
fn a_file_keeps_them_too() {
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("full.state");
    let _ = std::fs::remove_file(&path);
    let start = || StoredServer::new(Full::default(), Settings::DEFAULT, FileStore::new(&path));
    let mut server = start();
    server.bank_mut().table[928] = 7;
    server.save();
    assert_eq!((server.poll(), start().bank().table[928]), (Ok(()), 7));
}

#[test]
fn a_small_map_is_no_larger_than_in_release_1_1() {
    register_map! {
        struct Small {
            #[holding(0, stored)]
            set_point: u16,
            #[holding(1, stored)]
            gain: f32,
            #[holding(3, stored)]
            label: hygrobus::heapless::String<8>,
        }
    }
    // What b2bbd7b gives for these on a 64-bit host.
    assert!(
        size_of::<Last>() <= 40 && size_of::<Small>() <= 96,
        "{} {}",
        size_of::<Last>(),
        size_of::<Small>()
    );
}

#[test]
fn one_bad_bit_in_the_newest_save_gives_the_save_before_and_an_error() {
    for mut plant in OWNERS.map(Plant::new) {
        for speed in [11, 22] {
            plant.write(16, 1, &[speed, speed]).unwrap();
        }
        let whole = plant.flash.image();
        // Each save takes 23 slots. These lie in the first piece, the last piece and the summary of the second.
        for at in [23 * 16 + 1, 43 * 16 + 1, 44 * 16 + 2] {
            let mut image = whole.clone();
            image[at] ^= 4;
            plant.flash = Flash::from_image(&image);
            plant.power_up(1);
            assert_eq!(
                (plant.read(3, 1, 2), plant.bench.take_errors()),
                (Ok(vec![11, 11]), vec![Error::Store(Corrupt)])
            );
            plant.write(16, 1, &[33]).unwrap();
            assert_eq!((plant.in_flash().speed, plant.in_flash().curve[0]), (33, 11));
        }
    }
}
