//! A link joined to its port and its driver-enable pin: the I/O of the polled shells.

use embedded_hal::digital::OutputPin;

use crate::error::Error;
use crate::frame::Handler;
use crate::line::Line;
use crate::link::{Link, Rules};
use crate::port::{self, Port};
use crate::time::{Duration, Instant};

/// Bounds one poll's reading, so that a port which never runs dry cannot hang the firmware.
pub(crate) const READ_BUDGET: u32 = 4096;
/// What a receive error takes from that budget. A broken UART may report one on every call.
pub(crate) const ERROR_COST: u32 = 64;

/// The driver-enable pin, set only when its level has to change or is in doubt.
#[derive(Debug)]
pub(crate) struct DriverEnable<D> {
    level: Option<bool>,
    pub pin: D,
}

impl<D: OutputPin> DriverEnable<D> {
    pub const fn new(pin: D) -> Self {
        Self { level: None, pin }
    }

    #[inline(never)]
    pub fn follow(&mut self, link: &Link<impl Rules>) -> Result<(), Error> {
        let level = link.is_driving();
        if self.level != Some(level) {
            self.level = None;
            self.pin.set_state(level.into()).map_err(|_| Error::DriverEnable)?;
            self.level = Some(level);
        }
        Ok(())
    }

    /// Lowers the pin where no error can be reported. The next `follow` sets it anew.
    #[cfg(feature = "async")]
    pub fn let_go(&mut self) {
        self.level = None;
        let _ = self.pin.set_low();
    }

    /// The link's delay, cut short while the pin has to be tried again.
    pub fn poll_delay(&self, now: Instant, link: &Link<impl Rules>) -> Option<Duration> {
        let retry = self.level.is_none().then(|| link.character_time());
        [retry, link.poll_delay(now)].into_iter().flatten().min()
    }
}

#[derive(Debug)]
#[repr(C)]
pub(crate) struct Wire<U, D, R> {
    pub driver: DriverEnable<D>,
    pub port: U,
    pub link: Link<R>,
}

impl<U: Port, D: OutputPin, R: Rules> Wire<U, D, R> {
    #[inline(always)]
    pub fn new(port: U, driver_enable: D, rules: R) -> Self {
        Self { link: Link::new(port.line(), rules), port, driver: DriverEnable::new(driver_enable) }
    }

    #[inline(always)]
    pub fn release(self) -> (U, D, R) {
        (self.port, self.driver.pin, self.link.into_rules())
    }

    #[inline(never)]
    pub fn poll(&mut self, now: Instant, handler: &mut impl Handler) -> Result<(), Error> {
        // The reply has to end before what follows it is read, or that would pass for its echo.
        let mut sending = self.flush(now);
        let receiving = self.read(now, handler);
        if sending.is_ok() {
            sending = self.write(now, handler);
        }
        if sending.is_err() {
            self.link.abort(now, handler);
            // If this fails too, the next poll tries again and reports it.
            let _ = self.driver.follow(&self.link);
        }
        sending.and(receiving)
    }

    pub fn poll_delay(&self, now: Instant) -> Option<Duration> {
        self.driver.poll_delay(now, &self.link)
    }

    /// Takes bytes that bypass the port. If the poll is late, they may have come after the reply.
    pub fn receive(&mut self, at: Instant, bytes: &[u8], handler: &mut impl Handler) {
        // If this fails, the next poll tries again and reports it.
        let _ = self.flush(at);
        self.link.receive(at, bytes, handler);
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

    #[inline(never)]
    fn flush(&mut self, now: Instant) -> Result<(), Error> {
        if self.link.awaits_flush(now) {
            self.link.flushed(now, self.port.flush().map_err(Error::Port)?);
        }
        Ok(())
    }

    #[inline(always)]
    fn read(&mut self, now: Instant, handler: &mut impl Handler) -> Result<(), Error> {
        let mut result = Ok(());
        let mut spent = 0;
        while spent < READ_BUDGET
            && let Some(received) = self.port.read(now)
        {
            spent += 1;
            if let Err(error) = received.byte {
                spent += ERROR_COST;
                result = Err(Error::Port(error));
            }
            self.link.hear(received.at, received.byte.map_err(port::Error::reason), handler);
        }
        result
    }

    #[inline(always)]
    fn write(&mut self, now: Instant, handler: &mut impl Handler) -> Result<(), Error> {
        self.link.poll(now, handler).map_err(|_| Error::Port(port::Error::Stalled))?;
        self.driver.follow(&self.link)?;
        if let Some(bytes) = self.link.to_write(now) {
            let count = self.port.write(now, bytes).map_err(Error::Port)?;
            self.link.written(now, count);
        }
        Ok(())
    }
}
