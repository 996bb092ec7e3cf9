//! Functions 03 and 16 on 13 registers, strict framing, driver enable.

#![no_std]
#![no_main]

use hygrobus::{Address, Slave, link::Strict};
use images::{FixedUart, Output, Thirteen};

images::forbid_panics!();
images::entry!(slave: Slave<Thirteen, FixedUart, Output<0>, Strict> =
    Slave::new(Thirteen([0; 13]), Address::DEFAULT, FixedUart, Output).with_link(Strict)
=> {
    images::report(slave.poll(images::now()));
});
