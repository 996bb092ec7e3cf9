//! An HCRH transmitter on the Black Pill (STM32F401CC), with RTIC and a receive interrupt.
//!
//! The interrupt stamps each byte with its time, so no sensor transfer can overrun the UART.
//!
//! | Pin | Goes to | Resistor |
//! |---|---|---|
//! | PA9 | the transceiver's DI | |
//! | PA10 | its RO | 10 kΩ to 3.3 V |
//! | PA8 | its DE and /RE | 10 kΩ to ground |
//! | PB6, PB7 | an SHT21's SCL and SDA | 4.7 kΩ each to 3.3 V |
//! | PA0 | the board's KEY button, which restores the factory settings | internal |
//! | PC13 | the board's LED | on the board |
//!
//! With an ST-Link and `probe-rs`: `rustup target add thumbv7em-none-eabihf`, then `cargo run --release`.

#![no_std]
#![no_main]

mod uart;

use cortex_m::peripheral::SCB;

/// `memory.x` keeps the program out of this range: two of the small sectors.
const SETTINGS: core::ops::Range<u32> = 16 * 1024..48 * 1024;

#[rtic::app(device = stm32f4xx_hal::pac)]
mod app {
    use hygrobus::board::{Button, Led, Reset};
    use hygrobus::port::{Consumer, Producer, Queue};
    use hygrobus::settings::{FlashStore, Sectors};
    use hygrobus::{Device, Duration, Instant, Inverted, i2c::BitBang, link, sensor::Sht21};
    use stm32f4xx_hal::flash::{FlashExt, flash_sectors};
    use stm32f4xx_hal::gpio::{Input, OpenDrain, Output, PA0, PA8, PB6, PB7, PC13, PinState};
    use stm32f4xx_hal::{pac, prelude::*, rcc, timer::CounterUs, watchdog::IndependentWatchdog};

    use super::{SCB, SETTINGS, uart::Usart};

    #[shared]
    struct Shared {
        usart: Usart,
        timer: CounterUs<pac::TIM2>,
    }

    #[local]
    struct Local {
        producer: Producer<'static>,
        consumer: Option<Consumer<'static>>,
        scl: PB6<Output<OpenDrain>>,
        sda: PB7<Output<OpenDrain>>,
        flash: pac::FLASH,
        watchdog: IndependentWatchdog,
        driver_enable: PA8<Output>,
        button: PA0<Input>,
        led: PC13<Output>,
    }

    #[init(local = [queue: Queue<64> = Queue::new()])]
    fn init(context: init::Context) -> (Shared, Local) {
        let chip = context.device;
        // It has to outlast two erases, of up to 0.8 s each.
        let mut watchdog = IndependentWatchdog::new(chip.IWDG);
        watchdog.start(4000.millis());

        let mut rcc = chip.RCC.freeze(rcc::Config::hse(25.MHz()).sysclk(48.MHz()));
        let gpioa = chip.GPIOA.split(&mut rcc);
        let gpiob = chip.GPIOB.split(&mut rcc);
        let gpioc = chip.GPIOC.split(&mut rcc);

        // TIM2 has 32 bits.
        let mut timer = chip.TIM2.counter_us(&mut rcc);
        timer.start(u32::MAX.micros()).expect("the timer has 32 bits");

        let (producer, consumer) = context.local.queue.split();
        let local = Local {
            producer,
            consumer: Some(consumer),
            scl: gpiob.pb6.into_open_drain_output_in_state(PinState::High),
            sda: gpiob.pb7.into_open_drain_output_in_state(PinState::High),
            flash: chip.FLASH,
            watchdog,
            driver_enable: gpioa.pa8.into_push_pull_output(),
            button: gpioa.pa0.into_pull_up_input(),
            led: gpioc.pc13.into_push_pull_output(),
        };
        (Shared { usart: Usart::open(chip.USART1, gpioa.pa9, gpioa.pa10, rcc), timer }, local)
    }

    fn now(timer: &mut CounterUs<pac::TIM2>) -> Instant {
        Instant::from_micros(timer.now().ticks())
    }

    #[task(binds = USART1, shared = [usart, timer], local = [producer])]
    fn receive(mut context: receive::Context) {
        if let Some(byte) = context.shared.usart.lock(Usart::read) {
            context.local.producer.push(context.shared.timer.lock(now), byte);
        }
    }

    #[idle(shared = [usart, timer], local = [consumer, scl, sda, flash, watchdog, driver_enable, button, led])]
    fn idle(context: idle::Context) -> ! {
        let (local, mut timer) = (context.local, context.shared.timer);
        let consumer = local.consumer.take().expect("set by `init`");
        let port = consumer.with_transmitter(super::uart::transmitter(context.shared.usart));

        // The HAL claims pages of 128 KiB, two of which are the whole chip.
        let sizes = flash_sectors(local.flash.len(), local.flash.dual_bank()).map(|sector| sector.size);
        let sectors = Sectors::<_, { 16 * 1024 }>::new(local.flash.unlocked(), sizes, SETTINGS);
        let store = sectors.and_then(|sectors| FlashStore::new(sectors, 0..SETTINGS.end - SETTINGS.start));

        // The HAL's I2C waits for ever on a stuck bus. The delay is 5 µs at 48 MHz.
        let i2c = BitBang::new(local.scl, local.sda, || cortex_m::asm::delay(240));
        let mut device = Device::new(Sht21::new(i2c), port, local.driver_enable)
            .with_store(store.expect("two whole sectors"))
            .with_board((Button(local.button), Led(Inverted(local.led)), Reset(|| SCB::sys_reset())))
            // A new setting is acknowledged once it is stored, which may take an erase.
            .with_link(link::Config::tolerant().with_deadline(Duration::from_secs(1)));
        loop {
            // The device recovers by itself, and this board has nowhere to log to.
            let _ = device.poll(timer.lock(now));
            local.watchdog.feed();
        }
    }
}

/// A transmitter that stops might leave its driver enabled and jam the bus.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    SCB::sys_reset()
}
