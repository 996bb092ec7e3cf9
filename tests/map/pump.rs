//! A small map, and a polled slave with a store whose methods a test can call between two polls.

use std::rc::Rc;

use embedded_hal::digital::OutputPin;
use hygrobus::frame::{Exchange, Handler};
use hygrobus::link::Tolerant;
use hygrobus::map::{BaudHundreds, Hooks};
use hygrobus::port::{Port, Uart};
use hygrobus::sim::bus::{Hardware, Tap};
use hygrobus::sim::{Bench, Faults, Flash};
use hygrobus::tcp::Connection;
use hygrobus::{Address, Baud, Exception, Line, RegisterBank, Settings, Slave, WithStore, register_map};

use crate::disk::{Disk, Knobs};
use crate::requests::{bytes, ms, tcp_reply, tcp_request};

pub const SPEED: u16 = 0;
pub const ADDRESS: u16 = 1;
pub const BAUD_RATE: u16 = 2;
pub const PAGE: u16 = 3;
/// A function that stops the pump, and has no reply.
pub const STOP: u8 = 65;

register_map! {
    #[derive(Clone)]
    pub struct Pump {
        #[holding(0, default = 50, stored)]
        pub speed: u16,
        #[holding(1, setting)]
        pub address: Address,
        #[holding(2, setting)]
        pub baud_rate: BaudHundreds,
        #[holding(3)]
        pub page: u16,
    }

    impl Hooks for Pump {
        fn custom(&mut self, _: &mut Exchange<'_>) -> Result<(), Exception> {
            self.speed = 0;
            Ok(())
        }
    }
}

pub fn at(address: u8, baud: Baud) -> Settings {
    Settings::new(Address::new(address).unwrap(), Line { baud, ..Line::DEFAULT })
}

/// A UART that does not know when a byte came, and cannot change to more than 57600 bit/s.
pub fn uart(tap: &Tap) -> impl Port + use<> {
    Uart::nb(tap.clone(), tap.line())
        .with_set_line(|tap: &mut Tap, line| tap.set_line(line))
        .with_supported_lines(|line| line.baud.get() <= 57_600)
}

/// A store in blank flash, for a unit that is on no bus.
pub fn blank_disk(knobs: &Rc<Knobs>) -> Disk {
    Disk::new(&Flash::new(2), knobs, &Bench::on(Hardware::new(Line::DEFAULT)).parts.tap)
}

/// A slave, and the means to make its parts fail.
pub struct PumpUnit<B, U, D> {
    pub bench: Bench<Slave<B, U, D, Tolerant, WithStore<Disk>>>,
    pub knobs: Rc<Knobs>,
    pub pin_faults: Faults,
}

/// A slave at address 1 that has not been polled yet. Its main loop runs each 500 µs.
pub fn before_first_poll<B: RegisterBank + Clone + 'static>(
    map: B,
    line: Line,
) -> PumpUnit<B, impl Port + use<B>, impl OutputPin + use<B>> {
    let (flash, knobs, pin_faults) = (Flash::new(2), Rc::<Knobs>::default(), Faults::new());
    let mut hardware = Hardware::new(line);
    hardware.poll_period = Some(ms(1) / 2);
    let (own_knobs, faults) = (knobs.clone(), pin_faults.clone());
    let bench = Bench::on(hardware).start(move |parts| {
        Slave::new(map.clone(), Address::DEFAULT, uart(&parts.tap), faults.wrap(parts.driver_enable()))
            .with_store(Disk::new(&flash, &own_knobs, &parts.tap))
    });
    PumpUnit { bench, knobs, pin_faults }
}

/// The same slave at 9600 8E1, once it has had time to start.
pub fn started<B: RegisterBank + Clone + 'static>(
    map: B,
) -> PumpUnit<B, impl Port + use<B>, impl OutputPin + use<B>> {
    let mut unit = before_first_poll(map, Line::DEFAULT);
    unit.bench.wait(ms(20));
    unit
}

/// The data of a reply, an exception, or silence.
pub type Reply = Option<Result<Vec<u8>, Exception>>;

/// The reply to a write of one register repeats its request.
pub fn confirmed(address: u16, value: u16) -> Reply {
    Some(Ok(bytes(&[address, value])))
}

/// The reply to a read of one register.
pub fn value(value: u16) -> Reply {
    Some(Ok([vec![2], bytes(&[value])].concat()))
}

/// Sends a request whose data are two words. Unit 0 makes it a broadcast.
pub fn over_tcp(handler: &mut impl Handler, unit: u8, function: u8, data: [u16; 2]) -> Reply {
    let mut connection = Connection::gateway();
    connection.receive(&tcp_request(unit, function, &bytes(&data)), handler).unwrap();
    connection.to_write().map(tcp_reply)
}
