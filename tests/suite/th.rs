//! The TH and WI-SHT10 profiles.

use hygrobus::Address;
use hygrobus::Exception::{DeviceFailure, IllegalAddress, IllegalFunction, IllegalValue};
use hygrobus::measurement::Reading;
use hygrobus::profile::{Profile, Th};
use hygrobus::server::Server;
use hygrobus::sim::{Bench, Condition, Master};

use crate::frames::*;
use crate::probe::{Probe, air};
use crate::raw::Raw;
use crate::setup::*;

fn both(test: impl Fn(Bench, Probe)) {
    each(ALL, |setup| {
        for model in [Th::new(), Th::wi_sht10()] {
            let probe = Probe::new();
            let mut bench = setup.clone().profile(model).power_up(&probe);
            bench.parts.world.set_air(air(2550, 7850));
            bench.wait(ms(200));
            test(bench, probe);
        }
    });
}

#[test]
fn the_manuals_exchanges_byte_for_byte() {
    both(|mut bench, probe| {
        assert_eq!(probe.settings(), "address 1, 9600 8N1");
        assert_eq!(bench.exchange(&hex("01 04 00 00 00 02 71 CB")), hex("01 04 04 00 FF 03 11 0B 48"));
        assert_eq!(bench.exchange(&hex("01 04 00 00 00 01 31 CA")), frame("01 04 02 00 FF"));
        assert_eq!(bench.exchange(&hex("01 04 00 01 00 01 60 0A")), frame("01 04 02 03 11"));
        assert_eq!(bench.exchange(&hex("02 04 00 00 00 02 71 F8")), SILENCE);
        probe.switches[1].set_level(false);
        bench.wait(ms(2000));
        assert_eq!(bench.exchange(&hex("02 04 00 00 00 02 71 F8")), frame("02 04 04 00 FF 03 11"));
    });
}

#[test]
fn the_manuals_misprinted_frames_get_silence() {
    both(|mut bench, _| {
        for misprint in ["01 04 00 00 00 01 60 0A", "01 04 00 01 00 01 31 CA", "01 04 04 00 FF 03 11 1B 88"] {
            assert_eq!(bench.exchange(&hex(misprint)), SILENCE);
        }
    });
}

#[test]
fn temperature_is_sign_and_magnitude_with_no_minus_zero() {
    let mut server = Server::new(Th::new(), Address::DEFAULT);
    for (hundredths, expected) in
        [(2550, 0x00FF), (-1000, 0x8064), (0, 0), (-4, 0), (-5, 0x8001), (4, 0), (5, 1), (-4000, 0x8190)]
    {
        server.bank_mut().set_reading(Reading::Valid(air(hundredths, 0)));
        assert_eq!(
            serve(&mut server, &words(1, 4, &[0, 2])),
            sealed(&[&[1, 4, 4], &bytes(&[expected, 0])[..]].concat())
        );
    }
}

#[test]
fn exceptions_01_to_04() {
    both(|mut bench, _| {
        assert_eq!(bench.read_holding(0, 2), Err(IllegalFunction));
        assert_eq!(bench.write_registers(0, &[2]), Err(IllegalFunction));
        assert_eq!(bench.read_input(0, 0), Err(IllegalValue));
        bench.parts.world.set_condition(Condition::Unplugged);
        bench.wait(ms(12_500));
        assert_eq!(bench.read_input(1, 2), Err(IllegalAddress));
        assert_eq!(bench.read_input(1, 1), Err(DeviceFailure));
    });
}

#[test]
fn unknown_functions_can_be_ignored() {
    let (mut bench, probe) =
        Setup::new(Way::PolledNb).profile(Th::new().ignoring_unknown_functions()).start();
    assert_eq!(bench.exchange(&read(1, 0, 2)), SILENCE);
    assert_eq!(bench.exchange(&frame("01 41")), SILENCE);
    assert_eq!(bench.read_input(2, 1), Err(IllegalAddress));
    assert_eq!((probe.counters().unanswered, probe.counters().events), (2, 0));
}

#[test]
fn the_wi_sht10_takes_its_address_from_presses_of_the_button() {
    each(&[Way::PolledNb, Way::Async], |setup| {
        let (mut bench, probe) = setup.profile(Th::wi_sht10()).start();
        for (presses, address) in [(3, 3), (0, 3), (247, 247), (248, 247), (257, 247), (1, 1), (12, 12)] {
            let before = probe.settings();
            probe.press(&mut bench, ms(2000));
            (0..presses).for_each(|_| probe.press(&mut bench, ms(100)));
            bench.wait(ms(4800));
            assert_eq!(probe.settings(), before);
            bench.wait(ms(300));
            assert_eq!(probe.settings(), format!("address {address}, 9600 8N1"), "{presses} presses");
        }
        // Without the long press first, presses mean nothing.
        probe.press(&mut bench, ms(100));
        bench.wait(ms(6000));
        bench.restart();
        bench.wait(ms(200));
        bench.unit = 12;
        assert_eq!(bench.read_input(1, 1), Ok(vec![500]));
    });
}
