//! The same device, run in each way.

use std::rc::Rc;

use hygrobus::board::{Analog, Board, Button, Jumpers, Led, Reset, Switches};
use hygrobus::port::{self, Port, Queue, Received, TxOnly, Uart};
use hygrobus::sensor::Sht21;
use hygrobus::settings::FlashStore;
use hygrobus::sim::bus::{Bus, Tap};
use hygrobus::sim::{Faulty, I2cChip, Model, World};
use hygrobus::{Device, Duration, Instant, Line, asynch};

use super::{Part, Parts, Setup, Way};

const FLASH: std::ops::Range<u32> = 0..512;

macro_rules! configure {
    ($device:expr, $setup:ident, $parts:ident) => {{
        let mut device = $device
            .with_profile($setup.make_profile(&$parts.scratch))
            .with_board(board(&$parts))
            .with_link($setup.link);
        if let Some(settings) = $setup.factory {
            device = device.with_factory_settings(settings);
        }
        if let Some(samples) = $setup.averaging {
            device = device.with_averaging(samples);
        }
        if let Some(period) = $setup.period {
            device = device.with_sampling_period(period);
        }
        device
    }};
}

impl Parts {
    fn wrap<T>(&self, part: Part, inner: T) -> Faulty<T> {
        self.faults[part as usize].wrap(inner)
    }

    fn sensor(&self) -> Sht21<Faulty<I2cChip<Rc<World>>>> {
        Sht21::new(self.wrap(Part::I2c, I2cChip::new(Model::Sht21, self.world.clone())))
    }
}

fn board(parts: &Parts) -> impl Board + use<> {
    let wrap = |pin| parts.wrap(Part::Board, pin);
    let seen = parts.seen.clone();
    (
        Switches(parts.switches.clone().map(wrap)),
        Jumpers(parts.jumpers.clone().map(wrap)),
        Button(wrap(parts.button.clone())),
        Led(wrap(parts.led.clone())),
        Analog(parts.wrap(Part::Board, parts.analog.clone())),
        Reset(move || seen.resets.set(seen.resets.get() + 1)),
    )
}

fn set_line(uart: &mut Faulty<Tap>, line: Line) -> Result<(), port::Error> {
    uart.inner_mut().set_line(line)
}

pub fn install(bus: &mut Bus, setup: &Setup, parts: Parts) {
    fn adapt<K>(uart: Uart<Faulty<Tap>, K>, setup: &Setup) -> Uart<Faulty<Tap>, K> {
        if setup.has_fixed_line { uart } else { uart.with_set_line(set_line) }
    }
    let (mut tap, line) = (parts.tap.clone(), setup.hardware.line);
    tap.keep_time(parts.world.clone());
    let uart = parts.wrap(Part::Uart, tap.clone());
    let mut tx = Uart::nb(TxOnly(uart.clone()), line);
    if !setup.has_fixed_line {
        tx = tx.with_set_line(|tx, line| set_line(&mut tx.0, line));
    }
    let nothing = |_, _: &mut Vec<_>| None;
    match setup.way {
        Way::PolledNb => polled(bus, setup, parts, adapt(Uart::nb(uart, line), setup), nothing),
        Way::PolledIo => {
            let port = Uart::io(uart, line).with_tx_buffer(setup.hardware.tx_fifo as u16 + 1);
            polled(bus, setup, parts, adapt(port, setup), nothing);
        }
        Way::PolledIoReady => polled(bus, setup, parts, adapt(Uart::io_ready(uart, line), setup), nothing),
        Way::Interrupt | Way::InterruptTolerant => {
            let (mut producer, consumer) = Box::leak(Box::new(Queue::<1024>::new())).split();
            polled(bus, setup, parts, consumer.with_transmitter(tx), move |now, _| {
                while let Some(Received { at, byte }) = tap.read(now) {
                    producer.push(at, byte);
                }
                None
            });
        }
        Way::Dma => {
            let mut block: Vec<Received> = Vec::new();
            polled(bus, setup, parts, tx, move |now, blocks| {
                let idle = Duration::from_micros(tap.line().character_time().as_micros() * 9 / 8);
                loop {
                    let next = tap.read(now);
                    let time = next.map_or(now, |next| next.at);
                    if let Some(last) = block.last().filter(|last| time.since(last.at) >= idle) {
                        blocks
                            .push((last.at + idle, block.drain(..).map(|received| received.byte).collect()));
                    }
                    let Some(next) = next else { break };
                    block.push(next);
                }
                block.last().map(|last| idle.saturating_sub(now.since(last.at)))
            });
        }
        Way::Async => awaited(bus, setup, parts, uart),
    }
}

/// What DMA has gathered when the line goes idle.
type Block = (Instant, Vec<Result<u8, port::Error>>);

/// `interrupt` runs before each poll, and gives the time until it has to run again.
fn polled(
    bus: &mut Bus,
    setup: &Setup,
    parts: Parts,
    port: impl Port + 'static,
    mut interrupt: impl FnMut(Instant, &mut Vec<Block>) -> Option<Duration> + 'static,
) {
    let store = FlashStore::new(parts.wrap(Part::Flash, parts.flash.clone()), FLASH).unwrap();
    let device = Device::new(parts.sensor(), port, parts.wrap(Part::DriverEnable, parts.tap.driver_enable()));
    let mut device = configure!(device.with_store(store), setup, parts);
    bus.install(&parts.tap.clone(), move |now| {
        let mut blocks = Vec::new();
        let wake = interrupt(now, &mut blocks);
        for (at, block) in blocks {
            device.receive(at, &block.iter().filter_map(|byte| byte.ok()).collect::<Vec<_>>());
            block.iter().filter_map(|byte| byte.err()).for_each(|error| device.receive_error(at, error));
        }
        parts.seen.errors.borrow_mut().extend(device.poll(now).err());
        parts.seen.counters.set(*device.counters());
        parts.seen.settings.set(device.settings());
        parts.seen.origin.set(device.settings_origin());
        parts.seen.reading.set(device.reading());
        wake.into_iter().chain([device.poll_delay(now)]).min()
    });
}

fn awaited(bus: &mut Bus, setup: &Setup, parts: Parts, uart: Faulty<Tap>) {
    let mut uart = asynch::Uart::new(uart.clone(), uart, setup.hardware.line);
    if !setup.has_fixed_line {
        uart = uart.with_set_line(set_line);
    }
    let store = asynch::FlashStore::new(parts.wrap(Part::Flash, parts.flash.clone()), FLASH).unwrap();
    let device =
        asynch::Device::new(parts.sensor(), uart, parts.wrap(Part::DriverEnable, parts.tap.driver_enable()));
    let mut device = configure!(device.with_store(store), setup, parts);
    bus.install_async(&parts.tap.clone(), async move {
        let show = |status: asynch::DeviceStatus<'_, _>| {
            parts.seen.errors.borrow_mut().extend(status.error);
            parts.seen.counters.set(status.counters);
            parts.seen.settings.set(status.settings);
            parts.seen.origin.set(Some(status.settings_origin));
            parts.seen.reading.set(status.reading);
        };
        device.run(|| parts.tap.now(), parts.tap.clone(), show).await
    });
}
