//! The test equipment has to catch the faults that the other tests rely on it to catch.

use embedded_hal::digital::OutputPin;
use embedded_storage::nor_flash::NorFlash;
use hygrobus::port::{Error, Port};
use hygrobus::sim::Flash;
use hygrobus::sim::bus::{Bus, Hardware};
use hygrobus::{Baud, Line, Parity};

use crate::frames::*;

/// What a UART at `line` makes of `bytes` that are sent at 9600 8E1.
fn heard(line: Line, bytes: &[u8]) -> Vec<Result<u8, Error>> {
    let mut bus = Bus::new(Line::DEFAULT);
    let mut tap = bus.attach(Hardware::new(line));
    bus.send(bytes);
    bus.run(ms(20));
    std::iter::from_fn(|| tap.read(tap.now())).map(|received| received.byte).collect()
}

#[test]
fn receivers_sample_the_wire_as_a_uart_does() {
    let baud = |baud| Line { baud: Baud::new(baud).unwrap(), ..Line::DEFAULT };
    assert_eq!(heard(baud(9700), &[0x55, 0x00, 0xFF]), [Ok(0x55), Ok(0x00), Ok(0xFF)]);
    assert_eq!(heard(Line { parity: Parity::Odd, ..Line::DEFAULT }, &[0x55]), [Err(Error::Parity)]);
    // The parity bit stands where the stop bit is looked for.
    assert_eq!(
        heard(Line { parity: Parity::None, ..Line::DEFAULT }, &[0x01, 0x03]),
        [Ok(0x01), Err(Error::Framing)]
    );
    assert_eq!(heard(baud(19_200), &[0x00]), [Err(Error::Framing)]);
    // At twice the rate, the start bit also covers the first data bit.
    assert_eq!(heard(baud(19_200), &[0x7F])[0], Ok(0xFE));
    assert_eq!(heard(Line::DEFAULT, &[7; 20])[15..], [Ok(7), Err(Error::Overrun)]);
}

#[test]
fn a_driver_that_drops_early_or_speaks_out_of_turn_is_caught() {
    let mut bus = Bus::new(Line::DEFAULT);
    let mut tap = bus.attach(Hardware::new(Line::DEFAULT));
    let mut pin = tap.driver_enable();
    pin.set_high().unwrap();
    assert_eq!(tap.write(tap.now(), &[0x00; 3]), Ok(2));
    // One character, and the start bit and five data bits of the next.
    bus.run(us(1146 + 625));
    pin.set_low().unwrap();
    bus.run(ms(5));
    assert_eq!(bus.take_received(), [0x00, 0xE0]);

    pin.set_high().unwrap();
    bus.send(&[1]);
    pin.set_low().unwrap();
    let flags: Vec<_> = bus.take_transmissions().iter().map(|sent| (sent.truncated, sent.collided)).collect();
    assert_eq!(flags, [(true, false), (false, true)]);
}

#[test]
#[should_panic(expected = "written twice")]
fn a_torn_word_counts_as_written() {
    let mut flash = Flash::<4, 64>::new(1);
    flash.cut_power_after(0, 0);
    assert!(flash.write(0, &[0xFF; 4]).is_err() && flash.restore_power());
    let _ = flash.write(0, &[0; 4]);
}
