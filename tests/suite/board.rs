//! Switches, jumpers, the button, the LED and the analog output.

use embedded_hal::digital::{InputPin, OutputPin};
use hygrobus::board::{Analog, Board, Led, Switches};
use hygrobus::profile::Th;
use hygrobus::sensor::Sht21;
use hygrobus::sim::bus::{Bus, Hardware};
use hygrobus::sim::{I2cChip, Model, Pin, Pwm, World};
use hygrobus::{Baud, Device, Inverted, Line, NoPin};

use crate::frames::*;
use crate::rig::*;

fn set(pins: &[Pin], code: u8) {
    pins.iter().enumerate().for_each(|(bit, pin)| pin.set_level(code >> bit & 1 == 0));
}

/// How often the LED lights up in `millis`, and for how many of them it is lit.
fn watch(led: &Pin, bus: &mut Bus, millis: u64) -> (usize, usize) {
    let levels: Vec<_> = (0..=millis).map(|_| (bus.run(ms(1)), led.level()).1).collect();
    (
        levels.windows(2).filter(|pair| pair == &[false, true]).count(),
        levels[1..].iter().filter(|&&lit| lit).count(),
    )
}

#[test]
fn switches_override_the_stored_address_until_they_are_all_off() {
    each(ALL, |setup| {
        let mut rig = setup.start();
        for code in [127, 1, 64, 5] {
            set(&rig.switches, code);
            rig.wait(ms(2000));
            assert_eq!(rig.at(code).read_holding(12, 1), Ok(vec![1000]));
        }
        rig.command(5, 1, 200);
        assert_eq!(rig.exchange(&read(200, 12, 1)), SILENCE);
        rig.power_up();
        rig.wait(ms(10));
        assert_eq!(rig.at(5).read_holding(12, 1), Ok(vec![1000]));
        set(&rig.switches, 0);
        rig.wait(ms(2000));
        assert_eq!(rig.at(200).read_holding(12, 1), Ok(vec![1000]));
    });
}

#[test]
fn jumpers_override_the_stored_rate() {
    each(ALL, |setup| {
        let mut rig = setup.baud(4800).start();
        for (code, baud) in
            [(1, 9600), (2, 19_200), (6, 4800), (3, 38_400), (4, 57_600), (7, 4800), (5, 115_200)]
        {
            set(&rig.jumpers, code);
            rig.wait(ms(2000));
            rig.set_master(Line { baud: Baud::new(baud).unwrap(), ..Line::DEFAULT });
            rig.assert_alive();
        }
        rig.command(1, 2, 192);
        rig.assert_alive();
        set(&rig.jumpers, 0);
        rig.wait(ms(2000));
        assert_eq!(rig.settings(), "address 1, 19200 8E1");
    });
}

#[test]
fn bouncing_inputs_change_nothing() {
    let mut rig = Setup::new(Way::PolledNb).start();
    rig.command(1, 1, 9);
    for step in 0..200 {
        set(&rig.switches, [0, 3][step / 4 % 2]);
        rig.wait(ms(30));
        assert_eq!(rig.settings(), "address 9, 9600 8E1");
    }
    set(&rig.switches, 0);
    // Nor does a bounce in the middle of a long press end it.
    for _ in 0..25 {
        rig.button.set_level(false);
        rig.wait(ms(83));
        rig.button.set_level(true);
        rig.wait(ms(10));
    }
    rig.wait(ms(100));
    assert_eq!(rig.settings(), "address 1, 9600 8E1");
}

#[test]
fn a_moved_switch_waits_for_the_frame_and_its_reply() {
    each(BYTEWISE, |setup| {
        let mut rig = setup.start();
        set(&rig.switches, 5);
        set(&rig.jumpers, 2);
        // It takes 292 ms, so the inputs settle in the middle of it.
        assert_eq!(rig.write_registers(SCRATCH, &[1; 123]), Ok(()));
        assert_eq!(rig.settings(), "address 5, 19200 8E1");
    });
}

#[test]
fn a_moved_switch_takes_effect_even_on_a_bus_that_is_never_silent() {
    let mut rig = Setup::new(Way::PolledNb).start();
    set(&rig.switches, 5);
    rig.bus.send(&[0x55; 1700]);
    assert_eq!(rig.settings(), "address 5, 9600 8E1");
}

