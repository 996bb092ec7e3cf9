//! The UART adapters and the interrupt queue.

use hygrobus::port::{Error, Port, Queue, TxOnly, Uart};
use hygrobus::sim::bus::{Bus, Hardware};
use hygrobus::{Baud, Instant, Line, Parity};

use crate::frames::*;

#[test]
fn a_full_queue_tells_of_the_loss_in_its_place() {
    let mut queue = Queue::<5>::default();
    let (mut producer, consumer) = queue.split();
    let mut port = consumer.with_transmitter(Bus::new(Line::DEFAULT).master());
    (0..10).for_each(|byte| producer.push(Instant::from_micros(byte.into()), Ok(byte)));
    let read: Vec<_> = std::iter::from_fn(|| port.read(Instant::default()))
        .map(|read| (read.at.as_micros(), read.byte))
        .collect();
    assert_eq!(read, [(0, Ok(0)), (1, Ok(1)), (2, Ok(2)), (3, Err(Error::Overrun))]);
}

#[test]
fn a_uart_that_would_block_is_fed_at_the_pace_of_the_wire() {
    let mut bus = Bus::new(Line::DEFAULT);
    let tap = bus.attach(Hardware::new(Line::DEFAULT));
    let mut port = Uart::io(TxOnly(tap.clone()), Line::DEFAULT);
    // The last wait ends a whole turn of the clock later, a little before the last write.
    let taken = [0, 1000, 200, 1200, 10_000, (1 << 32) - 1_000_000].map(|wait| {
        bus.run(us(wait));
        port.write(tap.now(), &[0; 10]).unwrap()
    });
    assert_eq!((taken, tap.blocking_calls()), ([2, 0, 1, 1, 2, 1], 0));
    assert_eq!(port.read(tap.now()), None);
}

#[test]
fn a_uart_changes_only_to_the_lines_that_it_supports() {
    let (fast, odd) =
        (Line { baud: Baud::B115200, ..Line::DEFAULT }, Line { parity: Parity::Odd, ..Line::DEFAULT });
    let tap = Bus::new(Line::DEFAULT).master();
    let mut port = Uart::nb(tap.clone(), Line::DEFAULT);
    assert_eq!((port.supports(fast), port.set_line(fast)), (false, Err(Error::Unsupported)));
    assert_eq!((port.supports(Line::DEFAULT), port.set_line(Line::DEFAULT)), (true, Ok(())));

    let mut port = port
        .with_set_line(|tap, line| tap.set_line(line))
        .with_supported_lines(|line| line.parity != Parity::Odd);
    assert_eq!((port.supports(odd), port.set_line(odd)), (false, Err(Error::Unsupported)));
    assert_eq!(
        (port.supports(fast), port.set_line(fast), port.line(), tap.line()),
        (true, Ok(()), fast, fast)
    );

    let mut port = port.with_set_line(|_, _| Err(Error::Other));
    assert_eq!((port.set_line(Line::DEFAULT), port.line()), (Err(Error::Other), fast));
}

#[test]
fn the_queue_carries_everything_in_order_from_another_thread() {
    let errors = [Error::Parity, Error::Framing, Error::Noise, Error::Overrun, Error::Other];
    let items: Vec<_> = (0..=255).map(Ok).chain(errors.map(Err)).collect();
    let mut queue = Queue::<7>::new();
    let (mut producer, consumer) = queue.split();
    let mut port = consumer.with_transmitter(Bus::new(Line::DEFAULT).master());
    // Five at a time is all that fits.
    for batch in items.chunks(5) {
        std::thread::scope(|scope| {
            scope.spawn(|| batch.iter().for_each(|&byte| producer.push(Instant::from_micros(7), byte)));
            let read = std::iter::repeat_with(|| port.read(Instant::default())).flatten().take(batch.len());
            assert_eq!(read.map(|read| read.byte).collect::<Vec<_>>(), batch);
        });
    }
    assert_eq!(port.read(Instant::default()), None);
}
