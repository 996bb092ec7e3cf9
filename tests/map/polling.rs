//! The main loop of polled firmware with a store: when it saves, when it may sleep, and what it is told.

use std::cell::RefCell;
use std::rc::Rc;

use embedded_hal::digital::OutputPin;
use hygrobus::Exception::{Busy, DeviceFailure};
use hygrobus::frame::{Event, Handler};
use hygrobus::port::{self, Port};
use hygrobus::sim::bus::Hardware;
use hygrobus::sim::{Bench, Master};
use hygrobus::{
    Address, Duration, Endpoint, Error, Line, NoPin, RegisterBank, Settings, Slave, StoredServer,
};

use crate::disk::Knobs;
use crate::pump::*;
use crate::requests::{bytes, ms};

impl<B: RegisterBank + 'static, U: Port + 'static, D: OutputPin + 'static> PumpUnit<B, U, D> {
    fn poll_delay(&mut self) -> Option<Duration> {
        let now = self.bench.parts.tap.now();
        self.bench.firmware_mut().poll_delay(now)
    }

    /// Makes so many `polls`, 500 µs apart, and no others. `trace` sees their events.
    fn run_traced(&mut self, polls: u32, mut trace: impl FnMut(Event<'_>)) {
        for _ in 0..polls {
            self.bench.bus.stall(&self.bench.parts.tap, ms(1));
            self.bench.wait(ms(1) / 2);
            let now = self.bench.parts.tap.now();
            let result = self.bench.firmware_mut().poll_traced(now, &mut trace);
            self.bench.parts.report(result.err());
        }
    }

    /// Sends a read of the page, and waits until the reply is going out.
    fn begin_reply(&mut self) {
        self.bench.send(1, 3, &bytes(&[PAGE, 1]));
        self.bench.wait(ms(7));
        assert!(self.bench.parts.tap.is_driving());
    }
}

#[test]
fn saves_wait_until_the_reply_is_out_and_the_firmware_may_sleep_meanwhile() {
    let mut unit = started(Pump::default());
    unit.begin_reply();
    for speed in [7, 8] {
        unit.bench.firmware_mut().bank_mut().speed = speed;
        unit.bench.firmware_mut().save();
    }
    unit.bench.wait(ms(1));
    assert_eq!(unit.knobs.saves.get(), 0);
    assert!(unit.poll_delay() > Some(Duration::ZERO));
    assert_eq!(unit.bench.reply(), value(0));
    unit.bench.wait(ms(10));
    unit.bench.power_cycle();
    assert_eq!(unit.bench.read_holding(SPEED, 1), Ok(vec![8]));
}

#[test]
fn saves_of_the_firmware_that_fail_do_not_spoil_the_reply_to_a_read() {
    let mut unit = started(Pump::default());
    unit.knobs.failures.set(u32::MAX);
    unit.bench.send(1, 3, &bytes(&[PAGE, 1]));
    for _ in 0..20 {
        unit.bench.firmware_mut().bank_mut().speed = 7;
        unit.bench.firmware_mut().save();
        unit.run_traced(1, |_| {});
    }
    assert_eq!(unit.bench.reply(), value(0));
}

#[test]
fn a_slave_does_not_sleep_on_a_save_that_waits_for_a_borrowed_map() {
    let map: &RefCell<Pump> = Box::leak(Box::default());
    let mut unit = started(map);
    assert_eq!(unit.poll_delay(), None);
    let borrow = map.borrow_mut();
    unit.bench.firmware_mut().save();
    drop(borrow);
    assert_eq!(unit.poll_delay(), Some(Duration::ZERO));
}

/// If it slept, it would take the next request for one that has waited through the save.
#[test]
fn a_slave_asks_for_a_poll_after_it_has_saved_for_another_port() {
    let mut unit = started(Pump::default());
    assert_eq!(over_tcp(&mut *unit.bench.firmware_mut(), 1, 6, [SPEED, 7]), confirmed(SPEED, 7));
    assert_eq!(unit.poll_delay(), Some(Duration::ZERO));
    unit.bench.wait(ms(1));
    assert_eq!(unit.poll_delay(), None);
}

#[test]
fn a_slave_does_not_sleep_on_an_error_that_it_has_yet_to_report() {
    let mut unit = started(Pump::default());
    assert_eq!(over_tcp(&mut *unit.bench.firmware_mut(), 1, 6, [BAUD_RATE, 1152]), Some(Err(DeviceFailure)));
    assert_eq!(unit.poll_delay(), Some(Duration::ZERO));
    unit.bench.wait(ms(1));
    assert_eq!(
        (unit.bench.take_errors(), unit.poll_delay()),
        (vec![Error::Port(port::Error::Unsupported)], None)
    );
}

