//! A store that fails and waits as a test says.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use embedded_hal_async::delay::DelayNs;
use hygrobus::settings::{self, FlashStore, Store};
use hygrobus::sim::Flash;
use hygrobus::sim::bus::Tap;
use hygrobus::{Settings, asynch};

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
    /// So many loads of the settings fail.
    pub failed_loads: Cell<u32>,
    /// So many loads of the registers fail.
    pub unreadable: Cell<u32>,
    /// How long an async call waits before it touches the flash, and again after.
    pub wait: Cell<Duration>,
    pub saves: Cell<u32>,
}

pub struct Disk {
    store: FlashStore<Flash<4, 1024>>,
    knobs: Rc<Knobs>,
    tap: Tap,
}

pub fn count_down(count: &Cell<u32>) -> bool {
    count.replace(count.get().saturating_sub(1)) > 0
}

impl Store for Disk {
    fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
        assert!(!self.tap.is_driving(), "the unit would jam the bus during the load");
        if count_down(&self.knobs.failed_loads) { Err(settings::Error::Io) } else { self.store.load() }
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
    pub fn new(flash: &Flash<4, 1024>, knobs: &Rc<Knobs>, tap: &Tap) -> Self {
        let store = FlashStore::new(flash.clone(), 0..2048).unwrap();
        Self { store, knobs: knobs.clone(), tap: tap.clone() }
    }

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
