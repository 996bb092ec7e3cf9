//! The polled and the async `Slave`, and what only async firmware can do.

use std::cell::RefCell;
use std::rc::Rc;

use embedded_hal_async::delay::DelayNs;
use hygrobus::bank::ArrayBank;
use hygrobus::frame::Event;
use hygrobus::link::Config;
use hygrobus::measurement::Measurement;
use hygrobus::port::{self, Port};
use hygrobus::sim::bus::{Bus, Hardware, Tap};
use hygrobus::{Address, Baud, Error, Line, Settings, Slave, asynch, sensor, settings};

use crate::frames::*;
use crate::probe::air;

const FAST: Line = Line { baud: Baud::B115200, ..Line::DEFAULT };

fn bus() -> (Bus, Tap) {
    let mut bus = Bus::new(Line::DEFAULT);
    let tap = bus.attach(Hardware::new(Line::DEFAULT));
    (bus, tap)
}

fn ask(bus: &mut Bus, request: &[u8]) -> Vec<u8> {
    bus.run(ms(10));
    bus.send(request);
    bus.run(ms(100));
    bus.take_received()
}

/// Writing an address to register 0 moves the slave there, and to 115200 baud.
fn check_move(mut bus: Bus) {
    assert_eq!(ask(&mut bus, &write(1, 0, &[9])), write_reply(1, 0, 1));
    bus.master().set_line(FAST).unwrap();
    assert_eq!(ask(&mut bus, &read(1, 0, 1)), SILENCE);
    assert_eq!(ask(&mut bus, &read(9, 0, 1)), read_reply(9, &[9]));
}

#[test]
fn a_polled_slave_changes_its_settings_after_the_reply() {
    let (mut bus, tap) = bus();
    let mut slave = Slave::new(ArrayBank::<1>::new(), Address::DEFAULT, tap.clone(), tap.driver_enable());
    bus.install(&tap, move |now| {
        slave.poll(now).unwrap();
        if let Some(address) = Address::new(slave.bank().holding[0] as u8) {
            slave.set_address(address);
            assert_eq!(slave.set_line(FAST).is_ok(), !slave.is_replying());
        }
        slave.poll_delay(now)
    });
    check_move(bus);
}

#[test]
fn an_async_slave_changes_its_settings_after_the_reply() {
    let (mut bus, tap) = bus();
    let uart = asynch::Uart::new(tap.clone(), tap.clone(), Line::DEFAULT).with_set_line(Port::set_line);
    let mut slave = asynch::Slave::new(ArrayBank::<1>::new(), Address::DEFAULT, uart, tap.driver_enable());
    bus.install_async(&tap.clone(), async move {
        let each = |status: asynch::SlaveStatus<'_, ArrayBank<1>>| {
            assert_eq!(status.error, None);
            if let Some(address) = Address::new(status.bank.holding[0] as u8) {
                *status.settings = Settings::new(address, FAST);
            }
        };
        slave.run(|| tap.now(), tap.clone(), each).await
    });
    check_move(bus);
}

#[test]
fn a_slave_sleeps_through_half_a_turn_of_the_clock_and_a_whole_one() {
    for config in [Config::strict(), Config::tolerant()] {
        let (mut bus, tap) = bus();
        let mut slave = Slave::new(ArrayBank::<1>::new(), Address::DEFAULT, tap.clone(), tap.driver_enable())
            .with_link(config);
        bus.install(&tap, move |now| slave.poll(now).ok().and_then(|()| slave.poll_delay(now)));
        for idle in [0, 1 << 31, (1 << 32) - 105_000] {
            bus.run(ms(10));
            let polls = tap.polls();
            bus.run(us(idle));
            assert_eq!(tap.polls(), polls);
            assert_eq!(ask(&mut bus, &read(1, 0, 1)), read_reply(1, &[0]));
        }
    }
}

#[test]
fn a_trace_tells_of_each_frame() {
    let (mut bus, tap) = bus();
    let lines = Rc::new(RefCell::new(Vec::new()));
    let (log, mut slave) = (
        lines.clone(),
        Slave::new(ArrayBank::<1>::new(), Address::DEFAULT, tap.clone(), tap.driver_enable()),
    );
    bus.install(&tap, move |now| {
        let trace = |event: Event<'_>| {
            log.borrow_mut().push(match event {
                Event::Request(frame) => format!("request {}", frame.function()),
                Event::Reply(bytes) => format!("reply of {}", bytes.len()),
                Event::Ignored(reason, bytes) => format!("{reason}, {}", bytes.len()),
                other => format!("{other:?}"),
            });
        };
        slave.poll_traced(now, trace).unwrap();
        slave.poll_delay(now)
    });
    for request in [
        read(1, 0, 1),
        write(0, 0, &[1]),
        read(2, 0, 1),
        hex("01 03 00 00 00"),
        hex("01"),
        exception(1, 3, 2),
    ] {
        ask(&mut bus, &request);
    }
    let expected = [
        "request 3",
        "reply of 7",
        "request 16",
        "NoReply",
        "another unit's address, 8",
        "wrong CRC, 5",
        "too short, 1",
        "not a request, 5",
    ];
    assert_eq!(*lines.borrow(), expected);
}

