//! An HCRH transmitter on the BBC micro:bit v1 (nRF51822), in a polled loop.
//!
//! | Edge pin | Goes to | Resistor |
//! |---|---|---|
//! | 0 | the transceiver's DI | |
//! | 1 | its RO | 10 kΩ to 3 V |
//! | 2 | its DE and /RE | 10 kΩ to ground, against the board's 10 MΩ to 3 V |
//! | 19, 20 | an SHT21's SCL and SDA | on the board |
//!
//! Button A restores the factory settings, and the top left LED is the status LED.
//!
//! This HAL reports no UART errors, so the erroneous-bytes counter stays at 0.
//!
//! With `probe-rs`: `rustup target add thumbv6m-none-eabi`, then `cargo run --release`.

#![no_std]
#![no_main]

mod flash;
mod uart;

use cortex_m::peripheral::SCB;
use hygrobus::board::{Button, Led, Reset};
use hygrobus::{Device, Instant, sensor::Sht21, settings::FlashStore};
use nrf51_hal::gpio::{Level, p0};
use nrf51_hal::wdt::{Watchdog, count::One};
use nrf51_hal::{Clocks, Timer, pac};

#[cortex_m_rt::entry]
fn main() -> ! {
    let Some(chip) = pac::Peripherals::take() else { SCB::sys_reset() };
    // It may still be running from before a reset.
    let watchdog = Watchdog::try_new(chip.WDT).map(|mut watchdog| {
        watchdog.set_lfosc_ticks(32_768);
        watchdog.activate::<One>()
    });
    let Ok(watchdog) = watchdog.or_else(Watchdog::try_recover::<One>) else { SCB::sys_reset() };
    let (mut watchdog,) = watchdog.handles;

    // The internal oscillator is too loose for a UART.
    let _clocks = Clocks::new(chip.CLOCK).enable_ext_hfosc();
    let pins = p0::Parts::new(chip.GPIO);
    let driver_enable = pins.p0_01.into_push_pull_output(Level::Low);

    // TIMER0 is the one with 32 bits. The HAL runs it at 1 MHz.
    let mut timer = Timer::periodic(chip.TIMER0);
    timer.start(u32::MAX);

    let txd = pins.p0_03.into_push_pull_output(Level::High).degrade();
    let rxd = pins.p0_02.into_floating_input().degrade();
    let port = uart::open(chip.UART0, nrf51_hal::uart::Pins { txd, rxd, cts: None, rts: None });

    #[cfg(not(feature = "simulated-sensor"))]
    let i2c = {
        use nrf51_hal::gpio::OpenDrainConfig::Standard0Disconnect1;
        // The HAL's I2C waits for ever on a stuck bus. The delay is 5 µs at 16 MHz.
        let scl = pins.p0_00.into_open_drain_input_output(Standard0Disconnect1, Level::High);
        let sda = pins.p0_30.into_open_drain_input_output(Standard0Disconnect1, Level::High);
        hygrobus::i2c::BitBang::new(scl, sda, || cortex_m::asm::delay(80))
    };
    #[cfg(feature = "simulated-sensor")]
    let world = {
        use hygrobus::measurement::{Humidity, Measurement, Temperature};
        hygrobus::sim::World::new(Measurement::new(
            Temperature::from_hundredths(2150),
            Humidity::from_hundredths(4500),
        ))
    };
    #[cfg(feature = "simulated-sensor")]
    let i2c = hygrobus::sim::I2cChip::new(hygrobus::sim::Model::Sht21, &world);

    let Ok(store) = FlashStore::new(flash::SettingsFlash(chip.NVMC), 0..flash::SIZE) else {
        SCB::sys_reset()
    };
    let _led_column = pins.p0_04.into_push_pull_output(Level::Low);
    let led = Led(pins.p0_13.into_push_pull_output(Level::Low));
    let button = Button(pins.p0_17.into_pullup_input());

    let mut device = Device::new(Sht21::new(i2c), port, driver_enable).with_store(store).with_board((
        button,
        led,
        Reset(|| SCB::sys_reset()),
    ));
    loop {
        let now = Instant::from_micros(timer.read());
        #[cfg(feature = "simulated-sensor")]
        world.set_time(now);
        // The device recovers by itself, and this board has nowhere to log to.
        let _ = device.poll(now);
        watchdog.pet();
    }
}

/// A transmitter that stops might leave its driver enabled and jam the bus.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    SCB::sys_reset()
}
