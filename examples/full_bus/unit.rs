//! One transmitter. Its profile, sensor, UART and framing all follow from its address.

use std::cell::RefCell;
use std::rc::Rc;

use hygrobus::bank::Counters;
use hygrobus::link::Config;
use hygrobus::measurement::{Humidity, Measurement, Temperature};
use hygrobus::profile::{Hcrh, Profile, Th};
use hygrobus::sensor::{Hih6131, HumiditySensor, Sht1x, Sht3x, Sht21};
use hygrobus::sim::bus::{Bus, Flush, Hardware, Tap};
use hygrobus::sim::{I2cChip, Model, NoDelay, World, sht1x_pins};
use hygrobus::{Address, Device, Error, Instant, Line, Settings};

pub struct Unit {
    pub address: u8,
    pub is_hcrh: bool,
    pub is_tolerant: bool,
    pub hears_itself: bool,
    pub tap: Tap,
    /// In tenths of a percent.
    pub humidity: u16,
    pub counters: Box<dyn Fn() -> Counters>,
}

impl Unit {
    pub fn install(bus: &mut Bus, address: u8) -> Self {
        let mut hardware = Hardware::new(Line::DEFAULT);
        hardware.echo = address % 5 < 2;
        hardware.clock_start = Instant::from_micros(u32::from(address) << 24);
        if address % 7 < 3 {
            (hardware.tx_fifo, hardware.flush) = (32, Flush::FifoEarly);
        }
        let tap = bus.attach(hardware);

        let humidity = 100 + 3 * u16::from(address);
        let air = Measurement::new(
            Temperature::from_hundredths(2000),
            Humidity::from_hundredths(10 * i32::from(humidity)),
        );
        let world = Rc::new(World::new(air));
        tap.keep_time(world.clone());
        let chip = |model| I2cChip::new(model, world.clone());
        let (clock, data) = sht1x_pins(world.clone());
        let counters = match address % 4 {
            0 => start(bus, &tap, address, Hcrh::sht21(), Sht21::new(chip(Model::Sht21))),
            1 => start(bus, &tap, address, Hcrh::hih6131(), Hih6131::new(chip(Model::Hih6131))),
            2 => start(bus, &tap, address, Th::new(), Sht3x::new(chip(Model::Sht3x))),
            _ => start(bus, &tap, address, Th::wi_sht10(), Sht1x::new(clock, data, NoDelay, 3300)),
        };
        Self {
            address,
            is_hcrh: address % 4 < 2,
            is_tolerant: is_tolerant(address),
            hears_itself: hardware.echo,
            tap,
            humidity,
            counters,
        }
    }
}

fn is_tolerant(address: u8) -> bool {
    !address.is_multiple_of(3)
}

fn start(
    bus: &mut Bus,
    tap: &Tap,
    address: u8,
    profile: impl Profile + 'static,
    sensor: impl HumiditySensor + 'static,
) -> Box<dyn Fn() -> Counters> {
    let device = Device::new(sensor, tap.clone(), tap.driver_enable())
        .with_profile(profile)
        .with_link(if is_tolerant(address) { Config::tolerant() } else { Config::strict() })
        .with_factory_settings(Settings::new(Address::new(address).expect("a unit address"), Line::DEFAULT));

    let device = Rc::new(RefCell::new(device));
    let running = device.clone();
    bus.install(tap, move |now| {
        let mut device = running.borrow_mut();
        let result = device.poll(now);
        assert!(matches!(result, Ok(()) | Err(Error::Port(_))), "unit {address}: {result:?}");
        Some(device.poll_delay(now))
    });
    Box::new(move || *device.borrow().counters())
}
