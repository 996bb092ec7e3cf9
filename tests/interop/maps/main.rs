//! The maps that the tests beside this folder give to other programs. It takes a map's name, and then
//! `--describe FORMAT`, or `--serve` for a pseudo-terminal.

mod awkward;
mod inverter;
mod meter;

use std::error::Error;

use hygrobus::host::{Clock, Serial};
use hygrobus::map::{Description, Format};
use hygrobus::settings::FlashStore;
use hygrobus::sim::Flash;
use hygrobus::{Address, Line, NoPin, RegisterBank, Settings, Slave};

fn main() -> Result<(), Box<dyn Error>> {
    match std::env::args().nth(1).as_deref() {
        Some("awkward") => run(awkward::Awkward::default(), awkward::Awkward::DESCRIPTION),
        Some("inverter") => run(inverter::Inverter::new(), inverter::Inverter::DESCRIPTION),
        Some("meter") => run(meter::Meter::default(), meter::Meter::DESCRIPTION),
        _ => Err("there is no such map".into()),
    }
}

fn run(map: impl RegisterBank, description: Description) -> Result<(), Box<dyn Error>> {
    if let Some(name) = std::env::args().nth(3) {
        let format = Format::from_name(&name).ok_or("there is no such format")?;
        print!("{}", description.export(format, Settings::DEFAULT));
        return Ok(());
    }
    let port = Serial::pseudo_terminal(Line::DEFAULT)?;
    let (clock, link, mut path) = (Clock::start(), port.link(), Some(port.path().to_owned()));
    let store = FlashStore::new(Flash::<4, 1024>::new(2), 0..2048)?;
    let mut slave = Slave::new(map, Address::DEFAULT, port, NoPin).with_link(link).with_store(store);
    loop {
        slave.poll(clock.now())?;
        let delay = slave.poll_delay(clock.now());
        path.take_if(|_| delay.is_none()).inspect(|path| println!("listening on {path}"));
        slave.port_mut().wait(delay)?;
    }
}
