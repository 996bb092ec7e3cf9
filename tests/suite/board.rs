//! Switches, jumpers, the button, the LED and the analog output.

use embedded_hal::digital::{InputPin, OutputPin};
use hygrobus::board::{Analog, Board, Led, Switches};
use hygrobus::profile::Th;
use hygrobus::sensor::Sht21;
use hygrobus::sim::bus::Hardware;
use hygrobus::sim::{Bench, Master, Model, Pin, Pwm};
use hygrobus::{Baud, Device, Inverted, Line, NoPin};

use crate::frames::*;
use crate::probe::{Part, air};
use crate::raw::Raw;
use crate::requests::{assert_alive, command};
use crate::scratch::SCRATCH;
use crate::setup::*;

fn set(pins: &[Pin], code: u8) {
    pins.iter().enumerate().for_each(|(bit, pin)| pin.set_level(code >> bit & 1 == 0));
}

/// How often the LED lights up in `millis`, and for how many of them it is lit.
fn watch<F>(led: &Pin, bench: &mut Bench<F>, millis: u64) -> (usize, usize) {
    let levels: Vec<_> = (0..=millis).map(|_| (bench.wait(ms(1)), led.level()).1).collect();
    (
        levels.windows(2).filter(|pair| pair == &[false, true]).count(),
        levels[1..].iter().filter(|&&lit| lit).count(),
    )
}

#[test]
fn switches_override_the_stored_address_until_they_are_all_off() {
    each(ALL, |setup| {
        let (mut bench, probe) = setup.start();
        for code in [127, 1, 64, 5] {
            set(&probe.switches, code);
            bench.wait(ms(2000));
            bench.unit = code;
            assert_eq!(bench.read_holding(12, 1), Ok(vec![1000]));
        }
        command(&mut bench, 5, 1, 200);
        assert_eq!(bench.exchange(&read(200, 12, 1)), SILENCE);
        bench.restart();
        bench.wait(ms(10));
        bench.unit = 5;
        assert_eq!(bench.read_holding(12, 1), Ok(vec![1000]));
        set(&probe.switches, 0);
        bench.wait(ms(2000));
        bench.unit = 200;
        assert_eq!(bench.read_holding(12, 1), Ok(vec![1000]));
    });
}

#[test]
fn jumpers_override_the_stored_rate() {
    each(ALL, |setup| {
        let (mut bench, probe) = setup.baud(4800).start();
        for (code, baud) in
            [(1, 9600), (2, 19_200), (6, 4800), (3, 38_400), (4, 57_600), (7, 4800), (5, 115_200)]
        {
            set(&probe.jumpers, code);
            bench.wait(ms(2000));
            bench.set_master(Line { baud: Baud::new(baud).unwrap(), ..Line::DEFAULT });
            assert_alive(&mut bench);
        }
        command(&mut bench, 1, 2, 192);
        assert_alive(&mut bench);
        set(&probe.jumpers, 0);
        bench.wait(ms(2000));
        assert_eq!(probe.settings(), "address 1, 19200 8E1");
    });
}

#[test]
fn bouncing_inputs_change_nothing() {
    let (mut bench, probe) = Setup::new(Way::PolledNb).start();
    command(&mut bench, 1, 1, 9);
    for step in 0..200 {
        set(&probe.switches, [0, 3][step / 4 % 2]);
        bench.wait(ms(30));
        assert_eq!(probe.settings(), "address 9, 9600 8E1");
    }
    set(&probe.switches, 0);
    // Nor does a bounce in the middle of a long press end it.
    for _ in 0..25 {
        probe.button.set_level(false);
        bench.wait(ms(83));
        probe.button.set_level(true);
        bench.wait(ms(10));
    }
    bench.wait(ms(100));
    assert_eq!(probe.settings(), "address 1, 9600 8E1");
}

