//! An HCRH transmitter on the Blue Pill (STM32F103C8) and stm32f1xx-hal, in a polled loop.
//!
//! | Pin | Goes to | Resistor |
//! |---|---|---|
//! | PA9 | the transceiver's DI | |
//! | PA10 | its RO | 10 kΩ to 3.3 V |
//! | PA8 | its DE and /RE | 10 kΩ to ground |
//! | PB6, PB7 | an SHT21's SCL and SDA | 2.2 kΩ each to 3.3 V |
//! | PA0 | a button to ground, which restores the factory settings | internal |
//! | PC13 | the board's LED | on the board |
//!
//! With an ST-Link and `probe-rs`: `rustup target add thumbv7m-none-eabi`, then `cargo run --release`.

#![no_std]
#![no_main]

mod flash;
mod i2c;

use cortex_m::peripheral::SCB;
use hygrobus::board::{Button, Led, Reset};
use hygrobus::port::{self, Halves, Uart};
use hygrobus::{Device, Inverted, Line, Parity, StopBits, Timebase, sensor::Sht21, settings::FlashStore};
use stm32f1xx_hal::{pac, prelude::*, rcc, serial, watchdog::IndependentWatchdog};

/// `memory.x` keeps the program out of this range.
const SETTINGS: core::ops::Range<u32> = 62 * 1024..64 * 1024;

fn uart_config(line: Line) -> serial::Config {
    let config = serial::Config::default().baudrate(line.baud.get().bps());
    // The word includes the parity bit, so 8E1 has nine bits.
    match line.parity {
        Parity::None => config,
        Parity::Even => config.wordlength_9bits().parity_even(),
        Parity::Odd => config.wordlength_9bits().parity_odd(),
    }
    .stopbits(match line.stop_bits {
        StopBits::One => serial::StopBits::STOP1,
        StopBits::Two => serial::StopBits::STOP2,
    })
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let chip = pac::Peripherals::take().expect("the first call");
    let mut core = cortex_m::Peripherals::take().expect("the first call");
    let mut watchdog = IndependentWatchdog::new(chip.IWDG);
    watchdog.start(1000.millis());

    let mut flash = chip.FLASH.constrain();
    let mut rcc = chip.RCC.freeze(rcc::Config::hse(8.MHz()).sysclk(48.MHz()).pclk1(24.MHz()), &mut flash.acr);
    let mut gpioa = chip.GPIOA.split(&mut rcc);
    let mut gpioc = chip.GPIOC.split(&mut rcc);
    let driver_enable = gpioa.pa8.into_push_pull_output(&mut gpioa.crh);

    let mut timer = chip.TIM2.counter_us(&mut rcc);
    timer.start(65_536.micros()).expect("the timer has 16 bits");
    let mut clock = Timebase::<16, 1_000_000>::new();

    // The whole `Serial` panics when its transmitter is busy. Its halves do not.
    let pins = (gpioa.pa9.into_alternate_push_pull(&mut gpioa.crh), gpioa.pa10);
    let (tx, rx) = chip.USART1.serial(pins, uart_config(Line::DEFAULT), &mut rcc).split();
    let clocks = rcc.clocks;
    let port = Uart::nb(Halves { rx, tx }, Line::DEFAULT)
        .with_reconfigure(move |Halves { rx, tx }, line| {
            serial::reconfigure(tx, rx, uart_config(line), &clocks).map_err(|_| port::Error::Other)
        })
        // The divider has 16 bits.
        .with_supported_lines(|line| line.baud.get() >= 1200);

    // The I2C time-outs count cycles.
    core.DCB.enable_trace();
    core.DWT.enable_cycle_counter();

    let store = FlashStore::new(flash::Flash::new(&mut flash), SETTINGS).expect("two whole pages");
    let button = Button(gpioa.pa0.into_pull_up_input(&mut gpioa.crl));
    let led = Led(Inverted(gpioc.pc13.into_push_pull_output(&mut gpioc.crh)));

    let board = (button, led, Reset(|| SCB::sys_reset()));
    let mut device =
        Device::new(Sht21::new(i2c::Bus(rcc)), port, driver_enable).with_store(store).with_board(board);
    loop {
        // The device recovers by itself, and this board has nowhere to log to.
        let _ = device.poll(clock.at(timer.now().ticks()));
        watchdog.feed();
    }
}

/// A transmitter that stops might leave its driver enabled and jam the bus.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    SCB::sys_reset()
}
