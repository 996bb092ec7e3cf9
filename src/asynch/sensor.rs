use core::future::poll_fn;
use core::pin::pin;
use core::task::{Context, Poll, Waker};

use embedded_hal_async::delay::DelayNs;
use embedded_hal_async::i2c::{Error as _, I2c};

use super::Blocking;
use crate::measurement::Measurement;
use crate::sensor::script::{Chip, HASTY_TRIES, Op};
use crate::sensor::{self, Error, I2cSensor};
use crate::time::Duration;

/// Outlasts three bytes at 100 kHz on a 600 MHz core.
const LAST_POLLS: u16 = 20_000;

/// A sensor that is awaited. The I2C drivers in [`sensor`] are such over an async bus.
///
/// Wait for a conversion with the `delay` that `measure` is given. During any other wait, a device
/// assumes that a transfer is under way on the sensor's bus, and makes its store wait.
///
/// ```
/// use embedded_hal_async::{delay::DelayNs, i2c::I2c};
/// use hygrobus::measurement::{Humidity, Measurement, Temperature};
/// use hygrobus::{asynch::HumiditySensor, sensor::Error};
///
/// /// A made-up chip that gives both values in hundredths.
/// struct Chip<I>(I);
///
/// impl<I: I2c> HumiditySensor for Chip<I> {
///     async fn measure(&mut self, delay: &mut impl DelayNs) -> Result<Measurement, Error> {
///         self.0.write(0x5C, &[0xAC]).await.map_err(Error::from_i2c)?;
///         delay.delay_ms(80).await;
///         let mut data = [0; 4];
///         self.0.read(0x5C, &mut data).await.map_err(Error::from_i2c)?;
///         Ok(Measurement::new(
///             Temperature::from_hundredths(i16::from_be_bytes([data[0], data[1]]).into()),
///             Humidity::from_hundredths(u16::from_be_bytes([data[2], data[3]]).into()),
///         ))
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an async humidity sensor",
    note = "give the driver an async I2C bus, or write `hygrobus::asynch::Blocking::new(sensor)`"
)]
pub trait HumiditySensor {
    /// Takes one measurement. A device cancels it after five seconds.
    async fn measure(&mut self, delay: &mut impl DelayNs) -> Result<Measurement, Error>;

    /// The shortest time between measurements that does not warm the chip.
    fn min_period(&self) -> Duration {
        Duration::ZERO
    }

    /// Whether [`start_drying`](Self::start_drying) does anything.
    fn has_heater(&self) -> bool {
        false
    }

    /// Asks for the chip to be dried with its heater, from the next measurement on.
    ///
    /// Until the chip has cooled again, [`measure`](Self::measure) gives [`Error::Heating`] every
    /// second or so. The heater has to be off whenever that returns or is cancelled.
    fn start_drying(&mut self) {}
}

impl<T: HumiditySensor> HumiditySensor for &mut T {
    async fn measure(&mut self, delay: &mut impl DelayNs) -> Result<Measurement, Error> {
        T::measure(self, delay).await
    }

    fn min_period(&self) -> Duration {
        T::min_period(self)
    }

    fn has_heater(&self) -> bool {
        T::has_heater(self)
    }

    fn start_drying(&mut self) {
        T::start_drying(self);
    }
}

impl<C: Chip, I: I2c> HumiditySensor for I2cSensor<C, I> {
    async fn measure(&mut self, delay: &mut impl DelayNs) -> Result<Measurement, Error> {
        self.cursor.abandon();
        if !C::HAS_HEATER {
            return play(self, delay).await;
        }
        // The task's own waker, since embassy's timers panic at any other.
        let waker = poll_fn(|cx| Poll::Ready(cx.waker().clone())).await;
        let mut guard = IfCancelled::new(self, move |sensor| turn_heater_off(sensor, &waker));
        let result = play(guard.inner, delay).await;
        guard.disarm();
        result
    }

    fn min_period(&self) -> Duration {
        C::MIN_PERIOD
    }

    fn has_heater(&self) -> bool {
        C::HAS_HEATER
    }

    fn start_drying(&mut self) {
        self.cursor.chip.start_drying();
    }
}

async fn play<C: Chip, I: I2c>(
    sensor: &mut I2cSensor<C, I>,
    delay: &mut impl DelayNs,
) -> Result<Measurement, Error> {
    loop {
        let step = sensor.cursor.step();
        let outcome = match sensor.cursor.op(&step) {
            Op::Write(bytes) => sensor.i2c.write(sensor.address, bytes).await,
            Op::Read(buffer) => sensor.i2c.read(sensor.address, buffer).await,
            Op::Wait(length) => {
                delay.delay_us(length.as_micros()).await;
                Ok(())
            }
        };
        if let Some(result) = sensor.cursor.advance(&step, outcome.map_err(|error| error.kind())) {
            return result;
        }
    }
}

/// A future that is being dropped cannot await, so this polls the transfer until it is done. If it
/// fails or the bus stays taken, the next measurement turns the heater off.
fn turn_heater_off<C: Chip, I: I2c>(sensor: &mut I2cSensor<C, I>, waker: &Waker) {
    let Some(step) = sensor.cursor.stop_drying() else { return };
    let Op::Write(bytes) = sensor.cursor.op(&step) else { return };
    let mut writing = pin!(async {
        for _ in 0..HASTY_TRIES {
            if sensor.i2c.write(sensor.address, bytes).await.map_err(Error::from_i2c) != Err(Error::Absent) {
                break;
            }
        }
    });
    (0..LAST_POLLS).any(|_| writing.as_mut().poll(&mut Context::from_waker(waker)).is_ready());
}

impl<S: sensor::HumiditySensor> HumiditySensor for Blocking<S> {
    async fn measure(&mut self, delay: &mut impl DelayNs) -> Result<Measurement, Error> {
        // If this fails, the next measurement turns the heater off.
        let mut guard = IfCancelled::new(&mut self.inner, |sensor| _ = sensor.stop_drying());
        let result = loop {
            match guard.inner.measure(self.elapsed) {
                Ok(measurement) => break Ok(measurement),
                Err(nb::Error::Other(error)) => break Err(error),
                Err(nb::Error::WouldBlock) => {}
            }
            // Never zero, so that other tasks get their turn.
            let length = guard.inner.poll_delay(self.elapsed).max(Duration::from_micros(100));
            delay.delay_us(length.as_micros()).await;
            self.elapsed = self.elapsed + length;
        };
        guard.disarm();
        result
    }

    fn min_period(&self) -> Duration {
        self.inner.min_period()
    }

    fn has_heater(&self) -> bool {
        self.inner.has_heater()
    }

    fn start_drying(&mut self) {
        self.inner.start_drying();
    }
}

/// Cleans up after a future that is dropped before its end.
struct IfCancelled<'a, T, F: FnOnce(&mut T)> {
    inner: &'a mut T,
    clean_up: Option<F>,
}

impl<'a, T, F: FnOnce(&mut T)> IfCancelled<'a, T, F> {
    fn new(inner: &'a mut T, clean_up: F) -> Self {
        Self { inner, clean_up: Some(clean_up) }
    }

    fn disarm(&mut self) {
        self.clean_up = None;
    }
}

impl<T, F: FnOnce(&mut T)> Drop for IfCancelled<'_, T, F> {
    fn drop(&mut self) {
        if let Some(clean_up) = self.clean_up.take() {
            clean_up(self.inner);
        }
    }
}
