//! An HCRH transmitter on a Raspberry Pi, with a USB RS-485 adapter that switches direction by itself.
//!
//! | Pin | Goes to | Resistor |
//! |---|---|---|
//! | 5, 3 | an SHT3x's SCL and SDA | 1.8 kΩ each to 3.3 V, on the board |
//! | 1, 6 | its 3.3 V and ground | |
//! | USB | the adapter | |
//!
//! Leave I2C off in `raspi-config`. Then, on the Pi: `cargo run --release -- [PORT [GPIO_CHIP]]`. The
//! settings are kept in the working directory. `transmitter.service` runs it under systemd's watchdog.

mod store;

use std::error::Error;

use hygrobus::host::{Clock, Serial};
use hygrobus::i2c::BitBang;
use hygrobus::sensor::Sht3x;
use hygrobus::{Device, Duration, Instant, Line, NoPin};
use linux_embedded_hal::CdevPin;
use linux_embedded_hal::gpio_cdev::{Chip, LineRequestFlags};
use sd_notify::NotifyState;

const FEED_PERIOD: Duration = Duration::from_secs(1);

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let serial = arguments.next().unwrap_or_else(|| "/dev/ttyUSB0".into());
    let gpio = arguments.next().unwrap_or_else(|| "/dev/gpiochip0".into());

    // linux-embedded-hal has a serial port too, but its `read` blocks.
    let port = Serial::open(&serial, Line::DEFAULT).map_err(|error| format!("{serial}: {error}"))?;
    // Through `/dev/i2c-1` there is no way to free a stuck bus, so this drives the pins itself.
    let mut chip = Chip::new(&gpio).map_err(|error| format!("{gpio}: {error}"))?;
    let open_drain = || LineRequestFlags::OUTPUT | LineRequestFlags::OPEN_DRAIN;
    let mut pin = |number| CdevPin::new(chip.get_line(number)?.request(open_drain(), 1, "hygrobus")?);
    let half_period = || std::thread::sleep(std::time::Duration::from_micros(5));
    let sensor = Sht3x::new(BitBang::new(pin(3)?, pin(2)?, half_period));
    // A new setting is acknowledged once it is stored, and an SD card may be slow.
    let link = port.link().with_deadline(Duration::from_secs(1));
    let mut device = Device::new(sensor, port, NoPin).with_store(store::InFile).with_link(link);
    println!("listening on {serial}");

    let clock = Clock::start();
    let mut fed_at = Instant::default();
    loop {
        if let Err(error) = device.poll(clock.now()) {
            eprintln!("{error}");
        }
        if clock.now().since(fed_at) >= FEED_PERIOD {
            // Outside systemd this does nothing.
            sd_notify::notify(false, &[NotifyState::Watchdog])?;
            fed_at = clock.now();
        }
        let delay = device.poll_delay(clock.now());
        device.port_mut().wait(delay.min(FEED_PERIOD))?;
    }
}
