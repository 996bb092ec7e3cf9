//! The firmware under test: one map, in each of the shells that can keep it.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;

use embedded_hal_async::delay::DelayNs;
use hygrobus::board::Button;
use hygrobus::port::Port;
use hygrobus::profile::Profile;
use hygrobus::sensor::Sht21;
use hygrobus::sim::bus::{Bus, Hardware, Tap};
use hygrobus::sim::{Bench, Flash, Model, Parts, Pin};
use hygrobus::{Device, Line, Slave, asynch};

use crate::disk::{Disk, Knobs};
use crate::requests::{expect_silence, ms};
use crate::signals::{Order, Signals, obey};

/// The UART cannot do more than this.
const FASTEST: u32 = 57_600;
/// How often, in ms, an async firmware looks at what the test wants.
const WAKE: u32 = 5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shell {
    Slave,
    Device,
    AsyncSlave,
    AsyncDevice,
}

pub const SHELLS: [Shell; 4] = [Shell::Slave, Shell::Device, Shell::AsyncSlave, Shell::AsyncDevice];
pub const ASYNC_SHELLS: [Shell; 2] = [Shell::AsyncSlave, Shell::AsyncDevice];

pub struct Setup {
    pub shell: Shell,
    pub hardware: Hardware,
    pub flash: Flash<4, 1024>,
    pub knobs: Knobs,
    /// Polled firmware takes its bytes by `receive`.
    pub has_dma: bool,
}

impl Setup {
    pub fn new(shell: Shell) -> Self {
        let hardware = Hardware::new(Line::DEFAULT);
        Self { shell, hardware, flash: Flash::new(2), knobs: Knobs::default(), has_dma: false }
    }

    /// A bench whose unit has had 200 ms to start.
    pub fn start<P: Profile + 'static>(self, new_map: impl Fn() -> P + 'static) -> (Bench, Rc<Controls<P>>) {
        let Self { shell, hardware, flash, knobs, has_dma } = self;
        let controls = Rc::new(Controls {
            flash,
            knobs: Rc::new(knobs),
            button: Pin::new(true),
            signals: Signals::default(),
            edits: RefCell::default(),
        });
        let shared = controls.clone();
        let mut bench = Bench::on(hardware).start_with(move |bus, parts| {
            install(bus, parts.clone(), shared.clone(), new_map(), shell, has_dma)
        });
        bench.wait(ms(200));
        (bench, controls)
    }
}

pub fn start<P: Profile + 'static>(
    shell: Shell,
    new_map: impl Fn() -> P + 'static,
) -> (Bench, Rc<Controls<P>>) {
    Setup::new(shell).start(new_map)
}

/// A unit that starts from a copy of `flash`.
pub fn start_from<P: Profile + Default + 'static>(
    shell: Shell,
    flash: &Flash<4, 1024>,
) -> (Bench, Rc<Controls<P>>) {
    Setup { flash: flash.fork(), ..Setup::new(shell) }.start(P::default)
}

/// The same, for a test that is only that unit's master.
pub fn restarted<P: Profile + Default + 'static>(shell: Shell, flash: &Flash<4, 1024>) -> Bench {
    start_from::<P>(shell, flash).0
}

type Edit<P> = Box<dyn FnOnce(&mut P)>;

/// The unit's own parts, and a test's way into its firmware.
pub struct Controls<P> {
    pub flash: Flash<4, 1024>,
    pub knobs: Rc<Knobs>,
    pub button: Pin,
    pub signals: Signals,
    edits: RefCell<Vec<Edit<P>>>,
}

impl<P> Controls<P> {
    /// Has the firmware run `edit` on the map, and gives the result.
    pub fn edit<T: 'static>(&self, bench: &mut Bench, edit: impl FnOnce(&mut P) -> T + 'static) -> T {
        let result = Rc::new(Cell::new(None));
        let place = result.clone();
        self.edits.borrow_mut().push(Box::new(move |map| place.set(Some(edit(map)))));
        nudge(bench);
        result.take().unwrap()
    }

    pub fn order(&self, bench: &mut Bench, order: Order) {
        self.signals.order.set(Some(order));
        nudge(bench);
    }
}

