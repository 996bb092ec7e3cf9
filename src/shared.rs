//! A bank in a `static`, shared between tasks and interrupts of any priority (feature `critical-section`).
//!
//! ```
//! use hygrobus::shared::Shared;
//! use hygrobus::{Address, server::Server};
//!
//! hygrobus::register_map! {
//!     struct Fan {
//!         #[input(0)]
//!         speed: u16,
//!     }
//! }
//!
//! static FAN: Shared<Fan> = Shared::new();
//!
//! // In an interrupt, or a task of another priority:
//! FAN.update(|fan| fan.speed = 1200);
//!
//! // A reference to it is a bank, for a `Slave` or any other server.
//! let mut server = Server::new(&FAN, Address::DEFAULT);
//! assert_eq!(server.request(4, &[0, 0, 0, 1], &mut [0; 256]), Ok(&[2, 0x04, 0xB0][..]));
//! ```

use core::cell::{OnceCell, RefCell};
use core::fmt;

use crate::bank::{
    Bits, BitsMut, Counters, FileWrites, RegisterBank, Registers, RegistersMut, needs_of, send_to_maps,
};
use crate::frame::{Exception, Exchange, Functions};
use crate::settings::map_command::{BankLock, Errand, MapCommand};

/// The bank `B` behind the lock `L`. It gets its default when it is first used.
///
/// A server holds the lock for one whole request, hooks included, so no request sees half of an
/// update. It does not hold the lock while it works with the UART or the store.
pub struct Shared<B, L: Lock = CriticalSectionLock>(L::Mutex<B>);

/// A critical section, which keeps all interrupts out. Your HAL or `cortex-m` provides it.
#[derive(Clone, Copy, Debug)]
pub struct CriticalSectionLock;

/// [`CriticalSectionLock`], or with feature `embassy-sync` any `RawMutex` of that crate.
pub trait Lock: sealed::Mutexes {}

mod sealed {
    use core::cell::{OnceCell, RefCell};

    pub type Content<B> = OnceCell<RefCell<B>>;

    pub trait Mutexes {
        type Mutex<B>: Mutex<B>;
    }

    pub trait Mutex<B> {
        const EMPTY: Self;

        /// It may be called again from inside `run`.
        fn lock<T>(&self, run: impl FnOnce(&Content<B>) -> T) -> T;
    }
}

use sealed::{Content, Mutex, Mutexes};

impl Lock for CriticalSectionLock {}

impl Mutexes for CriticalSectionLock {
    type Mutex<B> = critical_section::Mutex<Content<B>>;
}

impl<B> Mutex<B> for critical_section::Mutex<Content<B>> {
    const EMPTY: Self = Self::new(OnceCell::new());

    fn lock<T>(&self, run: impl FnOnce(&Content<B>) -> T) -> T {
        critical_section::with(|section| run(self.borrow(section)))
    }
}

#[cfg(feature = "embassy-sync")]
mod embassy {
    use embassy_sync::blocking_mutex::{self, raw::RawMutex};

    use super::{Content, Lock, Mutex, Mutexes, OnceCell};

    impl<R: RawMutex> Lock for R {}

    impl<R: RawMutex> Mutexes for R {
        type Mutex<B> = blocking_mutex::Mutex<R, Content<B>>;
    }

    impl<R: RawMutex, B> Mutex<B> for blocking_mutex::Mutex<R, Content<B>> {
        const EMPTY: Self = Self::new(OnceCell::new());

        fn lock<T>(&self, run: impl FnOnce(&Content<B>) -> T) -> T {
            blocking_mutex::Mutex::lock(self, run)
        }
    }
}

impl<B: RegisterBank + Default, L: Lock> Shared<B, L> {
    /// For a `static`.
    pub const fn new() -> Self {
        Self(Mutex::EMPTY)
    }

    /// Lends the bank to `update`, with the lock held. Keep it short.
    ///
    /// It gives `None` only when it is called from inside another `update`, or from the bank's hooks.
    pub fn update<T>(&self, update: impl FnOnce(&mut B) -> T) -> Option<T> {
        self.with_cell(|mut cell| {
            let had_store = needs_of(&mut cell).has_shared_store;
            let result = update(&mut *cell.try_borrow_mut().ok()?);
            // `update` may have replaced the whole map, which must not forget that it has a store.
            if had_store {
                send_to_maps(&mut cell, MapCommand::Attach { only_if_shared: true, is_unsaved: &mut false });
            }
            Some(result)
        })?
    }

    fn with_cell<T>(&self, run: impl FnOnce(&RefCell<B>) -> T) -> Option<T> {
        self.0.lock(|content| {
            // `get_or_init` has a path to a panic.
            if content.get().is_none() {
                let _ = content.set(RefCell::default());
            }
            content.get().map(run)
        })
    }
}

impl<B: RegisterBank + Default, L: Lock> Default for Shared<B, L> {
    fn default() -> Self {
        Self::new()
    }
}

impl<B, L: Lock> fmt::Debug for Shared<B, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shared").finish_non_exhaustive()
    }
}

impl<B, L: Lock> BankLock for Shared<B, L> {
    fn hold(&self, run: &mut dyn FnMut()) {
        self.0.lock(|_| run());
    }
}

macro_rules! forward {
    ($(fn $method:ident($($argument:ident: $type:ty),*) -> $value:ty;)*) => {$(
        fn $method(&mut self, $($argument: $type),*) -> Result<$value, Exception> {
            self.with_cell(|mut cell| cell.$method($($argument),*)).unwrap_or(Err(Exception::Busy))
        }
    )*};
}

/// As with a bank in a `RefCell`, each server has its own address, counters and listen-only mode.
impl<B: RegisterBank + Default, L: Lock> RegisterBank for &'static Shared<B, L> {
    fn functions(&self) -> Functions {
        self.with_cell(|cell| cell.functions()).unwrap_or(Functions::UNKNOWN)
    }

    forward! {
        fn read_holding(registers: RegistersMut<'_>) -> ();
        fn write_holding(registers: Registers<'_>) -> ();
        fn read_input(registers: RegistersMut<'_>) -> ();
        fn read_coils(bits: BitsMut<'_>) -> ();
        fn write_coils(bits: Bits<'_>) -> ();
        fn read_discrete_inputs(bits: BitsMut<'_>) -> ();
        fn check_holding(start: u16, count: u16) -> ();
        fn exception_status() -> u8;
        fn read_file(file: u16, records: RegistersMut<'_>) -> ();
        fn write_files(writes: FileWrites<'_>) -> ();
        fn read_fifo(address: u16, queue: &mut [u16; 31]) -> usize;
        fn custom(exchange: &mut Exchange<'_>) -> ();
    }

    fn is_busy(&self) -> bool {
        self.with_cell(|cell| cell.is_busy()).unwrap_or(true)
    }

    fn before_request(&mut self, counters: &Counters) {
        self.with_cell(|mut cell| cell.before_request(counters));
    }

    #[inline(always)]
    fn keep(&mut self, errand: &mut Errand<'_>) {
        if let MapCommand::FindLock { skip, found } = &mut errand.command {
            if **skip == 0 {
                found.get_or_insert(*self);
            }
            **skip = skip.saturating_sub(1);
        }
        self.with_cell(|mut cell| cell.keep(errand));
    }
}
