//! The firmware under test: a whole device, polled or async.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;

use embedded_hal_async::delay::DelayNs;
use hygrobus::board::{Analog, Button};
use hygrobus::measurement::Reading;
use hygrobus::port::{Port, Uart};
use hygrobus::profile::Profile;
use hygrobus::sensor::HumiditySensor;
use hygrobus::settings::FlashStore;
use hygrobus::sim::bus::{Bus, Hardware, Tap};
use hygrobus::sim::{Bench, Faults, Faulty, Flash, I2cChip, Model, Parts, Pin, Pwm, World};
use hygrobus::{Device, Duration, asynch};

use crate::helpers::ms;

pub type Chip = Faulty<I2cChip<Rc<World>>>;

/// The device's own parts, what its firmware has seen, and what a test asks of it.
pub struct Controls<P> {
    pub is_async: bool,
    pub analog: Pwm,
    pub button: Pin,
    pub i2c_faults: Faults,
    pub flash_faults: Faults,
    flash: Flash<4, 256>,
    /// The sampling period from the next start.
    pub period: Cell<Option<Duration>>,
    /// The number of samples in the mean from the next start.
    pub averaging: Cell<Option<u8>>,
    pub reading: Cell<Reading>,
    pub must_dry: Cell<bool>,
    /// Async firmware drops `run`, and starts it again once this is cleared.
    pub is_paused: Cell<bool>,
    pub change: Cell<Option<fn(&mut P)>>,
}

/// Runs `test` on a polled and an async device that have had three seconds to start.
///
/// The chip keeps its power when the bench restarts.
pub fn each_way<P, S>(profile: P, model: Model, new_sensor: fn(Chip) -> S, test: impl Fn(Bench, &Controls<P>))
where
    P: Profile + Clone + 'static,
    S: HumiditySensor + asynch::HumiditySensor + 'static,
{
    for is_async in [false, true] {
        println!("{model:?}, async: {is_async}");
        let controls = Rc::new(Controls {
            is_async,
            analog: Pwm::new(4095),
            button: Pin::new(true),
            i2c_faults: Faults::new(),
            flash_faults: Faults::new(),
            flash: Flash::new(2),
            period: Cell::default(),
            averaging: Cell::default(),
            reading: Cell::default(),
            must_dry: Cell::default(),
            is_paused: Cell::default(),
            change: Cell::default(),
        });
        let (profile, shared) = (profile.clone(), controls.clone());
        let mut bench =
            Bench::on(Hardware::new(profile.factory_settings().line)).start_with(move |bus, parts| {
                let sensor = new_sensor(shared.i2c_faults.wrap(parts.i2c(model)));
                install(bus, parts.clone(), shared.clone(), profile.clone(), sensor);
            });
        bench.wait(ms(3_000));
        test(bench, &controls);
    }
}

fn install<P, S>(bus: &mut Bus, parts: Parts, controls: Rc<Controls<P>>, profile: P, sensor: S)
where
    P: Profile + 'static,
    S: HumiditySensor + asynch::HumiditySensor + 'static,
{
    let (tap, pin, line) = (parts.port(), parts.driver_enable(), profile.factory_settings().line);
    let flash = controls.flash_faults.wrap(controls.flash.clone());
    macro_rules! configure {
        ($device:expr) => {{
            let board = (Analog(controls.analog.clone()), Button(controls.button.clone()));
            let mut device = $device.with_profile(profile).with_board(board);
            if let Some(period) = controls.period.get() {
                device = device.with_sampling_period(period);
            }
            if let Some(samples) = controls.averaging.get() {
                device = device.with_averaging(samples);
            }
            device
        }};
    }
    if !controls.is_async {
        let port = Uart::nb(parts.port(), line).with_set_line(Tap::set_line);
        let store = FlashStore::new(flash, 0..512).unwrap();
        let mut device = configure!(Device::new(sensor, port, pin).with_store(store));
        return bus.install(&tap, move |now| {
            parts.report(device.poll(now).err());
            controls.reading.set(device.reading());
            if controls.must_dry.take() {
                device.start_drying();
            }
            controls.change.take().inspect(|change| change(device.profile_mut()));
            Some(device.poll_delay(now))
        });
    }
    let uart = asynch::Uart::new(parts.port(), parts.port(), line).with_set_line(Tap::set_line);
    let store = asynch::FlashStore::new(flash, 0..512).unwrap();
    let mut device = configure!(asynch::Device::new(sensor, uart, pin).with_store(store));
    bus.install_async(&tap, async move {
        loop {
            let each = |mut status: asynch::DeviceStatus<'_, P>| {
                parts.report(status.error);
                controls.reading.set(status.reading);
                if controls.must_dry.take() {
                    status.start_drying();
                }
                controls.change.take().inspect(|change| change(status.profile));
            };
            {
                let mut run = pin!(device.run(|| parts.tap.now(), parts.port(), each));
                poll_fn(|cx| {
                    if controls.is_paused.get() { Poll::Ready(()) } else { run.as_mut().poll(cx).map(|_| ()) }
                })
                .await;
            }
            while controls.is_paused.get() {
                parts.port().delay_ms(10).await;
            }
        }
    });
}
