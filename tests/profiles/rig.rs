use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

use hygrobus::board::{Analog, Button};
use hygrobus::measurement::{Humidity, Measurement, Reading, Temperature};
use hygrobus::port::{Port, Uart};
use hygrobus::profile::Profile;
use hygrobus::sensor::HumiditySensor;
use hygrobus::settings::FlashStore;
use hygrobus::sim::bus::{Bus, Hardware, Tap};
use hygrobus::sim::{Faults, Faulty, Flash, I2cChip, Master, Model, Pin, Pwm, World};
use hygrobus::{Device, Error, Exception, Line, asynch};

pub type Chip = Faulty<I2cChip<Rc<World>>>;

pub fn air(temperature: i32, humidity: i32) -> Measurement {
    Measurement::new(Temperature::from_hundredths(temperature), Humidity::from_hundredths(humidity))
}

/// What the firmware has seen, and what a test asks of it.
pub struct Firmware<P> {
    pub errors: RefCell<Vec<Error>>,
    pub reading: Cell<Reading>,
    pub must_dry: Cell<bool>,
    /// Async firmware drops `run`, and starts it again once this is cleared.
    pub is_paused: Cell<bool>,
    pub change: Cell<Option<fn(&mut P)>>,
}

pub struct Rig<P, S> {
    pub bus: Bus,
    pub world: Rc<World>,
    pub analog: Pwm,
    pub button: Pin,
    pub i2c_faults: Faults,
    pub flash_faults: Faults,
    pub firmware: Rc<Firmware<P>>,
    pub address: u8,
    pub is_async: bool,
    pub period: Option<hygrobus::Duration>,
    pub averaging: Option<u8>,
    tap: Tap,
    flash: Flash<4, 256>,
    profile: P,
    model: Model,
    new_sensor: fn(Chip) -> S,
}

/// Runs `test` on a polled and an async device that have had three seconds to start.
pub fn each_way<P, S>(profile: P, model: Model, new_sensor: fn(Chip) -> S, test: impl Fn(Rig<P, S>))
where
    P: Profile + Clone + 'static,
    S: HumiditySensor + asynch::HumiditySensor + 'static,
{
    for is_async in [false, true] {
        println!("{model:?}, async: {is_async}");
        let line = profile.factory_settings().line;
        let mut bus = Bus::new(line);
        let (tap, world) = (bus.attach(Hardware::new(line)), Rc::new(World::new(air(2500, 5000))));
        tap.keep_time(world.clone());
        let mut rig = Rig {
            bus,
            world,
            analog: Pwm::new(4095),
            button: Pin::new(true),
            i2c_faults: Faults::new(),
            flash_faults: Faults::new(),
            firmware: Rc::new(Firmware {
                errors: RefCell::default(),
                reading: Cell::default(),
                must_dry: Cell::default(),
                is_paused: Cell::default(),
                change: Cell::default(),
            }),
            address: 1,
            is_async,
            period: None,
            averaging: None,
            tap,
            flash: Flash::new(2),
            profile: profile.clone(),
            model,
            new_sensor,
        };
        rig.reset();
        rig.wait(3_000);
        test(rig);
    }
}

