//! Bits, bytes, commands and the other options of a field, on a bare server.

use hygrobus::Exception::{IllegalAddress, IllegalValue};
use hygrobus::heapless::String;
use hygrobus::map::{Hooks, Touched};
use hygrobus::register_map;
use hygrobus::sim::Master;

use crate::kinds::Mode;
use crate::requests::{ByFunction, bytes, serve, words};

register_map! {
    struct Status {
        #[holding(0, bit = 0)]
        is_enabled: bool,
        #[holding(0, bits = 4..=6, range = 0..=5)]
        level: u8,
        #[holding(0, bits = 8..=10)]
        mode: Mode,
        #[holding(0, bit = 15, read_only, default = true)]
        is_ready: bool,
        #[holding(1, bits = 0..=11, default = 0xABC)]
        wide: u16,
        #[holding(1, bit = 12, write_only)]
        must_clear: bool,
        #[holding(2, bit = 3, read_only, default = true)]
        is_locked: bool,
        #[input(0, bit = 1, default = true)]
        is_hot: bool,
        #[input(0, bits = 14..=15, default = 2)]
        stage: u8,
        written: Vec<[bool; 3]>,
    }

    impl Hooks for Status {
        fn check_write(&self, _: Touched<Self>) -> Result<(), hygrobus::Exception> {
            if self.wide == 13 { Err(IllegalValue) } else { Ok(()) }
        }

        fn after_write(&mut self, written: Touched<Self>) {
            self.written.push([written.level, written.is_ready, written.must_clear]);
        }
    }
}

#[test]
fn every_word_is_split_into_its_fields_or_refused_whole() {
    let mut server = serve(Status::default());
    let mut expected = 0x8000;
    for word in 0..=u16::MAX {
        let (level, mode) = (word >> 4 & 7, word >> 8 & 7);
        if level <= 5 && [0, 1, 5].contains(&mode) {
            assert_eq!(server.write(16, 0, &[word]), Ok(()));
            let map = server.bank();
            assert_eq!((map.is_enabled, map.level.into(), map.mode as u16), (word & 1 == 1, level, mode));
            expected = word & 0x0771 | 0x8000;
        } else {
            assert_eq!(server.write(16, 0, &[word]), Err(IllegalValue));
        }
        assert_eq!(server.read(3, 0, 1), Ok(vec![expected]));
    }
}

#[test]
fn a_register_whose_fields_are_all_read_only_takes_no_write() {
    let mut server = serve(Status::default());
    assert_eq!(server.write(16, 1, &[0, 0]), Err(IllegalAddress));
    assert_eq!(server.read(3, 0, 3), Ok(vec![0x8000, 0x0ABC, 0x0008]));
    assert_eq!(server.read(4, 0, 1), Ok(vec![0x8002]));
    assert_eq!(server.read(3, 0, 4), Err(IllegalAddress), "shared registers do not make up for a gap");
}

#[test]
fn functions_22_and_23_work_on_bits() {
    let mut server = serve(Status::default());
    server.write(16, 0, &[0x0531]).unwrap();
    server.ask(22, &bytes(&[0, !0x0070, 0x0020])).unwrap();
    assert_eq!(server.read(3, 0, 1), Ok(vec![0x8521]));
    assert_eq!(server.ask(22, &bytes(&[0, !0x0070, 0x0060])), Err(IllegalValue));

    let request = [bytes(&[0, 2, 1, 1]), vec![2], bytes(&[0xF123])].concat();
    assert_eq!(words(&server.ask(23, &request).unwrap()[1..]), [0x8521, 0x0123]);
    assert!(server.bank().must_clear);
    assert_eq!(server.bank().written, [[true, false, false], [true, false, false], [false, false, true]]);
}

#[test]
fn a_refused_write_gives_each_field_of_a_register_its_value_back() {
    let mut server = serve(Status::default());
    server.write(16, 0, &[0x0531, 0x1007]).unwrap();
    assert_eq!(server.write(16, 0, &[0, 13]), Err(IllegalValue));
    assert_eq!(server.read(3, 0, 2), Ok(vec![0x8531, 0x0007]));
    assert!(server.bank().must_clear, "although it reads as zero");
}

register_map! {
    struct Commands {
        #[holding(0, default = 7)]
        before: u16,
        #[holding(1, write_only)]
        password: u32,
        #[holding(3, default = 9)]
        after: u16,
        #[coil(0, write_only)]
        must_restart: bool,
    }
}

#[test]
fn a_write_only_field_reads_as_zero_and_keeps_what_was_written() {
    let mut server = serve(Commands::default());
    server.write(16, 1, &[0x1234, 0x5678]).unwrap();
    server.write(15, 0, &[1]).unwrap();
    assert_eq!((server.read(3, 0, 4), server.read(1, 0, 1)), (Ok(vec![7, 0, 0, 9]), Ok(vec![0])));
    assert_eq!((server.bank().password, server.bank().must_restart), (0x1234_5678, true));
}

