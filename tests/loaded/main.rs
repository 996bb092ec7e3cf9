//! A map that is loaded from its JSON, against the declared map that has exported it.

#[path = "../interop/maps/awkward.rs"]
mod awkward;
mod everything;
#[expect(dead_code, reason = "the commands read files, and the tests parse bytes")]
#[path = "../../src/bin/common/map_file/mod.rs"]
mod map_file;
#[path = "../interop/maps/meter.rs"]
mod meter;

use hygrobus::frame::Handler;
use hygrobus::map::loaded::MapFile;
use hygrobus::map::{Description, Field, Format, Table};
use hygrobus::profile::{Climate, Hcrh, Th, XyMd02};
use hygrobus::settings::FlashStore;
use hygrobus::sim::Flash;
use hygrobus::tcp::Connection;
use hygrobus::{RegisterBank, Settings, StoredServer};
use proptest::prelude::{Rng, RngExt};
use proptest::test_runner::{RngAlgorithm, TestRng};

fn loaded(description: Description) -> MapFile {
    map_file::parse(description.export(Format::Json, Settings::DEFAULT).to_string().as_bytes()).unwrap()
}

type Unit<B> = StoredServer<B, FlashStore<Flash<4, 1024>>>;

fn start<B: RegisterBank>(bank: B, flash: &Flash<4, 1024>) -> Unit<B> {
    let store = FlashStore::new(flash.clone(), 0..2048).unwrap();
    StoredServer::new(bank, Settings::DEFAULT, store).with_supported_lines(|line| line.baud.get() <= 57_600)
}

fn ask(unit: &mut impl Handler, request: &[u8]) -> Vec<u8> {
    let mut connection = Connection::new();
    connection.receive(&[&[0, 0, 0, 0, 0, 1 + request.len() as u8, 0], request].concat(), unit).unwrap();
    connection.to_write().unwrap()[7..].to_vec()
}

fn pick<T: Copy>(random: &mut impl Rng, options: &[T]) -> T {
    options[random.random_range(0..options.len())]
}

/// Most requests are for whole fields, with values near the edges of what some field allows.
fn request(random: &mut impl Rng, fields: &[Field]) -> Vec<u8> {
    const EDGES: [u16; 20] = [
        3, 4, 5, 6, 32, 33, 96, 192, 247, 248, 255, 256, 600, 9600, 0x4188, 0x42C8, 0x6162, 0xC3B6, 0xFFFB,
        0xFFFF,
    ];
    let field = pick(random, fields);
    let start = field.address.wrapping_add(pick(random, &[0, 0, 0, 0, 1, 0xFFFF]));
    let count = (field.size() as u16 + pick(random, &[0, 0, 0, 0, 1, 2, 5]))
        .saturating_sub(pick(random, &[0, 0, 0, 1]));
    let count = count.clamp(1, 100);
    let functions: &[u8] = match field.table {
        Table::Coil => &[1, 5, 15, 15],
        Table::Discrete => &[2],
        Table::Holding => &[3, 6, 16, 16, 16, 22, 23],
        Table::Input => &[3, 4, 16],
    };
    let function = pick(random, functions);
    let mut word = || match random.random_range(0..8) {
        0 => random.random(),
        1..4 => pick(random, &EDGES),
        _ => pick(random, &[0, 0, 1, 2]),
    };
    let (head, data_len) = match function {
        5 => (vec![start, pick_coil(word())], None),
        6 => (vec![start, word()], None),
        22 => (vec![start, word(), word()], None),
        15 => (vec![start, count], Some(count.div_ceil(8))),
        16 => (vec![start, count], Some(2 * count)),
        23 => (vec![start, count, start, count], Some(2 * count)),
        _ => (vec![start, count], None),
    };
    let data = std::iter::repeat_with(word).flat_map(u16::to_be_bytes).take(data_len.unwrap_or(0).into());
    let head = head.into_iter().flat_map(u16::to_be_bytes).chain(data_len.map(|len| len as u8));
    [function].into_iter().chain(head).chain(data).collect()
}

fn pick_coil(word: u16) -> u16 {
    0xFF00 * (word & 1)
}

/// Each reply, the settings and the flash are the same, through restarts and factory resets.
fn answers_alike<B: RegisterBank + Default>(description: Description) {
    let (file, fields) = (loaded(description), description.fields().collect::<Vec<_>>());
    let (flashes, mut random) =
        ([Flash::new(2), Flash::new(2)], TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let mut writes = 0;
    for _ in 0..40 {
        let (mut declared, mut loaded) = (start(B::default(), &flashes[0]), start(file.build(), &flashes[1]));
        for step in 0..500 {
            let request = request(&mut random, &fields);
            let reply = ask(&mut declared, &request);
            assert_eq!(ask(&mut loaded, &request), reply, "{}: {request:02X?}", description.name);
            writes += usize::from(matches!(reply[0], 5 | 6 | 15 | 16 | 22 | 23));
            if step == 250 {
                declared.factory_reset();
                loaded.factory_reset();
            }
            assert_eq!((loaded.poll(), loaded.settings()), (declared.poll(), declared.settings()));
        }
        assert!(flashes[0].image() == flashes[1].image(), "{}", description.name);
    }
    assert!(writes > 0, "{} took no write", description.name);
}

#[test]
fn a_loaded_map_answers_as_the_declared_one() {
    answers_alike::<everything::Everything>(everything::Everything::DESCRIPTION);
    answers_alike::<everything::Deferring>(everything::Deferring::DESCRIPTION);
    answers_alike::<awkward::Awkward>(awkward::Awkward::DESCRIPTION);
    answers_alike::<meter::Meter>(meter::Meter::DESCRIPTION);
}

#[test]
fn a_loaded_map_exports_what_the_declared_one_does() {
    let declared =
        [everything::Everything::DESCRIPTION, everything::Deferring::DESCRIPTION, meter::Meter::DESCRIPTION];
    let profiles =
        [Climate::DESCRIPTION, XyMd02::DESCRIPTION, Hcrh::sht21().description(), Th::new().description()];
    for description in declared.into_iter().chain(profiles) {
        for &format in Format::ALL {
            let export = |it: Description| it.export(format, Settings::DEFAULT).to_string();
            for (seen, due) in
                export(loaded(description).description).lines().zip(export(description).lines().chain([""]))
            {
                assert_eq!(seen, due, "{} as {format:?}", description.name);
            }
        }
    }
}
