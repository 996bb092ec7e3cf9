//! Maps inside a map, and the options that concern the store.

use hygrobus::Exception::{DeviceFailure, IllegalAddress, IllegalValue};
use hygrobus::heapless::String;
use hygrobus::map::{Hooks, Touched};
use hygrobus::measurement::Reading;
use hygrobus::profile::Profile;
use hygrobus::sim::Master;
use hygrobus::{Exception, register_map};

use crate::firmware::{SHELLS, restarted, start, start_from};
use crate::requests::{ByFunction, bytes, serve, words};
use crate::signals::Order;

register_map! {
    struct Channel {
        #[holding(0, range = 0..=600, default = 10, stored)]
        off_delay: u16,
        #[holding(1, bit = 2, stored, survives_reset)]
        is_inverted: bool,
        #[input(0, default = 3)]
        current: u16,
        #[coil(0)]
        is_on: bool,
        switchings: u32,
    }

    impl Hooks for Channel {
        fn check_write(&self, _: Touched<Self>) -> Result<(), Exception> {
            if self.off_delay == 13 { Err(DeviceFailure) } else { Ok(()) }
        }

        fn after_write(&mut self, written: Touched<Self>) {
            self.switchings += u32::from(written.is_on);
        }
    }
}

register_map! {
    struct Pair {
        #[block(0, stride = 2)]
        halves: [Channel; 2],
    }
}

register_map! {
    struct Module {
        #[holding(99, default = 1)]
        neighbour: u16,
        #[block(100, stride = 2)]
        channels: [Channel; 3],
        #[block(200)]
        spare: Channel,
        #[block(300, stride = 10)]
        pairs: [Pair; 2],
        delays: Vec<[bool; 3]>,
    }

    impl Hooks for Module {
        fn after_write(&mut self, written: Touched<Self>) {
            self.delays.push(written.channels.map(|channel| channel.off_delay));
        }
    }
}

#[test]
fn each_element_lies_at_its_offset_in_each_table() {
    let mut server = serve(Module::default());
    for start in [100, 102, 104, 200, 300, 302, 310, 312] {
        assert_eq!(server.read(3, start, 2), Ok(vec![10, 0]));
        assert_eq!((server.read(4, start, 1), server.read(1, start, 1)), (Ok(vec![3]), Ok(vec![0])));
        assert_eq!(server.read(4, start + 1, 1), Err(IllegalAddress));
    }
    server.write(15, 312, &[1]).unwrap();
    let halves = server.bank().pairs.iter().flat_map(|pair| &pair.halves);
    assert!(halves.map(|half| (half.is_on, half.switchings)).eq([
        (false, 0),
        (false, 0),
        (false, 0),
        (true, 1)
    ]));
}

#[test]
fn a_write_may_span_elements_and_neighbours_and_is_all_or_nothing() {
    let mut server = serve(Module::default());
    assert_eq!(server.write(16, 99, &[2, 20, 4, 30, 0, 601]), Err(IllegalValue));
    assert_eq!(server.write(16, 99, &[2, 20, 4, 30, 0, 13]), Err(DeviceFailure));
    assert_eq!(server.write(16, 99, &[2, 20, 4, 30, 0, 40, 0, 0]), Err(IllegalAddress));
    assert_eq!(server.read(3, 99, 7), Ok(vec![1, 10, 0, 10, 0, 10, 0]));

    server.write(16, 99, &[2, 20, 4, 30]).unwrap();
    server.ask(22, &bytes(&[105, 0, 4])).unwrap();
    let request = [bytes(&[99, 7, 104, 1]), vec![2], bytes(&[40])].concat();
    assert_eq!(words(&server.ask(23, &request).unwrap()[1..]), [2, 20, 4, 30, 0, 40, 4]);
    assert_eq!(server.bank().delays, [[true, true, false], [false; 3], [false, false, true]]);
}

#[test]
fn the_description_names_each_field_of_each_element() {
    let fields = Module::DESCRIPTION.fields().filter(|field| field.name.ends_with("off_delay"));
    let expected = [
        ("channels_0_off_delay", 100),
        ("channels_1_off_delay", 102),
        ("channels_2_off_delay", 104),
        ("spare_off_delay", 200),
        ("pairs_0_halves_0_off_delay", 300),
        ("pairs_0_halves_1_off_delay", 302),
        ("pairs_1_halves_0_off_delay", 310),
        ("pairs_1_halves_1_off_delay", 312),
    ];
    assert_eq!(fields.map(|field| (field.name, field.address)).collect::<Vec<_>>(), expected);
}