#[test]
fn a_slave_with_a_store_reports_the_errors_of_its_pin_and_its_uart() {
    let PumpUnit { mut bench, pin_faults, .. } = before_first_poll(Pump::default(), Line::DEFAULT);
    pin_faults.fail(0..1);
    bench.wait(ms(20));
    assert_eq!(bench.take_errors(), [Error::DriverEnable]);

    bench.bus.flip_bit(2, 3);
    assert_eq!(bench.try_ask(3, &bytes(&[PAGE, 1])), None);
    assert_eq!(bench.take_errors(), [Error::Port(port::Error::Parity)]);
}

#[test]
fn a_trace_shows_the_exception_that_takes_the_place_of_a_reply() {
    let (mut unit, mut replies) = (started(Pump::default()), vec![]);
    unit.knobs.failures.set(1);
    unit.bench.send(1, 6, &bytes(&[SPEED, 7]));
    unit.run_traced(40, |event| {
        if let Event::Reply(frame) = event {
            replies.push(frame.to_vec());
        }
    });
    assert_eq!(replies.last().map(|frame| &frame[..3]), Some(&[1, 0x86, 4][..]));
}

#[test]
fn a_request_through_another_port_does_not_release_a_reply_that_waits_for_its_save() {
    let map: &RefCell<Pump> = Box::leak(Box::default());
    let (mut unit, mut borrow) = (started(map), None);
    unit.knobs.failures.set(1);
    unit.bench.send(1, 6, &bytes(&[SPEED, 7]));
    // The firmware borrows the map between the write and its save.
    unit.run_traced(20, |event| {
        if matches!(event, Event::Reply(_)) {
            borrow = Some(map.borrow_mut());
        }
    });
    assert_eq!(over_tcp(&mut *unit.bench.firmware_mut(), 1, 3, [SPEED, 1]), Some(Err(Busy)));
    unit.bench.wait(ms(20));
    assert_eq!(unit.bench.bus.take_received(), []);

    drop(borrow);
    assert_eq!(over_tcp(&mut *unit.bench.firmware_mut(), 1, 3, [SPEED, 1]), value(50));
    assert_eq!(unit.bench.reply(), Some(Err(DeviceFailure)));
}

/// Whether an endpoint answers a request that comes while its `handler` takes `millis` for a save.
/// A broadcast to `register` starts that save.
fn answers_after_a_save(
    mut handler: impl Handler + 'static,
    knobs: &Rc<Knobs>,
    register: u16,
    millis: u64,
) -> bool {
    let mut bench = Bench::on(Hardware::new(Line::DEFAULT));
    let (mut endpoint, own_knobs) =
        (Endpoint::new(uart(&bench.parts.tap), bench.parts.driver_enable()), knobs.clone());
    bench.bus.install(&bench.parts.tap, move |now| {
        let saves = own_knobs.saves.get();
        endpoint.poll(now, &mut handler).unwrap();
        // The poll that saves ends only after the stall.
        if own_knobs.saves.get() > saves { Some(Duration::from_millis(1)) } else { endpoint.poll_delay(now) }
    });
    bench.wait(ms(10));
    bench.send(0, 6, &bytes(&[register, 7]));
    let has_saved = (0..100).any(|_| {
        bench.wait(ms(1) / 10);
        knobs.saves.get() > 0
    });
    assert!(has_saved);
    bench.bus.stall(&bench.parts.tap, ms(millis));
    bench.send(1, 3, &bytes(&[SPEED, 1]));
    bench.wait(ms(millis + 50));
    !bench.bus.take_received().is_empty()
}

#[test]
fn an_endpoint_does_not_answer_a_request_that_the_master_has_given_up_during_a_save() {
    for (millis, is_answered) in [(50, true), (400, false)] {
        let knobs = Rc::default();
        let server = StoredServer::new(Pump::default(), Settings::DEFAULT, blank_disk(&knobs));
        assert_eq!(answers_after_a_save(server, &knobs, SPEED, millis), is_answered);

        // A save that the firmware has asked for is made before the next request.
        let knobs = Rc::default();
        let mut server = StoredServer::new(Pump::default(), Settings::DEFAULT, blank_disk(&knobs));
        server.bank_mut().speed = 7;
        server.save();
        assert_eq!(answers_after_a_save(server, &knobs, PAGE, millis), is_answered);

        let (knobs, tap) = (Rc::default(), Bench::on(Hardware::new(Line::DEFAULT)).parts.tap);
        let mut slave =
            Slave::new(Pump::default(), Address::DEFAULT, uart(&tap), NoPin).with_store(blank_disk(&knobs));
        slave.poll(tap.now()).unwrap();
        assert_eq!(answers_after_a_save(slave, &knobs, SPEED, millis), is_answered);
    }
}
