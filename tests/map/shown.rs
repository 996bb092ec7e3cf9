//! A slave's `setting` fields follow the firmware at once, even if a request comes before the next poll.

use hygrobus::Exception::DeviceFailure;
use hygrobus::port::Port;
use hygrobus::sim::bus::Hardware;
use hygrobus::sim::{Bench, Master};
use hygrobus::{Address, Baud, Duration, Line, NoPin, Slave};

use crate::pump::*;
use crate::requests::{bytes, frame, ms, write_data};

#[test]
fn a_slave_without_a_store_shows_its_address_over_tcp_and_keeps_it() {
    let tap = Bench::on(Hardware::new(Line::DEFAULT)).parts.tap;
    let mut slave = Slave::new(Pump::default(), Address::new(9).unwrap(), uart(&tap), NoPin);
    assert_eq!(over_tcp(&mut slave, 9, 3, [ADDRESS, 1]), value(9));
    assert_eq!(over_tcp(&mut slave, 9, 6, [ADDRESS, 5]), Some(Err(DeviceFailure)));
}

#[test]
fn a_slave_without_a_store_takes_a_broadcast_from_dma_that_repeats_its_new_address() {
    let tap = Bench::on(Hardware::new(Line::DEFAULT)).parts.tap;
    let after = |millis| tap.now() + Duration::from_millis(millis);
    let mut slave = Slave::new(Pump::default(), Address::DEFAULT, uart(&tap), NoPin);
    slave.poll(after(0)).unwrap();
    slave.poll(after(20)).unwrap();
    slave.set_address(Address::new(9).unwrap());
    slave.receive(after(50), &frame(0, 16, &write_data(16, SPEED, &[7, 9])));
    slave.receive(after(100), &frame(2, 3, &bytes(&[0, 1])));
    slave.poll(after(100)).unwrap();
    assert_eq!(slave.bank().speed, 7);
}

#[test]
fn a_line_that_the_firmware_has_just_set_is_shown_over_tcp() {
    let PumpUnit { mut bench, .. } = started(Pump::default());
    let mut slave = bench.firmware_mut();
    slave.set_line(at(1, Baud::B19200).line).unwrap();
    assert_eq!(over_tcp(&mut *slave, 1, 3, [BAUD_RATE, 1]), value(192));
}

#[test]
fn a_broadcast_from_dma_takes_back_a_line_that_the_firmware_has_just_set() {
    let PumpUnit { mut bench, .. } = started(Pump::default());
    let start = bench.parts.tap.now();
    let after = |millis| start + Duration::from_millis(millis);
    let mut slave = bench.firmware_mut();
    slave.set_line(at(1, Baud::B19200).line).unwrap();
    slave.receive(after(50), &frame(0, 6, &bytes(&[BAUD_RATE, 96])));
    slave.receive(after(100), &frame(2, 3, &bytes(&[0, 1])));
    slave.poll(after(100)).unwrap();
    assert_eq!(slave.port_mut().line().baud, Baud::B9600);
}

#[test]
fn a_write_of_the_factory_rate_is_refused_if_the_port_cannot_go_back_to_it() {
    let PumpUnit { mut bench, .. } = before_first_poll(Pump::default(), at(1, Baud::B115200).line);
    bench.wait(ms(20));
    bench.firmware_mut().set_line(Line::DEFAULT).unwrap();
    bench.talk_to(at(1, Baud::B9600));
    assert_eq!(bench.write_register(BAUD_RATE, 1152), Err(DeviceFailure));
    assert_eq!(bench.read_holding(BAUD_RATE, 1), Ok(vec![96]));
}
