//! The HAL's UART as a port whose line settings a master can change.

use hygrobus::port::{self, Error, Port};
use hygrobus::{Line, Parity, StopBits};
use nrf51_hal::pac::{UART0, uart0};
use nrf51_hal::uart::{self, Baudrate, Pins, Uart};

pub fn open(peripheral: UART0, pins: Pins) -> impl Port {
    let uart = Uart::new(peripheral, pins, uart::Parity::INCLUDED, Baudrate::BAUD9600);
    // The HAL marks the transmitter ready by a write that QEMU drops. A real chip does not mind this.
    // SAFETY: 1 is the value of an event that has happened.
    registers().events_txdrdy.write(|w| unsafe { w.bits(1) });
    port::Uart::io_ready(uart, Line::DEFAULT).with_set_line(set_line).with_supported_lines(is_supported)
}

/// The nRF51 has no odd parity and no second stop bit, so commands for those get exception 04.
fn is_supported(line: Line) -> bool {
    line.parity != Parity::Odd && line.stop_bits == StopBits::One && baudrate(line).is_some()
}

fn baudrate(line: Line) -> Option<Baudrate> {
    Some(match line.baud.get() {
        9_600 => Baudrate::BAUD9600,
        19_200 => Baudrate::BAUD19200,
        38_400 => Baudrate::BAUD38400,
        57_600 => Baudrate::BAUD57600,
        115_200 => Baudrate::BAUD115200,
        _ => return None,
    })
}

fn set_line(_: &mut Uart<UART0>, line: Line) -> Result<(), Error> {
    let rate = baudrate(line).ok_or(Error::Unsupported)?;
    let parity = if line.parity == Parity::Even { uart::Parity::INCLUDED } else { uart::Parity::EXCLUDED };
    registers().baudrate.write(|w| w.baudrate().variant(rate));
    registers().config.modify(|_, w| w.parity().variant(parity));
    Ok(())
}

/// The HAL has no call for these.
fn registers() -> &'static uart0::RegisterBlock {
    // SAFETY: only this module uses UART0, and from no interrupt.
    unsafe { &*UART0::ptr() }
}
