//! The same as `server`, with tolerant framing.

#![no_std]
#![no_main]

use hygrobus::{Address, Slave};
use images::{FixedUart, Output, Thirteen};

images::forbid_panics!();
images::entry!(slave: Slave<Thirteen, FixedUart, Output<0>> =
    Slave::new(Thirteen([0; 13]), Address::DEFAULT, FixedUart, Output)
=> {
    images::report(slave.poll(images::now()));
});