#[test]
fn a_long_press_restores_the_factory_settings_on_release() {
    each(ALL, |setup| {
        let mut rig = setup.start();
        rig.command(1, 1, 9);
        rig.command(9, 2, 192);
        rig.press(ms(1700));
        rig.button.set_level(false);
        rig.wait(ms(60));
        assert_eq!(watch(&rig.parts.led, &mut rig.bus, 1700), (0, 1700));
        rig.wait(ms(300));
        assert_eq!(watch(&rig.parts.led, &mut rig.bus, 1000), (5, 500));
        assert_eq!(rig.settings(), "address 9, 19200 8E1");
        rig.press(ms(0));
        rig.assert_alive();
        rig.power_up();
        rig.wait(ms(200));
        rig.assert_alive();
    });
}

#[test]
fn a_failed_factory_reset_is_no_exception_on_the_bus() {
    let mut rig = Setup::new(Way::PolledNb).start();
    rig.command(1, 1, 9);
    rig.fail_next(Part::Flash, usize::MAX);
    rig.press(ms(2000));
    assert_eq!(rig.errors(), [hygrobus::Error::Store(hygrobus::settings::Error::Io)]);
    assert_eq!(rig.at(9).read_holding(4, 4), Ok(vec![0, 9, 2, 0]));
}

#[test]
fn the_led_blinks_at_a_fifth_of_a_hertz() {
    each(ALL, |setup| {
        let mut rig = setup.start();
        assert_eq!(watch(&rig.parts.led, &mut rig.bus, 20_000), (4, 2000));
    });
}

#[test]
fn the_led_blinks_fast_while_presses_are_counted() {
    let mut rig = Setup::new(Way::PolledNb).profile(Th::wi_sht10()).start();
    rig.press(ms(2000));
    assert_eq!(watch(&rig.parts.led, &mut rig.bus, 4000), (20, 2000));
}

#[test]
fn a_board_with_no_inputs_is_not_scanned() {
    let mut bus = Bus::new(Line::DEFAULT);
    let (tap, led) = (bus.attach(Hardware::new(Line::DEFAULT)), Pin::new(false));
    let world = std::rc::Rc::new(World::new(air(2500, 5000)));
    let sensor = Sht21::new(I2cChip::new(Model::Sht21, world.clone()));
    let mut device = Device::new(sensor, tap.clone(), NoPin).with_board(Led(led.clone()));
    bus.install(&tap, move |now| {
        world.set_time(now);
        device.poll(now).unwrap();
        Some(device.poll_delay(now))
    });
    bus.run(ms(1000));
    assert_eq!(watch(&led, &mut bus, 20_000), (4, 2000));
    assert!(tap.polls() < 250, "{} polls", tap.polls());
}

#[test]
fn the_analog_output_spans_0_to_100_percent_in_12_bits() {
    let mut rig = Setup::new(Way::PolledNb).with(|setup| setup.averaging = Some(1)).start();
    for (humidity, code) in [(2525, 1034), (5650, 2314), (10_000, 4095), (181, 74)] {
        rig.world.set_air(air(2500, humidity));
        rig.wait(ms(1000));
        assert_eq!(rig.analog.duty(), code);
    }
}

#[test]
fn the_analog_code_is_scaled_to_the_pwm() {
    let pwm = Pwm::new(1000);
    let duties = [0, 2, 3, 2048, 4095, 9999].map(|code| (Analog(pwm.clone()).set_analog(code), pwm.duty()).1);
    assert_eq!(duties, [0, 0, 1, 500, 1000, 1000]);
}

#[test]
fn an_inverted_pin_is_the_other_way_up() {
    let pin = Pin::new(true);
    let mut inverted = Inverted(pin.clone());
    inverted.set_high().unwrap();
    assert_eq!((pin.level(), inverted.is_high(), inverted.is_low()), (false, Ok(true), Ok(false)));
    inverted.set_low().unwrap();
    assert_eq!((pin.level(), inverted.is_high(), inverted.is_low()), (true, Ok(false), Ok(true)));
}

#[test]
fn there_may_be_five_six_or_seven_switches() {
    let on = |_| Pin::new(false);
    assert_eq!(Switches::<_, 5>(std::array::from_fn(on)).switches(), Some(Ok(31)));
    assert_eq!(Switches::<_, 6>(std::array::from_fn(on)).switches(), Some(Ok(63)));
    assert_eq!(Switches::<_, 7>(std::array::from_fn(on)).switches(), Some(Ok(127)));
}
