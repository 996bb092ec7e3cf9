use core::ops::Range;

use embedded_storage_async::nor_flash::NorFlash;

use super::Blocking;
use crate::settings::io::flash_store;
use crate::settings::log::{Checksum, Geometry, Log, Scan, Slot};
use crate::settings::store::{forward_store, keep_nothing, store_methods};
use crate::settings::{self, Error, Generation, MAX_STORED_BYTES, SaveProgress, Settings};

/// A [`settings::Store`] that is awaited. The store `()` keeps nothing.
///
/// A unit cancels a call that takes over ten seconds, and counts it as failed.
///
/// ```
/// use hygrobus::{Settings, asynch::Store, settings::Error};
/// # struct Eeprom;
/// # impl Eeprom {
/// #     async fn read(&mut self) -> Result<[u8; 16], Error> { Ok([0xFF; 16]) }
/// #     async fn write(&mut self, _: &[u8]) -> Result<(), Error> { Ok(()) }
/// # }
///
/// impl Store for Eeprom {
///     async fn load(&mut self) -> Result<Option<Settings>, Error> {
///         Ok(Settings::from_bytes(&self.read().await?))
///     }
///
///     async fn save(&mut self, settings: Settings) -> Result<(), Error> {
///         self.write(&settings.to_bytes()).await
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an async store",
    note = "for a blocking store, write `hygrobus::asynch::Blocking::new(store)`",
    note = "for async flash, write `hygrobus::asynch::FlashStore::new(flash, range)`"
)]
#[expect(unused_variables, reason = "the names document the defaults")]
pub trait Store {
    store_methods!(async, await);
}

impl Store for () {
    keep_nothing!(async);
}

impl<T: Store> Store for &mut T {
    forward_store!(self => **self; async, await);
}

impl<M: settings::Store> Store for Blocking<M> {
    forward_store!(self => self.inner; async);
}

/// A [`settings::FlashStore`] over async flash, with the same format and guarantees.
#[derive(Debug)]
pub struct FlashStore<F> {
    flash: F,
    log: Log,
}

impl<F: NorFlash> FlashStore<F> {
    const GEOMETRY: Geometry = Geometry::new(F::READ_SIZE, F::WRITE_SIZE, F::ERASE_SIZE);

    /// Uses `range` of `flash`, which must be two or more whole pages.
    pub fn new(flash: F, range: Range<u32>) -> Result<Self, Error> {
        Ok(Self { log: Log::new(range, flash.capacity(), Self::GEOMETRY)?, flash })
    }

    /// Gives the flash back.
    pub fn release(self) -> F {
        self.flash
    }
}

flash_store!(async, await);
