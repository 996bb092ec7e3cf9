//! Cases 31 to 34: a device's other jobs, beside the bus.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use embedded_hal::i2c;
use hygrobus::port::{Port, Queue, Received, TxOnly, Uart};
use hygrobus::sensor::Sht21;
use hygrobus::sim::bus::Tap;
use hygrobus::{Address, Device, Instant, Line, NoPin, Settings, asynch};

use crate::bench::*;

const STATUS: u16 = 11;

/// Gives the reply to `request` as soon as it has ended.
fn ask_promptly(bench: &mut BusBench, request: &[u8]) -> Vec<u8> {
    bench.bus.send(request);
    let sent = (0..2_000).find_map(|_| bench.listen(Duration::from_micros(100)).pop());
    sent.expect("a reply").bytes
}

#[test]
fn case_31_a_busy_master_starves_neither_the_sensor_nor_a_setting() {
    let line = line(115_200);
    let mut bench = BusBench::new(line, |hardware| hardware.poll_period = Some(ms(10)));
    let (mut producer, consumer) = Box::leak(Box::new(Queue::<256>::new())).split();
    let port = consumer.with_transmitter(Uart::nb(TxOnly(bench.tap.clone()), line));
    let factory = Settings::new(Address::DEFAULT, line);
    let mut device =
        Device::new(bench.sensor(), port, NoPin).with_factory_settings(factory).with_averaging(1);
    let mut tap = bench.tap.clone();
    bench.bus.install(&bench.tap, move |now| {
        while let Some(Received { at, byte }) = tap.read(now) {
            producer.push(at, byte);
        }
        device.poll(now).unwrap();
        None
    });
    bench.bus.run(ms(500));

    let ask = |bench: &mut BusBench, request: Vec<u8>| {
        bench.bus.run(ms(2));
        ask_promptly(bench, &request)
    };
    for percent in 20..30 {
        bench.world.set_air(air(percent));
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
    let mut bench = BusBench::new(Line::DEFAULT, |hardware| {
        (hardware.poll_period, hardware.auto_direction) = (Some(ms(1)), false)
    });
    let (since, tap) = (Rc::new(Cell::new(None)), bench.tap.clone());
    let sensor = Sht21::new(StuckBus { unit: tap.clone(), since: since.clone() });
    let mut device = Device::new(sensor, Uart::nb(tap.clone(), Line::DEFAULT), tap.driver_enable());
    bench.bus.install(&bench.tap, move |now| {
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
        for sent in bench.listen(ms(690)) {
            assert_eq!(sent.bytes, read_reply(1, &[0; 3][..=usize::from(number % 3)]));
            assert!(sent.enabled < asked + ms(130), "request {number} at {asked:?}: {sent:?}");
            answered += 1;
        }
    }
    assert!(answered >= 160, "only {answered} of 200");
}

/// Powers up a polled or an async HCRH whose UART stays at `line`.
fn power_up(bench: &mut BusBench, is_async: bool, line: Line, store: Memory) {
    let tap = bench.tap.clone();
    if is_async {
        let uart = asynch::Uart::new(tap.clone(), tap.clone(), line);
        let mut device =
            asynch::Device::new(bench.sensor(), uart, NoPin).with_store(asynch::Blocking::new(store));
        bench
            .bus
            .install_async(&bench.tap, async move { device.run(|| tap.now(), tap.clone(), |_| {}).await });
    } else {
        let mut device = Device::new(bench.sensor(), Uart::nb(tap, line), NoPin).with_store(store);
        bench.bus.install(&bench.tap, move |now| {
            // The master hears of what fails.
            let _ = device.poll(now);
            Some(device.poll_delay(now))
        });
    }
    bench.bus.run(ms(200));
}

#[test]
fn case_33_a_setting_is_written_again_after_a_failed_roll_back() {
    for is_async in [false, true] {
        let (mut bench, store) = (BusBench::new(Line::DEFAULT, |_| {}), Memory::default());
        store.settings.set(Some(Settings::new(Address::new(5).unwrap(), Line::DEFAULT)));
        power_up(&mut bench, is_async, Line::DEFAULT, store.clone());
        store.failing.set(Some(1));
        assert_eq!(bench.ask(&command(5, 1, 9)), refusal(5));
        assert_eq!(store.address(), Some(9));

        store.failing.set(None);
        assert_eq!(bench.ask(&command(5, 1, 5)), acknowledgement(5));
        power_up(&mut bench, is_async, Line::DEFAULT, store);
        assert!(bench.answers_at(5));
    }
}

#[test]
fn case_34_a_fixed_uart_is_asked_for_the_factorys_baud_rate() {
    for is_async in [false, true] {
        let mut bench = BusBench::new(line(19_200), |_| {});
        power_up(&mut bench, is_async, line(19_200), Memory::default());
        assert_eq!(bench.ask(&command(1, 2, 96)), refusal(1));
        assert_eq!(bench.ask(&command(1, 2, 192)), acknowledgement(1));
        assert!(bench.answers_at(1));
    }
}
