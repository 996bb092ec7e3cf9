//! Eight registers on a real RS-485 port, whose transceiver follows RTS.
//!
//! `cargo run --features std --example rs485 -- /dev/ttyS0 kernel`
//!
//! The direction is `rts`, `rts-inverted`, `kernel` or `kernel-inverted`. Prefer the kernel's RS-485
//! mode where the port has it: it switches in time even while this program is kept waiting.

use std::error::Error;

use embedded_hal::digital::OutputPin;
use hygrobus::host::{Clock, RtsPolarity, Serial};
use hygrobus::{Address, Line, NoPin, Slave, bank::ArrayBank};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [path, direction] = &arguments[..] else { return Err("give a port and a direction".into()) };
    let (method, polarity) = match direction.strip_suffix("-inverted") {
        Some(method) => (method, RtsPolarity::AssertedToReceive),
        None => (direction.as_str(), RtsPolarity::AssertedToSend),
    };
    let mut port = Serial::open(path, Line::DEFAULT)?;
    match method {
        "rts" => port.rts_pin(polarity).map(|pin| serve(port, pin))?,
        "kernel" => port.enable_rs485_mode(polarity).map(|()| serve(port, NoPin))?,
        _ => Err("the direction is rts, rts-inverted, kernel or kernel-inverted".into()),
    }
}

fn serve(port: Serial, driver_enable: impl OutputPin) -> Result<(), Box<dyn Error>> {
    let (clock, link, path) = (Clock::start(), port.link(), port.path().to_owned());
    let mut slave = Slave::new(ArrayBank::<8>::new(), Address::DEFAULT, port, driver_enable).with_link(link);
    let mut path = Some(path);
    loop {
        if let Err(error) = slave.poll(clock.now()) {
            eprintln!("{error}");
        }
        let delay = slave.poll_delay(clock.now());
        if let Some(path) = path.take_if(|_| delay.is_none()) {
            println!("listening on {path}");
        }
        slave.port_mut().wait(delay)?;
    }
}
