//! An async HCRH transmitter on the Raspberry Pi Pico and embassy-rp. It sleeps between events.
//!
//! | Pin | Goes to | Resistor |
//! |---|---|---|
//! | GP0 | the transceiver's DI | |
//! | GP1 | its RO | 10 kΩ to 3.3 V |
//! | GP2 | its DE and /RE | 10 kΩ to ground |
//! | GP5, GP4 | an SHT21's SCL and SDA | 4.7 kΩ each to 3.3 V |
//! | GP15 | a button to ground, which restores the factory settings | internal |
//! | GP25 | the board's LED | on the board |
//!
//! With `picotool`: `rustup target add thumbv6m-none-eabi`, plug the board in with BOOTSEL held, then
//! `cargo run --release`. `examples/polled.rs` does without an executor, and `examples/shared.rs`
//! shares a map of its own between two priorities.

#![no_std]
#![no_main]

mod i2c;

use cortex_m::peripheral::SCB;
use embassy_executor::Spawner;
use embassy_rp::flash::{self, Flash};
use embassy_rp::gpio::{Input, Level, Output, Pull};
use embassy_rp::uart::{self, BufferedUart};
use embassy_rp::{bind_interrupts, clocks, pac, peripherals, watchdog::Watchdog};
use hygrobus::asynch::{Blocking, Device, Uart};
use hygrobus::board::{Button, Led, Reset};
use hygrobus::{Duration, Instant, Line, Parity, StopBits, link, sensor::Sht21, settings::FlashStore};

/// `memory.x` keeps the program out of this range.
const SETTINGS: core::ops::Range<u32> = 2040 * 1024..2048 * 1024;
const WATCHDOG: embassy_time::Duration = embassy_time::Duration::from_secs(2);

/// The receiver hands bytes over once it has 28, or after 32 idle bits. A new setting is acknowledged
/// once it is stored, and an erase may take 0.4 s.
const LINK: link::Config =
    link::Config::tolerant().with_rx_fifo(28, 4).with_deadline(Duration::from_millis(500));

bind_interrupts!(struct Irqs {
    UART0_IRQ => uart::BufferedInterruptHandler<peripherals::UART0>;
    I2C0_IRQ => embassy_rp::i2c::InterruptHandler<peripherals::I2C0>;
});

/// The HAL cannot change the parity or the stop bits, nor anything at all once the UART is split.
fn set_line(line: Line) {
    let uart = pac::UART0;
    let control = uart.uartcr().read();
    uart.uartcr().modify(|w| w.set_uarten(false));
    // In 64ths of the divider, which gives 16 ticks a bit.
    let divider = (8 * clocks::clk_peri_freq() / line.baud.get()).div_ceil(2);
    uart.uartibrd().write(|w| w.set_baud_divint((divider / 64) as u16));
    uart.uartfbrd().write(|w| w.set_baud_divfrac((divider % 64) as u8));
    uart.uartlcr_h().modify(|w| {
        w.set_pen(line.parity != Parity::None);
        w.set_eps(line.parity == Parity::Even);
        w.set_stp2(line.stop_bits == StopBits::Two);
    });
    uart.uartcr().write_value(control);
}

#[embassy_executor::main]
async fn main(_spawner: Spawner) {
    let chip = embassy_rp::init(Default::default());
    let driver_enable = Output::new(chip.PIN_2, Level::Low);
    let mut watchdog = Watchdog::new(chip.WATCHDOG);
    watchdog.start(WATCHDOG);

    let (mut tx_buffer, mut rx_buffer) = ([0; 256], [0; 256]);
    let mut config = uart::Config::default();
    (config.baudrate, config.parity) = (9600, uart::Parity::ParityEven);
    let uart =
        BufferedUart::new(chip.UART0, chip.PIN_0, chip.PIN_1, Irqs, &mut tx_buffer, &mut rx_buffer, config);
    let (tx, rx) = uart.split();
    let uart = Uart::new(rx, tx, Line::DEFAULT).with_set_line(|_, line| {
        set_line(line);
        Ok(())
    });

    let i2c = i2c::Bus { controller: chip.I2C0, scl: chip.PIN_5, sda: chip.PIN_4 };
    let flash = Flash::<_, flash::Blocking, { 2048 * 1024 }>::new_blocking(chip.FLASH);
    let store = FlashStore::new(flash, SETTINGS).expect("two whole sectors");
    let button = Button(Input::new(chip.PIN_15, Pull::Up));
    let led = Led(Output::new(chip.PIN_25, Level::Low));

    let mut device = Device::new(Sht21::new(i2c), uart, driver_enable)
        .with_store(Blocking::new(store))
        .with_board((button, led, Reset(|| SCB::sys_reset())))
        .with_link(LINK);
    let clock = || Instant::from_micros(embassy_time::Instant::now().as_micros() as u32);
    // The device recovers from errors by itself. It wakes every 20 ms for the button.
    device.run(clock, embassy_time::Delay, |_| watchdog.feed(WATCHDOG)).await
}

/// A transmitter that stops might leave its driver enabled and jam the bus.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    SCB::sys_reset()
}
