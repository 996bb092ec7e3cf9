//! The ready-made banks, and the views that a bank of one's own is given.

use hygrobus::Exception::IllegalAddress;
use hygrobus::bank::{ArrayBank, Bits, BitsMut, ReadOnly, WordOrder};
use hygrobus::profile::Hcrh;
use hygrobus::server::Server;
use hygrobus::sim::Master;
use hygrobus::{Address, Exception, Functions, RegisterBank, Registers, RegistersMut};

use crate::frames::*;
use crate::requests::command;
use crate::setup::*;

#[test]
fn a_register_can_be_added_to_a_profile() {
    each(ALL, |setup| {
        let (mut bench, _) = setup.profile(Hcrh::sht21().join(13, ReadOnly([415]))).start();
        assert_eq!(
            bench.read_holding(0, 14),
            Ok(vec![500, 2500, 1385, 0, 0, 0, 1, 0, 0, 0, 0, 1, 1000, 415])
        );
        assert_eq!(bench.read_holding(13, 2), Err(IllegalAddress));
        assert_eq!(bench.write_registers(13, &[1]), Err(IllegalAddress));
        assert_eq!(bench.read_input(13, 1), Ok(vec![415]));
        assert_eq!(bench.read_input(12, 1), Err(IllegalAddress));
        command(&mut bench, 1, 1, 9);
        command(&mut bench, 9, 5, 1);
        bench.unit = 9;
        assert_eq!(bench.read_holding(5, 2), Ok(vec![0, 1]));
    });
}

#[test]
fn reads_may_span_a_join_and_writes_may_not() {
    let (mut low, mut high) = (ArrayBank::<3, 3, 3, 3>::new(), ArrayBank::<3, 3, 9, 9>::new());
    (low.input, high.input) = ([1, 2, 3], [4, 5, 6]);
    (low.discrete_inputs[2], high.discrete_inputs[7]) = (true, true);
    let mut server = Server::new(low.join(3, high), Address::DEFAULT);
    for (request, reply) in [
        ("10 00 01 00 02 04 00 07 00 08", "10 00 01 00 02"),
        ("10 00 03 00 01 02 00 09", "10 00 03 00 01"),
        ("10 00 02 00 02 04 00 01 00 01", "90 02"),
        ("17 00 01 00 04 00 04 00 01 02 00 0A", "17 08 00 07 00 08 00 09 00 0A"),
        ("17 00 02 00 05 00 04 00 01 02 00 0B", "97 02"),
        ("03 00 04 00 02", "03 04 00 0A 00 00"),
        ("04 00 02 00 03", "04 06 00 03 00 04 00 05"),
        ("0F 00 01 00 02 01 02", "0F 00 01 00 02"),
        ("0F 00 04 00 07 01 41", "0F 00 04 00 07"),
        ("0F 00 02 00 02 01 03", "8F 02"),
        ("01 00 01 00 0B", "01 02 0A 02"),
        ("01 00 04 00 02", "01 01 01"),
        ("02 00 00 00 0C", "02 02 04 04"),
        ("02 00 00 00 0D", "82 02"),
    ] {
        assert_eq!(
            serve(&mut server, &frame(&format!("01 {request}"))),
            frame(&format!("01 {reply}")),
            "{request}"
        );
    }
}

#[test]
fn a_wrong_address_comes_before_a_missing_reading() {
    let mut server = Server::new(Hcrh::hih6131().join(11, ReadOnly([7])), Address::DEFAULT);
    assert_eq!(serve(&mut server, &read(1, 0, 12)), exception(1, 3, 4));
    assert_eq!(serve(&mut server, &read(1, 0, 13)), exception(1, 3, 2));
}

/// One float at addresses 10 and 11. It notes each range that it is shown.
#[derive(Default)]
struct Gauge {
    value: f32,
    ranges: Vec<(u16, u16)>,
    coils: Vec<(u16, bool)>,
}

impl RegisterBank for Gauge {
    fn functions(&self) -> Functions {
        ArrayBank::<1, 1, 1, 1>::new().functions() | Functions::SERVER_ID | Functions::DEVICE_ID
    }

    fn read_holding(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        self.ranges.push((registers.start(), registers.count()));
        let words = WordOrder::LowFirst.split(self.value);
        registers.fill(|address| {
            words.get(usize::from(address.wrapping_sub(10))).copied().ok_or(Exception::IllegalAddress)
        })
    }

