//! The hardware and other parts that the single cases build their firmware from.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

use embedded_hal_async::delay::DelayNs;
use hygrobus::sensor::Sht21;
use hygrobus::settings::{self, Store};
use hygrobus::sim::bus::{Hardware, Tap};
use hygrobus::sim::{Bench, I2cChip, Model, Parts, World};
use hygrobus::{Baud, Line, Settings, asynch};

use crate::engine::setup::{Setup, Way};

pub fn line(baud: u32) -> Line {
    Line { baud: Baud::new(baud).unwrap(), ..Line::DEFAULT }
}

/// With deep FIFOs, an exact `flush` and hardware DE, unless `change` says otherwise. It has no firmware yet.
pub fn bench_with(line: Line, change: impl FnOnce(&mut Hardware)) -> Bench {
    let mut hardware = Setup::plain(Way::Nb, line).hardware;
    change(&mut hardware);
    Bench::on(hardware)
}

/// With a DE pin, no transmit FIFO, and a read that survives being dropped.
pub fn bench_with_pin() -> Bench {
    bench_with(Line::DEFAULT, |hardware| {
        (hardware.is_cancel_safe, hardware.auto_direction, hardware.tx_fifo) = (true, false, 1);
    })
}

pub fn sht21(parts: &Parts) -> Sht21<I2cChip<Rc<World>>> {
    Sht21::new(parts.i2c(Model::Sht21))
}

/// Runs `work` for `time`, and drops it.
pub async fn cut_short(mut timer: Tap, time: Duration, work: impl Future) {
    let (mut timer, mut work) = (pin!(timer.delay_us(time.as_micros() as u32)), pin!(work));
    poll_fn(|cx| {
        if timer.as_mut().poll(cx).is_ready() { Poll::Ready(()) } else { work.as_mut().poll(cx).map(drop) }
    })
    .await;
}

pub fn uart(tap: &Tap) -> asynch::Uart<Tap, Tap> {
    asynch::Uart::new(tap.clone(), tap.clone(), Line::DEFAULT)
}

/// A store that stays in the test's hands.
#[derive(Clone, Default)]
pub struct Memory {
    pub settings: Rc<Cell<Option<Settings>>>,
    /// While this is some, saves fail, and so many of them land all the same.
    pub failing: Rc<Cell<Option<u32>>>,
}

impl Memory {
    pub fn address(&self) -> Option<u8> {
        self.settings.get().map(|settings| settings.address.get())
    }
}

impl Store for Memory {
    fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
        Ok(self.settings.get())
    }

    fn save(&mut self, settings: Settings) -> Result<(), settings::Error> {
        let failing = self.failing.replace(self.failing.get().map(|landing| landing.saturating_sub(1)));
        if failing != Some(0) {
            self.settings.set(Some(settings));
        }
        failing.map_or(Ok(()), |_| Err(settings::Error::Io))
    }
}
