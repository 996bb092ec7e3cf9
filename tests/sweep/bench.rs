//! What the single cases share.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

use embedded_hal_async::delay::DelayNs;
use hygrobus::measurement::{Humidity, Measurement, Temperature};
use hygrobus::sensor::Sht21;
use hygrobus::settings::{self, Store};
use hygrobus::sim::bus::{Bus, Hardware, Tap, Transmission};
use hygrobus::sim::{I2cChip, Model, World};
use hygrobus::{Baud, Line, Settings, asynch};

use crate::engine::dice::Dice;
use crate::engine::frames::{Frame, sealed};
use crate::engine::master::Master;
use crate::engine::oracle::Failure;
use crate::engine::record::Role;
use crate::engine::setup::{Setup, Way};
pub use crate::frames::{ms, read, read_reply, words, write};

/// The ways in which bytes are stamped when they are read.
pub const UNSTAMPED: [Way; 5] = [Way::Nb, Way::Io, Way::IoReady, Way::IoAsync, Way::Async];
/// The HCRH's register that always holds 1000.
const TEST_VALUE: u16 = 12;

pub fn line(baud: u32) -> Line {
    Line { baud: Baud::new(baud).unwrap(), ..Line::DEFAULT }
}

/// An HCRH command with its password: 1 sets the address, and 2 the hundreds of baud.
pub fn command(unit: u8, command: u16, parameter: u16) -> Vec<u8> {
    write(unit, 3, &[1234, command, parameter])
}

pub fn acknowledgement(unit: u8) -> Vec<u8> {
    words(unit, 16, &[3, 3])
}

/// Exception 04 to a command.
pub fn refusal(unit: u8) -> Vec<u8> {
    sealed(&[unit, 0x90, 4])
}

/// Sends `frames` in turn to a `Slave` and to a `Device`, which must do nothing wrong and lose nothing.
#[track_caller]
pub fn play(setup: &Setup, frames: impl IntoIterator<Item = Vec<u8>> + Clone) {
    judge(setup, |master| {
        frames.clone().into_iter().try_for_each(|bytes| match bytes[0] {
            0 => master.send(Role::Broadcast, Frame::plain(bytes)),
            1 => master.ask(Frame::plain(bytes)),
            _ => master.send(Role::Neighbour, Frame::plain(bytes)),
        })
    });
}

#[track_caller]
fn judge(setup: &Setup, script: impl Fn(&mut Master) -> Result<(), Failure>) {
    for is_device in [false, true] {
        let run = |is_traced| {
            crate::engine::run(Setup { is_device, ..setup.clone() }, Dice::new(0, &[]), is_traced, &script)
        };
        let outcome = run(false);
        assert!(outcome.failure.is_none() && outcome.losses.lost == [0, 0], "{}", run(true).story.unwrap());
    }
}

pub fn air(humidity_percent: i32) -> Measurement {
    Measurement::new(Temperature::from_hundredths(2500), Humidity::from_hundredths(100 * humidity_percent))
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

/// A bus with one unit, whose firmware the test writes itself.
pub struct BusBench {
    pub bus: Bus,
    pub tap: Tap,
    pub world: Rc<World>,
}

impl BusBench {
    /// With deep FIFOs, an exact `flush` and hardware DE, unless `change` says otherwise.
    pub fn new(line: Line, change: impl FnOnce(&mut Hardware)) -> Self {
        let mut hardware = Setup::plain(Way::Nb, line).hardware;
        change(&mut hardware);
        let mut bus = Bus::new(line);
        let (tap, world) = (bus.attach(hardware), Rc::new(World::new(air(50))));
        tap.keep_time(world.clone());
        Self { bus, tap, world }
    }

    /// With a DE pin, no transmit FIFO, and a read that survives being dropped.
    pub fn with_pin() -> Self {
        Self::new(Line::DEFAULT, |hardware| {
            (hardware.is_cancel_safe, hardware.auto_direction, hardware.tx_fifo) = (true, false, 1);
        })
    }

    pub fn sensor(&self) -> Sht21<I2cChip<Rc<World>>> {
        Sht21::new(I2cChip::new(Model::Sht21, self.world.clone()))
    }

    /// All that the unit sends within `time`.
    pub fn listen(&mut self, time: Duration) -> Vec<Transmission> {
        self.bus.run(time);
        self.bus.take_transmissions()
    }

    pub fn ask(&mut self, request: &[u8]) -> Vec<u8> {
        self.bus.send(request);
        self.listen(ms(500)).into_iter().flat_map(|sent| sent.bytes).collect()
    }

    /// Whether an HCRH answers at this address.
    pub fn answers_at(&mut self, unit: u8) -> bool {
        self.ask(&read(unit, TEST_VALUE, 1)) == read_reply(unit, &[1000])
    }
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
