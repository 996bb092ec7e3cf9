//! An HCRH transmitter on the ESP32-C3 and esp-hal, in a polled loop.
//!
//! | Pin | Goes to | Resistor |
//! |---|---|---|
//! | GPIO0 | the transceiver's DI | |
//! | GPIO1 | its RO | 10 kΩ to 3.3 V |
//! | GPIO3 | its DE and /RE | 10 kΩ to ground |
//! | GPIO5, GPIO4 | an SHT4x's SCL and SDA | 4.7 kΩ each to 3.3 V |
//! | GPIO9 | the board's BOOT button, which restores the factory settings | on the board |
//! | GPIO10 | an LED to ground | 1 kΩ in series |
//!
//! It uses UART1, because the boot loader prints on UART0. The settings take over the `nvs`
//! partition of `espflash`'s default table, and erase whatever ESP-IDF has left there.
//!
//! With `espflash`: `rustup target add riscv32imc-unknown-none-elf`, then `cargo run --release`.

#![no_std]
#![no_main]

use esp_bootloader_esp_idf::partitions::{self, DataPartitionSubType, PartitionType};
use esp_hal::gpio::{Input, InputConfig, Level, Output, OutputConfig, Pull};
use esp_hal::i2c::master::{self as i2c, I2c, SoftwareTimeout};
use esp_hal::timer::timg::{MwdtStage, TimerGroup};
use esp_hal::{system::software_reset, time, uart};
use hygrobus::board::{Button, Led, Reset};
use hygrobus::port::{Error, Uart};
use hygrobus::{
    Device, Duration, Instant, Line, Parity, StopBits, link, sensor::Sht4x, settings::FlashStore,
};

esp_bootloader_esp_idf::esp_app_desc!();

fn uart_config(line: Line) -> uart::Config {
    uart::Config::default()
        .with_baudrate(line.baud.get())
        .with_parity(match line.parity {
            Parity::None => uart::Parity::None,
            Parity::Even => uart::Parity::Even,
            Parity::Odd => uart::Parity::Odd,
        })
        .with_stop_bits(match line.stop_bits {
            StopBits::One => uart::StopBits::_1,
            StopBits::Two => uart::StopBits::_2,
        })
}

fn name(error: uart::RxError) -> Error {
    match error {
        uart::RxError::ParityMismatch => Error::Parity,
        uart::RxError::FrameFormatViolated => Error::Framing,
        uart::RxError::GlitchOccurred => Error::Noise,
        _ => Error::Overrun,
    }
}

#[esp_hal::main]
fn main() -> ! {
    let chip = esp_hal::init(esp_hal::Config::default());
    let driver_enable = Output::new(chip.GPIO3, Level::Low, OutputConfig::default());
    let mut watchdog = TimerGroup::new(chip.TIMG0).wdt;
    watchdog.set_timeout(MwdtStage::Stage0, time::Duration::from_secs(2));
    watchdog.enable();

    let uart = uart::Uart::new(chip.UART1, uart_config(Line::DEFAULT)).expect("9600 8E1 is possible");
    let port = Uart::io_ready(uart.with_tx(chip.GPIO0).with_rx(chip.GPIO1), Line::DEFAULT)
        .with_set_line(|uart, line| uart.apply_config(&uart_config(line)).map_err(|_| Error::Unsupported))
        // Otherwise noise on the idle bus is reported with the next request, and spoils it.
        .with_error_check(|uart| uart.check_for_rx_errors().map_err(name));

    // After a time-out, this HAL frees the bus by itself.
    let timeout = SoftwareTimeout::Transaction(time::Duration::from_millis(5));
    let i2c = I2c::new(chip.I2C0, i2c::Config::default().with_software_timeout(timeout)).expect("100 kHz");
    let sensor = Sht4x::new(i2c.with_scl(chip.GPIO5).with_sda(chip.GPIO4));

    let mut flash = esp_storage::FlashStorage::new(chip.FLASH);
    let mut buffer = [0; partitions::PARTITION_TABLE_MAX_LEN];
    let table = partitions::read_partition_table(&mut flash, &mut buffer).expect("a partition table");
    let nvs = table.find_partition(PartitionType::Data(DataPartitionSubType::Nvs)).ok().flatten();
    let mut region = nvs.expect("an nvs partition").as_flash_region(&mut flash);
    let store = FlashStore::new(region.as_nor_flash().expect("no encryption"), 0..2 * 4096);

    let button = Button(Input::new(chip.GPIO9, InputConfig::default().with_pull(Pull::Up)));
    let led = Led(Output::new(chip.GPIO10, Level::Low, OutputConfig::default()));

    let mut device = Device::new(sensor, port, driver_enable)
        .with_store(store.expect("two whole pages"))
        .with_board((button, led, Reset(|| software_reset())))
        // A new setting is acknowledged once it is stored, and an erase may take 0.4 s.
        .with_link(link::Config::tolerant().with_deadline(Duration::from_millis(500)));
    loop {
        let micros = time::Instant::now().duration_since_epoch().as_micros();
        // The device recovers by itself, and this board has nowhere to log to.
        let _ = device.poll(Instant::from_micros(micros as u32));
        watchdog.feed();
    }
}

/// A transmitter that stops might leave its driver enabled and jam the bus.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    software_reset()
}
