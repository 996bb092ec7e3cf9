//! What the shells do between requests: sleep, give way, report, and come back from an absence.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use embedded_hal::digital::OutputPin;
use embedded_hal_async::delay::DelayNs;
use hygrobus::bank::ArrayBank;
use hygrobus::frame::{Event, Handler, Reason};
use hygrobus::measurement::Measurement;
use hygrobus::port::Uart;
use hygrobus::sensor::{self, HumiditySensor};
use hygrobus::server::Server;
use hygrobus::sim::Faults;
use hygrobus::sim::bus::Tap;
use hygrobus::{Address, Baud, Device, Error, Instant, Line, NoPin, Settings, Slave, asynch, nb, settings};

use crate::frames::{ms, read, read_reply};
use crate::parts::{Memory, bench_with, bench_with_pin, cut_short, line, sht21, uart};
use crate::raw::Raw;

#[test]
fn every_shell_sleeps_on_an_idle_bus_and_through_most_of_a_reply() {
    for shell in 0..5 {
        let mut bench = bench_with(Line::DEFAULT, |_| {});
        let (tap, pin, bank) = (bench.parts.port(), bench.parts.driver_enable(), ArrayBank::<13>::new());
        let (port, uart, address) = (Uart::nb(tap.clone(), Line::DEFAULT), uart(&tap), Address::DEFAULT);
        match shell {
            0 => {
                let mut device = Device::new(sht21(&bench.parts), port, pin);
                bench.bus.install(&bench.parts.tap, move |now| {
                    device.poll(now).map(|()| device.poll_delay(now)).ok()
                });
            }
            1 => {
                let mut slave = Slave::new(bank, address, port, pin).with_store(());
                bench.bus.install(&bench.parts.tap, move |now| {
                    slave.poll(now).map(|()| slave.poll_delay(now)).unwrap()
                });
            }
            2 => {
                let mut device = asynch::Device::new(sht21(&bench.parts), uart, pin);
                bench.bus.install_async(&bench.parts.tap, async move {
                    device.run(|| tap.now(), tap.clone(), |_| {}).await
                });
            }
            3 => {
                let mut slave = asynch::Slave::new(bank, address, uart, pin).with_store(());
                bench.bus.install_async(&bench.parts.tap, async move {
                    slave.run(|| tap.now(), tap.clone(), |_| {}).await
                });
            }
            _ => {
                let (mut endpoint, mut server) =
                    (asynch::Endpoint::new(uart, pin), Server::new(bank, address));
                bench.bus.install_async(&bench.parts.tap, async move {
                    endpoint.run(&mut server, || tap.now(), tap.clone(), |_| {}).await
                });
            }
        }
        bench.wait(ms(1_300));
        let before = bench.parts.tap.polls();
        assert_eq!(bench.bus.exchange(&read(1, 0, 13)).len(), 31);
        // One for each byte of the request, and a few for each timer.
        assert!(
            bench.parts.tap.polls() - before < 30,
            "shell {shell}: {} polls",
            bench.parts.tap.polls() - before
        );
    }
}

/// Each call fails, and is noted with whether the unit was sending.
struct Watched(Tap, Rc<RefCell<Vec<(Instant, bool)>>>);

impl HumiditySensor for Watched {
    fn measure(&mut self, now: Instant) -> nb::Result<Measurement, sensor::Error> {
        self.1.borrow_mut().push((now, self.0.is_driving()));
        Err(sensor::Error::Absent.into())
    }
}

