//! The UARTs of real HALs, as `sim` models them. Each test shows the quirk with the obvious port,
//! so that the model is known to have it, and then the port that `docs/porting.md` gives.

use std::time::Duration;

use hygrobus::bank::ArrayBank;
use hygrobus::port::{self, Halves, Port, Uart};
use hygrobus::sim::bus::{Hardware, Tap};
use hygrobus::sim::{Bench, Master};
use hygrobus::{Address, Device, Line, NoPin, Parity, Settings, Slave, asynch};

use crate::engine::hal::Hal;
use crate::engine::setup::{Setup, Way};
use crate::frames::{ms, read, read_reply, words, write};
use crate::parts::{bench_with, line, sht21};
use crate::play::play;
use crate::raw::{Raw, TEST_VALUE};

const LINE: Line = Line::DEFAULT;

fn model(hal: Hal, way: Way) -> Setup {
    let mut setup = Setup::plain(way, LINE);
    hal.fit(&mut setup);
    setup
}

/// A slave that is polled all the time.
fn serve<P: Port + 'static>(hardware: Hardware, port: impl FnOnce(Tap) -> P) -> Bench {
    let mut bench = Bench::on(hardware);
    bench.talk_to(Settings::new(Address::DEFAULT, LINE));
    let mut slave = Slave::new(ArrayBank::<8>::new(), Address::DEFAULT, port(bench.parts.port()), NoPin);
    bench.bus.install(&bench.parts.tap, move |now| {
        // A bad character is reported, and is no reason to stop.
        let _ = slave.poll(now);
        Some(hygrobus::Duration::from_micros(200))
    });
    bench.wait(ms(300));
    bench
}

fn answers(bench: &mut Bench) -> bool {
    bench.bus.exchange(&read(1, 0, 1)) == read_reply(1, &[0])
}

/// Which of the two requests after one with a parity error are answered.
fn after_a_parity_error(mut bench: Bench) -> [bool; 2] {
    assert!(answers(&mut bench));
    bench.bus.flip_bit(0, 9);
    assert!(!answers(&mut bench));
    [(); 2].map(|()| answers(&mut bench))
}

fn stm32f1() -> Hardware {
    let mut hardware = model(Hal::Stm32f1, Way::Nb).hardware;
    hardware.tx_fifo = 1;
    hardware
}

#[test]
#[should_panic = "WouldBlock was unwrapped"]
fn stm32f1_panics_as_a_whole() {
    answers(&mut serve(stm32f1(), |tap| Uart::nb(tap, LINE)));
}

#[test]
fn stm32f1_serves_in_halves() {
    let halves = |tap: Tap| {
        let (rx, tx) = tap.split();
        Uart::nb(Halves { rx, tx }, LINE)
    };
    assert!(answers(&mut serve(stm32f1(), halves)));
}

#[test]
fn embassy_rp_hides_an_error_from_read_ready() {
    let hardware = model(Hal::EmbassyRp, Way::IoAsync).hardware;
    assert_eq!(after_a_parity_error(serve(hardware, |tap| Uart::io(tap, LINE))), [false; 2]);
    assert_eq!(after_a_parity_error(serve(hardware, |tap| Uart::io_async(tap, LINE))), [true; 2]);
}

#[test]
fn atsamd_repeats_an_error_until_it_is_cleared() {
    let hardware = model(Hal::Atsamd, Way::Nb).hardware;
    assert_eq!(after_a_parity_error(serve(hardware, |tap| Uart::nb(tap, LINE))), [false; 2]);
    let clearing = |tap| Uart::nb(tap, LINE).with_error_check(|tap: &mut Tap| tap.take_error());
    assert_eq!(after_a_parity_error(serve(hardware, clearing)), [true; 2]);
}

/// Case 27 has the same UART with no error check.
#[test]
fn esp_hal_keeps_an_error_from_the_idle_bus_for_the_next_read() {
    let checking = |tap| {
        Uart::io_ready(tap, LINE)
            .with_error_check(|tap: &mut Tap| tap.take_error().or(Err(port::Error::Other)))
    };
    let mut bench = serve(model(Hal::Esp, Way::IoReady).hardware, checking);
    for _ in 0..2 {
        bench.bus.glitch(ms(2));
        bench.wait(ms(100));
    }
    assert_eq!(bench.parts.tap.take_error(), Ok(()));
    assert!(answers(&mut bench));
}

/// Short and long requests and replies, among a neighbour's.
fn mixed_traffic() -> impl Iterator<Item = Vec<u8>> + Clone {
    (1..=123).step_by(11).flat_map(|count| {
        let values = vec![count; count.into()];
        [
            write(1, 0, &values),
            read(2, 0, count),
            read_reply(2, &values),
            words(1, 6, &[5, count]),
            read(1, 0, count),
        ]
    })
}