/// A polled slave sleeps until a byte comes.
fn nudge(bench: &mut Bench) {
    bench.send(200, 3, &[0, 0, 0, 1]);
    expect_silence(bench, ms(100));
}

fn install<P: Profile + 'static>(
    bus: &mut Bus,
    parts: Parts,
    controls: Rc<Controls<P>>,
    map: P,
    shell: Shell,
    has_dma: bool,
) {
    let (tap, pin, factory) = (parts.port(), parts.driver_enable(), map.factory_settings());
    let disk = Disk::new(&controls.flash, &controls.knobs, &tap);
    let (sensor, board) = (Sht21::new(parts.i2c(Model::Sht21)), Button(controls.button.clone()));
    let port = Limited { tap: parts.port(), has_dma };
    let uart = asynch::Uart::new(parts.port(), parts.port(), factory.line)
        .with_set_line(|tap: &mut Tap, line| tap.set_line(line))
        .with_supported_lines(|line| line.baud.get() <= FASTEST);

    macro_rules! polled {
        ($unit:expr, $bank:ident) => {{
            let (mut unit, mut dma) = ($unit, parts.port());
            bus.install(&tap, move |now| {
                while has_dma && let Some(received) = dma.read(now) {
                    unit.receive(received.at, &[received.byte.unwrap_or(0)]);
                }
                controls.edits.take().into_iter().for_each(|edit| edit(unit.$bank()));
                obey!(controls.signals, unit);
                parts.report(unit.poll(now).err());
                controls.signals.is_saving.set(unit.is_saving());
                unit.poll_delay(now).into()
            });
        }};
    }
    macro_rules! awaited {
        ($unit:expr, $bank:ident) => {{
            let mut unit = $unit;
            bus.install_async(&tap, async move {
                loop {
                    let mut timer = parts.port();
                    let wake = async || timer.delay_ms(WAKE).await;
                    let mut run = pin!(unit.run_with_wake(
                        || parts.tap.now(),
                        parts.port(),
                        wake,
                        |mut status| {
                            controls.edits.take().into_iter().for_each(|edit| edit(status.$bank));
                            obey!(controls.signals, status);
                            parts.report(status.error);
                            controls.signals.is_saving.set(status.is_saving);
                        }
                    ));
                    poll_fn(|cx| match controls.signals.must_drop.take() {
                        true => Poll::Ready(()),
                        false => run.as_mut().poll(cx).map(drop),
                    })
                    .await;
                }
            });
        }};
    }
    match shell {
        Shell::Slave => polled!(Slave::new(map, factory.address, port, pin).with_store(disk), bank_mut),
        Shell::Device => {
            polled!(
                Device::new(sensor, port, pin).with_profile(map).with_store(disk).with_board(board),
                profile_mut
            )
        }
        Shell::AsyncSlave => {
            awaited!(asynch::Slave::new(map, factory.address, uart, pin).with_store(disk), bank)
        }
        Shell::AsyncDevice => awaited!(
            asynch::Device::new(sensor, uart, pin).with_profile(map).with_store(disk).with_board(board),
            profile
        ),
    }
}

struct Limited {
    tap: Tap,
    has_dma: bool,
}

impl Port for Limited {
    fn read(&mut self, now: hygrobus::Instant) -> Option<hygrobus::port::Received> {
        if self.has_dma { None } else { self.tap.read(now) }
    }

    fn write(&mut self, now: hygrobus::Instant, bytes: &[u8]) -> Result<usize, hygrobus::port::Error> {
        self.tap.write(now, bytes)
    }

    fn flush(&mut self) -> Result<bool, hygrobus::port::Error> {
        self.tap.flush()
    }

    fn line(&self) -> Line {
        self.tap.line()
    }

    fn supports(&self, line: Line) -> bool {
        line.baud.get() <= FASTEST
    }

    fn set_line(&mut self, line: Line) -> Result<(), hygrobus::port::Error> {
        self.tap.set_line(line)
    }
}
