//! The TH and WI-SHT10 profiles.

use hygrobus::Address;
use hygrobus::Exception::{DeviceFailure, IllegalAddress, IllegalFunction, IllegalValue};
use hygrobus::measurement::Reading;
use hygrobus::profile::{Profile, Th};
use hygrobus::server::Server;
use hygrobus::sim::Condition;

use crate::frames::*;
use crate::rig::*;

fn both(test: impl Fn(Rig)) {
    each(ALL, |setup| {
        for model in [Th::new(), Th::wi_sht10()] {
            let mut rig = setup.clone().profile(model).build();
            rig.world.set_air(air(2550, 7850));
            rig.power_up();
            rig.wait(ms(200));
            test(rig);
        }
    });
}

#[test]
fn the_manuals_exchanges_byte_for_byte() {
    both(|mut rig| {
        assert_eq!(rig.settings(), "address 1, 9600 8N1");
        assert_eq!(rig.exchange(&hex("01 04 00 00 00 02 71 CB")), hex("01 04 04 00 FF 03 11 0B 48"));
        assert_eq!(rig.exchange(&hex("01 04 00 00 00 01 31 CA")), frame("01 04 02 00 FF"));
        assert_eq!(rig.exchange(&hex("01 04 00 01 00 01 60 0A")), frame("01 04 02 03 11"));
        assert_eq!(rig.exchange(&hex("02 04 00 00 00 02 71 F8")), SILENCE);
        rig.switches[1].set_level(false);
        rig.wait(ms(2000));
        assert_eq!(rig.exchange(&hex("02 04 00 00 00 02 71 F8")), frame("02 04 04 00 FF 03 11"));
    });
}

#[test]
fn the_manuals_misprinted_frames_get_silence() {
    both(|mut rig| {
        for misprint in ["01 04 00 00 00 01 60 0A", "01 04 00 01 00 01 31 CA", "01 04 04 00 FF 03 11 1B 88"] {
            assert_eq!(rig.exchange(&hex(misprint)), SILENCE);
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
    both(|mut rig| {
        assert_eq!(rig.read_holding(0, 2), Err(IllegalFunction));
        assert_eq!(rig.write_registers(0, &[2]), Err(IllegalFunction));
        assert_eq!(rig.read_input(0, 0), Err(IllegalValue));
        rig.world.set_condition(Condition::Unplugged);
        rig.wait(ms(12_500));
        assert_eq!(rig.read_input(1, 2), Err(IllegalAddress));
        assert_eq!(rig.read_input(1, 1), Err(DeviceFailure));
    });
}

#[test]
fn unknown_functions_can_be_ignored() {
    let mut rig = Setup::new(Way::PolledNb).profile(Th::new().ignoring_unknown_functions()).start();
    assert_eq!(rig.exchange(&read(1, 0, 2)), SILENCE);
    assert_eq!(rig.exchange(&frame("01 41")), SILENCE);
    assert_eq!(rig.read_input(2, 1), Err(IllegalAddress));
    assert_eq!((rig.counters().unanswered, rig.counters().events), (2, 0));
}

#[test]
fn the_wi_sht10_takes_its_address_from_presses_of_the_button() {
    each(&[Way::PolledNb, Way::Async], |setup| {
        let mut rig = setup.profile(Th::wi_sht10()).start();
        for (presses, address) in [(3, 3), (0, 3), (247, 247), (248, 247), (257, 247), (1, 1), (12, 12)] {
            let before = rig.settings();
            rig.press(ms(2000));
            (0..presses).for_each(|_| rig.press(ms(100)));
            rig.wait(ms(4800));
            assert_eq!(rig.settings(), before);
            rig.wait(ms(300));
            assert_eq!(rig.settings(), format!("address {address}, 9600 8N1"), "{presses} presses");
        }
        // Without the long press first, presses mean nothing.
        rig.press(ms(100));
        rig.wait(ms(6000));
        rig.power_up();
        rig.wait(ms(200));
        assert_eq!(rig.at(12).read_input(1, 1), Ok(vec![500]));
    });
}
