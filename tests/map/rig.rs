//! One map on the simulated bus, in each of the shells that can keep it.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;
use std::time::Duration;

use embedded_hal_async::delay::DelayNs;
use hygrobus::board::Button;
use hygrobus::frame;
use hygrobus::measurement::{Humidity, Measurement, Temperature};
use hygrobus::port::Port;
use hygrobus::profile::Profile;
use hygrobus::sensor::Sht21;
use hygrobus::settings::{self, FlashStore, Store};
use hygrobus::sim::bus::{Bus, Hardware, Tap};
use hygrobus::sim::{Flash, I2cChip, Master, Model, Pin, World};
use hygrobus::{Device, Error, Exception, Line, Settings, Slave, asynch};

pub const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shell {
    Slave,
    Device,
    AsyncSlave,
    AsyncDevice,
}

pub const SHELLS: [Shell; 4] = [Shell::Slave, Shell::Device, Shell::AsyncSlave, Shell::AsyncDevice];
pub const ASYNC_SHELLS: [Shell; 2] = [Shell::AsyncSlave, Shell::AsyncDevice];

/// What a test sets and sees of a store.
#[derive(Default)]
pub struct Knobs {
    /// It is a store of the first release, which knows nothing of registers.
    pub is_legacy: Cell<bool>,
    /// So many saves work before the failures begin.
    pub successes: Cell<u32>,
    /// So many saves fail.
    pub failures: Cell<u32>,
    /// Those that fail have landed all the same.
    pub lands_anyway: Cell<bool>,
    /// So many loads of the registers fail.
    pub unreadable: Cell<u32>,
    /// How long an async call waits before it touches the flash, and again after.
    pub wait: Cell<Duration>,
    pub saves: Cell<u32>,
}

struct Disk {
    store: FlashStore<Flash<4, 1024>>,
    knobs: Rc<Knobs>,
    tap: Tap,
}

pub fn count_down(count: &Cell<u32>) -> bool {
    count.replace(count.get().saturating_sub(1)) > 0
}

impl Store for Disk {
    fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
        self.store.load()
    }

    fn save(&mut self, settings: Settings) -> Result<(), settings::Error> {
        self.save_with_registers(settings, &[])
    }

    fn register_capacity(&self) -> usize {
        if self.knobs.is_legacy.get() { 0 } else { self.store.register_capacity() }
    }

    fn load_registers(&mut self, registers: &mut [u8]) -> Result<usize, settings::Error> {
        if count_down(&self.knobs.unreadable) {
            Err(settings::Error::Io)
        } else {
            self.store.load_registers(registers)
        }
    }

    fn save_with_registers(&mut self, settings: Settings, registers: &[u8]) -> Result<(), settings::Error> {
        assert!(registers.len() <= self.register_capacity());
        assert!(!self.tap.is_driving(), "an erase would tear the reply apart");
        self.knobs.saves.set(self.knobs.saves.get() + 1);
        let fails = !count_down(&self.knobs.successes) && count_down(&self.knobs.failures);
        if !fails || self.knobs.lands_anyway.get() {
            self.store.save_with_registers(settings, registers)?;
        }
        if fails { Err(settings::Error::Io) } else { Ok(()) }
    }
}

impl Disk {
    async fn slowly<T>(&mut self, call: impl FnOnce(&mut Self) -> T) -> T {
        let micros = self.knobs.wait.get().as_micros() as u32;
        self.tap.delay_us(micros).await;
        let outcome = call(self);
        self.tap.delay_us(micros).await;
        outcome
    }
}

impl asynch::Store for Disk {
    async fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
        self.slowly(Store::load).await
    }

    async fn save(&mut self, settings: Settings) -> Result<(), settings::Error> {
        self.slowly(|disk| Store::save(disk, settings)).await
    }

    fn register_capacity(&self) -> usize {
        Store::register_capacity(self)
    }

    async fn load_registers(&mut self, registers: &mut [u8]) -> Result<usize, settings::Error> {
        Store::load_registers(self, registers)
    }

    async fn save_with_registers(
        &mut self,
        settings: Settings,
        registers: &[u8],
    ) -> Result<(), settings::Error> {
        self.slowly(|disk| Store::save_with_registers(disk, settings, registers)).await
    }
}

#[derive(Clone, Copy)]
pub enum Order {
    Save,
    Settings(Settings),
    FactoryReset,
}

type Edit<P> = Box<dyn FnOnce(&mut P)>;

/// What a test tells the firmware, and what that reports.
pub struct Firmware<P> {
    edits: RefCell<Vec<Edit<P>>>,
    pub order: Cell<Option<Order>>,
    /// An async firmware drops `run`, and calls it anew.
    pub must_drop: Cell<bool>,
    pub is_saving: Cell<bool>,
    pub errors: RefCell<Vec<Error>>,
}

/// The same lines for a unit or a status, which have these methods by the same names.
macro_rules! obey {
    ($firmware:ident, $unit:ident, $bank:expr) => {
        $firmware.edits.take().into_iter().for_each(|edit| edit($bank));
        match $firmware.order.take() {
            Some(Order::Save) => $unit.save(),
            Some(Order::Settings(settings)) => $unit.save_settings(settings),
            Some(Order::FactoryReset) => $unit.factory_reset(),
            None => {}
        }
    };
}

pub struct Rig<P> {
    pub bus: Bus,
    pub flash: Flash<4, 1024>,
    pub knobs: Rc<Knobs>,
    pub firmware: Rc<Firmware<P>>,
    pub button: Pin,
    /// The address that requests go to.
    pub unit: u8,
    function: u8,
    pub tap: Tap,
    /// Polled firmware takes its bytes by `receive`.
    pub has_dma: bool,
    shell: Shell,
}

