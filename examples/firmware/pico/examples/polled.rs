//! The Pico in a polled loop with no executor, wired as in `src/main.rs`. It keeps no settings.
//!
//! `cargo run --release --example polled`

#![no_std]
#![no_main]

use cortex_m::peripheral::SCB;
use embassy_rp::gpio::{Level, Output, OutputOpenDrain};
use embassy_rp::uart::{self, BufferedUart};
use embassy_rp::{bind_interrupts, peripherals, watchdog::Watchdog};
use hygrobus::{Device, Instant, Line, i2c::BitBang, link, port::Uart, sensor::Sht21};

const WATCHDOG: embassy_time::Duration = embassy_time::Duration::from_secs(1);

bind_interrupts!(struct Irqs {
    UART0_IRQ => uart::BufferedInterruptHandler<peripherals::UART0>;
});

#[cortex_m_rt::entry]
fn main() -> ! {
    let chip = embassy_rp::init(Default::default());
    let driver_enable = Output::new(chip.PIN_2, Level::Low);
    let mut watchdog = Watchdog::new(chip.WATCHDOG);
    watchdog.start(WATCHDOG);

    let (mut tx_buffer, mut rx_buffer) = ([0; 16], [0; 256]);
    let mut config = uart::Config::default();
    (config.baudrate, config.parity) = (9600, uart::Parity::ParityEven);
    let uart =
        BufferedUart::new(chip.UART0, chip.PIN_0, chip.PIN_1, Irqs, &mut tx_buffer, &mut rx_buffer, config);
    // Only its async `read` tells of a bad character, and it receives nothing more until it has.
    let port = Uart::io_async(uart, Line::DEFAULT)
        .with_set_line(|uart, line| {
            uart.set_baudrate(line.baud.get());
            Ok(())
        })
        .with_supported_lines(|line| line == Line { baud: line.baud, ..Line::DEFAULT });

    // The HAL's blocking I2C waits for ever on a stuck bus.
    let (scl, sda) =
        (OutputOpenDrain::new(chip.PIN_5, Level::High), OutputOpenDrain::new(chip.PIN_4, Level::High));
    let i2c = BitBang::new(scl, sda, || embassy_time::block_for(embassy_time::Duration::from_micros(5)));
    // The receiver hands bytes over once it has 28, or after 32 idle bits.
    let link = link::Config::tolerant().with_rx_fifo(28, 4);
    let mut device = Device::new(Sht21::new(i2c), port, driver_enable).with_link(link);
    loop {
        let _ = device.poll(Instant::from_micros(embassy_time::Instant::now().as_micros() as u32));
        watchdog.feed(WATCHDOG);
    }
}

/// A transmitter that stops might leave its driver enabled and jam the bus.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    SCB::sys_reset()
}