/// A sensor whose first measurement never ends.
struct Wedged(bool);

impl asynch::HumiditySensor for Wedged {
    async fn measure(&mut self, _: &mut impl DelayNs) -> Result<Measurement, sensor::Error> {
        if std::mem::take(&mut self.0) {
            std::future::pending::<()>().await;
        }
        Ok(air(2500, 5000))
    }
}

/// A store that takes 60 ms to save.
struct Slow(Tap);

impl asynch::Store for Slow {
    async fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
        Ok(None)
    }

    async fn save(&mut self, _: Settings) -> Result<(), settings::Error> {
        self.0.delay_ms(60).await;
        Ok(())
    }
}

fn slow_device() -> (Bus, Rc<RefCell<Vec<Error>>>) {
    let (mut bus, tap) = bus();
    let errors = Rc::new(RefCell::new(Vec::new()));
    let uart = asynch::Uart::new(tap.clone(), tap.clone(), Line::DEFAULT);
    let (log, mut device) = (
        errors.clone(),
        asynch::Device::new(Wedged(true), uart, tap.driver_enable()).with_store(Slow(tap.clone())),
    );
    bus.install_async(&tap.clone(), async move {
        device.run(|| tap.now(), tap.clone(), |status| log.borrow_mut().extend(status.error)).await
    });
    bus.run(ms(10));
    (bus, errors)
}

#[test]
fn an_async_device_answers_while_its_sensor_hangs_and_then_gives_up_on_it() {
    let (mut bus, errors) = slow_device();
    assert_eq!(ask(&mut bus, &read(1, 0, 1)), read_reply(1, &[0]));
    bus.run(ms(5000));
    assert_eq!(ask(&mut bus, &read(1, 0, 1)), read_reply(1, &[500]));
    assert_eq!(*errors.borrow(), [Error::Sensor(sensor::Error::Timeout)]);
}

#[test]
fn an_async_device_replies_after_the_save_and_listens_during_it() {
    let (mut bus, _) = slow_device();
    bus.send(&write(1, 3, &[1234, 1, 9]));
    bus.run(ms(60));
    assert_eq!(bus.take_received(), SILENCE);
    bus.run(ms(30));
    assert_eq!(bus.take_received(), write_reply(1, 3, 3));

    // More than the UART's FIFO holds goes by during this save, so the reply is out of turn.
    bus.send(&write(9, 3, &[1234, 1, 10]));
    assert_eq!(ask(&mut bus, &write(2, 0, &[0; 10])), SILENCE);
    assert_eq!(ask(&mut bus, &read(10, 8, 2)), read_reply(10, &[0, 0]));
}

#[test]
fn an_async_slave_reports_a_line_that_its_uart_cannot_take() {
    let (mut bus, tap) = bus();
    let errors = Rc::new(RefCell::new(Vec::new()));
    let uart = asynch::Uart::new(tap.clone(), tap.clone(), Line::DEFAULT)
        .with_set_line(Port::set_line)
        .with_supported_lines(|_| false);
    let (log, mut slave) = (
        errors.clone(),
        asynch::Slave::new(ArrayBank::<1>::new(), Address::DEFAULT, uart, tap.driver_enable()),
    );
    let mut wanted = Some(FAST);
    bus.install_async(&tap.clone(), async move {
        let each = |status: asynch::SlaveStatus<'_, _>| {
            log.borrow_mut().extend(status.error);
            status.settings.line = wanted.take().unwrap_or(status.settings.line);
        };
        slave.run(|| tap.now(), tap.clone(), each).await
    });
    assert_eq!(ask(&mut bus, &read(1, 0, 1)), read_reply(1, &[0]));
    assert_eq!(*errors.borrow(), [Error::Port(port::Error::Unsupported)]);
}

#[test]
fn the_async_futures_can_move_between_threads() {
    use embedded_hal_mock::eh1::delay::NoopDelay;
    use hygrobus::{Instant, NoPin};
    fn is_send(_: impl Future + Send) {}

    let mut sink = [0; 8];
    let uart = asynch::Uart::new(&[][..], &mut sink[..], Line::DEFAULT);
    is_send(asynch::Slave::new(ArrayBank::<1>::new(), Address::DEFAULT, uart, NoPin).run(
        Instant::default,
        NoopDelay,
        |_| {},
    ));
}