register_map! {
    struct Orders {
        #[holding(0)]
        abcd: u32,
        #[holding(2, order = LowFirst)]
        cdab: u32,
        #[holding(4, swap_bytes)]
        badc: u32,
        #[holding(6, order = LowFirst, swap_bytes, range = 0..=0x0A0B_0C0D)]
        dcba: u32,
        #[holding(8, swap_bytes)]
        short: i16,
        #[holding(9, swap_bytes)]
        text: String<3>,
        #[holding(11, swap_bytes)]
        swapped_bytes: [u8; 3],
        #[holding(13)]
        bytes: [u8; 3],
        #[holding(15, range = -1.0..=1e300)]
        double: f64,
        #[holding(19, order = LowFirst, swap_bytes)]
        little_double: f64,
    }
}

#[test]
fn all_four_orders_and_the_bytes_are_as_on_the_wire() {
    // The doubles are Python's `struct.pack(">d", 0.1)` and `struct.pack("<d", 0.1)`.
    let wire = [
        &[0x0A0B, 0x0C0D, 0x0C0D, 0x0A0B, 0x0B0A, 0x0D0C, 0x0D0C, 0x0B0A][..],
        &[0xFEFF, 0x6261, 0x0063, 0x0201, 0x0003, 0x0102, 0x0300],
        &[0x3FB9, 0x9999, 0x9999, 0x999A, 0x9A99, 0x9999, 0x9999, 0xB93F],
    ]
    .concat();
    let mut server = serve(Orders::default());
    server.write(16, 0, &wire).unwrap();
    let map = server.bank();
    assert_eq!([map.abcd, map.cdab, map.badc, map.dcba], [0x0A0B_0C0D; 4]);
    assert_eq!(
        (map.short, map.text.as_str(), map.swapped_bytes, map.bytes),
        (-2, "abc", [1, 2, 3], [1, 2, 3])
    );
    assert_eq!([map.double, map.little_double], [0.1; 2]);
    assert_eq!(server.read(3, 0, 23), Ok(wire));
    assert_eq!(server.write(16, 6, &[0x0E0C, 0x0B0A]), Err(IllegalValue), "the range is that of the value");
}

#[test]
fn a_range_of_doubles_is_exact() {
    let mut server = serve(Orders::default());
    let inside = [-1.0, -0.0, 0.0, 5e-324, 1e300];
    let outside = [(-1.0_f64).next_down(), 1e300_f64.next_up(), f64::INFINITY, f64::NAN, -f64::NAN];
    for (values, outcome) in [(inside, Ok(())), (outside, Err(IllegalValue))] {
        for value in values {
            assert_eq!(server.write(16, 15, &words(&value.to_be_bytes())), outcome, "{value}");
        }
    }
}

register_map! {
    struct Small {
        #[holding(0)]
        unsigned: u8,
        #[holding(1)]
        signed: i8,
        #[holding(2, default = "abcdef")]
        label: String<8>,
        #[cfg(any())]
        #[holding(6, stored)]
        absent: NoSuchType,
        #[cfg(test)]
        #[holding(6, default = 6)]
        present: u16,
    }
}

#[test]
fn a_byte_takes_a_register_and_refuses_what_does_not_fit() {
    let mut server = serve(Small::default());
    for word in 0..=u16::MAX {
        assert_eq!(server.write(16, 0, &[word]).err(), u8::try_from(word).err().map(|_| IllegalValue));
        assert_eq!(server.write(16, 1, &[word]).err(), i8::try_from(word as i16).err().map(|_| IllegalValue));
    }
    assert_eq!((server.bank().unsigned, server.bank().signed), (255, -1));
    assert_eq!(server.read(3, 0, 2), Ok(vec![0x00FF, 0xFFFF]));
}

#[test]
fn the_start_of_a_text_is_taken_if_it_has_the_closing_zero() {
    let mut server = serve(Small::default());
    assert_eq!(server.write(16, 2, &words(b"wxyz")), Err(IllegalAddress));
    assert_eq!(server.write(16, 3, &words(b"y\0")), Err(IllegalAddress));
    assert_eq!(server.bank().label, "abcdef");
    server.write(16, 1, &words(b"\0\x05xyz\0")).unwrap();
    assert_eq!(server.read(3, 1, 5), Ok(words(b"\0\x05xyz\0\0\0\0\0")));
    server.ask(6, &bytes(&[2, 0])).unwrap();
    assert_eq!(server.bank().label, "");
}

#[test]
fn cfg_leaves_a_field_out_or_in() {
    assert_eq!(serve(Small::default()).read(3, 6, 1), Ok(vec![6]));
    assert!(
        Small::DESCRIPTION.fields().map(|field| field.name).eq(["unsigned", "signed", "label", "present"])
    );
}

register_map! {
    struct Probed {
        #[input(2, default = 7)]
        only: u16,
        #[holding(0)]
        other: u16,
    }

    impl Hooks for Probed {
        const READS_ANY_ADDRESS: bool = true;
    }
}

#[test]
fn a_map_may_read_zeros_at_any_address_but_takes_no_write_there() {
    let mut server = serve(Probed::default());
    assert_eq!((server.read(4, 0, 4), server.read(4, 900, 2)), (Ok(vec![0, 0, 7, 0]), Ok(vec![0, 0])));
    assert_eq!(server.write(16, 1, &[0]), Err(IllegalAddress));
}