#[test]
fn esp_hal_async_reads_wait_for_a_full_buffer() {
    for (baud, echo) in [(4800, false), (4800, true), (115_200, false), (115_200, true)] {
        let mut setup = model(Hal::Esp, Way::Async);
        (setup.hardware.line, setup.hardware.echo) = (line(baud), echo);
        (setup.hardware.rx_threshold, setup.hardware.read_limit) = (120, 128);
        setup.hardware.rx_idle = 10 * setup.character();
        play(&setup, mixed_traffic());
    }
}

#[test]
fn embassy_rp_async_reads_return_at_28_bytes_or_32_idle_bits() {
    for (baud, echo) in [(4800, false), (4800, true), (115_200, false), (115_200, true)] {
        let mut setup = model(Hal::EmbassyRp, Way::Async);
        (setup.hardware.line, setup.hardware.echo) = (line(baud), echo);
        (setup.hardware.rx_threshold, setup.hardware.read_limit) = (28, usize::MAX);
        setup.hardware.rx_idle = 32 * setup.bit();
        play(&setup, mixed_traffic());
    }
}

#[test]
fn embassy_stm32_refuses_a_write_that_is_longer_than_its_ring() {
    for way in [Way::IoAsync, Way::Async] {
        let mut setup = model(Hal::EmbassyStm32, way);
        (setup.hardware.tx_fifo, setup.hardware.auto_direction) = (32, false);
        play(&setup, mixed_traffic());
    }
}

#[test]
fn embassys_dma_uarts_give_whole_frames() {
    for (baud, echo) in [(4800, false), (4800, true), (115_200, false), (115_200, true)] {
        let mut setup = Setup::plain(Way::AsyncDma, line(baud));
        (setup.hardware.echo, setup.hardware.auto_direction) = (echo, false);
        play(&setup, mixed_traffic());
    }
}

#[test]
fn linux_embedded_hal_needs_a_time_out_of_zero() {
    for (timeout, is_served) in [(ms(200), false), (Duration::ZERO, true)] {
        let mut hardware = model(Hal::Plain, Way::Nb).hardware;
        hardware.read_timeout = timeout;
        assert_eq!(answers(&mut serve(hardware, |tap| Uart::nb(tap, LINE))), is_served);
    }
}

/// On the wire, 7E1 is as long as 8N1, and so a bit shorter than the 8E1 that was meant.
#[test]
fn an_stm32_whose_parity_takes_a_data_bit_stays_silent() {
    let hardware = Setup::plain(Way::Nb, Line { parity: Parity::None, ..LINE }).hardware;
    assert_eq!(serve(hardware, |tap| Uart::nb(tap, LINE)).bus.exchange(&read(1, 0, 1)), []);
}

fn assert_changes_its_line<P: Port + 'static>(port: impl Fn(Tap) -> P + 'static) {
    let bench =
        bench_with(LINE, |_| {}).start(move |parts| Device::new(sht21(parts), port(parts.port()), NoPin));
    assert_follows_a_change(bench);
}

fn assert_follows_a_change<F>(bench: Bench<F>) {
    let mut bench = bench.with_bus_checks();
    bench.wait(ms(200));
    assert_eq!(bench.write_registers(3, &[1234, 2, 576]), Ok(()));
    bench.talk_to(Settings::new(Address::DEFAULT, line(57_600)));
    assert_eq!((bench.read_holding(TEST_VALUE, 1), bench.take_errors()), (Ok(vec![1000]), vec![]));
}

#[test]
fn a_line_change_may_need_state_or_the_uart_by_value() {
    assert_changes_its_line(|tap| {
        let clocks = Box::new(8_000_000);
        Uart::nb(tap, LINE).with_reconfigure(move |tap, line| {
            assert_eq!(*clocks / line.baud.get(), 138);
            tap.set_line(line)
        })
    });
    assert_changes_its_line(|tap| {
        Uart::nb(tap, LINE).with_reopen(|mut tap, line| tap.set_line(line).map(|()| tap))
    });
}

/// On embassy-rp only the whole UART has a setter, and on esp-hal the transmitter's does nothing.
#[test]
fn an_async_line_change_may_need_the_receiver() {
    let mut bench = bench_with(LINE, |hardware| hardware.is_cancel_safe = true);
    let tap = bench.parts.port();
    let uart =
        asynch::Uart::new(tap.clone(), tap.clone(), LINE).with_reconfigure(|rx, _, line| rx.set_line(line));
    let mut device = asynch::Device::new(sht21(&bench.parts), uart, NoPin);
    bench
        .bus
        .install_async(&bench.parts.tap, async move { device.run(|| tap.now(), tap.clone(), |_| {}).await });
    assert_follows_a_change(bench);
}
