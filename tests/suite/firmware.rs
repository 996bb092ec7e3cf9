//! The same device, run in each way.

use std::rc::Rc;

use hygrobus::board::{Analog, Board, Button, Jumpers, Led, Reset, Switches};
use hygrobus::port::{self, Port, Queue, Received, TxOnly, Uart};
use hygrobus::sensor::Sht21;
use hygrobus::settings::FlashStore;
use hygrobus::sim::bus::{Bus, Tap};
use hygrobus::sim::{Faulty, I2cChip, Model, Parts, World};
use hygrobus::{Device, Duration, Instant, Line, asynch};

use crate::probe::{Part, Probe};
use crate::setup::{Setup, Way};

const FLASH: std::ops::Range<u32> = 0..512;

macro_rules! configure {
    ($device:expr, $setup:ident, $probe:ident) => {{
        let mut device = $device
            .with_profile($setup.make_profile(&$probe.scratch))
            .with_board(board(&$probe))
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

fn sensor(parts: &Parts, probe: &Probe) -> Sht21<Faulty<I2cChip<Rc<World>>>> {
    Sht21::new(probe.faults(Part::I2c).wrap(parts.i2c(Model::Sht21)))
}

fn board(probe: &Probe) -> impl Board + use<> {
    let wrap = |pin| probe.faults(Part::Board).wrap(pin);
    let seen = probe.seen.clone();
    (
        Switches(probe.switches.clone().map(wrap)),
        Jumpers(probe.jumpers.clone().map(wrap)),
        Button(wrap(probe.button.clone())),
        Led(wrap(probe.led.clone())),
        Analog(probe.faults(Part::Board).wrap(probe.analog.clone())),
        Reset(move || seen.resets.set(seen.resets.get() + 1)),
    )
}

fn set_line(uart: &mut Faulty<Tap>, line: Line) -> Result<(), port::Error> {
    uart.inner_mut().set_line(line)
}

pub fn install(bus: &mut Bus, setup: &Setup, parts: Parts, probe: Probe) {
    fn adapt<K>(uart: Uart<Faulty<Tap>, K>, setup: &Setup) -> Uart<Faulty<Tap>, K> {
        if setup.has_fixed_line { uart } else { uart.with_set_line(set_line) }
    }
    let (mut tap, line) = (parts.port(), setup.hardware.line);
    let uart = probe.faults(Part::Uart).wrap(tap.clone());
    let mut tx = Uart::nb(TxOnly(uart.clone()), line);
    if !setup.has_fixed_line {
        tx = tx.with_set_line(|tx, line| set_line(&mut tx.0, line));
    }
    let nothing = |_, _: &mut Vec<_>| None;
    match setup.way {
        Way::PolledNb => polled(bus, setup, parts, probe, adapt(Uart::nb(uart, line), setup), nothing),
        Way::PolledIo => {
            let port = Uart::io(uart, line).with_tx_buffer(setup.hardware.tx_fifo as u16 + 1);
            polled(bus, setup, parts, probe, adapt(port, setup), nothing);
        }
        Way::PolledIoReady => {
            polled(bus, setup, parts, probe, adapt(Uart::io_ready(uart, line), setup), nothing)
        }
        Way::Interrupt | Way::InterruptTolerant => {
            let (mut producer, consumer) = Box::leak(Box::new(Queue::<1024>::new())).split();
            polled(bus, setup, parts, probe, consumer.with_transmitter(tx), move |now, _| {
                while let Some(Received { at, byte }) = tap.read(now) {
                    producer.push(at, byte);
                }
                None
            });
        }
        Way::Dma => {
            let mut block: Vec<Received> = Vec::new();
            polled(bus, setup, parts, probe, tx, move |now, blocks| {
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
        Way::Async => awaited(bus, setup, parts, probe, uart),
    }
}

/// What DMA has gathered when the line goes idle.
type Block = (Instant, Vec<Result<u8, port::Error>>);

/// `interrupt` runs before each poll, and gives the time until it has to run again.
fn polled(
    bus: &mut Bus,
    setup: &Setup,
    parts: Parts,
    probe: Probe,
    port: impl Port + 'static,
    mut interrupt: impl FnMut(Instant, &mut Vec<Block>) -> Option<Duration> + 'static,
) {
    let store = FlashStore::new(probe.faults(Part::Flash).wrap(probe.flash.clone()), FLASH).unwrap();
    let pin = probe.faults(Part::DriverEnable).wrap(parts.driver_enable());
    let device = Device::new(sensor(&parts, &probe), port, pin);
    let mut device = configure!(device.with_store(store), setup, probe);
    bus.install(&parts.port(), move |now| {
        let mut blocks = Vec::new();
        let wake = interrupt(now, &mut blocks);
        for (at, block) in blocks {
            device.receive(at, &block.iter().filter_map(|byte| byte.ok()).collect::<Vec<_>>());
            block.iter().filter_map(|byte| byte.err()).for_each(|error| device.receive_error(at, error));
        }
        parts.report(device.poll(now).err());
        probe.seen.counters.set(*device.counters());
        probe.seen.settings.set(device.settings());
        probe.seen.origin.set(device.settings_origin());
        probe.seen.reading.set(device.reading());
        wake.into_iter().chain([device.poll_delay(now)]).min()
    });
}

fn awaited(bus: &mut Bus, setup: &Setup, parts: Parts, probe: Probe, uart: Faulty<Tap>) {
    let mut uart = asynch::Uart::new(uart.clone(), uart, setup.hardware.line);
    if !setup.has_fixed_line {
        uart = uart.with_set_line(set_line);
    }
    let store = asynch::FlashStore::new(probe.faults(Part::Flash).wrap(probe.flash.clone()), FLASH).unwrap();
    let pin = probe.faults(Part::DriverEnable).wrap(parts.driver_enable());
    let device = asynch::Device::new(sensor(&parts, &probe), uart, pin);
    let mut device = configure!(device.with_store(store), setup, probe);
    bus.install_async(&parts.port(), async move {
        let show = |status: asynch::DeviceStatus<'_, _>| {
            parts.report(status.error);
            probe.seen.counters.set(status.counters);
            probe.seen.settings.set(status.settings);
            probe.seen.origin.set(Some(status.settings_origin));
            probe.seen.reading.set(status.reading);
        };
        device.run(|| parts.tap.now(), parts.port(), show).await
    });
}
