//! The serial port: one endpoint in front of all the units.

use std::io;

use hygrobus::host::Serial;
use hygrobus::link::{Config, Echo};
use hygrobus::port::Port;
use hygrobus::{Duration, Endpoint, Instant, Line, nb};

use crate::args::Args;
use crate::bus::Bus;
use crate::line_port::{ADAPTER_DELAY, DriverEnable, LinePort};
use crate::output::warn;

pub struct Front {
    endpoint: Endpoint<LinePort, DriverEnable, Config>,
    has_echo: bool,
    /// Settings that the port would not take.
    refused: Option<Line>,
}

impl Front {
    pub fn new(serial: Serial, args: &Args) -> io::Result<Self> {
        let mut rules = serial.link();
        if args.echo {
            rules = rules.with_echo(Echo::Delayed(Duration::from_micros(ADAPTER_DELAY.as_micros() as u32)));
        }
        if args.scaled_silence {
            rules = rules.with_scaled_silence();
        }
        let port = LinePort::new(serial, args.direction)?;
        let driver_enable = port.driver_enable.clone();
        Ok(Self {
            endpoint: Endpoint::new(port, driver_enable).with_link(rules),
            has_echo: args.echo,
            refused: None,
        })
    }

    pub fn port(&mut self) -> &Serial {
        &self.endpoint.port_mut().serial
    }

    /// Does what is due, and gives the time until more is.
    pub fn poll(&mut self, now: Instant, bus: &mut Bus) -> Option<Duration> {
        let result = match self.port().is_virtual() {
            true => self.endpoint.poll(now, bus),
            false => bus.at_line(self.port().line(), |bus| self.endpoint.poll(now, bus)),
        };
        if let Err(error) = result {
            warn(format_args!("warning: {error}"));
        }
        // A reply never starts in the poll that built it, so this is in time.
        if let Some(treatment) = bus.take_treatment() {
            self.endpoint.port_mut().treatment = treatment;
        }
        let until_late_reply = if self.endpoint.is_replying() { None } else { self.send_late(now) };
        // A late reply goes out at the line settings of its request.
        if until_late_reply.is_none() {
            self.follow(bus);
        }
        self.endpoint.poll_delay(now).into_iter().chain(until_late_reply).min()
    }

    /// Sends a delayed reply if one is due, and gives the time until the next.
    fn send_late(&mut self, now: Instant) -> Option<Duration> {
        let port = self.endpoint.port_mut();
        if let Some(Err(error)) =
            port.outbox.take_due().map(|reply| port.send_late(now, &reply, self.has_echo))
        {
            warn(format_args!("warning: {error}"));
        }
        port.outbox.delay().map(|delay| Duration::from_micros(delay.as_micros() as u32))
    }

    /// The port keeps its settings while any unit has them, and then takes the first unit's.
    fn follow(&mut self, bus: &Bus) {
        let (line, wanted) = (self.port().line(), bus.units()[0].settings().line);
        if self.refused == Some(wanted) || bus.units().iter().any(|unit| unit.settings().line == line) {
            return;
        }
        self.refused = None;
        if let Err(nb::Error::Other(error)) = self.endpoint.set_line(wanted) {
            warn(format_args!("warning: {error}"));
            self.refused = Some(wanted);
        }
    }
}

#[cfg(all(test, unix))]
mod tests {
    use clap::Parser;
    use hygrobus::Baud;
    use hygrobus::frame::Handler;
    use hygrobus::tcp::Connection;

    use super::*;
    use crate::uart::Uart;

    #[test]
    fn the_port_moves_with_the_last_unit_and_those_that_moved_first_are_deaf_till_then() {
        let args = Args::parse_from(["hygrobus-sim", "--unit=1-2"]).with_plans().unwrap();
        let mut bus = Bus::new(&args, Uart { line: Line::DEFAULT, has_parity: true }).unwrap();
        let mut front = Front::new(Serial::pseudo_terminal(Line::DEFAULT).unwrap(), &args).unwrap();
        let now = Instant::default();
        bus.poll(now);
        for (unit, baud, listeners) in [(1, Baud::B9600, [false, true]), (2, Baud::B19200, [true, true])] {
            let set_19200 = [0, 0, 0, 0, 0, 13, unit, 16, 0, 3, 0, 3, 6, 0x04, 0xD2, 0, 2, 0, 192];
            Connection::gateway().receive(&set_19200, &mut bus).unwrap();
            bus.poll(now);
            front.poll(now, &mut bus);
            assert_eq!(front.port().line().baud, baud);
            assert_eq!(
                bus.at_line(front.port().line(), |bus| [1, 2].map(|unit| bus.answers_to(unit))),
                listeners
            );
        }
    }

    #[test]
    fn scaled_silence_shortens_the_wait_for_a_frames_end() {
        // At 1,000,000 baud, 3.5 characters of 11 bits are 38.5 µs.
        for (flags, micros) in [(&[][..], 1750..1760), (&["--scaled-silence"], 38..50)] {
            let args =
                Args::parse_from([&["hygrobus-sim", "--baud=1000000"], flags].concat()).with_plans().unwrap();
            let line = args.plans[0].factory.line;
            let mut bus = Bus::new(&args, Uart { line, has_parity: true }).unwrap();
            let mut front = Front::new(Serial::pseudo_terminal(line).unwrap(), &args).unwrap();
            let now = Instant::from_micros(100_000);
            front.poll(Instant::default(), &mut bus);
            front.poll(now, &mut bus);
            front.endpoint.receive(now, &[1, 3, 0, 0, 0, 2, 0xC4, 0x0B], &mut bus);
            let delay = front.poll(now, &mut bus).unwrap().as_micros();
            assert!(micros.contains(&delay), "{delay}");
        }
    }
}