pub fn world() -> Rc<World> {
    Rc::new(World::new(Measurement::new(Temperature::from_hundredths(2150), Humidity::from_hundredths(4000))))
}

/// The UART cannot do more than this.
const FASTEST: u32 = 57_600;

impl<P: Profile + 'static> Rig<P> {
    pub fn new(shell: Shell, flash: Flash<4, 1024>, hardware: Hardware) -> Self {
        let mut bus = Bus::new(hardware.line);
        let firmware = Firmware {
            edits: RefCell::default(),
            order: Cell::default(),
            must_drop: Cell::default(),
            is_saving: Cell::default(),
            errors: RefCell::default(),
        };
        let (tap, firmware, button) = (bus.attach(hardware), Rc::new(firmware), Pin::new(true));
        Self {
            bus,
            flash,
            knobs: Rc::default(),
            firmware,
            button,
            unit: 1,
            function: 0,
            tap,
            has_dma: false,
            shell,
        }
    }

    pub fn start(shell: Shell, map: P) -> Self {
        let mut rig = Self::new(shell, Flash::new(2), Hardware::new(Line::DEFAULT));
        rig.power_up(map);
        rig
    }

    pub fn power_up(&mut self, map: P) {
        let (mut tap, firmware, factory) = (self.tap.clone(), self.firmware.clone(), map.factory_settings());
        tap.set_line(factory.line).unwrap();
        let store = FlashStore::new(self.flash.clone(), 0..2048).unwrap();
        let (disk, pin) = (Disk { store, knobs: self.knobs.clone(), tap: tap.clone() }, tap.driver_enable());
        let world = world();
        tap.keep_time(world.clone());
        let (sensor, board) = (Sht21::new(I2cChip::new(Model::Sht21, world)), Button(self.button.clone()));
        let (port, has_dma) = (Limited { tap: tap.clone(), has_dma: self.has_dma }, self.has_dma);
        let uart = asynch::Uart::new(tap.clone(), tap.clone(), factory.line)
            .with_set_line(|tap: &mut Tap, line| tap.set_line(line))
            .with_supported_lines(|line| line.baud.get() <= FASTEST);

        macro_rules! polled {
            ($unit:expr, $bank:ident) => {{
                let mut unit = $unit;
                self.bus.install(&self.tap, move |now| {
                    while has_dma && let Some(received) = tap.read(now) {
                        unit.receive(received.at, &[received.byte.unwrap_or(0)]);
                    }
                    obey!(firmware, unit, unit.$bank());
                    firmware.errors.borrow_mut().extend(unit.poll(now).err());
                    firmware.is_saving.set(unit.is_saving());
                    unit.poll_delay(now).into()
                });
            }};
        }
        macro_rules! awaited {
            ($unit:expr, $bank:ident) => {{
                let mut unit = $unit;
                self.bus.install_async(&self.tap, async move {
                    loop {
                        let mut timer = tap.clone();
                        let wake = async || timer.delay_ms(WAKE).await;
                        let mut run = pin!(unit.run_with_wake(
                            || tap.now(),
                            tap.clone(),
                            wake,
                            |mut status| {
                                obey!(firmware, status, status.$bank);
                                firmware.errors.borrow_mut().extend(status.error);
                                firmware.is_saving.set(status.is_saving);
                            }
                        ));
                        poll_fn(|cx| match firmware.must_drop.take() {
                            true => Poll::Ready(()),
                            false => run.as_mut().poll(cx).map(drop),
                        })
                        .await;
                    }
                });
            }};
        }
        match self.shell {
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
        self.bus.run(ms(200));
    }

    /// Has the firmware run `edit` on the map, and gives the result.
    pub fn edit<T: 'static>(&mut self, edit: impl FnOnce(&mut P) -> T + 'static) -> T {
        let result = Rc::new(Cell::new(None));
        let place = result.clone();
        self.firmware.edits.borrow_mut().push(Box::new(move |map| place.set(Some(edit(map)))));
        self.nudge();
        result.take().unwrap()
    }

    pub fn order(&mut self, order: Order) {
        self.firmware.order.set(Some(order));
        self.nudge();
    }

    /// A polled slave sleeps until a byte comes.
    fn nudge(&mut self) {
        self.send(200, 3, &[0, 0, 0, 1]);
        self.bus.run(ms(100));
    }

    pub fn send(&mut self, unit: u8, function: u8, data: &[u8]) {
        self.function = function;
        self.bus.send(frame::encode(&mut [0; 256], unit, function, data).unwrap());
    }

    /// To the request that was sent last.
    pub fn reply(&mut self) -> Option<Result<Vec<u8>, Exception>> {
        self.bus.wait_for_reply(self.unit, self.function)
    }

    pub fn answers(&mut self, unit: u8) -> bool {
        self.unit = unit;
        self.send(unit, 3, &[0, 0, 0, 1]);
        self.reply().is_some()
    }

    pub fn take_errors(&self) -> Vec<Error> {
        self.firmware.errors.take()
    }
}

/// How often, in ms, an async firmware looks at what the test wants.
const WAKE: u32 = 5;

impl<P: Profile + 'static> Master for Rig<P> {
    fn try_ask(&mut self, function: u8, data: &[u8]) -> Option<Result<Vec<u8>, Exception>> {
        self.send(self.unit, function, data);
        self.reply()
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
