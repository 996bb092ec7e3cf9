//! Cases 31 to 34: a device's other jobs, beside the bus.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use embedded_hal::i2c;
use hygrobus::Exception::DeviceFailure;
use hygrobus::measurement::{Humidity, Measurement, Temperature};
use hygrobus::port::{Port, Queue, Received, TxOnly, Uart};
use hygrobus::sensor::Sht21;
use hygrobus::sim::bus::Tap;
use hygrobus::sim::{Bench, Master};
use hygrobus::{Address, Device, Instant, Line, NoPin, Settings, asynch};

use crate::frames::{ms, read, read_reply};
use crate::parts::{Memory, bench_with, line, sht21};
use crate::raw::{Raw, TEST_VALUE, acknowledgement, command};

const STATUS: u16 = 11;

fn air(humidity_percent: i32) -> Measurement {
    Measurement::new(Temperature::from_hundredths(2500), Humidity::from_hundredths(100 * humidity_percent))
}

/// Gives the reply to `request` as soon as it has ended.
fn ask_promptly(bench: &mut Bench, request: &[u8]) -> Vec<u8> {
    bench.bus.send(request);
    let sent = (0..2_000).find_map(|_| bench.bus.listen_for(Duration::from_micros(100)).pop());
    sent.expect("a reply").bytes
}

#[test]
fn case_31_a_busy_master_starves_neither_the_sensor_nor_a_setting() {
    let line = line(115_200);
    let mut bench = bench_with(line, |hardware| hardware.poll_period = Some(ms(10)));
    let (mut producer, consumer) = Box::leak(Box::new(Queue::<256>::new())).split();
    let port = consumer.with_transmitter(Uart::nb(TxOnly(bench.parts.port()), line));
    let factory = Settings::new(Address::DEFAULT, line);
    let mut device =
        Device::new(sht21(&bench.parts), port, NoPin).with_factory_settings(factory).with_averaging(1);
    let mut tap = bench.parts.port();
    bench.bus.install(&bench.parts.tap, move |now| {
        while let Some(Received { at, byte }) = tap.read(now) {
            producer.push(at, byte);
        }
        device.poll(now).unwrap();
        None
    });
    bench.wait(ms(500));

    let ask = |bench: &mut Bench, request: Vec<u8>| {
        bench.wait(ms(2));
        ask_promptly(bench, &request)
    };
    for percent in 20..30 {
        bench.parts.world.set_air(air(percent));
        // One period of a second, and the conversions.
        let due = bench.bus.now() + ms(1_300);
        while bench.bus.now() < due {
            assert_eq!(ask(&mut bench, read(1, STATUS, 1)), read_reply(1, &[1]));
        }
        assert_eq!(ask(&mut bench, read(1, 0, 1)), read_reply(1, &[10 * percent as u16]));
    }
    assert_eq!(ask(&mut bench, command(1, 1, 9)), acknowledgement(1));
    assert_eq!(ask(&mut bench, read(9, STATUS, 1)), read_reply(9, &[1]));
}

/// Each transfer keeps the firmware for a second, and fails.
struct StuckBus {
    unit: Tap,
    since: Rc<Cell<Option<Instant>>>,
}

impl i2c::ErrorType for StuckBus {
    type Error = i2c::ErrorKind;
}

impl i2c::I2c for StuckBus {
    fn transaction(&mut self, _: u8, _: &mut [i2c::Operation<'_>]) -> Result<(), Self::Error> {
        assert!(!self.unit.is_driving(), "a reply is cut in two");
        assert_eq!(self.since.replace(Some(self.unit.now())), None, "two transfers in one poll");
        Err(i2c::ErrorKind::Bus)
    }
}

#[test]
fn case_32_a_sensor_transfer_that_blocks_for_a_second() {
    let mut bench = bench_with(Line::DEFAULT, |hardware| {
        (hardware.poll_period, hardware.auto_direction) = (Some(ms(1)), false)
    });
    let (since, tap) = (Rc::new(Cell::new(None)), bench.parts.port());
    let sensor = Sht21::new(StuckBus { unit: tap.clone(), since: since.clone() });
    let mut device = Device::new(sensor, Uart::nb(tap.clone(), Line::DEFAULT), tap.driver_enable());
    bench.bus.install(&bench.parts.tap, move |now| {
        if since.get().is_none_or(|since| now.since(since).as_millis() >= 1_000) {
            since.set(None);
            // The sensor's failure is reported, and is no reason to stop.
            let _ = device.poll(now);
            assert!(since.get().is_none() || !tap.is_driving(), "a reply starts after the transfer");
        }
        None
    });

    let mut answered = 0;
    for number in 0..200 {
        bench.bus.send(&read(1, 3, number % 3 + 1));
        let asked = bench.bus.now();
        for sent in bench.bus.listen_for(ms(690)) {
            assert_eq!(sent.bytes, read_reply(1, &[0; 3][..=usize::from(number % 3)]));
            assert!(sent.enabled < asked + ms(130), "request {number} at {asked:?}: {sent:?}");
            answered += 1;
        }
    }
    assert!(answered >= 160, "only {answered} of 200");
}

/// A polled or an async HCRH whose UART stays at `line`.
fn start(is_async: bool, line: Line, store: Memory) -> Bench {
    let mut bench = bench_with(line, |_| {}).with_bus_checks().start_with(move |bus, parts| {
        let (tap, store) = (parts.port(), store.clone());
        if is_async {
            let uart = asynch::Uart::new(tap.clone(), tap.clone(), line);
            let mut device =
                asynch::Device::new(sht21(parts), uart, NoPin).with_store(asynch::Blocking::new(store));
            bus.install_async(&parts.tap, async move { device.run(|| tap.now(), tap.clone(), |_| {}).await });
        } else {
            let mut device = Device::new(sht21(parts), Uart::nb(tap, line), NoPin).with_store(store);
            bus.install(&parts.tap, move |now| {
                // The master hears of what fails.
                let _ = device.poll(now);
                Some(device.poll_delay(now))
            });
        }
    });
    bench.wait(ms(200));
    bench
}

#[test]
fn case_33_a_setting_is_written_again_after_a_failed_roll_back() {
    for is_async in [false, true] {
        let store = Memory::default();
        store.settings.set(Some(Settings::new(Address::new(5).unwrap(), Line::DEFAULT)));
        let mut bench = start(is_async, Line::DEFAULT, store.clone());
        bench.unit = 5;
        store.failing.set(Some(1));
        assert_eq!(bench.write_registers(3, &[1234, 1, 9]), Err(DeviceFailure));
        assert_eq!(store.address(), Some(9));

        store.failing.set(None);
        assert_eq!(bench.write_registers(3, &[1234, 1, 5]), Ok(()));
        bench.power_cycle();
        assert_eq!(bench.read_holding(TEST_VALUE, 1), Ok(vec![1000]));
    }
}

#[test]
fn case_34_a_fixed_uart_is_asked_for_the_factorys_baud_rate() {
    for is_async in [false, true] {
        let mut bench = start(is_async, line(19_200), Memory::default());
        assert_eq!(bench.write_registers(3, &[1234, 2, 96]), Err(DeviceFailure));
        assert_eq!(bench.write_registers(3, &[1234, 2, 192]), Ok(()));
        assert_eq!(bench.read_holding(TEST_VALUE, 1), Ok(vec![1000]));
    }
}