#[test]
fn the_sensor_gives_way_to_a_reply_for_a_while_and_to_all_of_it_once_it_has_blocked() {
    for has_blocked in [false, true] {
        let line = line(1200);
        let mut bench = bench_with(line, |hardware| {
            (hardware.poll_period, hardware.auto_direction) = (Some(ms(1)), false)
        });
        let (tap, calls) = (bench.parts.port(), Rc::new(RefCell::new(Vec::new())));
        let device = Device::new(
            Watched(tap.clone(), calls.clone()),
            Uart::nb(tap.clone(), line),
            tap.driver_enable(),
        );
        let mut device = device
            .with_factory_settings(Settings::new(Address::DEFAULT, line))
            .with_sampling_period(hygrobus::Duration::from_secs(10));
        let (seen, is_replying) = (calls.clone(), Rc::new(Cell::new(false)));
        let shown = is_replying.clone();
        bench.bus.install(&bench.parts.tap, move |now| {
            // The first call keeps the loop for 200 ms, so the sensor still has its usual period.
            if !(has_blocked && seen.borrow().len() == 1 && now.as_micros() < 200_000) {
                let _ = device.poll(now);
                shown.set(device.is_replying());
            }
            None
        });
        // The reply lasts 284 ms, and begins 40 ms before the second sample is due.
        bench.wait(ms(9_850));
        bench.bus.send(&read(1, 0, 13));
        bench.wait(ms(100));
        assert!(is_replying.get());
        let sent = bench.bus.listen_for(ms(500));
        let (at, was_driving) = calls.borrow()[1];
        let expected = if has_blocked { sent[0].disabled } else { ms(10_200) };
        assert!(Duration::from_micros(at.as_micros().into()).abs_diff(expected) < ms(3), "{at:?}");
        assert_eq!((was_driving, is_replying.get()), (!has_blocked, false));
    }
}

#[test]
fn a_device_counts_what_another_link_has_ignored() {
    let bench = bench_with_pin();
    let mut device = Device::new(sht21(&bench.parts), Uart::nb(bench.parts.port(), Line::DEFAULT), NoPin);
    device.observe(Event::Ignored(Reason::OtherUnit, &read(2, 0, 1)));
    assert_eq!(device.counters().other_units, 1);
}

#[test]
fn an_async_slave_with_a_store_and_an_endpoint_count_report_and_change_their_line() {
    for is_endpoint in [false, true] {
        let (mut bench, faults) = (bench_with_pin(), Faults::new());
        let (tap, errors, lines) =
            (bench.parts.port(), Rc::new(RefCell::new(Vec::new())), Rc::new(RefCell::new(Vec::new())));
        let (others, wanted) = (Rc::new(Cell::new(0)), Rc::new(Cell::new(Baud::B9600)));
        let (set, clock) = (lines.clone(), tap.clone());
        let uart = uart(&tap).with_reconfigure(move |_, _, line| {
            set.borrow_mut().push((line.baud, u128::from(clock.now().as_micros())));
            Ok(())
        });
        let (pin, bank) = (faults.wrap(tap.driver_enable()), ArrayBank::<4>::new());
        let (noted, counted, baud) = (errors.clone(), others.clone(), wanted.clone());
        let each = move |error: Option<Error>, others, line: &mut Line, is_replying: bool| {
            noted.borrow_mut().extend(error);
            counted.set(others);
            line.baud = if is_replying { baud.get() } else { line.baud };
        };
        bench.bus.install_async(&bench.parts.tap, async move {
            if is_endpoint {
                let (mut endpoint, mut server) =
                    (asynch::Endpoint::new(uart, pin), Server::new(bank, Address::DEFAULT));
                let each = |status: asynch::EndpointStatus<'_, Server<_>>| {
                    each(
                        status.error,
                        status.handler.counters().other_units,
                        status.line,
                        status.is_replying,
                    );
                };
                endpoint.run(&mut server, || tap.now(), tap.clone(), each).await
            } else {
                let each = |status: asynch::SlaveStatus<'_, _>| {
                    each(
                        status.error,
                        status.counters.other_units,
                        &mut status.settings.line,
                        status.is_replying,
                    );
                };
                asynch::Slave::new(bank, Address::DEFAULT, uart, pin)
                    .with_store(())
                    .run(|| tap.now(), tap.clone(), each)
                    .await
            }
        });
        bench.wait(ms(100));
        assert_eq!((bench.bus.exchange(&read(2, 0, 1)), others.get()), (vec![], 1));

        faults.fail(faults.calls()..faults.calls() + 1);
        assert_eq!((bench.bus.exchange(&read(1, 0, 1)), errors.take()), (vec![], vec![Error::DriverEnable]));

        wanted.set(Baud::B19200);
        bench.bus.send(&read(1, 0, 1));
        let sent = bench.bus.listen_for(ms(500));
        assert_eq!(
            (&sent[0].bytes, lines.take()),
            (&read_reply(1, &[0]), vec![(Baud::B19200, sent[0].disabled.as_micros())])
        );
    }
}

