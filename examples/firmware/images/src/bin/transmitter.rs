//! The default `hcrh-sht21` device, with the flash store and every part of the board.

#![no_std]
#![no_main]

use hygrobus::board::{Analog, Board, Button, Jumpers, Led, Switches};
use hygrobus::{Device, Line, profile::Hcrh, sensor::Sht21, settings::FlashStore};
use images::{Flash, I2c, Input, Output, Pwm, Register, Uart};

struct Reset;

impl Board for Reset {
    fn reset(&mut self) {
        Register::Reset.write(1);
    }
}

type Parts = (Switches<Input, 7>, Jumpers<Input>, Button<Input>, Led<Output<1>>, Analog<Pwm>, Reset);

images::forbid_panics!();
images::entry!(device: Device<Sht21<I2c>, Uart, Output<0>, Hcrh, FlashStore<Flash>, Parts> = {
    let store = loop {
        if let Ok(store) = FlashStore::new(Flash, 0..2048) {
            break store;
        }
    };
    let switches = Switches([Input(0), Input(1), Input(2), Input(3), Input(4), Input(5), Input(6)]);
    let jumpers = Jumpers([Input(7), Input(8), Input(9)]);
    Device::new(Sht21::new(I2c), Uart(Line::DEFAULT), Output)
        .with_store(store)
        .with_board((switches, jumpers, Button(Input(10)), Led(Output), Analog(Pwm), Reset))
} => {
    images::report(device.poll(images::now()));
});
