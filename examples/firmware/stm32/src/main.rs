//! An async HCRH transmitter on embassy and an STM32G031K8. It sleeps between events.
//!
//! | Pin | Goes to | Resistor |
//! |---|---|---|
//! | PB6 | the transceiver's DI | |
//! | PB7 | its RO | 10 kΩ to 3.3 V |
//! | PB5 | its DE and /RE | 10 kΩ to ground |
//! | PA9, PA10 | an SHT4x's SCL and SDA | 4.7 kΩ each to 3.3 V |
//! | PA0 | a button to ground, which restores the factory settings | internal |
//! | PC6 | the NUCLEO-G031K8's LED | on the board |
//!
//! With `probe-rs`: `rustup target add thumbv6m-none-eabi`, then `cargo run --release`.
//! `examples/dma.rs` takes whole frames by DMA instead.

#![no_std]
#![no_main]

mod i2c;

use cortex_m::peripheral::SCB;
use embassy_executor::Spawner;
use embassy_stm32::gpio::{Input, Level, Output, Pull, Speed};
use embassy_stm32::i2c::{ErrorInterruptHandler, EventInterruptHandler};
use embassy_stm32::usart::{self, BufferedUart};
use embassy_stm32::{bind_interrupts, dma, flash::Flash, peripherals, wdg::IndependentWatchdog};
use hygrobus::asynch::{Blocking, Device, Uart};
use hygrobus::board::{Button, Led, Reset};
use hygrobus::{Instant, Line, Parity, StopBits, port, sensor::Sht4x, settings::FlashStore};

/// `memory.x` keeps the program out of this range.
const SETTINGS: core::ops::Range<u32> = 60 * 1024..64 * 1024;

bind_interrupts!(struct Irqs {
    USART1 => usart::BufferedInterruptHandler<peripherals::USART1>;
    I2C1 => EventInterruptHandler<peripherals::I2C1>, ErrorInterruptHandler<peripherals::I2C1>;
    DMA1_CHANNEL1 => dma::InterruptHandler<peripherals::DMA1_CH1>;
    DMA1_CHANNEL2_3 => dma::InterruptHandler<peripherals::DMA1_CH2>;
});

fn uart_config(line: Line) -> usart::Config {
    let mut config = usart::Config::default();
    config.baudrate = line.baud.get();
    config.parity = match line.parity {
        Parity::None => usart::Parity::ParityNone,
        Parity::Even => usart::Parity::ParityEven,
        Parity::Odd => usart::Parity::ParityOdd,
    };
    config.stop_bits = match line.stop_bits {
        StopBits::One => usart::StopBits::STOP1,
        StopBits::Two => usart::StopBits::STOP2,
    };
    // Otherwise a read returns only when the line goes idle, and a frame that has begun goes unseen.
    config.eager_reads = Some(1);
    config
}

#[embassy_executor::main]
async fn main(_spawner: Spawner) {
    let chip = embassy_stm32::init(Default::default());
    let driver_enable = Output::new(chip.PB5, Level::Low, Speed::Low);
    let mut watchdog = IndependentWatchdog::new(chip.IWDG, 1_000_000);
    watchdog.unleash();

    let (mut tx_buffer, mut rx_buffer) = ([0; 256], [0; 256]);
    let config = uart_config(Line::DEFAULT);
    let uart =
        BufferedUart::new(chip.USART1, chip.PB7, chip.PB6, &mut tx_buffer, &mut rx_buffer, Irqs, config);
    let (tx, rx) = uart.expect("9600 8E1 is possible").split();
    let uart = Uart::new(rx, tx, Line::DEFAULT)
        .with_set_line(|tx, line| tx.set_config(&uart_config(line)).map_err(|_| port::Error::Unsupported));

    let i2c = i2c::Bus {
        controller: chip.I2C1,
        scl: chip.PA9,
        sda: chip.PA10,
        dma: (chip.DMA1_CH1, chip.DMA1_CH2),
    };
    let store = FlashStore::new(Flash::new_blocking(chip.FLASH), SETTINGS).expect("two whole pages");
    let button = Button(Input::new(chip.PA0, Pull::Up));
    let led = Led(Output::new(chip.PC6, Level::Low, Speed::Low));

    let mut device = Device::new(Sht4x::new(i2c), uart, driver_enable)
        .with_store(Blocking::new(store))
        .with_board((button, led, Reset(|| SCB::sys_reset())));
    let clock = || Instant::from_micros(embassy_time::Instant::now().as_micros() as u32);
    // The device recovers from errors by itself. It wakes every 20 ms for the button.
    device.run(clock, embassy_time::Delay, |_| watchdog.pet()).await
}

/// Reading a flash word that a power cut has torn fails its ECC, which this chip reports by an NMI.
/// Once that is acknowledged the read goes on, and the store's checksum rejects the word.
#[cortex_m_rt::exception]
unsafe fn NonMaskableInt() {
    let status = embassy_stm32::pac::FLASH.eccr().read();
    if !status.eccd() {
        SCB::sys_reset();
    }
    // Writing a one clears the flag.
    embassy_stm32::pac::FLASH.eccr().write_value(status);
}

/// A transmitter that stops might leave its driver enabled and jam the bus.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    SCB::sys_reset()
}
