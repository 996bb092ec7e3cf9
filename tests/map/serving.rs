//! Maps and plain banks on a bare server.

use hygrobus::Exception::{self, DeviceFailure, IllegalAddress, IllegalFunction, IllegalValue};
use hygrobus::bank::{ArrayBank, Counters, Identity};
use hygrobus::frame::Exchange;
use hygrobus::map::{Hooks, Touched};
use hygrobus::sim::Master;
use hygrobus::{Functions, RegisterBank, register_map};

use crate::kinds::{Kinds, Mode};
use crate::requests::{ByFunction, bytes, serve, write_data};

#[test]
fn what_is_written_arrives_in_plain_fields() {
    let mut server = serve(Kinds::default());
    server.write(16, 1, &[0xFFCE, 1, 2, 0xFFFD, 0xFFFF]).unwrap();
    server.write(16, 14, &[0x4020, 0, 5, 4, 4, 4, 0, 0xBFC0, 0, 0x7FC0, 0xC3A9, 0x2100, 0x5555]).unwrap();
    server.write(15, 19, &[1, 1]).unwrap();
    let map = server.bank();
    assert_eq!((map.trim, map.long, map.swapped, map.gain, map.mode), (-50, 0x1_0002, -3, 2.5, Mode::Fast));
    assert_eq!(
        (map.steps, map.curve[0], map.curve[1].is_nan(), map.label.as_str()),
        ([4; 3], -1.5, true, "é!")
    );
    assert_eq!(map.relays[17..], [false, true, true]);
}

#[test]
fn a_float_range_has_both_zeros_and_no_nan() {
    let mut server = serve(Kinds::default());
    for (value, is_allowed) in
        [(-0.0, true), (2.5, true), (2.5_f32.next_up(), false), (-f32::from_bits(1), false)]
            .into_iter()
            .chain([f32::NAN, -f32::NAN, f32::INFINITY].map(|value| (value, false)))
    {
        let outcome = server.write(16, 14, &[(value.to_bits() >> 16) as u16, value.to_bits() as u16]);
        assert_eq!(outcome, if is_allowed { Ok(()) } else { Err(IllegalValue) }, "{value}");
    }
}

#[test]
fn single_writes_masks_and_function_23_obey_the_map() {
    let mut server = serve(Kinds::default());
    assert_eq!(server.ask(6, &bytes(&[2, 0])), Err(IllegalAddress));
    assert_eq!(server.ask(22, &bytes(&[3, 0xFFFF, 0])), Err(IllegalAddress));
    assert_eq!(server.ask(22, &bytes(&[0, 0, 301])), Err(IllegalValue));
    assert_eq!(server.ask(5, &bytes(&[21, 0])), Err(IllegalAddress));
    assert_eq!(server.ask(23, &[bytes(&[28, 2]), write_data(16, 0, &[99])].concat()), Err(IllegalAddress));
    assert_eq!(*server.bank(), Kinds::default());
    assert_eq!(server.ask(23, &[bytes(&[0, 1]), write_data(16, 0, &[99])].concat()), Ok(vec![2, 0, 99]));
    server.ask(5, &bytes(&[25, 0xFF00])).unwrap();
    assert!(server.bank().lamp);
}

register_map! {
    struct Longest {
        #[holding(0, default = [7; 300])]
        registers: [u16; 300],
        #[coil(0)]
        coils: [bool; 2100],
    }

    impl Hooks for Longest {
        fn check_write(&self, _: Touched<Self>) -> Result<(), Exception> {
            Err(Exception::Busy)
        }
    }
}

#[test]
fn the_longest_writes_are_taken_back_whole() {
    let mut server = serve(Longest { registers: [7; 300], coils: [true; 2100] });
    assert_eq!(server.write(16, 100, &[1; 123]), Err(Exception::Busy));
    assert_eq!(server.write(15, 100, &[0; 1968]), Err(Exception::Busy));
    assert_eq!((server.bank().registers, server.bank().coils), ([7; 300], [true; 2100]));
}