#[test]
fn a_moved_switch_waits_for_the_frame_and_its_reply() {
    each(BYTEWISE, |setup| {
        let (mut bench, probe) = setup.start();
        set(&probe.switches, 5);
        set(&probe.jumpers, 2);
        // It takes 292 ms, so the inputs settle in the middle of it.
        assert_eq!(bench.write_registers(SCRATCH, &[1; 123]), Ok(()));
        assert_eq!(probe.settings(), "address 5, 19200 8E1");
    });
}

#[test]
fn a_moved_switch_takes_effect_even_on_a_bus_that_is_never_silent() {
    let (mut bench, probe) = Setup::new(Way::PolledNb).start();
    set(&probe.switches, 5);
    bench.bus.send(&[0x55; 1700]);
    assert_eq!(probe.settings(), "address 5, 9600 8E1");
}

#[test]
fn a_long_press_restores_the_factory_settings_on_release() {
    each(ALL, |setup| {
        let (mut bench, probe) = setup.start();
        command(&mut bench, 1, 1, 9);
        command(&mut bench, 9, 2, 192);
        probe.press(&mut bench, ms(1700));
        probe.button.set_level(false);
        bench.wait(ms(60));
        assert_eq!(watch(&probe.led, &mut bench, 1700), (0, 1700));
        bench.wait(ms(300));
        assert_eq!(watch(&probe.led, &mut bench, 1000), (5, 500));
        assert_eq!(probe.settings(), "address 9, 19200 8E1");
        probe.press(&mut bench, ms(0));
        assert_alive(&mut bench);
        bench.restart();
        bench.wait(ms(200));
        assert_alive(&mut bench);
    });
}

#[test]
fn a_failed_factory_reset_is_no_exception_on_the_bus() {
    let (mut bench, probe) = Setup::new(Way::PolledNb).start();
    command(&mut bench, 1, 1, 9);
    probe.fail_next(Part::Flash, usize::MAX);
    probe.press(&mut bench, ms(2000));
    assert_eq!(bench.take_errors(), [hygrobus::Error::Store(hygrobus::settings::Error::Io)]);
    bench.unit = 9;
    assert_eq!(bench.read_holding(4, 4), Ok(vec![0, 9, 2, 0]));
}

#[test]
fn the_led_blinks_at_a_fifth_of_a_hertz() {
    each(ALL, |setup| {
        let (mut bench, probe) = setup.start();
        assert_eq!(watch(&probe.led, &mut bench, 20_000), (4, 2000));
    });
}

#[test]
fn the_led_blinks_fast_while_presses_are_counted() {
    let (mut bench, probe) = Setup::new(Way::PolledNb).profile(Th::wi_sht10()).start();
    probe.press(&mut bench, ms(2000));
    assert_eq!(watch(&probe.led, &mut bench, 4000), (20, 2000));
}

#[test]
fn a_board_with_no_inputs_is_not_scanned() {
    let led = Pin::new(false);
    let board = led.clone();
    let mut bench = Bench::on(Hardware::new(Line::DEFAULT)).start(move |parts| {
        Device::new(Sht21::new(parts.i2c(Model::Sht21)), parts.port(), NoPin).with_board(Led(board.clone()))
    });
    bench.wait(ms(1000));
    assert_eq!(watch(&led, &mut bench, 20_000), (4, 2000));
    assert!(bench.parts.tap.polls() < 250, "{} polls", bench.parts.tap.polls());
    assert_eq!(bench.take_errors(), []);
}

#[test]
fn the_analog_output_spans_0_to_100_percent_in_12_bits() {
    let (mut bench, probe) = Setup::new(Way::PolledNb).with(|setup| setup.averaging = Some(1)).start();
    for (humidity, code) in [(2525, 1034), (5650, 2314), (10_000, 4095), (181, 74)] {
        bench.parts.world.set_air(air(2500, humidity));
        bench.wait(ms(1000));
        assert_eq!(probe.analog.duty(), code);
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