impl<P: Profile + Clone + 'static, S: HumiditySensor + asynch::HumiditySensor + 'static> Rig<P, S> {
    /// Starts new firmware on the same parts. The chip keeps its power.
    pub fn reset(&mut self) {
        let (mut tap, firmware, line) =
            (self.tap.clone(), self.firmware.clone(), self.profile.factory_settings().line);
        tap.set_line(line).unwrap();
        let sensor = (self.new_sensor)(self.i2c_faults.wrap(I2cChip::new(self.model, self.world.clone())));
        let flash = self.flash_faults.wrap(self.flash.clone());
        macro_rules! configure {
            ($device:expr) => {{
                let board = (Analog(self.analog.clone()), Button(self.button.clone()));
                let mut device = $device.with_profile(self.profile.clone()).with_board(board);
                if let Some(period) = self.period {
                    device = device.with_sampling_period(period);
                }
                if let Some(samples) = self.averaging {
                    device = device.with_averaging(samples);
                }
                device
            }};
        }
        if !self.is_async {
            let port = Uart::nb(tap.clone(), line).with_set_line(Tap::set_line);
            let store = FlashStore::new(flash, 0..512).unwrap();
            let mut device = configure!(Device::new(sensor, port, tap.driver_enable()).with_store(store));
            return self.bus.install(&tap, move |now| {
                firmware.errors.borrow_mut().extend(device.poll(now).err());
                firmware.reading.set(device.reading());
                if firmware.must_dry.take() {
                    device.start_drying();
                }
                firmware.change.take().inspect(|change| change(device.profile_mut()));
                Some(device.poll_delay(now))
            });
        }
        let uart = asynch::Uart::new(tap.clone(), tap.clone(), line).with_set_line(Tap::set_line);
        let store = asynch::FlashStore::new(flash, 0..512).unwrap();
        let mut device = configure!(asynch::Device::new(sensor, uart, tap.driver_enable()).with_store(store));
        self.bus.install_async(&self.tap, async move {
            loop {
                let each = |mut status: asynch::DeviceStatus<'_, P>| {
                    firmware.errors.borrow_mut().extend(status.error);
                    firmware.reading.set(status.reading);
                    if firmware.must_dry.take() {
                        status.start_drying();
                    }
                    firmware.change.take().inspect(|change| change(status.profile));
                };
                {
                    let mut run = pin!(device.run(|| tap.now(), tap.clone(), each));
                    poll_fn(|cx| {
                        if firmware.is_paused.get() {
                            Poll::Ready(())
                        } else {
                            run.as_mut().poll(cx).map(|_| ())
                        }
                    })
                    .await;
                }
                while firmware.is_paused.get() {
                    embedded_hal_async::delay::DelayNs::delay_ms(&mut tap, 10).await;
                }
            }
        });
    }

    pub fn wait(&mut self, millis: u64) {
        self.bus.run(Duration::from_millis(millis));
    }

    /// Gives the milliseconds that it took, which may be 200,000 at the most.
    #[track_caller]
    pub fn wait_until(&mut self, is_done: impl Fn(&Self) -> bool) -> u64 {
        let mut millis = 0;
        while !is_done(self) {
            assert!(millis < 200_000, "it never happened");
            self.wait(10);
            millis += 10;
        }
        millis
    }

    pub fn set_master(&mut self, line: Line) {
        self.bus.master().set_line(line).unwrap();
    }

    pub fn errors(&self) -> Vec<Error> {
        self.firmware.errors.take()
    }

    pub fn exchange(&mut self, request: &[u8]) -> Vec<u8> {
        self.bus.send(request);
        self.wait(70);
        self.bus.take_received()
    }

    /// Function 03 or 04. The error is the exception's code, or 0 for silence.
    pub fn read(&mut self, function: u8, start: u16, count: u16) -> Result<Vec<u16>, u8> {
        let data = self.try_ask(function, &[start, count].map(u16::to_be_bytes).concat()).ok_or(0)?;
        Ok(data.map_err(Exception::code)?[1..]
            .chunks(2)
            .map(|pair| u16::from_be_bytes([pair[0], pair[1]]))
            .collect())
    }

    /// One value goes by function 06, and more by 16.
    pub fn write(&mut self, start: u16, values: &[i16]) -> Result<(), u8> {
        match values.iter().map(|&value| value as u16).collect::<Vec<_>>()[..] {
            [value] => self.write_register(start, value),
            ref values => self.write_registers(start, values),
        }
        .map_err(Exception::code)
    }
}

impl<P, S> Master for Rig<P, S> {
    fn try_ask(&mut self, function: u8, data: &[u8]) -> Option<Result<Vec<u8>, Exception>> {
        self.bus.try_ask(self.address, function, data)
    }
}
