//! The polled code that the other images leave out. It is never run: that it links is the proof
//! that none of it can panic.

#![no_std]
#![no_main]

use core::hint::black_box;

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{ErrorType, InputPin, OutputPin};
use embedded_hal_nb::{nb, serial};
use hygrobus::bank::{ArrayBank, ReadOnly};
use hygrobus::link::Config;
use hygrobus::port::{Port, Queue, TxOnly, Uart};
use hygrobus::profile::{Hcrh, Profile, Th};
use hygrobus::sensor::{Hih6131, HumiditySensor, Sht1x, Sht3x, Sht4x};
use hygrobus::{Device, Line, RegisterBank, Settings};
use images::{I2c, Input, Output, Register};

/// A UART, an open-drain pin and a delay in one.
struct Hal;

impl serial::ErrorType for Hal {
    type Error = serial::ErrorKind;
}

impl serial::Read for Hal {
    fn read(&mut self) -> nb::Result<u8, Self::Error> {
        black_box(Ok(0))
    }
}

impl serial::Write for Hal {
    fn write(&mut self, byte: u8) -> nb::Result<(), Self::Error> {
        black_box((Ok(()), byte)).0
    }

    fn flush(&mut self) -> nb::Result<(), Self::Error> {
        black_box(Ok(()))
    }
}

impl embedded_io::ErrorType for Hal {
    type Error = embedded_io::ErrorKind;
}

impl embedded_io::Read for Hal {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Self::Error> {
        black_box((Ok(1), buffer)).0
    }
}

impl embedded_io::ReadReady for Hal {
    fn read_ready(&mut self) -> Result<bool, Self::Error> {
        black_box(Ok(true))
    }
}

impl embedded_io::Write for Hal {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Self::Error> {
        black_box(Ok(bytes.len()))
    }

    fn flush(&mut self) -> Result<(), Self::Error> {
        black_box(Ok(()))
    }
}

impl embedded_io::WriteReady for Hal {
    fn write_ready(&mut self) -> Result<bool, Self::Error> {
        black_box(Ok(true))
    }
}

impl ErrorType for Hal {
    type Error = core::convert::Infallible;
}

impl InputPin for Hal {
    fn is_high(&mut self) -> Result<bool, Self::Error> {
        Input(0).is_high()
    }

    fn is_low(&mut self) -> Result<bool, Self::Error> {
        Input(0).is_low()
    }
}

impl OutputPin for Hal {
    fn set_low(&mut self) -> Result<(), Self::Error> {
        Output::<2>.set_low()
    }

    fn set_high(&mut self) -> Result<(), Self::Error> {
        Output::<2>.set_high()
    }
}

impl DelayNs for Hal {
    fn delay_ns(&mut self, nanos: u32) {
        black_box(nanos);
    }
}

/// Lets a register choose, so that all are linked.
fn any<T, const N: usize>(choices: [T; N]) -> Option<T> {
    choices.into_iter().nth(Register::PinsIn.read() as usize)
}

images::forbid_panics!();

#[unsafe(no_mangle)]
extern "C" fn main() {
    let line = black_box(Line::DEFAULT);
    let mut queue = Queue::<20>::new();
    let (mut producer, consumer) = queue.split();
    let ports: [&mut dyn Port; 4] = [
        &mut Uart::nb(Hal, line).with_set_line(|_, _| black_box(Ok(()))),
        &mut Uart::io(Hal, line),
        &mut Uart::io_ready(Hal, line),
        &mut consumer.with_transmitter(Uart::nb(TxOnly(Hal), line)),
    ];
    let sensors: [&mut dyn HumiditySensor; 4] = [
        &mut Sht1x::new(Hal, Hal, Hal, black_box(3300)),
        &mut Sht3x::new(I2c),
        &mut Sht4x::new(I2c),
        &mut Hih6131::new(I2c),
    ];
    let profiles: [&mut dyn Profile; 2] = [
        &mut Th::wi_sht10().join(2, ReadOnly([0])),
        &mut Hcrh::hih6131().extended().join(20, ArrayBank::<4, 4, 4, 4>::new()),
    ];
    let (Some(port), Some(sensor), Some(profile)) = (any(ports), any(sensors), any(profiles)) else { return };

    let mut device =
        Device::new(sensor, port, Output::<0>).with_profile(profile).with_link(black_box(Config::tolerant()));
    loop {
        producer.push(images::now(), black_box(Ok(0)));
        device.receive(images::now(), black_box(&[0]));
        images::report(device.poll(images::now()));
        black_box((
            device.poll_delay(images::now()),
            Settings::from_bytes(&black_box(device.settings().to_bytes())),
        ));
    }
}
