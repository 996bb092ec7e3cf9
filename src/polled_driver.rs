//! A link joined to its port and its driver-enable pin: the I/O of the polled shells.

use embedded_hal::digital::OutputPin;

use crate::driver_enable::DriverEnable;
use crate::error::Error;
use crate::frame::Handler;
use crate::line::Line;
use crate::link::{Link, Rules, Stamp};
use crate::port::{self, Port, Received};
use crate::time::{Duration, Instant};

/// Bounds one poll's reading, so that a port which never runs dry cannot hang the firmware.
pub(crate) const READ_BUDGET: u32 = 4096;
/// What a receive error takes from that budget. A broken UART may report one on every call.
pub(crate) const ERROR_COST: u32 = 64;

#[derive(Debug)]
pub(crate) struct PolledDriver<U, D, R> {
    pub enable: DriverEnable<D>,
    pub port: U,
    pub link: Link<R>,
}

impl<U: Port, D: OutputPin, R: Rules> PolledDriver<U, D, R> {
    #[inline(always)]
    pub fn new(port: U, driver_enable: D, rules: R) -> Self {
        Self { link: Link::new(port.line(), rules), port, enable: DriverEnable::new(driver_enable) }
    }

    pub fn release(self) -> (U, D, R) {
        (self.port, self.enable.pin, self.link.into_rules())
    }

    /// Does all that is due. If the firmware `was_away` past the deadline, what it finds gets no reply.
    pub fn poll(&mut self, now: Instant, was_away: bool, handler: &mut impl Handler) -> Result<(), Error> {
        // The reply has to end before what follows it is read, or that would pass for its echo.
        let mut sending = self.flush(now);
        let receiving = self.read(now, was_away, handler);
        if sending.is_ok() && !(self.link.is_at_rest(now) && self.enable.is_low()) {
            sending = self.write(now, handler);
        }
        self.link.end_batch();
        self.recover(sending, now, handler).and(receiving)
    }

    /// Ends a reply whose time is up, and reads nothing yet.
    pub fn end_reply(&mut self, now: Instant, handler: &mut impl Handler) -> Result<(), Error> {
        let result = self.flush(now).and_then(|()| self.enable.follow(&self.link));
        self.recover(result, now, handler)
    }

    pub fn poll_delay(&self, now: Instant) -> Option<Duration> {
        self.enable.poll_delay(now, &self.link)
    }

    /// Takes bytes that bypass the port. If the poll is late, they may have come after the reply.
    pub fn receive(&mut self, at: Instant, bytes: &[u8], handler: &mut impl Handler) {
        // If this fails, the next poll tries again and reports it.
        let _ = self.flush(at);
        self.link.receive_block(at, bytes, handler);
    }

    pub fn receive_error(&mut self, at: Instant, error: port::Error, handler: &mut impl Handler) {
        self.link.hear(at, Stamp::Found, Err(error.fault()), handler);
    }

    pub fn line(&self) -> Line {
        self.port.line()
    }

    /// Changes the port's settings. The timers follow whatever it then runs with.
    pub fn set_line(&mut self, line: Line) -> Result<(), Error> {
        let result = self.port.set_line(line);
        self.link.set_line(self.port.line());
        result.map_err(Error::Port)
    }

    fn flush(&mut self, now: Instant) -> Result<(), Error> {
        if self.link.awaits_flush(now) {
            self.link.flushed(now, self.port.flush().map_err(Error::Port)?);
        }
        Ok(())
    }

    fn read(&mut self, now: Instant, was_away: bool, handler: &mut impl Handler) -> Result<(), Error> {
        let mut result = Ok(());
        let mut spent = 0;
        while spent < READ_BUDGET
            && let Some(Received { at, byte }) = self.port.read(now)
        {
            spent += 1;
            if let Err(error) = byte {
                spent += ERROR_COST;
                result = Err(Error::Port(error));
            }
            self.link.hear(at, self.link.stamp(at, now, was_away), byte.map_err(port::Error::fault), handler);
        }
        result
    }

    fn write(&mut self, now: Instant, handler: &mut impl Handler) -> Result<(), Error> {
        self.link.poll(now, handler).map_err(|_| Error::Port(port::Error::Stalled))?;
        self.enable.follow(&self.link)?;
        let mut has_written = false;
        while let Some(bytes) = self.link.to_write(now) {
            match self.port.write(now, bytes).map_err(Error::Port)? {
                0 => {
                    if has_written {
                        self.link.filled(now);
                    }
                    break;
                }
                count => self.link.written(now, count),
            }
            has_written = true;
        }
        Ok(())
    }

    /// Frees the bus if sending has failed.
    fn recover(
        &mut self,
        sending: Result<(), Error>,
        now: Instant,
        handler: &mut impl Handler,
    ) -> Result<(), Error> {
        if sending.is_err() {
            self.link.abort(now, handler);
            // If this fails too, the next poll tries again and reports it.
            let _ = self.enable.follow(&self.link);
        }
        sending
    }
}
