//! The host's serial port, with the faults that a unit's replies are to have.

use std::cell::RefCell;
use std::rc::Rc;
use std::{io, thread};

use clap::ValueEnum;
use embedded_hal::digital::{ErrorKind, ErrorType, OutputPin};
use hygrobus::host::{RtsPin, RtsPolarity, Serial};
use hygrobus::port::{Error, Port, Received};
use hygrobus::{Instant, Line};

use crate::treatment::{Outbox, Treatment};

/// How long an adapter may take to send, or to hand back what it has sent, beyond the time on the wire.
pub const ADAPTER_DELAY: std::time::Duration = std::time::Duration::from_millis(50);

/// Who switches a transceiver that follows RTS.
#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Direction {
    /// The simulator asserts RTS while it sends
    Rts,
    /// The simulator asserts RTS while it receives
    RtsInverted,
    /// Linux's RS-485 mode asserts RTS while the port sends
    Kernel,
    /// Linux's RS-485 mode asserts RTS while the port receives
    KernelInverted,
}

/// RTS, if the simulator has to switch it.
#[derive(Clone, Default)]
pub struct DriverEnable(Option<Rc<RefCell<RtsPin>>>);

impl ErrorType for DriverEnable {
    type Error = ErrorKind;
}

impl OutputPin for DriverEnable {
    fn set_low(&mut self) -> Result<(), ErrorKind> {
        self.0.as_ref().map_or(Ok(()), |pin| pin.borrow_mut().set_low())
    }

    fn set_high(&mut self) -> Result<(), ErrorKind> {
        self.0.as_ref().map_or(Ok(()), |pin| pin.borrow_mut().set_high())
    }
}

pub struct LinePort {
    pub serial: Serial,
    pub driver_enable: DriverEnable,
    /// For the reply that is about to be written.
    pub treatment: Treatment,
    pub outbox: Outbox,
}

impl LinePort {
    pub fn new(mut serial: Serial, direction: Option<Direction>) -> io::Result<Self> {
        use Direction::*;
        let is_inverted = matches!(direction, Some(RtsInverted | KernelInverted));
        let polarity = if is_inverted { RtsPolarity::AssertedToReceive } else { RtsPolarity::AssertedToSend };
        let pin = match direction {
            None => None,
            Some(Rts | RtsInverted) => Some(Rc::new(RefCell::new(serial.rts_pin(polarity)?))),
            Some(Kernel | KernelInverted) => serial.enable_rs485_mode(polarity).map(|()| None)?,
        };
        Ok(Self {
            serial,
            driver_enable: DriverEnable(pin),
            treatment: Treatment::default(),
            outbox: Outbox::default(),
        })
    }

    /// Sends a delayed reply, of which the link knows nothing. So this waits until the reply has left,
    /// and takes its echo off the port.
    pub fn send_late(&mut self, now: Instant, reply: &[u8], has_echo: bool) -> Result<(), Error> {
        let character = std::time::Duration::from(self.line().character_time());
        let give_up = std::time::Instant::now() + character * reply.len() as u32 + ADAPTER_DELAY;
        let has_time = || std::time::Instant::now() < give_up;
        self.driver_enable.set_high().map_err(|_| Error::Other)?;
        let mut send = || {
            let (mut rest, started) = (reply, std::time::Instant::now());
            while !rest.is_empty() && has_time() {
                rest = &rest[self.serial.write(now, rest)?..];
            }
            if !self.serial.is_virtual() {
                thread::sleep((character * reply.len() as u32).saturating_sub(started.elapsed()));
            }
            while !self.serial.flush()? && has_time() {
                thread::sleep(character);
            }
            Ok(())
        };
        let result = send();
        self.driver_enable.set_low().map_err(|_| Error::Other)?;
        for _ in reply.iter().filter(|_| has_echo) {
            while self.serial.read(now).is_none() && has_time() {
                thread::sleep(character);
            }
        }
        result
    }
}

impl Port for LinePort {
    fn read(&mut self, now: Instant) -> Option<Received> {
        self.serial.read(now)
    }

    fn write(&mut self, now: Instant, frame: &[u8]) -> Result<usize, Error> {
        match self.treatment.of_rtu(frame) {
            Some(reply) if reply.delay.is_zero() => return self.serial.write(now, &reply.bytes),
            Some(reply) if !self.outbox.is_full() => self.outbox.add(reply),
            _ => {}
        }
        Ok(frame.len())
    }

    fn flush(&mut self) -> Result<bool, Error> {
        self.serial.flush()
    }

    fn line(&self) -> Line {
        self.serial.line()
    }

    fn set_line(&mut self, line: Line) -> Result<(), Error> {
        self.serial.set_line(line)
    }
}
