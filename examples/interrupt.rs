//! Strict framing, first with a receive interrupt and then with DMA, on the simulated bus.
//!
//! On an MCU, the parts marked "interrupt" go in the UART's handler.

use std::time::Duration;

use hygrobus::link::Strict;
use hygrobus::port::{Port, Queue, Received, TxOnly, Uart};
use hygrobus::sim::bus::{Bus, Hardware, Tap};
use hygrobus::{Address, Instant, Line, Slave, bank::ReadOnly};

const LINE: Line = Line::DEFAULT;
const REQUEST: [u8; 8] = [0x01, 0x04, 0x00, 0x00, 0x00, 0x02, 0x71, 0xCB];
const REPLY: [u8; 9] = [0x01, 0x04, 0x04, 0x00, 0xFF, 0x03, 0x11, 0x0B, 0x48];

/// The interrupt stamps each byte, so the main loop may be late without blurring the frames.
fn with_receive_interrupt(bus: &mut Bus, tap: &Tap) {
    let (mut producer, consumer) = Box::leak(Box::new(Queue::<32>::new())).split();
    let port = consumer.with_transmitter(Uart::nb(TxOnly(tap.clone()), LINE));
    let mut slave =
        Slave::new(ReadOnly([255, 785]), Address::DEFAULT, port, tap.driver_enable()).with_link(Strict);

    let mut receiver = tap.clone();
    bus.install(tap, move |now| {
        // The interrupt:
        while let Some(Received { byte, .. }) = receiver.read(now) {
            producer.push(now, byte);
        }
        // The main loop:
        slave.poll(now).expect("a healthy UART");
        slave.poll_delay(now)
    });
}

/// DMA fills a buffer, and the idle-line interrupt hands over the whole frame.
fn with_dma(bus: &mut Bus, tap: &Tap) {
    let port = Uart::nb(TxOnly(tap.clone()), LINE);
    let mut slave =
        Slave::new(ReadOnly([255, 785]), Address::DEFAULT, port, tap.driver_enable()).with_link(Strict);

    let idle = hygrobus::Duration::from_micros(LINE.character_time().as_micros() * 3 / 2);
    let (mut receiver, mut buffer, mut last_byte) = (tap.clone(), Vec::new(), Instant::default());
    bus.install(tap, move |now| {
        // The DMA controller:
        while let Some(Received { byte: Ok(byte), at }) = receiver.read(now) {
            buffer.push(byte);
            last_byte = at;
        }
        // The idle-line interrupt, and the main loop that it wakes:
        if !buffer.is_empty() && now.since(last_byte) >= idle {
            slave.receive(now, &buffer);
            buffer.clear();
        }
        slave.poll(now).expect("a healthy UART");
        if buffer.is_empty() {
            slave.poll_delay(now)
        } else {
            Some(idle.saturating_sub(now.since(last_byte)))
        }
    });
}

fn main() {
    for (name, install) in
        [("receive interrupt", with_receive_interrupt as fn(&mut Bus, &Tap)), ("DMA", with_dma)]
    {
        let mut bus = Bus::new(LINE);
        let tap = bus.attach(Hardware::new(LINE));
        install(&mut bus, &tap);
        bus.run(Duration::from_millis(10));

        // A pause of more than t1.5 spoils the first request.
        for (pause, expected) in [(2_500, &[][..]), (0, &REPLY)] {
            bus.send(&REQUEST[..4]);
            bus.run(Duration::from_micros(pause));
            bus.send(&REQUEST[4..]);
            bus.run(Duration::from_millis(50));
            let reply = bus.take_received();
            println!("{name}, a pause of {pause} µs in the request: {reply:02X?}");
            assert_eq!(reply, expected);
        }
    }
}