#[test]
fn a_request_that_has_waited_for_run_past_the_deadline_is_dropped() {
    for (away, is_answered) in [(100, true), (150, false)] {
        let mut bench = bench_with_pin();
        let tap = bench.parts.port();
        let mut slave =
            asynch::Slave::new(ArrayBank::<4>::new(), Address::DEFAULT, uart(&tap), tap.driver_enable());
        bench.bus.install_async(&bench.parts.tap, async move {
            cut_short(tap.clone(), ms(100), slave.run(|| tap.now(), tap.clone(), |_| {})).await;
            tap.clone().delay_ms(away).await;
            slave.run(|| tap.now(), tap.clone(), |_| {}).await
        });
        bench.wait(ms(110));
        assert_eq!(!bench.bus.exchange(&read(1, 0, 1)).is_empty(), is_answered);
    }
}

/// Its load takes 100 ms.
struct Late(Tap);

impl asynch::Store for Late {
    async fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
        self.0.delay_ms(100).await;
        Ok(None)
    }

    async fn save(&mut self, _: Settings) -> Result<(), settings::Error> {
        Ok(())
    }
}

#[test]
fn a_pin_that_comes_up_high_is_lowered_before_an_async_store_is_read() {
    let mut bench = bench_with_pin();
    let (tap, mut pin) = (bench.parts.port(), bench.parts.driver_enable());
    pin.set_high().unwrap();
    let mut device = asynch::Device::new(sht21(&bench.parts), uart(&tap), pin).with_store(Late(tap.clone()));
    bench
        .bus
        .install_async(&bench.parts.tap, async move { device.run(|| tap.now(), tap.clone(), |_| {}).await });
    bench.wait(ms(1));
    assert!(!bench.parts.tap.is_driving());
}

#[test]
fn a_polled_slave_lowers_a_pin_that_would_not_fall_at_first() {
    let mut bench = bench_with_pin().start(|parts| {
        let (mut pin, faults) = (parts.driver_enable(), Faults::new());
        pin.set_high().unwrap();
        faults.fail(0..40);
        let port = Uart::nb(parts.port(), Line::DEFAULT);
        Slave::new(ArrayBank::<4>::new(), Address::DEFAULT, port, faults.wrap(pin))
    });
    bench.wait(ms(100));
    assert!(bench.take_errors().iter().all(|&error| error == Error::DriverEnable));
    assert!(!bench.parts.tap.is_driving());
    assert!(bench.parts.tap.polls() < 50, "{} polls", bench.parts.tap.polls());
}

#[test]
fn a_polled_slave_with_a_store_counts_and_drops_what_has_waited_for_a_save_past_the_deadline() {
    for (blocks, is_answered) in [(100, true), (150, false)] {
        let mut bench = bench_with_pin().start(|parts| {
            let port = Uart::nb(parts.port(), Line::DEFAULT);
            Slave::new(ArrayBank::<4>::new(), Address::DEFAULT, port, parts.driver_enable())
                .with_store(Memory::default())
        });
        bench.wait(ms(100));
        assert_eq!(
            (bench.bus.exchange(&read(2, 0, 1)), bench.firmware_mut().counters().other_units),
            (vec![], 1)
        );

        // The poll that saves is the last for as long as the save takes.
        let (now, mut unit) = (bench.parts.tap.now(), bench.firmware_mut());
        unit.save_settings(Settings::new(Address::new(9).unwrap(), Line::DEFAULT));
        unit.poll(now).unwrap();
        assert_eq!(unit.poll_delay(now), Some(hygrobus::Duration::ZERO));
        drop(unit);
        bench.bus.stall(&bench.parts.tap, ms(blocks));
        assert_eq!(!bench.bus.exchange(&read(9, 0, 1)).is_empty(), is_answered);
        assert_eq!(bench.take_errors(), []);
    }
}
