use hygrobus::Exception::{DeviceFailure, IllegalAddress, IllegalFunction, IllegalValue};
use hygrobus::profile::XyMd02;
use hygrobus::sensor::Sht21;
use hygrobus::sim::{Bench, Condition, Master, Model};
use hygrobus::{Address, Baud, Line, Parity, Settings};

use crate::firmware::each_way;
use crate::helpers::{air, ms};

fn both(test: impl Fn(Bench)) {
    each_way(XyMd02::new(), Model::Sht21, Sht21::new, |bench, _| test(bench));
}

#[test]
fn the_manuals_exchange_byte_for_byte() {
    both(|mut bench| {
        let line = Line { baud: Baud::B9600, parity: Parity::None, ..Line::DEFAULT };
        bench.talk_to(Settings::new(Address::DEFAULT, line));
        bench.parts.world.set_air(air(3050, 5460));
        bench.wait(ms(1_200));
        bench.bus.send(&[0x01, 0x04, 0x00, 0x01, 0x00, 0x02, 0x20, 0x0B]);
        bench.wait(ms(70));
        assert_eq!(bench.bus.take_received(), [0x01, 0x04, 0x04, 0x01, 0x31, 0x02, 0x22, 0x2A, 0xCE]);
        bench.parts.world.set_air(air(-2050, 5460));
        bench.wait(ms(1_200));
        assert_eq!(bench.read_input(1, 1).unwrap(), [0xFF33]);
        assert_eq!(
            (bench.read_input(0, 2), bench.read_holding(1, 2), bench.read_coils(0, 1)),
            (Err(IllegalAddress), Err(IllegalAddress), Err(IllegalFunction))
        );
    });
}

#[test]
fn with_no_reading_only_the_settings_can_be_read() {
    both(|mut bench| {
        bench.parts.world.set_condition(Condition::Unplugged);
        bench.wait(ms(3_500));
        assert_eq!(
            (bench.read_input(1, 1), bench.read_input(2, 1)),
            (Err(DeviceFailure), Err(DeviceFailure))
        );
        assert_eq!(bench.read_holding(0x0101, 4).unwrap(), [1, 9600, 0, 0]);
    });
}

#[test]
fn corrections_act_at_once_and_are_kept() {
    both(|mut bench| {
        assert_eq!(
            (bench.write_register(0x0103, 101), bench.write_register(0x0104, -101_i16 as u16)),
            (Err(IllegalValue), Err(IllegalValue))
        );
        bench.write_registers(0x0103, &[-100_i16 as u16, 25]).unwrap();
        for _ in 0..2 {
            assert_eq!(bench.read_input(1, 2).unwrap(), [150, 525]);
            bench.restart();
            bench.wait(ms(300));
        }
    });
}

#[test]
fn address_and_baud_rate_wait_for_the_next_start() {
    both(|mut bench| {
        for (written, rate) in [(2, 19_200), (0, 9_600), (19_200, 19_200), (9_600, 9_600), (1, 14_400)] {
            bench.write_register(0x0102, written).unwrap();
            assert_eq!(bench.read_holding(0x0102, 1).unwrap(), [rate]);
        }
        assert_eq!(
            [3, 96, 4_800].map(|rate| bench.write_registers(0x0101, &[5, rate])),
            [Err(IllegalValue); 3]
        );
        assert_eq!([0, 248].map(|address| bench.write_register(0x0101, address)), [Err(IllegalValue); 2]);
        bench.write_register(0x0101, 9).unwrap();
        bench.wait(ms(3_000));
        assert_eq!(bench.read_holding(0x0101, 2).unwrap(), [9, 14_400]);

        bench.restart();
        bench.wait(ms(300));
        let line = Line { baud: Baud::new(14_400).unwrap(), parity: Parity::None, ..Line::DEFAULT };
        bench.talk_to(Settings::new(Address::DEFAULT, line));
        assert_eq!(bench.try_ask(3, &[1, 1, 0, 2]), None);
        bench.unit = 9;
        assert_eq!(bench.read_holding(0x0101, 2).unwrap(), [9, 14_400]);
    });
}
