//! `map`, and what `register_map!` expands to for each kind of field.

use hygrobus::heapless::String;
use hygrobus::map::*;
use hygrobus::profile::{Climate, XyMd02};
use hygrobus::{Address, Baud, Parity, RegisterBank, StopBits};

hygrobus::register_map! {
    struct Sample {
        #[holding(0, range = 1..=9, default = 2, stored)]
        small: u16,
        #[holding(1, read_only)]
        signed: i16,
        #[holding(2, order = LowFirst)]
        wide: u32,
        #[holding(4, range = -5..=5)]
        wide_signed: i32,
        #[holding(6, stored)]
        long: u64,
        #[holding(10)]
        long_signed: i64,
        #[holding(14, range = 0.0..=1.0)]
        real: f32,
        #[holding(20, stored)]
        table: [u32; 3],
        #[holding(30, default = "name", stored)]
        text: String<7>,
        #[holding(40, setting)]
        address: Address,
        #[holding(41, setting)]
        baud: Baud,
        #[holding(43, setting)]
        parity: Parity,
        #[holding(44, setting)]
        stop_bits: StopBits,
        #[input(50, also_holding)]
        input: i16,
        #[coil(0, stored)]
        coils: [bool; 11],
        #[discrete(0)]
        alarm: bool,
        #[holding(60, bit = 0, stored)]
        flag: bool,
        #[holding(60, bits = 4..=6, write_only)]
        level: u8,
        #[holding(61, stored, was = 70, survives_reset)]
        byte: i8,
        #[holding(62, swap_bytes)]
        bytes: [u8; 3],
        #[holding(64, range = 0.0..=1.0)]
        double: f64,
        #[block(100, stride = 2)]
        channels: [Channel; 2],
    }
}

hygrobus::register_map! {
    struct Channel {
        #[holding(0, stored)]
        delay: u16,
    }
}

macro_rules! settings {
    ($($type:ty),+) => {$(
        prove!($type as Value: from_raw, to_raw);
        prove!($type as Setting: apply, from_settings);
    )+};
}

pub fn prove() {
    prove!(dyn RegisterBank: Sample);
    prove!(Sample as Default: default);
    prove!(Sample as Hooks: after_write, before_request, check_read, check_write, custom, identity, is_busy);
    prove!(Climate as Hooks: after_write, before_request, check_write);
    prove!(XyMd02 as Hooks: check_read, check_write);
    settings!(Address, Baud, BaudHundreds, Parity, StopBits);

    prove!(Description: export, fields, join, starting_at);
    prove!(Field: size);
    prove!(Format: from_name, name);
    core::hint::black_box((|map: &Description| map.fields().count()) as fn(_) -> _);
}
