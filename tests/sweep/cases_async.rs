//! Cases 35 to 37, 42 and 44, and more of async firmware: it drops `run`, is held up, or has parts that
//! never finish or rest.

use std::cell::{Cell, RefCell};
use std::future::{pending, poll_fn};
use std::pin::pin;
use std::rc::Rc;
use std::task::{Context, Waker};
use std::time::Duration;

use embedded_hal_async::delay::DelayNs;
use hygrobus::asynch::{self, Store};
use hygrobus::bank::ArrayBank;
use hygrobus::link::Config;
use hygrobus::sim::bus::Tap;
use hygrobus::{Address, Baud, Error, Line, NoPin, Settings, settings};

use crate::frames::{ms, read, read_reply, words, write};
use crate::parts::{Memory, bench_with, bench_with_pin, cut_short, sht21, uart};
use crate::raw::{Raw, acknowledgement, command};

/// When the master's request starts, by the unit's clock.
const START: Duration = Duration::from_millis(200);

/// A save takes 20 ms, and lands half-way through.
struct Slow(Memory, Tap);

impl Store for Slow {
    async fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
        settings::Store::load(&mut self.0)
    }

    async fn save(&mut self, new: Settings) -> Result<(), settings::Error> {
        self.1.delay_ms(10).await;
        let result = settings::Store::save(&mut self.0, new);
        self.1.delay_ms(10).await;
        result
    }
}

#[test]
fn case_35_run_is_dropped_during_a_save() {
    // From before the request until after its reply.
    for (dropped, away) in (0..70).flat_map(|dropped| [(dropped, 0), (dropped, 5)]) {
        let (mut bench, memory) = (bench_with_pin(), Memory::default());
        let tap = bench.parts.port();
        let device = asynch::Device::new(sht21(&bench.parts), uart(&tap), tap.driver_enable());
        let mut device = device.with_store(Slow(memory.clone(), tap.clone()));
        bench.bus.install_async(&bench.parts.tap, async move {
            cut_short(tap.clone(), START + ms(dropped), device.run(|| tap.now(), tap.clone(), |_| {})).await;
            tap.clone().delay_ms(away).await;
            device.run(|| tap.now(), tap.clone(), |_| {}).await
        });
        bench.wait(START);

        let is_acknowledged = bench.bus.exchange(&command(1, 1, 9)) == acknowledgement(1);
        let stored = memory.address().unwrap_or(1);
        assert!(stored == 9 || !is_acknowledged, "dropped after {dropped} ms: acknowledged, and not stored");
        assert!(bench.bus.answers_at(stored), "dropped after {dropped} ms: address {stored} is not in force");
        assert!(is_acknowledged || dropped < 60);
    }
}

#[test]
fn case_36_run_is_dropped_during_a_reply() {
    // The reply is on the wire from 14 ms to 42 ms.
    for (is_device, dropped) in (15..42).flat_map(|dropped| [(false, dropped), (true, dropped)]) {
        let mut bench = bench_with_pin();
        let tap = bench.parts.port();
        macro_rules! install {
            ($unit:expr) => {{
                let mut unit = $unit;
                bench.bus.install_async(&bench.parts.tap, async move {
                    cut_short(tap.clone(), START + ms(dropped), unit.run(|| tap.now(), tap.clone(), |_| {}))
                        .await;
                    tap.clone().delay_ms(60).await;
                    unit.run(|| tap.now(), tap.clone(), |_| {}).await
                })
            }};
        }
        if is_device {
            install!(asynch::Device::new(sht21(&bench.parts), uart(&tap), tap.driver_enable()));
        } else {
            install!(asynch::Slave::new(
                ArrayBank::<13>::new(),
                Address::DEFAULT,
                uart(&tap),
                tap.driver_enable()
            ));
        }
        bench.wait(START);
        bench.bus.send(&read(1, 0, 10));
        let sent = bench.bus.listen_for(START + ms(dropped + 55) - bench.bus.now());
        assert!(matches!(&sent[..], [cut] if cut.disabled == START + ms(dropped)), "{sent:?}");

        bench.bus.send(&read(2, 0, 10));
        assert_eq!(bench.bus.listen_for(ms(300)), [], "dropped after {dropped} ms");
        assert_eq!(bench.bus.exchange(&read(1, 3, 1)), read_reply(1, &[0]));
    }
}

/// Its saves never end, and its loads only if they may.
struct Hanging {
    can_load: bool,
    saves: Rc<Cell<u32>>,
}

impl Store for Hanging {
    async fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
        if self.can_load { Ok(None) } else { pending().await }
    }

    async fn save(&mut self, _: Settings) -> Result<(), settings::Error> {
        self.saves.set(self.saves.get() + 1);
        pending().await
    }
}