register_map! {
    struct Probe {
        #[input(0, also_holding)]
        level: u16,
        #[input(1)]
        frames: u16,
        has_reading: bool,
    }

    impl Hooks for Probe {
        const HAS_DIAGNOSTICS: bool = true;

        fn check_read(&self, read: Touched<Self>) -> Result<(), Exception> {
            if read.level && !self.has_reading { Err(DeviceFailure) } else { Ok(()) }
        }

        fn identity(&self) -> Option<Identity<'_>> {
            Some(Identity::new("Acme", "P1", "1"))
        }

        fn is_busy(&self) -> bool {
            !self.has_reading
        }

        fn custom(&mut self, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
            if exchange.function() == 65 { exchange.reply(1).map(drop) } else { Err(IllegalFunction) }
        }

        fn before_request(&mut self, _: &Counters) {
            self.frames += 1;
        }
    }
}

#[test]
fn hooks_refuse_reads_and_bring_the_other_functions() {
    let mut server = serve(Probe::default());
    assert_eq!(server.read(4, 1, 1), Ok(vec![1]));
    assert_eq!([server.read(4, 0, 2), server.read(3, 0, 1)], [Err(DeviceFailure), Err(DeviceFailure)]);
    assert_eq!(server.read(4, 0, 3), Err(IllegalAddress));
    assert_eq!(server.ask(11, &[]), Ok(vec![0xFF, 0xFF, 0, 1]));
    assert_eq!(server.ask(17, &[]), Ok(b"\x03P1\xFF".to_vec()));
    assert_eq!(server.ask(65, &[9, 9]), Ok(vec![9]));
    assert_eq!(server.write(16, 0, &[1]), Err(IllegalFunction));
    *server.bank_mut() = Probe { level: 7, frames: 0, has_reading: true };
    assert_eq!(server.read(3, 0, 1), Ok(vec![7]));
}

register_map! {
    struct Narrow {
        #[holding(0)]
        r#type: u16,
    }

    impl Hooks for Narrow {
        const FUNCTIONS: Option<Functions> = Some(Functions::READ_HOLDING);
    }
}

#[test]
fn a_map_serves_the_functions_of_its_tables_or_those_that_it_names() {
    use Functions as F;
    assert_eq!(Kinds::default().functions(), F::HOLDING | F::COILS | F::READ_INPUT | F::READ_DISCRETE_INPUTS);
    assert_eq!(Longest::default().functions(), F::HOLDING | F::COILS);
    assert_eq!(serve(Narrow::default()).write(16, 0, &[1]), Err(IllegalFunction));
    assert_eq!(size_of::<Narrow>(), 2);
    assert_eq!(Narrow::DESCRIPTION.fields().map(|field| field.name).collect::<Vec<_>>(), ["type"]);
}

#[test]
fn a_plain_bank_starts_anywhere_and_takes_an_identity_and_diagnostics() {
    let bank = ArrayBank::<2, 1, 2, 1>::new().starting_at(100);
    let mut server = serve(bank.with_identity(Identity::new("Acme", "P1", "1")).with_diagnostics());
    (server.bank_mut().input, server.bank_mut().discrete_inputs) = ([9], [true]);
    for function in [15, 16] {
        assert_eq!(server.write(function, 99, &[1, 1]), Err(IllegalAddress));
        assert_eq!(server.write(function, 101, &[1, 1]), Err(IllegalAddress));
        server.write(function, 101, &[1]).unwrap();
    }
    for (function, values) in [(1, vec![0, 1]), (2, vec![1]), (3, vec![0, 1]), (4, vec![9])] {
        assert_eq!(server.read(function, 99, 2), Err(IllegalAddress));
        assert_eq!(server.read(function, 100, values.len() as u16), Ok(values));
    }
    assert_eq!(server.ask(23, &[bytes(&[99, 1]), write_data(16, 100, &[5])].concat()), Err(IllegalAddress));
    assert_eq!(server.ask(23, &[bytes(&[101, 1]), write_data(16, 101, &[5])].concat()), Ok(vec![2, 0, 5]));
    assert_eq!(server.bank().holding, [0, 5]);
    assert_eq!(server.ask(17, &[]), Ok(b"\x03P1\xFF".to_vec()));
    assert_eq!(server.ask(8, &[0, 0, 1, 2]), Ok(vec![0, 0, 1, 2]));
}