    fn write_holding(&mut self, registers: Registers<'_>) -> Result<(), Exception> {
        self.ranges.push((registers.start(), registers.count()));
        self.value = WordOrder::LowFirst.combine(registers.exactly(10)?);
        Ok(())
    }

    fn read_coils(&mut self, bits: BitsMut<'_>) -> Result<(), Exception> {
        self.ranges.push((bits.start(), bits.count()));
        bits.fill(|address| Ok(address == 6))
    }

    fn write_coils(&mut self, bits: Bits<'_>) -> Result<(), Exception> {
        self.ranges.push((bits.start(), bits.count()));
        self.coils.extend(bits.iter());
        Ok(())
    }
}

#[test]
fn a_bank_of_ones_own_sees_whole_ranges() {
    let mut gauge = Gauge::default();
    let mut server = Server::new(&mut gauge, Address::DEFAULT);
    for (request, reply) in [
        ("10 00 0A 00 02 04 00 00 3F C0", "10 00 0A 00 02"),
        ("06 00 0A 00 01", "86 02"),
        ("10 00 0B 00 02 04 00 00 00 00", "90 02"),
        ("17 00 0A 00 03 00 0A 00 02 04 00 00 00 00", "97 02"),
        ("03 00 0A 00 02", "03 04 00 00 3F C0"),
        ("01 00 05 00 03", "01 01 02"),
        ("0F 00 07 00 02 01 FE", "0F 00 07 00 02"),
        // It names these functions and has nothing behind them.
        ("04 00 00 00 01", "84 01"),
        ("02 00 00 00 01", "82 01"),
        ("11", "91 01"),
        ("2B 0E 01 00", "AB 01"),
    ] {
        assert_eq!(
            serve(&mut server, &frame(&format!("01 {request}"))),
            frame(&format!("01 {reply}")),
            "{request}"
        );
    }
    assert_eq!(gauge.value, 1.5);
    assert_eq!(gauge.ranges, [(10, 2), (10, 1), (11, 2), (10, 3), (10, 2), (5, 3), (7, 2)]);
    assert_eq!(gauge.coils, [(7, false), (8, true)]);
}

#[test]
fn a_table_that_the_extra_bank_lacks_stays_with_the_base() {
    let mut coils_added =
        Server::new(ArrayBank::<2, 2, 0, 2>::new().join(0, ArrayBank::<0, 0, 2>::new()), Address::DEFAULT);
    let mut registers_added =
        Server::new(ArrayBank::<0, 0, 2>::new().join(0, ReadOnly([1])), Address::DEFAULT);
    let buffer = &mut [0; 256];
    assert_eq!(
        coils_added.request(23, &hex("00 00 00 02 00 01 00 01 02 00 07"), buffer),
        Ok(&[4, 0, 0, 0, 7][..])
    );
    assert_eq!(coils_added.request(4, &[0, 1, 0, 1], buffer), Ok(&[2, 0, 0][..]));
    assert_eq!(coils_added.request(2, &[0, 1, 0, 1], buffer), Ok(&[1, 0][..]));
    assert_eq!(registers_added.request(5, &[0, 1, 0xFF, 0], buffer), Ok(&[0, 1, 0xFF, 0][..]));
    assert_eq!(registers_added.request(1, &[0, 0, 0, 2], buffer), Ok(&[1, 2][..]));
}

impl hygrobus::profile::Profile for Gauge {
    fn set_reading(&mut self, _: hygrobus::measurement::Reading) {}
}

#[test]
fn a_profile_of_ones_own_starts_with_the_usual_settings() {
    use hygrobus::profile::Profile;
    let gauge = Gauge::default();
    assert_eq!(
        (gauge.factory_settings().to_string().as_str(), gauge.sampling_period().as_millis()),
        ("address 1, 9600 8E1", 1000)
    );
}

#[test]
fn an_identity_is_not_served_unless_its_functions_are_named() {
    struct Shy;

    impl RegisterBank for Shy {
        fn functions(&self) -> Functions {
            Functions::NONE
        }

        fn identity(&self) -> Option<hygrobus::bank::Identity<'_>> {
            Some(hygrobus::bank::Identity::new("A", "B", "C"))
        }
    }
    assert_eq!(
        Server::new(Shy, Address::DEFAULT).request(17, &[], &mut [0; 256]),
        Err(Exception::IllegalFunction)
    );
}