register_map! {
    struct Earlier {
        #[holding(0, bits = 0..=3, stored)]
        low: u8,
        #[holding(0, bits = 4..=7)]
        volatile: u8,
        #[holding(0, bit = 8, stored)]
        flag: bool,
        #[holding(1, stored)]
        byte: i8,
        #[holding(2, stored)]
        serial_number: [u8; 3],
        #[holding(4, stored)]
        total: f64,
        #[holding(8, stored, swap_bytes)]
        swapped: u16,
        #[holding(9, stored, write_only)]
        password: u16,
        #[holding(10, stored, default = "abcd")]
        label: String<4>,
        #[holding(12, stored, survives_reset)]
        calibration: i16,
    }
}

register_map! {
    /// Two fields have moved, one has lost a bit, and one its `swap_bytes`.
    struct Moved {
        #[holding(0, bits = 0..=2, default = 1, stored)]
        low: u8,
        #[holding(8, stored)]
        swapped: u16,
        #[holding(20, stored, was = 12)]
        calibration: i16,
        #[holding(21, stored, was = 4)]
        total: f64,
    }
}

macro_rules! profiles {
    ($($map:ty),*) => {$(
        impl Profile for $map {
            fn set_reading(&mut self, _: Reading) {}
        }
    )*};
}

profiles!(Module, Earlier, Moved);

const WRITTEN: [u16; 13] = [0x01F9, 0xFFFE, 0x0102, 0x0300, 0x3FF8, 0, 0, 0, 0x3412, 77, 0x7879, 0x7A00, 5];

#[test]
fn each_kind_of_field_is_stored_and_a_factory_reset_spares_those_that_ask() {
    for shell in SHELLS {
        let (mut bench, controls) = start(shell, Earlier::default);
        controls.knobs.failures.set(1);
        assert_eq!(bench.write(16, 0, &WRITTEN), Err(DeviceFailure));
        assert_eq!(bench.read(3, 0, 13), Ok([&[0; 10][..], &[0x6162, 0x6364, 0]].concat()));
        bench.write(16, 0, &WRITTEN).unwrap();
        bench.write(16, 10, &[0x7800]).unwrap();

        let (mut bench, controls) = start_from::<Earlier>(shell, &controls.flash);
        let expected = [0x0109, 0xFFFE, 0x0102, 0x0300, 0x3FF8, 0, 0, 0, 0x3412, 0, 0x7800, 0, 5];
        assert_eq!(bench.read(3, 0, 13), Ok(expected.to_vec()));
        assert_eq!(controls.edit(&mut bench, |map| map.password), 77);

        controls.order(&mut bench, Order::FactoryReset);
        let expected = [&[0; 10][..], &[0x6162, 0x6364, 5]].concat();
        assert_eq!(bench.read(3, 0, 13), Ok(expected.clone()));
        assert_eq!(restarted::<Earlier>(shell, &controls.flash).read(3, 0, 13), Ok(expected));
    }
}

#[test]
fn a_field_that_has_moved_takes_its_earlier_value_until_it_has_one_of_its_own() {
    for shell in SHELLS {
        let (mut bench, controls) = start(shell, Earlier::default);
        bench.write(16, 0, &WRITTEN).unwrap();
        let (mut bench, controls) = start_from::<Moved>(shell, &controls.flash);
        assert_eq!(
            controls.edit(&mut bench, |map| (map.low, map.swapped, map.calibration, map.total)),
            (1, 0x1234, 5, 1.5)
        );
        bench.write(16, 20, &[6]).unwrap();
        let (mut bench, controls) = start_from::<Moved>(shell, &controls.flash);
        assert_eq!(controls.edit(&mut bench, |map| (map.calibration, map.total)), (6, 1.5));
    }
}

#[test]
fn the_fields_of_a_block_are_stored_and_reset() {
    for shell in SHELLS {
        let (mut bench, controls) = start(shell, Module::default);
        bench.write(16, 102, &[30, 4, 40]).unwrap();
        bench.write(16, 312, &[50]).unwrap();
        let (mut bench, controls) = start_from::<Module>(shell, &controls.flash);
        assert_eq!(
            (bench.read(3, 100, 6), bench.read(3, 312, 1)),
            (Ok(vec![10, 0, 30, 4, 40, 0]), Ok(vec![50]))
        );
        controls.order(&mut bench, Order::FactoryReset);
        assert_eq!(
            (bench.read(3, 100, 6), bench.read(3, 312, 1)),
            (Ok(vec![10, 0, 10, 4, 10, 0]), Ok(vec![10]))
        );
    }
}
