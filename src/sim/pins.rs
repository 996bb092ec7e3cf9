use core::cell::Cell;
use core::convert::Infallible;
use std::rc::Rc;

use embedded_hal::delay::DelayNs;
use embedded_hal::{digital, pwm};

/// A pin, in or out. Its clones are the same pin, so keep one to set it or to look at it.
#[derive(Clone, Debug)]
pub struct Pin(Rc<Cell<bool>>);

impl Pin {
    /// A pin at this level.
    pub fn new(is_high: bool) -> Self {
        Self(Rc::new(Cell::new(is_high)))
    }

    /// Whether it is high.
    pub fn level(&self) -> bool {
        self.0.get()
    }

    /// Takes it high or low.
    pub fn set_level(&self, is_high: bool) {
        self.0.set(is_high);
    }
}

impl digital::ErrorType for Pin {
    type Error = Infallible;
}

impl digital::InputPin for Pin {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(self.level())
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        Ok(!self.level())
    }
}

impl digital::OutputPin for Pin {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.set_level(false);
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.set_level(true);
        Ok(())
    }
}

/// A PWM channel. Its clones are the same channel, so keep one to look at it.
#[derive(Clone, Debug)]
pub struct Pwm {
    duty: Rc<Cell<u16>>,
    max_duty: u16,
}

impl Pwm {
    /// A channel that is off, and fully on at `max_duty`.
    pub fn new(max_duty: u16) -> Self {
        Self { duty: Rc::default(), max_duty }
    }

    /// The duty that was set last.
    pub fn duty(&self) -> u16 {
        self.duty.get()
    }
}

impl pwm::ErrorType for Pwm {
    type Error = Infallible;
}

impl pwm::SetDutyCycle for Pwm {
    fn max_duty_cycle(&self) -> u16 {
        self.max_duty
    }

    fn set_duty_cycle(&mut self, duty: u16) -> Result<(), Infallible> {
        self.duty.set(duty);
        Ok(())
    }
}

/// A delay that returns at once: simulated pins need no time to settle.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoDelay;

impl DelayNs for NoDelay {
    fn delay_ns(&mut self, _: u32) {}
}