#[test]
fn dropping_an_async_slave_frees_the_bus() {
    let (mut bus, tap) = bus();
    let uart = asynch::Uart::new(tap.clone(), tap.clone(), Line::DEFAULT);
    let mut slave = asynch::Slave::new(ArrayBank::<1>::new(), Address::DEFAULT, uart, tap.driver_enable());
    let (clock, replying) = (tap.clone(), Rc::new(std::cell::Cell::new(false)));
    let seen = replying.clone();
    bus.install_async(&tap, async move {
        slave.run(|| clock.now(), clock.clone(), |status| seen.set(status.is_replying)).await
    });
    bus.run(ms(10));
    bus.send(&read(1, 0, 1));
    assert!(!replying.get());
    bus.run(us(4100));
    assert!(replying.get());
    bus.run(ms(2));
    assert!(tap.is_driving());
    bus.install(&tap, |_| None);
    assert!(!tap.is_driving());
}

impl sensor::HumiditySensor for Wedged {
    fn measure(&mut self, _: hygrobus::Instant) -> hygrobus::nb::Result<Measurement, sensor::Error> {
        Err(hygrobus::nb::Error::WouldBlock)
    }
}

#[test]
fn a_polled_device_gives_up_on_a_driver_that_never_finishes() {
    let (mut bus, tap) = bus();
    let errors = Rc::new(RefCell::new(Vec::new()));
    let (log, mut device) =
        (errors.clone(), hygrobus::Device::new(Wedged(true), tap.clone(), tap.driver_enable()));
    bus.install(&tap.clone(), move |now| {
        log.borrow_mut().extend(device.poll(now).err());
        Some(device.poll_delay(now))
    });
    bus.run(ms(4800));
    assert_eq!(ask(&mut bus, &read(1, 11, 1)), read_reply(1, &[0]));
    bus.run(ms(100));
    assert_eq!(ask(&mut bus, &read(1, 11, 1)), read_reply(1, &[2]));
    assert_eq!(*errors.borrow(), [Error::Sensor(sensor::Error::Timeout)]);
}

/// A sensor and a store on one bus, which the sensor holds for 100 ms at a time.
#[derive(Clone)]
struct SharedBus(Tap, Rc<std::cell::Cell<bool>>);

impl asynch::HumiditySensor for SharedBus {
    async fn measure(&mut self, delay: &mut impl DelayNs) -> Result<Measurement, sensor::Error> {
        self.1.set(true);
        delay.delay_ms(100).await;
        self.1.set(false);
        Ok(air(2500, 5000))
    }
}

impl asynch::Store for SharedBus {
    async fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
        Ok(None)
    }

    async fn save(&mut self, _: Settings) -> Result<(), settings::Error> {
        while self.1.get() {
            self.0.delay_ms(1).await;
        }
        Ok(())
    }
}

#[test]
fn an_async_store_may_share_its_bus_with_the_sensor() {
    let (mut bus, tap) = bus();
    let (shared, uart) =
        (SharedBus(tap.clone(), Rc::default()), asynch::Uart::new(tap.clone(), tap.clone(), Line::DEFAULT));
    let mut device = asynch::Device::new(shared.clone(), uart, tap.driver_enable()).with_store(shared);
    bus.install_async(&tap.clone(), async move { device.run(|| tap.now(), tap.clone(), |_| {}).await });
    assert_eq!(ask(&mut bus, &write(1, 3, &[1234, 1, 9])), write_reply(1, 3, 3));
}

#[test]
fn the_trace_shows_the_exception_that_replaces_a_reply() {
    let (mut bus, tap) = bus();
    let replies = Rc::new(RefCell::new(Vec::new()));
    let (log, port) = (replies.clone(), port::Uart::nb(tap.clone(), Line::DEFAULT));
    let mut device = hygrobus::Device::new(Wedged(true), port, tap.driver_enable());
    bus.install(&tap, move |now| {
        let _ = device.poll_traced(now, |event| {
            if let Event::Reply(bytes) = event {
                log.borrow_mut().push(bytes.to_vec());
            }
        });
        Some(device.poll_delay(now))
    });
    assert_eq!(ask(&mut bus, &write(1, 3, &[1234, 2, 192])), exception(1, 16, 4));
    assert_eq!(*replies.borrow(), [write_reply(1, 3, 3), exception(1, 16, 4)]);
}
