//! Stores that fail halfway through a load, or that break the rules of `Store`.

use std::sync::atomic::{AtomicBool, Ordering};

use hygrobus::heapless::String;
use hygrobus::settings::{Error, FlashStore, Generation, SaveProgress, Store};
use hygrobus::sim::{Flash, Master};
use hygrobus::{Address, Line, RegisterBank, Settings, StoredServer, register_map};

use crate::firmware::{Setup, Shell};
use crate::in_force::Deferring;
use crate::plant::Drive;
use crate::requests::answers;

type Load = fn(&mut Memory, Generation, usize, &mut [u8]) -> Result<usize, Error>;
type Memory = FlashStore<Flash<4, 1024>>;

/// It loads its registers by this function, and takes no byte of a save.
struct Broken(Memory, Load);

impl Store for Broken {
    fn load(&mut self) -> Result<Option<Settings>, Error> {
        self.0.load()
    }

    fn save(&mut self, _: Settings) -> Result<(), Error> {
        unreachable!("it is given parts")
    }

    fn capacity_in_parts(&self) -> usize {
        self.0.capacity_in_parts()
    }

    fn load_part(&mut self, save: Generation, offset: usize, part: &mut [u8]) -> Result<usize, Error> {
        self.1(&mut self.0, save, offset, part)
    }

    fn save_part(&mut self, _: Settings, _: &mut SaveProgress, _: &[u8]) -> Result<(), Error> {
        Ok(())
    }
}

fn at(address: u8) -> Settings {
    Settings::new(Address::new(address).unwrap(), Line::DEFAULT)
}

/// The store of a unit that has its switches at 1, and has saved its map after this `edit`.
fn saved<B: RegisterBank + Default>(edit: impl FnOnce(&mut B)) -> Memory {
    let flash = Flash::new(2);
    let store = || FlashStore::new(flash.clone(), 0..2048).unwrap();
    let mut server = StoredServer::new(B::default(), at(1), store());
    edit(server.bank_mut());
    server.save();
    server.poll().unwrap();
    store()
}

fn start(factory: Settings, load: Load) -> StoredServer<Drive, Broken> {
    StoredServer::new(Drive::default(), factory, Broken(saved(|map: &mut Drive| map.speed = 7), load))
}

#[test]
fn a_load_that_fails_in_its_second_part_leaves_nothing_of_its_first() {
    let mut server = start(at(5), |store, save, offset, part| match (save, offset) {
        (Generation::Newest, 0) => store.load_part(save, offset, part),
        _ => Err(Error::Io),
    });
    assert_eq!((server.poll(), server.bank().speed), (Err(hygrobus::Error::Store(Error::Io)), 50));
    // It cannot know that the address was never chosen, so it stays where the master last saw it.
    assert_eq!(server.settings(), at(1));
}

#[test]
fn a_load_ends_at_an_entry_that_no_part_can_hold() {
    let server = start(at(1), |_, _, _, part| {
        part.fill(0xFF);
        Ok(1000)
    });
    assert_eq!(server.bank().speed, 50);
}

#[test]
fn a_store_that_takes_nothing_has_failed() {
    let mut server = start(at(1), Store::load_part);
    server.bank_mut().speed = 8;
    server.save();
    assert_eq!(server.poll(), Err(hygrobus::Error::Store(Error::Io)));
}

#[test]
fn a_text_that_has_changed_its_length_is_loaded_whole_or_not_at_all() {
    register_map! {
        struct Short {
            #[holding(0, default = "none", stored)]
            name: String<4>,
            #[holding(10, stored)]
            curve: [u16; 1],
        }
    }
    register_map! {
        struct Long {
            #[holding(0, default = "unnamed", stored)]
            name: String<8>,
            #[holding(10, default = [1, 2], stored)]
            curve: [u16; 2],
        }
    }
    for (name, loaded) in [("pump", "pump"), ("pump 2", "none")] {
        let store = saved(|map: &mut Long| (map.name, map.curve) = (name.try_into().unwrap(), [5, 0x600]));
        let server = StoredServer::new(Short::default(), at(1), store);
        assert_eq!((server.bank().name.as_str(), server.bank().curve), (loaded, [5]));
    }
    let store = saved(|map: &mut Short| (map.name, map.curve) = ("pump".try_into().unwrap(), [5]));
    let server = StoredServer::new(Long::default(), at(1), store);
    assert_eq!((server.bank().name.as_str(), server.bank().curve), ("pump", [5, 2]));
}

#[test]
fn a_load_that_fails_once_in_its_second_part_starts_again_with_its_first() {
    static HAS_FAILED: AtomicBool = AtomicBool::new(false);
    let mut server = start(at(1), |store, generation, offset, part| {
        let fails = offset > 0 && !HAS_FAILED.swap(true, Ordering::Relaxed);
        if fails { Err(Error::Io) } else { store.load_part(generation, offset, part) }
    });
    assert_eq!((server.poll(), server.bank().speed), (Ok(()), 7));
    assert!(HAS_FAILED.load(Ordering::Relaxed));
}

#[test]
fn a_moved_field_takes_its_own_entry_before_the_one_where_it_was_and_no_other() {
    register_map! {
        struct Before {
            #[holding(0, stored)]
            first: u16,
            #[holding(1, stored)]
            second: u16,
        }
    }
    register_map! {
        struct After {
            #[holding(1, stored, was = 0)]
            moved: u16,
            #[holding(2, default = 9, stored, was = 7)]
            new: u16,
        }
    }
    let store = saved(|map: &mut Before| (map.first, map.second) = (3, 4));
    let server = StoredServer::new(After::default(), at(1), store);
    assert_eq!((server.bank().moved, server.bank().new), (4, 9));
}

#[test]
fn a_store_that_has_no_settings_is_not_asked_for_registers() {
    let blank = FlashStore::new(Flash::new(2), 0..2048).unwrap();
    let mut server = StoredServer::new(Drive::default(), at(1), Broken(blank, |_, _, _, _| Err(Error::Io)));
    assert_eq!(server.poll(), Ok(()));
}

#[test]
fn nor_is_a_store_that_has_no_room_for_registers() {
    let (mut bench, controls) = Setup::new(Shell::Slave).start(Deferring::default);
    controls.knobs.is_legacy.set(true);
    controls.knobs.unreadable.set(u32::MAX);
    bench.write_register(0, 7).unwrap();
    bench.power_cycle();
    assert_eq!((answers(&mut bench, 7), bench.take_errors()), (true, vec![]));
}
