//! One sample of an async device, and whether its sensor is in the middle of a transfer.

use embedded_hal_async::delay::DelayNs;

use super::HumiditySensor;
use super::background::within;
use crate::device::sampler::SENSOR_LIMIT;
use crate::measurement::Measurement;
use crate::sensor::Error;

/// Set while the sensor is at work and not waiting on its delay, which means that it awaits its bus.
/// It is atomic so that the device's future can be `Send`.
#[derive(Debug, Default)]
pub(super) struct InFlight(
    #[cfg(not(target_arch = "msp430"))] core::sync::atomic::AtomicBool,
    #[cfg(target_arch = "msp430")] core::cell::Cell<bool>,
);

impl InFlight {
    pub fn get(&self) -> bool {
        #[cfg(not(target_arch = "msp430"))]
        return self.0.load(core::sync::atomic::Ordering::Relaxed);
        #[cfg(target_arch = "msp430")]
        return self.0.get();
    }

    fn set(&self, value: bool) {
        #[cfg(not(target_arch = "msp430"))]
        self.0.store(value, core::sync::atomic::Ordering::Relaxed);
        #[cfg(target_arch = "msp430")]
        self.0.set(value);
    }
}

/// The delay that the sensor is given.
struct SensorDelay<'a, T>(&'a mut T, &'a InFlight);

impl<T: DelayNs> SensorDelay<'_, T> {
    async fn rest(&mut self, delay: impl AsyncFnOnce(&mut T)) {
        self.1.set(false);
        delay(self.0).await;
        self.1.set(true);
    }
}

impl<T: DelayNs> DelayNs for SensorDelay<'_, T> {
    async fn delay_ns(&mut self, ns: u32) {
        self.rest(async |delay| delay.delay_ns(ns).await).await;
    }

    async fn delay_us(&mut self, us: u32) {
        self.rest(async |delay| delay.delay_us(us).await).await;
    }

    async fn delay_ms(&mut self, ms: u32) {
        self.rest(async |delay| delay.delay_ms(ms).await).await;
    }
}

type Parts<'a, S, T> = (&'a mut S, T, &'a InFlight);

/// An async I2C transfer on a stuck bus never ends, so it is cancelled.
pub(super) async fn sample<S: HumiditySensor, T: DelayNs + Clone>(
    (sensor, mut delay, in_flight): Parts<'_, S, T>,
    must_dry: bool,
) -> (Parts<'_, S, T>, Result<Measurement, Error>) {
    if must_dry {
        sensor.start_drying();
    }
    in_flight.set(true);
    let mut timer = delay.clone();
    let result = within(
        timer.delay_us(SENSOR_LIMIT.as_micros()),
        sensor.measure(&mut SensorDelay(&mut delay, in_flight)),
    )
    .await;
    in_flight.set(false);
    ((sensor, delay, in_flight), result.unwrap_or(Err(Error::Timeout)))
}