#[test]
fn case_37_a_store_that_never_finishes() {
    for can_load in [false, true] {
        let mut bench = bench_with_pin();
        let (tap, errors, saves) =
            (bench.parts.port(), Rc::new(RefCell::new(Vec::new())), Rc::new(Cell::new(0)));
        let device = asynch::Device::new(sht21(&bench.parts), uart(&tap), tap.driver_enable());
        let (mut device, seen) =
            (device.with_store(Hanging { can_load, saves: saves.clone() }), errors.clone());
        bench.bus.install_async(&bench.parts.tap, async move {
            device.run(|| tap.now(), tap.clone(), |status| seen.borrow_mut().extend(status.error)).await
        });
        bench.wait(ms(2_000));
        if can_load {
            assert_ne!(bench.bus.exchange(&command(1, 1, 9)), acknowledgement(1));
            assert!(saves.get() > 0);
        }
        for _ in 0..30 {
            assert!(bench.bus.answers_at(1), "deaf at {:?}", bench.bus.now());
        }
        assert!(errors.borrow().iter().any(|error| matches!(error, Error::Store(_))), "{errors:?}");
    }
}

#[test]
fn a_closure_that_always_makes_work_leaves_time_for_other_tasks() {
    for saves in [false, true] {
        let mut bench = bench_with_pin();
        let (tap, calls) = (bench.parts.port(), Rc::new(Cell::new(0)));
        let slave =
            asynch::Slave::new(ArrayBank::<4>::new(), Address::DEFAULT, uart(&tap), tap.driver_enable());
        let (mut slave, count) = (slave.with_store(()), calls.clone());
        bench.bus.install_async(&bench.parts.tap, async move {
            let in_a_row = Cell::new(0);
            let mut run = pin!(slave.run(
                || tap.now(),
                tap.clone(),
                |mut status| {
                    count.set(count.get() + 1);
                    assert!(in_a_row.replace(in_a_row.get() + 1) < 2, "the executor had no turn");
                    if saves { status.save() } else { status.settings.line.baud = Baud::B19200 }
                }
            ));
            poll_fn(|cx| {
                in_a_row.set(0);
                run.as_mut().poll(cx).map(drop)
            })
            .await;
        });
        bench.wait(START);
        assert!((50..200).contains(&calls.get()), "{} calls in {START:?}", calls.get());
        assert_eq!(bench.bus.exchange(&read(1, 3, 1)), read_reply(1, &[0]));
    }
}

#[test]
fn a_receiver_that_keeps_giving_empty_frames_leaves_time_for_other_tasks() {
    let mut frames = asynch::Frames::new(0, async |calls: &mut u32, _: &mut [u8]| {
        *calls += 1;
        if *calls < 100 { Ok(0) } else { Err(()) }
    });
    let mut into = [0];
    let read = pin!(embedded_io_async::Read::read(&mut frames, &mut into));
    assert!(read.poll(&mut Context::from_waker(Waker::noop())).is_pending());
}

/// A transmitter whose task is interrupted for 10 ms before each write.
struct Interrupted(Tap, Tap);

impl embedded_io_async::ErrorType for Interrupted {
    type Error = <Tap as embedded_io_async::ErrorType>::Error;
}

impl embedded_io_async::Write for Interrupted {
    async fn write(&mut self, bytes: &[u8]) -> Result<usize, Self::Error> {
        self.1.delay_ms(10).await;
        self.0.write(bytes).await
    }

    async fn flush(&mut self) -> Result<(), Self::Error> {
        self.0.flush().await
    }
}

#[test]
fn case_42_an_echo_through_a_fifo_behind_an_interrupted_write() {
    let mut bench = bench_with(Line::DEFAULT, |hardware| {
        (hardware.echo, hardware.rx_threshold, hardware.rx_idle) = (true, 32, ms(3));
    });
    let tap = bench.parts.port();
    let uart = asynch::Uart::new(tap.clone(), Interrupted(tap.clone(), tap.clone()), Line::DEFAULT);
    let mut slave = asynch::Slave::new(ArrayBank::<8>::new(), Address::DEFAULT, uart, NoPin);
    bench
        .bus
        .install_async(&bench.parts.tap, async move { slave.run(|| tap.now(), tap.clone(), |_| {}).await });
    bench.wait(START);
    let write = words(1, 6, &[1, 3]);
    assert_eq!(bench.bus.exchange(&write), write);
}

#[test]
fn case_44_a_write_that_has_waited_is_read_in_two_chunks() {
    let mut bench = bench_with(Line::DEFAULT, |hardware| hardware.read_limit = 8);
    let tap = bench.parts.port();
    let link = Config::tolerant().with_longest_absence(hygrobus::Duration::from_millis(50));
    let mut slave =
        asynch::Slave::new(ArrayBank::<8>::new(), Address::DEFAULT, uart(&tap), NoPin).with_link(link);
    bench
        .bus
        .install_async(&bench.parts.tap, async move { slave.run(|| tap.now(), tap.clone(), |_| {}).await });
    bench.wait(START);
    bench.bus.stall(&bench.parts.tap, ms(2_000));
    bench.bus.send(&write(1, 5, &[7]));
    assert_eq!(bench.bus.listen_for(ms(2_500)), []);
    assert_eq!(bench.bus.exchange(&read(1, 5, 1)), read_reply(1, &[0]));
}

