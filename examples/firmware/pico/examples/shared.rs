//! A fan controller whose map is shared between two priorities. The transceiver is wired as in
//! `src/main.rs`, and GP16 switches the fan.
//!
//! A control task runs in an interrupt. The slave runs below it, and serves and stores the same map.
//!
//! `cargo run --release --example shared`

#![no_std]
#![no_main]

use cortex_m::peripheral::SCB;
use embassy_executor::{InterruptExecutor, Spawner};
use embassy_rp::flash::{self, Flash};
use embassy_rp::gpio::{Level, Output};
use embassy_rp::interrupt::{InterruptExt, Priority};
use embassy_rp::uart::{self, BufferedUart};
use embassy_rp::{bind_interrupts, interrupt, peripherals, watchdog::Watchdog};
use embassy_sync::blocking_mutex::raw::CriticalSectionRawMutex;
use embassy_time::{Delay, Ticker, Timer};
use hygrobus::asynch::{Blocking, Slave, Uart};
use hygrobus::{Address, Duration, Instant, Line, link, settings::FlashStore, shared::Shared};

/// `memory.x` keeps the program out of this range.
const SETTINGS: core::ops::Range<u32> = 2040 * 1024..2048 * 1024;
const WATCHDOG: embassy_time::Duration = embassy_time::Duration::from_secs(2);
const LINK: link::Config =
    link::Config::tolerant().with_rx_fifo(28, 4).with_deadline(Duration::from_millis(500));

hygrobus::register_map! {
    struct Fan {
        /// The share of each second in which the fan runs.
        #[holding(0, range = 0..=100, unit = "%", stored)]
        duty: u16,
        /// How long it has run. This goes into flash with each new duty.
        #[input(0, scale = 0.01, unit = "s", stored)]
        run_time: u32,
    }
}

static FAN: Shared<Fan, CriticalSectionRawMutex> = Shared::new();
static URGENT: InterruptExecutor = InterruptExecutor::new();

bind_interrupts!(struct Irqs {
    UART0_IRQ => uart::BufferedInterruptHandler<peripherals::UART0>;
});

#[interrupt]
unsafe fn SWI_IRQ_0() {
    // SAFETY: this is the interrupt that the executor was started with.
    unsafe { URGENT.on_interrupt() }
}

#[embassy_executor::task]
async fn control(mut switch: Output<'static>) {
    let mut ticker = Ticker::every(embassy_time::Duration::from_millis(10));
    for step in (0..100).cycle() {
        FAN.update(|fan| {
            let is_on = step < fan.duty;
            fan.run_time = fan.run_time.wrapping_add(is_on.into());
            switch.set_level(is_on.into());
        });
        ticker.next().await;
    }
}

#[embassy_executor::main]
async fn main(_spawner: Spawner) {
    let chip = embassy_rp::init(Default::default());
    let driver_enable = Output::new(chip.PIN_2, Level::Low);
    let mut watchdog = Watchdog::new(chip.WATCHDOG);
    watchdog.start(WATCHDOG);

    interrupt::SWI_IRQ_0.set_priority(Priority::P2);
    let task = control(Output::new(chip.PIN_16, Level::Low)).expect("the first call");
    URGENT.start(interrupt::SWI_IRQ_0).spawn(task);

    let (mut tx_buffer, mut rx_buffer) = ([0; 256], [0; 256]);
    let mut config = uart::Config::default();
    (config.baudrate, config.parity) = (9600, uart::Parity::ParityEven);
    let uart =
        BufferedUart::new(chip.UART0, chip.PIN_0, chip.PIN_1, Irqs, &mut tx_buffer, &mut rx_buffer, config);
    let (tx, rx) = uart.split();

    let flash = Flash::<_, flash::Blocking, { 2048 * 1024 }>::new_blocking(chip.FLASH);
    let store = FlashStore::new(flash, SETTINGS).expect("two whole sectors");
    let mut slave = Slave::new(&FAN, Address::DEFAULT, Uart::new(rx, tx, Line::DEFAULT), driver_enable)
        .with_store(Blocking::new(store))
        .with_link(LINK);
    let clock = || Instant::from_micros(embassy_time::Instant::now().as_micros() as u32);
    // An idle slave never wakes by itself.
    slave
        .run_with_wake(clock, Delay, async || Timer::after_millis(250).await, |_| watchdog.feed(WATCHDOG))
        .await
}

/// A slave that stops might leave its driver enabled and jam the bus.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    SCB::sys_reset()
}