/// A save waits for 30 ms, and then stops the CPU for `length`. That time is added to the unit's clock.
struct Stopping {
    tap: Tap,
    length: hygrobus::Duration,
    stopped: Rc<Cell<hygrobus::Duration>>,
}

impl Store for Stopping {
    async fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
        Ok(None)
    }

    async fn save(&mut self, _: Settings) -> Result<(), settings::Error> {
        self.tap.delay_ms(30).await;
        self.stopped.set(self.length);
        Ok(())
    }
}

#[test]
fn a_write_is_dropped_if_it_has_waited_past_the_deadline_for_a_store_that_blocks() {
    for (millis, is_carried_out) in [(100, true), (150, false)] {
        let mut bench = bench_with_pin();
        let (tap, length) = (bench.parts.port(), hygrobus::Duration::from_millis(millis));
        let (stopped, must_save) = (Rc::new(Cell::new(hygrobus::Duration::ZERO)), Rc::new(Cell::new(false)));
        let store = Stopping { tap: tap.clone(), length, stopped: stopped.clone() };
        let slave =
            asynch::Slave::new(ArrayBank::<8>::new(), Address::DEFAULT, uart(&tap), tap.driver_enable());
        let (mut slave, offset, wish) = (slave.with_store(store), stopped.clone(), must_save.clone());
        bench.bus.install_async(&bench.parts.tap, async move {
            let clock = || tap.now() + offset.get();
            let settings = Settings::new(Address::new(9).unwrap(), Line::DEFAULT);
            slave
                .run(clock, tap.clone(), |mut status| {
                    if wish.take() {
                        status.save_settings(settings)
                    }
                })
                .await
        });
        bench.wait(START);

        // Any traffic gives the closure its turn. The write is in the UART when the save goes on.
        must_save.set(true);
        bench.bus.send(&read(2, 0, 1));
        bench.wait(ms(10));
        assert_eq!((must_save.get(), stopped.get()), (false, hygrobus::Duration::ZERO));
        bench.bus.stall(&bench.parts.tap, ms(20));
        assert_eq!(!bench.bus.exchange(&write(9, 5, &[7])).is_empty(), is_carried_out);
        assert_eq!(stopped.get(), length);
        assert_eq!(bench.bus.exchange(&read(9, 5, 1)), read_reply(9, &[if is_carried_out { 7 } else { 0 }]));
    }
}

#[test]
fn an_echo_that_begins_during_a_write_is_no_request_however_late_it_ends() {
    let mut bench = bench_with(Line::DEFAULT, |hardware| {
        (hardware.echo, hardware.rx_threshold, hardware.rx_idle) = (true, 5, ms(30));
        hardware.tx_fifo = 1;
    });
    let tap = bench.parts.port();
    let mut slave = asynch::Slave::new(ArrayBank::<8>::new(), Address::DEFAULT, uart(&tap), NoPin);
    bench
        .bus
        .install_async(&bench.parts.tap, async move { slave.run(|| tap.now(), tap.clone(), |_| {}).await });
    bench.wait(START);
    let write = words(1, 6, &[1, 3]);
    bench.bus.send(&write);
    let replies: Vec<_> = bench.bus.listen_for(ms(500)).into_iter().map(|sent| sent.bytes).collect();
    assert_eq!(replies, [write]);
}

/// Another task runs for 2 ms after each read. That time is added to the unit's clock.
struct Preempted(Tap, Rc<Cell<u32>>);

impl embedded_io_async::ErrorType for Preempted {
    type Error = <Tap as embedded_io_async::ErrorType>::Error;
}

impl embedded_io_async::Read for Preempted {
    async fn read(&mut self, bytes: &mut [u8]) -> Result<usize, Self::Error> {
        let result = embedded_io_async::Read::read(&mut self.0, bytes).await;
        self.1.set(self.1.get() + 2_000);
        result
    }
}

#[test]
fn a_last_byte_that_is_read_by_itself_has_not_come_alone_if_it_was_found_with_others() {
    let mut bench = bench_with(Line::DEFAULT, |hardware| hardware.read_limit = 5);
    let (tap, lost) = (bench.parts.port(), Rc::new(Cell::new(0)));
    let uart = asynch::Uart::new(Preempted(tap.clone(), lost.clone()), tap.clone(), Line::DEFAULT);
    let mut slave = asynch::Slave::new(ArrayBank::<8>::new(), Address::DEFAULT, uart, NoPin);
    bench.bus.install_async(&bench.parts.tap, async move {
        slave.run(|| tap.now() + hygrobus::Duration::from_micros(lost.get()), tap.clone(), |_| {}).await
    });
    bench.wait(START);
    bench.bus.stall(&bench.parts.tap, ms(10));
    // A custom request of six bytes. It needs a true silence, which only the join limit gives here.
    bench.bus.send(&words(1, 0x41, &[0x1234]));
    assert_eq!(bench.bus.listen_for(ms(40)), []);
    assert_eq!(bench.bus.listen_for(ms(100)).len(), 1);
}
